"""Hypothesis strategies for fair-division instances, valid by construction.

>>> from hypothesis import given
>>> @given(instances(valuations="subadditive"))
... def test_totals(instance):
...     assert all(valuation.is_subadditive for valuation in instance.valuations)
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from hypothesis import strategies as st

from fairlemma.options import Problem, Span, none_left, one_of, several, span
from fairlemma.problem.dice import Dice
from fairlemma.problem.domain import Domain
from fairlemma.strategies.families import BY_CLASS, FAMILIES, SEEDS, Recipe, drawn
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance

__all__ = ["Dice", "Recipe", "allocations", "families", "instances", "recipes"]


def families(valuations: str = "additive") -> tuple[str, ...]:
    """The names of the families of one class of valuations."""
    return tuple(BY_CLASS[one_of(valuations, BY_CLASS, "valuations")])


def instances(
    *,
    valuations: str = "additive",
    agents: int | Span = (1, 5),
    goods: int | Span = (0, 10),
    family: str | Iterable[str] | None = None,
    scaled: bool | None = None,
    **problem: Any,
) -> st.SearchStrategy[Instance]:
    """Instances whose valuations are all of one class.

    ``agents`` and ``goods`` are a number or a pair ``(low, high)``. ``family`` narrows the draw to
    some of :func:`families`. With ``scaled=True`` all agents have one total, which is not 0, and
    with None some instances do. ``items``, ``with_`` and ``domain`` are as for ``check``.
    """
    domain = _domain(valuations, goods, scaled, problem, "instances")
    shapes = _shapes(valuations, agents, domain.goods if domain else goods, family, scaled)
    return drawn(shapes.map(lambda shape: (FAMILIES[shape[0]], *shape[1:])), valuations, domain)


def recipes(
    *,
    valuations: str = "additive",
    agents: int | Span = (1, 256),
    goods: int | Span = (1, 768),
    family: str | Iterable[str] | None = None,
    scaled: bool | None = None,
    **problem: Any,
) -> st.SearchStrategy[Recipe]:
    """Recipes for instances of any size. They shrink towards fewer agents and goods."""
    domain = _domain(valuations, goods, scaled, problem, "recipes")
    return st.builds(
        lambda shape, seed: Recipe(shape[0], shape[1], shape[2], seed, shape[3], domain),
        _shapes(valuations, agents, domain.goods if domain else goods, family, scaled),
        SEEDS,
    )


def allocations(instance: Instance) -> st.SearchStrategy[list[list[int]]]:
    """Complete allocations, as lists of bundles; or under constraints, feasible ones."""
    agents, terms = range(instance.n_agents), instance.terms
    goods = [g for g in range(instance.n_goods) for _ in range(min(terms.copies(g), len(agents)))]

    def given(owners: list[int | None]) -> list[list[int]]:
        bundles: list[list[int]] = [[] for _ in agents]
        for good, owner in zip(goods, owners):
            if owner is not None and terms.may_add(owner, bundles[owner], good):
                bundles[owner].append(good)
        return bundles

    takers = st.sampled_from([*agents, *([None] if instance.setting.is_constrained else [])])
    return st.lists(takers, min_size=len(goods), max_size=len(goods)).map(given)


def _domain(
    valuations: str, goods: int | Span, scaled: bool | None, given: dict[str, Any], function: str
) -> Domain | None:
    """The domain that the further keywords describe, or None if they describe none."""
    items, with_, names = (given.pop(key, None) for key in ("items", "with_", "domain"))
    none_left(given, function)
    if not (items or with_ or names):
        return None
    names = [*several(names), *(["scaled"] if scaled else [])]
    problem = Problem(valuations, items, with_, names, numbers="fraction", goods=goods)
    return Domain.of(problem, bounded=False)


def _shapes(
    valuations: str,
    agents: int | Span,
    goods: int | Span,
    family: str | Iterable[str] | None,
    scaled: bool | None,
) -> st.SearchStrategy[tuple[str, int, int, bool]]:
    """A strategy for a family's name, the agents, the goods, and whether to scale the instance."""
    known = families(valuations)
    wanted = known if family is None else [family] if isinstance(family, str) else list(family)
    low, high = span(goods, "goods", least=0)
    if not wanted:
        raise InputError("family must name at least one family, or be None")
    if scaled and high == 0:
        raise InputError("a scaled instance needs at least one good")
    if valuations == "matroid-rank":
        if scaled:
            raise InputError("a matroid's rank cannot be scaled")
        scaled = False
    return st.tuples(
        st.sampled_from([one_of(name, known, "family") for name in wanted]),
        st.integers(*span(agents, "agents", least=1)),
        st.integers(max(low, 1) if scaled else low, high),
        st.booleans() if scaled is None else st.just(scaled),
    )
