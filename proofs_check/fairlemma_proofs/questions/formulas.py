"""Formulas over linear facts, made with "and" and "or" alone. No variable is negative."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_spec.numbers import Number

Form: TypeAlias = tuple[tuple[str, Number], ...]
"""Each variable with its coefficient, in the order of their names."""


class Join(NamedTuple):
    needs_all: bool
    parts: tuple[Formula, ...]


Formula: TypeAlias = Fact | Join

TRUE, FALSE = Join(True, ()), Join(False, ())


def all_of(parts: Iterable[Formula]) -> Formula:
    return _joined(True, parts)


def one_of(parts: Iterable[Formula]) -> Formula:
    return _joined(False, parts)


def _joined(needs_all: bool, parts: Iterable[Formula]) -> Formula:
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
    """TRUE or FALSE where the signs of the coefficients decide it."""
    if fact.is_strict:
        return fact if any(c > 0 for _, c in fact.terms) else FALSE
    return fact if any(c < 0 for _, c in fact.terms) else TRUE


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Fact):
        return formula.opposite
    return Join(not formula.needs_all, tuple(map(negated, formula.parts)))


def changed(formula: Formula, change: Callable[[Fact], Formula]) -> Formula:
    """With something else in place of each fact."""
    if isinstance(formula, Fact):
        return change(formula)
    return _joined(formula.needs_all, (changed(part, change) for part in formula.parts))


def renamed(formula: Formula, names: Mapping[str, str]) -> Formula:
    """Several variables may get one name."""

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


def value_of(form: Form, point: Mapping[str, Number]) -> Number:
    return sum([coefficient * point.get(name, 0) for name, coefficient in form])


def is_true(formula: Formula, point: Vector) -> bool:
    """At a point in whole numbers."""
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
