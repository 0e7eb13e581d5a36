"""The formula of a check, from running that very check along each of its paths.

The check is run on unknown values. A *path* is the list of inequalities that led to one verdict,
and the paths together cover all values. So the check fails just where one of its failing paths
holds, and the formula is the "or" of those. `_shortest` then drops the facts that do not matter.

For example, `max(b, c) <= a` fails on the paths "b ≥ c and b > a" and "c > b and c > a". Without
the facts that only say which is the larger, that is "b > a or c > a".

Two things would have too many paths. A search for a share or an optimum becomes an unknown with a
definition (`Recording.best`), and a search for a rival becomes one branch (`Recording.any_of`).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from fairlemma_proofs.linear.defined import Defined, UnknownShare
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.paths.symbols import Symbol, symbol
from fairlemma_proofs.paths.walk import Walk
from fairlemma_proofs.questions import formulas
from fairlemma_proofs.questions.formulas import (
    BestOfAll,
    Form,
    Formula,
    all_of,
    negated,
    one_of,
    summed,
    with_definitions,
)
from fairlemma_proofs.questions.solver import Solver
from fairlemma_spec.numbers import Number

T = TypeVar("T")
Path = tuple[Fact, ...]


MOST_RIVALS = 5_000
_MOST_TRIED = 256
"""`Statement.without_ties` spells out no unknown that has more rows than this."""


class TooMany(BaseException):
    """A formula would be too long to be of use. The message continues "it"."""


def _few(rivals: Iterable[T]) -> list[T]:
    """The rivals as a list. Raises TooMany if a formula could not name them all."""
    if len(listed := [*islice(rivals, MOST_RIVALS + 1)]) > MOST_RIVALS:
        raise TooMany(f"compares an allocation with over {MOST_RIVALS:,} others")
    return listed


class Statement(NamedTuple):
    """The formula that says a check fails, with the definitions that it needs."""

    formula: Formula
    definitions: tuple[BestOfAll, ...] = ()
    """The unknowns that it may name beside the values."""
    is_open: bool = False
    """Whether it is known to have only strict inequalities, and so to survive a small change."""

    @property
    def names(self) -> set[str]:
        """The variables of the values that it turns on, directly or through a definition."""
        forms: list[Form] = [fact.terms for fact in formulas.facts_in(self.formula)]
        forms += [form for best in self.definitions for row in best.listed for form in row]
        unknowns = {name for best in self.definitions for name, _ in best.form}
        return {name for form in forms for name, _ in form} - unknowns - {""}

    def without_ties(self, walls: Collection[Fact]) -> Statement:
        """What it says of values that are all above 0, and that touch none of some walls.

        A *wall* is an inequality that every instance of the case meets. The result ``is_open``. If
        that cannot be seen to be so, the statement is returned as it is.
        """

        def inside(fact: Fact) -> Formula:
            is_wall = fact._replace(is_strict=False) in walls
            return formulas.TRUE if is_wall or all(c > 0 for _, c in fact.terms) else fact

        formula = self.formula
        for best in reversed(self.definitions):
            if not best.has_at_most(_MOST_TRIED):
                return self
            formula = formulas.changed(formula, best.spelt_out)
        if not formulas.is_open(formula):
            return self
        # A share is spelt out only to see whether it is sure to be missed, as by an empty bundle.
        formula = formulas.changed(formula, inside)
        if self.definitions and formula != formulas.TRUE:
            return self
        return Statement(formula, is_open=True)

    def renamed(self, values: Mapping[str, str], known: dict[BestOfAll, BestOfAll]) -> Statement:
        """With other names for the values. Definitions that are ``known`` are used again."""
        names, definitions = {**values, "": ""}, []
        for old in self.definitions:
            new = old.renamed(names)
            definitions.append(new := known.setdefault(new, new))
            names |= {old.name: new.name, f"{old.name}-": f"{new.name}-"}
        return Statement(formulas.renamed(self.formula, names), tuple(definitions), self.is_open)

    def is_true(self, values: Mapping[str, Number]) -> bool:
        return formulas.is_true(self.formula, with_definitions(values, self.definitions))


def form_of(number: Any) -> Form:
    """The linear form of an unknown number, or the constant form of an ordinary one."""
    return summed((1, number.terms.items() if type(number) is Symbol else [("", number)]))


class Recording(Walk):
    """A walk that keeps every fact of a path, and takes down searches as definitions.

    The caller clears `taken` before each run, and reads the path from it afterwards. When all the
    paths are in, `statement` makes the formula.
    """

    def __init__(self, *, has_true_points: bool) -> None:
        """Unless it ``has_true_points``, a share may have any value on a path, which is quicker."""
        super().__init__()
        self._has_true_points = has_true_points
        self.taken: list[Fact] = []
        self.assumed: dict[Fact, None] = {}
        """What holds on every path, such as the class of the valuations."""
        self.definitions: dict[BestOfAll, None] = {}
        self._names: dict[str, str] = {}
        """For the variables of the walk's own defined unknowns, those of their definitions."""
        self._tests: dict[Formula, Fact] = {}
        """For each use of :meth:`any_of`, a fact that stands for it."""
        self._free: list[bool] | None = None
        self._free_facts: list[Fact] = []

    def branch(self, sides: tuple[Fact, Fact]) -> bool:
        if self._free is None:
            self.taken.append(sides[answer := super().branch(sides)])
            return answer
        # Within `_when_true`, the answers come from its list, and are False beyond the end of it.
        if len(self._free) == len(self._free_facts):
            self._free.append(False)
        answer = self._free[len(self._free_facts)]
        self._free_facts.append(sides[answer])
        return answer

    def choose(
        self, question: Hashable, count: int, facts: Callable[[int], Iterable[Fact]] | None = None
    ) -> int:
        answer = super().choose(question, count, facts)
        self.taken += facts(answer) if facts and count > 1 else ()
        return answer

    def assume(self, question: Hashable, facts: Callable[[], Sequence[Fact]]) -> None:
        self.assumed = self.assumed or dict.fromkeys(facts())
        super().assume(question, facts)

    def is_possible(self, fact: Fact) -> bool:
        """Always True, since a check asks this only to tell whether its verdict is informative."""
        return True

    def define(self, question: Hashable, unknown: Defined) -> None:
        if self._has_true_points:
            super().define(question, unknown)
        values = [self._own(summed((1, terms.items()))) for terms in unknown.values]
        is_share = isinstance(unknown, UnknownShare)
        best = BestOfAll.of([values], unknown.count) if is_share else BestOfAll.of(zip(values))  # type: ignore[attr-defined]
        self.definitions[best] = None
        self._names |= dict(zip(sorted(unknown.form), (name for name, _ in best.form), strict=True))

    def _own(self, form: Form) -> Form:
        """The form with the names of our definitions, in place of the walk's own for them."""
        return summed((1, [(self._names.get(name, name), c) for name, c in form]))

    def best(self, rows: Iterable[Sequence[Number]]) -> Any:
        """An unknown number that stands for the greatest, over the rows, of the least entry."""
        best = BestOfAll.of([self._own(form_of(entry)) for entry in row] for row in _few(rows))
        self.definitions[best] = None
        return symbol(self, dict(best.form))

    def any_of(self, tests: Iterable[Callable[[], bool]]) -> bool:
        """Whether one of the tests is true, as a single branch of the path.

        The path gets a made-up fact, for which `statement` later puts the formula of the tests.
        """
        if self._free is not None:
            return any(test() for test in tests)
        formula = one_of(map(self._when_true, _few(tests)))
        fact = self._tests.setdefault(formula, Fact(((f"test {len(self._tests)}", 1),), True))
        return self.branch((fact.opposite, fact))

    def _when_true(self, test: Callable[[], bool]) -> Formula:
        """The formula that says a test is true, from running it with every list of answers.

        Each comparison takes both answers, with nothing solved and nothing known before.
        """
        known, ways = self.known, []
        self.regions.tick()
        try:
            self._free = answers = list[bool]()
            while True:
                self.known, self._free_facts = {}, []
                if test():
                    ways.append(all_of(map(formulas.settled, self._free_facts)))
                while answers and answers[-1]:
                    answers.pop()
                if not answers:
                    return one_of(ways)
                answers[-1] = True
        finally:
            self.known, self._free = known, None

    def statement(
        self, failing: Sequence[Path], holding: Sequence[Path], spend: Callable[[int], None]
    ) -> Statement:
        """The statement that a check fails, from its failing paths and those on which it holds."""
        meanings = {fact: formula for formula, fact in self._tests.items()}
        meanings |= {fact.opposite: negated(formula) for fact, formula in meanings.items()}

        def own(fact: Fact) -> Formula:
            return Fact.of(dict(self._own(fact.terms)), is_strict=fact.is_strict)

        short = _shortest(failing, holding, all_of(map(formulas.settled, self.assumed)), spend)
        whole = formulas.changed(short, lambda fact: meanings.get(fact, fact))
        whole = formulas.changed(whole, own)
        for best in reversed(self.definitions):
            whole = formulas.changed(whole, best.spelt_out) if best.is_small else whole
        return Statement(whole, self._named_in(whole))

    def _named_in(self, formula: Formula) -> tuple[BestOfAll, ...]:
        """The definitions that a formula needs, each after those that it names in turn."""
        names, used = {name for fact in formulas.facts_in(formula) for name, _ in fact.terms}, []
        for best in reversed(self.definitions):
            if best.name in names:
                used.append(best)
                names |= {name for row in best.listed for form in row for name, _ in form}
        return tuple(used[::-1])


