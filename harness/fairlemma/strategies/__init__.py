"""Hypothesis strategies for fair-division instances, valid by construction.

>>> from hypothesis import given
>>> @given(instances(valuations="subadditive"))
... def test_totals(instance):
...     assert all(valuation.is_subadditive for valuation in instance.valuations)
"""

from __future__ import annotations

from collections.abc import Iterable

from hypothesis import strategies as st

from fairlemma.options import Span, one_of, span
from fairlemma.strategies.dice import Dice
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
) -> st.SearchStrategy[Instance]:
    """Instances whose valuations are all additive, all subadditive or all supermodular.

    ``agents`` and ``goods`` are a number or a pair ``(low, high)``. ``family`` narrows the draw to
    some of :func:`families`. With ``scaled=True`` all agents have one total above 0, and with
    None some instances do.
    """
    shapes = _shapes(valuations, agents, goods, family, scaled)
    return drawn(shapes.map(lambda shape: (FAMILIES[shape[0]], *shape[1:])), valuations)


def recipes(
    *,
    valuations: str = "additive",
    agents: int | Span = (1, 256),
    goods: int | Span = (1, 768),
    family: str | Iterable[str] | None = None,
    scaled: bool | None = None,
) -> st.SearchStrategy[Recipe]:
    """Recipes for instances of any size. They shrink towards fewer agents and goods."""
    return st.builds(
        lambda shape, seed: Recipe(shape[0], shape[1], shape[2], seed, shape[3]),
        _shapes(valuations, agents, goods, family, scaled),
        SEEDS,
    )


def allocations(instance: Instance) -> st.SearchStrategy[list[list[int]]]:
    """Complete allocations of an instance, as lists of bundles."""
    agents, m = range(instance.n_agents), instance.n_goods
    return st.lists(st.sampled_from(agents), min_size=m, max_size=m).map(
        lambda owners: [[g for g, owner in enumerate(owners) if owner == a] for a in agents]
    )


def _shapes(
    valuations: str,
    agents: int | Span,
    goods: int | Span,
    family: str | Iterable[str] | None,
    scaled: bool | None,
) -> st.SearchStrategy[tuple[str, int, int, bool]]:
    known = families(valuations)
    wanted = known if family is None else [family] if isinstance(family, str) else list(family)
    low, high = span(goods, "goods", least=0)
    if not wanted:
        raise InputError("family must name at least one family, or be None")
    if scaled and high == 0:
        raise InputError("a scaled instance needs at least one good")
    return st.tuples(
        st.sampled_from([one_of(name, known, "family") for name in wanted]),
        st.integers(*span(agents, "agents", least=1)),
        st.integers(max(low, 1) if scaled else low, high),
        st.booleans() if scaled is None else st.just(scaled),
    )
