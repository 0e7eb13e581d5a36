"""Formulas over linear facts, made with "and" and "or" alone. No variable is negative.

A `Fact` says that a linear form is above 0, or at least 0. The variable named "" stands for 1.
There is no "not", since the opposite of a fact is a fact, and `negated` pushes a denial down to
them. So making a fact true never makes a formula false, which the solver relies on.

For example, an agent with good 0 envies the bundle {1, 2} even without either of its goods if
`all_of([above(v1, v0), above(v2, v0)])`, where each v is the form of one of her values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from itertools import islice
from typing import NamedTuple, TypeAlias

from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_proofs.paths.symbols import signed
from fairlemma_spec.numbers import Number, in_whole_units
from fairlemma_spec.oracles.group_shares import additive_share

Form: TypeAlias = tuple[tuple[str, Number], ...]
"""Each variable with its coefficient, in the order of their names."""


class Join(NamedTuple):
    """All of some formulas if it ``needs_all``, and otherwise at least one of them."""

    needs_all: bool
    parts: tuple[Formula, ...]


Formula: TypeAlias = Fact | Join

TRUE, FALSE = Join(True, ()), Join(False, ())


def all_of(parts: Iterable[Formula]) -> Formula:
    return _joined(True, parts)


def one_of(parts: Iterable[Formula]) -> Formula:
    return _joined(False, parts)


def _joined(needs_all: bool, parts: Iterable[Formula]) -> Formula:
    """A flat join with no repeats. A part that decides it, as FALSE does for "and", is returned."""
    kept: dict[Formula, None] = {}
    for part in parts:
        if type(part) is Join and part.needs_all is needs_all:
            kept.update(dict.fromkeys(part.parts))
        elif type(part) is Join and not part.parts:
            return part
        else:
            kept[part] = None
    return next(iter(kept)) if len(kept) == 1 else Join(needs_all, tuple(kept))


def summed(*multiples: tuple[Number, Iterable[tuple[str, Number]]]) -> Form:
    """The sum of some forms, each times a factor."""
    terms: dict[str, Number] = {}
    for factor, form in multiples:
        for name, coefficient in form:
            terms[name] = terms.get(name, 0) + factor * coefficient
    return tuple(sorted(pair for pair in terms.items() if pair[1]))


def at_least(larger: Form, smaller: Form = ()) -> Formula:
    return settled(Fact.of(dict(summed((1, larger), (-1, smaller)))))


def above(larger: Form, smaller: Form = ()) -> Formula:
    return negated(at_least(smaller, larger))


def equal(one: Form, other: Form = ()) -> Formula:
    return all_of([at_least(one, other), at_least(other, one)])


def settled(fact: Fact) -> Formula:
    """TRUE or FALSE where the signs of the coefficients decide a fact, and otherwise the fact."""
    if fact.is_strict:
        return fact if any(c > 0 for _, c in fact.terms) else FALSE
    return fact if any(c < 0 for _, c in fact.terms) else TRUE


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Fact):
        return formula.opposite
    return Join(not formula.needs_all, tuple(map(negated, formula.parts)))


def changed(formula: Formula, change: Callable[[Fact], Formula]) -> Formula:
    """The formula with what ``change`` gives in place of each fact."""
    if isinstance(formula, Fact):
        return change(formula)
    return _joined(formula.needs_all, (changed(part, change) for part in formula.parts))


def renamed(formula: Formula, names: Mapping[str, str]) -> Formula:
    """The formula with other names for its variables, several of which may get the same one."""

    def change(fact: Fact) -> Formula:
        terms = {names[name]: coefficient for name, coefficient in fact.terms}
        if len(terms) == len(fact.terms):
            return Fact(tuple(sorted(terms.items())), fact.is_strict)
        merged = dict(renamed_form(fact.terms, names))
        return settled(Fact.of(merged, is_strict=fact.is_strict))

    return changed(formula, change)


def renamed_form(form: Form, names: Mapping[str, str]) -> Form:
    return summed((1, [(names[name], coefficient) for name, coefficient in form]))


def facts_in(formula: Formula) -> Iterator[Fact]:
    if isinstance(formula, Fact):
        yield formula
    else:
        for part in formula.parts:
            yield from facts_in(part)


def needed_by(formula: Formula) -> tuple[Formula, ...]:
    """The formulas that all have to hold for it to."""
    return formula.parts if isinstance(formula, Join) and formula.needs_all else (formula,)


def is_open(formula: Formula) -> bool:
    """Whether it has only strict inequalities, with no constant in them."""
    return all(fact.is_strict and fact.terms[0][0] for fact in facts_in(formula))


def value_of(form: Form, point: Mapping[str, Number]) -> Number:
    return sum([coefficient * point.get(name, 0) for name, coefficient in form])


def is_true(formula: Formula, point: Vector) -> bool:
    """Whether a formula holds at a point in whole numbers, where "above 0" is "at least 1"."""
    if isinstance(formula, Fact):
        return formula.at(point) >= formula.is_strict
    return (all if formula.needs_all else any)(is_true(part, point) for part in formula.parts)


def reasons(formula: Formula, point: Vector, pick: Callable[[int], int]) -> Iterator[Fact]:
    """Some facts that are true at a point, and that imply a formula which is true there.

    Where several parts would do, ``pick`` gives a position below their number.
    """
    if isinstance(formula, Fact):
        yield formula
        return
    parts = [part for part in formula.parts if formula.needs_all or is_true(part, point)]
    for part in parts if formula.needs_all else [parts[pick(len(parts))]]:
        yield from reasons(part, point, pick)


# Unknowns that stand for the result of a search: a share, an optimum, a greatest value.
#
# Each is the greatest, over some rows of forms, of the least form in a row. For example, the
# maximin share of goods worth a and b, for two agents, has the rows (a + b, 0) and (a, b).


Row = tuple[Form, ...]

_FEW_ROWS = 32
"""With no more, the solver does better on the rows themselves than on an unknown for them.
The checker draws the line at the same number. If it did not, certificates would be much longer."""


@dataclass(frozen=True)
class BestOfAll:
    """An unknown that stands for the best of many rows, such as a share over all partitions.

    Two formulas define it: some row reaches it, and no row beats it. A proof often needs only one
    of them.
    """

    listed: tuple[Row, ...]
    parts: int = 0
    """For a maximin share, the number of parts. It then lists only one row, of single goods."""

    @classmethod
    def of(cls, rows: Iterable[Iterable[Form]], parts: int = 0) -> BestOfAll:
        """The unknown for these rows. They are sorted, so that their order makes no difference."""
        return cls(tuple(sorted({tuple(sorted(row if parts else {*row})) for row in rows})), parts)

    @cached_property
    def name(self) -> str:
        return "best " + blake2b(repr(self).encode(), digest_size=12).hexdigest()

    @cached_property
    def form(self) -> Form:
        """The unknown as a form. One that can have either sign is a difference of two variables."""
        signs = {1 if c > 0 else -1 for row in self.listed for form in row for _, c in form}
        return summed((1, signed(self.name, sum(signs or {1})).items()))

    def renamed(self, names: Mapping[str, str]) -> BestOfAll:
        rows = ([renamed_form(form, names) for form in row] for row in self.listed)
        return BestOfAll.of(rows, self.parts)

    @property
    def rows(self) -> Iterator[Row]:
        if not self.parts:
            return iter(self.listed)
        return map(self.row_of, _partitions(len(self.listed[0]), self.parts))

    def row_of(self, partition: Iterable[Iterable[int]]) -> Row:
        """The sums of the parts of a partition, which gives the goods by their positions."""
        (goods,) = self.listed
        return tuple(sorted({summed(*((1, goods[k]) for k in part)) for part in partition}))

    def reaches(self, row: Row) -> Formula:
        return all_of(at_least(form, self.form) for form in row)

    @cached_property
    def is_reached(self) -> Formula:
        """That some row reaches the unknown, so that it is no more than it should be."""
        return one_of(map(self.reaches, self.rows))

    @cached_property
    def is_unbeaten(self) -> Formula:
        """That no row beats the unknown, so that it is no less than it should be."""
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
            return settled(Fact.of(dict(whole), is_strict=fact.is_strict))

        # A greatest least value is large enough if all the forms of some row are. It is small
        # enough if some form of every row is.
        outer, inner = (one_of, all_of) if factor > 0 else (all_of, one_of)
        return outer(inner(map(with_value, row)) for row in self.rows)

    def at(self, point: Mapping[str, Number]) -> Number:
        """The value that the unknown stands for at a point."""
        rows = [[value_of(form, point) for form in row] for row in self.listed]
        if not self.parts:
            return max(map(min, rows))
        share = additive_share(rows[0], [1] * self.parts).best
        if not share.is_exact:
            raise ArithmeticError("a maximin share is past the work limit")
        return share.lower


def _partitions(count: int, parts: int) -> Iterator[tuple[tuple[int, ...], ...]]:
    """Each partition of ``count`` positions into so many unordered parts, which may be empty."""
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
    for best in definitions:
        value = best.at(full)
        full |= {name: max(sign * value, 0) for name, sign in best.form}
    return dict(zip(full, in_whole_units([*full.values()])[1]))
