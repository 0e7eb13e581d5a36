"""Unknowns that stand for the result of a search: a share, an optimum, a greatest value.

Each is the greatest, over some rows of forms, of the least form in a row.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from itertools import islice

from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_proofs.paths.symbols import signed
from fairlemma_proofs.questions import formulas
from fairlemma_proofs.questions.formulas import Form, Formula, all_of, at_least, one_of, summed
from fairlemma_spec.numbers import Number, in_whole_units
from fairlemma_spec.oracles.group_shares import additive_share

Row = tuple[Form, ...]

_FEW_ROWS = 32
"""With no more, the solver does better on the rows themselves than on an unknown for them.
The checker draws the line at the same number. If it did not, certificates would be much longer."""


@dataclass(frozen=True)
class BestOfAll:
    listed: tuple[Row, ...]
    parts: int = 0
    """For a maximin share, the number of parts. It then lists only one row, of single goods."""

    @classmethod
    def of(cls, rows: Iterable[Iterable[Form]], parts: int = 0) -> BestOfAll:
        """The order of the rows, and within them, makes no difference."""
        return cls(tuple(sorted({tuple(sorted(row if parts else {*row})) for row in rows})), parts)

    @cached_property
    def name(self) -> str:
        return "best " + blake2b(repr(self).encode(), digest_size=12).hexdigest()

    @cached_property
    def form(self) -> Form:
        signs = {1 if c > 0 else -1 for row in self.listed for form in row for _, c in form}
        return summed((1, signed(self.name, sum(signs or {1})).items()))

    def renamed(self, names: Mapping[str, str]) -> BestOfAll:
        rows = ([formulas.renamed_form(form, names) for form in row] for row in self.listed)
        return BestOfAll.of(rows, self.parts)

    @property
    def rows(self) -> Iterator[Row]:
        if not self.parts:
            return iter(self.listed)
        return map(self.row_of, _partitions(len(self.listed[0]), self.parts))

    def row_of(self, partition: Iterable[Iterable[int]]) -> Row:
        (goods,) = self.listed
        return tuple(sorted({summed(*((1, goods[k]) for k in part)) for part in partition}))

    def reaches(self, row: Row) -> Formula:
        return all_of(at_least(form, self.form) for form in row)

    @cached_property
    def is_reached(self) -> Formula:
        """That the unknown is no more than it should be."""
        return one_of(map(self.reaches, self.rows))

    @cached_property
    def is_unbeaten(self) -> Formula:
        """That it is no less."""
        return all_of(one_of(at_least(self.form, form) for form in row) for row in self.rows)

    def has_at_most(self, count: int) -> bool:
        rows = _partitions(len(self.listed[0]), self.parts) if self.parts else self.listed
        return next(islice(rows, count, None), None) is None

    @cached_property
    def is_small(self) -> bool:
        return self.has_at_most(_FEW_ROWS)

    def spelt_out(self, fact: Fact) -> Formula:
        """The same fact, with the rows in place of the unknown."""
        terms, (name, sign) = dict(fact.terms), self.form[0]
        if not (factor := terms.get(name, 0) * sign):
            return fact

        def with_value(form: Form) -> Formula:
            whole = summed((1, fact.terms), (-factor, self.form), (factor, form))
            return formulas.settled(Fact.of(dict(whole), is_strict=fact.is_strict))

        outer, inner = (one_of, all_of) if factor > 0 else (all_of, one_of)
        return outer(inner(map(with_value, row)) for row in self.rows)

    def at(self, point: Mapping[str, Number]) -> Number:
        rows = [[formulas.value_of(form, point) for form in row] for row in self.listed]
        if not self.parts:
            return max(map(min, rows))
        share = additive_share(rows[0], [1] * self.parts).best
        if not share.is_exact:
            raise ArithmeticError("a maximin share is past the work limit")
        return share.lower


def _partitions(count: int, parts: int) -> Iterator[tuple[tuple[int, ...], ...]]:
    if not count:
        yield ((),) * parts
        return
    for rest in _partitions(count - 1, parts):
        for at in sorted({rest.index(part) for part in rest}):
            yield *rest[:at], (*rest[at], count - 1), *rest[at + 1 :]


def with_definitions(point: Mapping[str, Number], definitions: Iterable[BestOfAll]) -> Vector:
    """The point in whole numbers, with each unknown at what it stands for.

    One that is defined by another comes after it.
    """
    full = {**point}
    for one in definitions:
        value = one.at(full)
        full |= {name: max(sign * value, 0) for name, sign in one.form}
    return dict(zip(full, in_whole_units([*full.values()])[1]))
