"""How an allocator takes an instance."""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from fairlemma.options import Problem, several
from fairlemma.problem.restrictions import IDENTICAL
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.reading import spelt
from fairlemma_spec.model.terms import KEYS, by_name
from fairlemma_spec.numbers import Unknown, exact
from fairlemma_spec.places import raised, signature_of

ADAPTERS = ("matrix", "numpy", "dict", "costs", "instance", "fairpyx")


class Unbuilt(Exception):
    """fairpyx refused an instance before the allocator saw it."""


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


def implied(adapter: str | None, problem: Problem) -> Problem:
    """A problem with what an adapter says of it."""
    if adapter != "costs":
        return problem
    if problem.items == "mixed":
        raise InputError("--adapter costs is for costs, or with --items goods for values")
    domain = [*dict.fromkeys([*several(problem.domain), IDENTICAL.name])]
    return replace(problem, items=problem.items or "chores", domain=domain)


def keys(adapter: str, n: int, m: int) -> tuple[Sequence[Any], Sequence[Any]]:
    """How an allocator knows the agents and the goods."""
    if adapter in ("dict", "fairpyx"):
        return names("a", n), names("g", m)
    return range(n), range(m)


def arguments(
    adapter: str, rows: list[list[Any]], fields: dict[str, Any], numbers: str
) -> tuple[Any, dict[str, Any]]:
    """The values and the fields as they are passed, for any adapter but ``instance``.

    For ``costs``, the rows have been made costs already.
    """
    if "entitlements" in fields:
        number: Any = {"float": float, "fraction": Fraction}.get(numbers, exact)
        fields = {**fields, "entitlements": [number(exact(w)) for w in fields["entitlements"]]}
    if adapter == "numpy":
        import numpy

        kind = {"int": numpy.int64, "float": numpy.float64}.get(numbers, object)
        arrays = {
            key: row if key.endswith("conflicts") else numpy.array(row, None if row else int)
            for key, row in fields.items()
        }
        if any(isinstance(value, Unknown) for value in rows[0]):
            from fairlemma_proofs.library.arrays import array_of

            return array_of(rows, kind), arrays
        return numpy.array(rows, dtype=kind).reshape(len(rows), len(rows[0])), arrays
    if adapter in ("matrix", "costs"):
        return rows if adapter == "matrix" else rows[0], fields
    agents, goods = names("a", len(rows)), names("g", len(rows[0]))
    values = {agent: dict(zip(goods, row)) for agent, row in zip(agents, rows)}
    return values, by_name(fields, agents, goods)


def caller(adapter: str, function: Callable[..., Any]) -> Callable[..., Any]:
    if adapter != "fairpyx":
        return function
    import fairpyx

    wanted = _fairpyx_keywords(function)

    def divide(valuations: dict[str, dict[str, Any]], /, **fields: Any) -> Any:
        goods = next(iter(valuations.values()))
        own = {key: fields.pop(key) for key in [*fields] if key not in KEYS}
        # Left to itself, fairpyx would choose the capacities.
        given: dict[str, Any] = {
            "agent_capacities": dict.fromkeys(valuations, len(goods)),
            "item_capacities": dict.fromkeys(goods, 1),
        }
        for key, field in fields.items():
            sets = {name: set(some) for name, some in field.items() if key.endswith("conflicts")}
            given[key.replace("entitlements", "agent_entitlements")] = sets or field
        try:
            instance = fairpyx.Instance(valuations=valuations, **given)
        except Exception as error:
            raise Unbuilt(raised(error)[0]) from None
        more = {key: _FAIRPYX[key](valuations, fields) for key in wanted if _has(key, fields)}
        return fairpyx.divide(function, instance=instance, **more | own)

    return divide


_FAIRPYX: dict[str, Callable[[Any, Any], Any]] = {
    "initial_agent_order": lambda agents, _: list(agents),
    "item_categories": lambda _, fields: {
        kind: [good for good, its in fields["item_categories"].items() if its == kind]
        for kind in fields["category_capacities"]
    },
    "category_capacities": lambda _, fields: dict(fields["category_capacities"]),
    "agent_category_capacities": lambda agents, fields: {
        agent: dict(fields["category_capacities"]) for agent in agents
    },
}
"""The arguments that fairpyx's algorithms for categories take beside the instance."""


def _has(keyword: str, fields: Any) -> bool:
    return "categor" not in keyword or "item_categories" in fields


def _fairpyx_keywords(function: Callable[..., Any]) -> list[str]:
    try:
        return [name for name in signature_of(function).parameters if name in _FAIRPYX]
    except (TypeError, ValueError):
        return []


def keywords(adapter: str, function: Callable[..., Any], fields: Sequence[str]) -> Sequence[str]:
    """Those with which an allocator is called, where instances have the fields with these keys."""
    if adapter == "fairpyx":
        return [key for key in _fairpyx_keywords(function) if _has(key, fields)]
    return () if adapter == "instance" else fields


def awaited(result: Any) -> Any:
    """What an ``async def`` gives in the end."""
    if not isinstance(result, Awaitable | AsyncIterable):
        return result
    import asyncio

    async def whole() -> Any:
        return await result if isinstance(result, Awaitable) else [one async for one in result]

    return asyncio.run(whole())


def instance_of(
    given: Any, fields: Mapping[str, Any]
) -> tuple[Instance, Sequence[Any], Sequence[Any]]:
    """The instance in an allocator's arguments, and the keys by which it knows agents and goods."""
    if isinstance(given, Instance):
        return given, range(given.n_agents), range(given.n_goods)
    if not isinstance(given, Mapping):
        instance = Instance.additive(given, **fields)
        return instance, range(instance.n_agents), range(instance.n_goods)
    rows = list(given.values())
    if not all(isinstance(row, Mapping) for row in rows):
        instance = Instance.additive(rows, agents=list(given), **fields)
        return instance, list(given), range(instance.n_goods)
    goods = list(dict.fromkeys(good for row in rows for good in row))
    matrix = [[row.get(good, 0) for good in goods] for row in rows]
    named = {key: spelt(field) for key, field in fields.items()}
    return Instance.additive(matrix, agents=list(given), goods=goods, **named), list(given), goods
