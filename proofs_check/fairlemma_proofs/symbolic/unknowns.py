"""Instances whose values are unknown."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from typing import Any

import z3

from fairlemma_proofs.symbolic.linear import Symbol, ascending
from fairlemma_proofs.symbolic.paths import Walk
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import first_greatest
from fairlemma_spec.valuations import Additive, Table, Valuation
from fairlemma_spec.valuations.base import fix


class _Additive(Additive):
    def __post_init__(self) -> None:
        fix(self, values=tuple(self.values), singles=tuple(self.values), total=sum(self.values))

    def best_outside(self, taken: Collection[int]) -> int | None:
        """A whole ranking would split the path m! ways, where this splits it m ways."""
        free = [good for good in range(self.n_goods) if good not in taken]
        values: list[Any] = [self.values[good] for good in free]
        return free[first_greatest(values)] if free else None


class _Subadditive(Table):
    def __post_init__(self) -> None:
        fix(self, is_additive=False, is_subadditive=True, is_supermodular=False)


class Unknowns:
    """One unknown for each agent and good; or, if subadditive, for each agent and bundle."""

    def __init__(self, valuations: str, n: int, m: int, is_over: Callable[[], bool]) -> None:
        self.n, self.m, self._additive = n, m, valuations == "additive"
        self.walk = Walk([], is_over)
        size = m if self._additive else (1 << m) - 1
        self._rows: list[list[Any]] = [
            [self.fresh(f"v{a}_{k}") for k in range(size)] for a in range(n)
        ]
        self._facts = z3.And([*self._in_class()])

    def fresh(self, name: str) -> Any:
        return Symbol(self.walk, {name: 1})

    def instance(self) -> Instance:
        """A new instance for each run, since instances remember what they have worked out."""
        self.walk.choose("class", 1, lambda _: self._facts)
        return Instance(self._valuations(self._rows, _Additive, _Subadditive))

    def _valuations(self, rows: list[list[Any]], additive: Any, table: Any) -> list[Valuation]:
        return [additive(row) if self._additive else table([0, *row]) for row in rows]

    def _in_class(self) -> Iterator[Any]:
        for row in self._rows:
            yield from (ascending(0, value) for value in row)
            table = [0, *row]
            for mask in range(0 if self._additive else len(table)):
                for part in (part for part in range(1, mask) if part & mask == part):
                    yield ascending(table[part], table[mask], table[part] + table[mask ^ part])

    def concrete(self, model: Any) -> Instance:
        """The ordinary instance that a solver's model describes."""

        def value(unknown: Symbol) -> Fraction:
            return Fraction(model.eval(unknown.expression, model_completion=True).as_fraction())

        return Instance(
            self._valuations([[*map(value, row)] for row in self._rows], Additive, Table)
        )
