"""How an allocator takes an instance."""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable, Mapping, Sequence
from typing import Any

from fairlemma_spec.model.instance import Instance

ADAPTERS = ("matrix", "numpy", "dict", "instance", "fairpyx")


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


def argument(adapter: str, rows: list[list[Any]], numbers: str) -> Any:
    """What the allocator is given, for any adapter but ``instance``."""
    if adapter == "numpy":
        import numpy

        kind = {"int": numpy.int64, "float": numpy.float64}.get(numbers, object)
        return numpy.array(rows, dtype=kind).reshape(len(rows), len(rows[0]))
    if adapter == "matrix":
        return rows
    goods = names("g", len(rows[0]))
    return {agent: dict(zip(goods, row)) for agent, row in zip(names("a", len(rows)), rows)}


def caller(adapter: str, function: Callable[..., Any]) -> Callable[[Any], Any]:
    if adapter != "fairpyx":
        return function
    import fairpyx

    return lambda valuations: fairpyx.divide(function, valuations=valuations)


def awaited(result: Any) -> Any:
    """What an ``async def`` gives in the end."""
    if not isinstance(result, Awaitable | AsyncIterable):
        return result
    import asyncio

    async def whole() -> Any:
        return await result if isinstance(result, Awaitable) else [one async for one in result]

    return asyncio.run(whole())


def instance_of(given: Any) -> tuple[Instance, Sequence[Any], Sequence[Any]]:
    """The instance in an allocator's argument, and the keys by which it knows agents and goods."""
    if isinstance(given, Instance):
        return given, range(given.n_agents), range(given.n_goods)
    if not isinstance(given, Mapping):
        instance = Instance.additive(given)
        return instance, range(instance.n_agents), range(instance.n_goods)
    rows = list(given.values())
    if not all(isinstance(row, Mapping) for row in rows):
        instance = Instance.additive(rows, agents=list(given))
        return instance, list(given), range(instance.n_goods)
    goods = list(dict.fromkeys(good for row in rows for good in row))
    matrix = [[row.get(good, 0) for good in goods] for row in rows]
    return Instance.additive(matrix, agents=list(given), goods=goods), list(given), goods