def _shortest(
    failing: Sequence[Path], holding: Sequence[Path], given: Formula, spend: Callable[[int], None]
) -> Formula:
    """A short formula for the failing paths, which agrees with them wherever ``given`` holds.

    A path names much that is beside the point, such as which of two goods was the dearer. A fact is
    left out of a failing path if the others still meet no path that holds. Often one path can stand
    for all: EF1 fails without the dearest good just if it does without each.
    """

    def whole(path: Iterable[Fact]) -> Formula:
        return all_of(map(formulas.settled, path))

    kept: list[list[Fact]] = []
    with closing(Solver()) as solver:
        solver.spend = spend
        solver.add(given)
        holds = one_of(map(whole, holding))

        def is_covered(path: Sequence[Fact], by: Sequence[Sequence[Fact]]) -> bool:
            if any({*path}.issuperset(other) for other in by):
                return True
            return solver.solve(*path, *(negated(whole(other)) for other in by)) is None

        # First try the facts that are true on every failing path, as one path for them all.
        if len(failing) > 1:
            fails, met = one_of(map(whole, failing)), dict.fromkeys(chain(*failing))
            unopposed = (
                fact for fact in met if fact.opposite not in met and formulas.settled(fact) == fact
            )
            common = tuple(fact for fact in unopposed if solver.solve(fails, fact.opposite) is None)
            failing = [common] if solver.solve(holds, *common) is None else failing
        for path in sorted(failing, key=len):
            facts = [fact for fact in dict.fromkeys(path) if formulas.settled(fact) == fact]
            if not is_covered(facts, kept):
                # Weak facts are dropped first. A formula of strict ones can do without ties.
                for fact in sorted(facts, key=lambda other: other.is_strict):
                    fewer = [other for other in facts if other != fact]
                    facts = fewer if solver.solve(holds, *fewer) is None else facts
                kept.append(facts)
        # A path that was kept early may be covered by those that were widened after it.
        for facts in sorted(kept, key=len, reverse=True):
            if is_covered(facts, others := [other for other in kept if other is not facts]):
                kept = others
    return one_of(map(all_of, kept))
