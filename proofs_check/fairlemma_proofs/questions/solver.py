"""Whether some formulas can hold together: CaDiCaL picks facts, and the exact simplex tests them.

The Boolean solver knows nothing of numbers. All that it is told of them is a *lemma*: some facts
that cannot all hold, because a sum of multiples of them is 0 > 0. Most lemmas have three facts that
simply add up, and those are given at once. The others come from the simplex method, one at a time.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, product
from typing import TypeVar

from pysat.solvers import Cadical195

from fairlemma_proofs.linear.simplex import Corner, Fact, Vector, is_within, names_in, solved
from fairlemma_proofs.questions.formulas import Formula, Join, settled

T = TypeVar("T")

_CONFLICTS = 1000
"""The Boolean solver is stopped after so many, to see whether there is time for more."""
_LP_STEPS = 25
"""One linear program takes about as long as so many conflicts."""
_MOST_SUMMED = 7000
"""Past so many facts about one agent, there are too many sums to give them all."""
_MANY_LEMMAS, _MOST_COMPLETED = 20, 8
_FEWEST_CANDIDATES, _MOST_CANDIDATES, _CANDIDATE_CLAUSES = 8, 300, 1_000_000
"""Trying a fact for a split takes time for each clause, so their product is bounded."""
_BITS, _SMALL = 23, 1000
"""A form is coded as one number, with so many bits for each of its small coefficients."""
_NOWHERE = Corner({}, 1, {})


def point_within(facts: Collection[Fact]) -> Vector | frozenset[Fact]:
    """Whole values that meet some facts; or else some of the facts that contradict each other."""
    found = _corner_within(facts, _NOWHERE)
    return found.point if isinstance(found, Corner) else found


def _corner_within(facts: Collection[Fact], near: Corner) -> Corner | frozenset[Fact]:
    """It takes fewer steps if it starts from the corner of much the same facts."""
    known = names_in(near.edges)
    new = {Fact.sign_of(name): {name: 1} for name in sorted(names_in(facts) - known)}
    origin = Corner({name: int(not name) for name in names_in(new)}, 1, new)
    signs = [*map(Fact.sign_of, sorted(known)), *new]
    dropped = {*near.edges}.difference(signs, facts)
    found = solved(Corner.joined([near, origin]), [*signs, *facts], (), dropped)
    return found if isinstance(found, Corner) else found.difference(signs)


class _Block:
    """The variables that some facts tie together, most often those of one agent."""

    def __init__(self, name: str) -> None:
        self.names, self.codes = [name], set[int]()
        self.lemmas = 0
        self.corner = Corner({name: int(not name)}, 1, {Fact.sign_of(name): {name: 1}})


class Solver:
    """Holds some formulas, and finds values that meet them all, or shows that there are none.

    Formulas may be added between calls, and what it has learnt stays. Close it, to free CaDiCaL.
    """

    def __init__(self, *, has_no_ties: bool = False, keeps_clauses: bool = False) -> None:
        """With ``has_no_ties``, it looks only at points where no form in a fact is 0."""
        self.has_no_ties = has_no_ties
        self.told: list[tuple[list[int], object]] = []
        """If it ``keeps_clauses``: all that the Boolean solver was told, each with its source.
        That is None for a clause which is true of any numbers."""
        self.spend: Callable[[int], None] = lambda _: None
        """Told of the steps that it takes. It may raise, and the solver can go on later."""
        self.renamings: list[Mapping[str, str]] = []
        """Ways to exchange variables, under which a lemma is likely to be of use again."""
        self._thread = ThreadPoolExecutor(1)
        self._sat, self._count = Cadical195(), 0
        self._tell = self._tell_and_keep if keeps_clauses else self._tell_only
        self._literals: dict[Formula, int] = {}
        self._facts: dict[int, Fact] = {}
        self._joins: dict[int, tuple[bool, list[int]]] = {}
        self._given: list[int] = []
        self._clauses: list[list[int]] = []
        self._blocks: dict[str, _Block] = {}
        self._places: dict[str, int] = {}
        self._above: dict[int, int] = {}
        """By the code of a form, the literal which says that it is above 0."""
        self._walls: dict[int, int] = {}
        """By the code of each form that is given to be at least 0, the literal that was given."""
        self._uncoded: list[Fact] = []

    def close(self) -> None:
        self._thread.shutdown()
        self._sat.delete()

    def _tell_only(self, clause: list[int], source: object = None) -> None:
        self._sat.add_clause(clause)

    def _tell_and_keep(self, clause: list[int], source: object = None) -> None:
        self._sat.add_clause(clause)
        self.told.append((clause, source))

    def meaning(self, variable: int) -> Fact | tuple[bool, list[int]]:
        """A fact; or whether it needs all of some literals or only one, and those literals."""
        return self._facts.get(variable) or self._joins[variable]

    def add(self, formula: Formula, source: object = None) -> None:
        if isinstance(formula, Fact):
            self._given.append(literal := self.literal(formula))
            self._tell([literal], source)
            if code := self._code(formula):
                self._walls.setdefault(code, literal)
        elif formula.needs_all:
            for part in formula.parts:
                self.add(part, source)
        else:
            self._clauses.append(clause := [*map(self.literal, formula.parts)])
            self._tell(clause, source)

    def literal(self, formula: Formula) -> int:
        """One that implies a formula."""
        if formula not in self._literals:
            if isinstance(formula, Fact):
                self._take_in(formula if formula.is_strict else formula.opposite)
            else:
                self._literals[formula] = self._join(formula)
        return self._literals[formula]

    def _join(self, join: Join) -> int:
        parts = [*map(self.literal, join.parts)]
        self._count += 1
        self._joins[self._count] = join.needs_all, parts
        for clause in ([part] for part in parts) if join.needs_all else [parts]:
            self._tell([-self._count, *clause])
        return self._count

    def _take_in(self, fact: Fact) -> None:
        """A form has a literal for being above 0, and one for being below."""
        below = Fact(fact.opposite.terms, is_strict=True)
        up = self._count = self._count + 1
        down = -up if self.has_no_ties else up + 1
        self._count = max(up, down)
        self._tell([-up, -down])
        for strict, literal in (fact, up), (below, down):
            self._literals |= {strict: literal, strict.opposite: -literal}
            self._facts.setdefault(-literal, strict.opposite)
            self._facts[literal] = strict
            if settled(strict) != strict:
                self._tell([-literal])
        self._uncoded.append(fact)
        self._tie_together([name for name, _ in fact.terms])

    def _tie_together(self, names: Sequence[str]) -> None:
        for name in names:
            if name not in self._blocks:
                self._blocks[name], self._places[name] = _Block(name), len(self._places)
                self.add(Fact.sign_of(name))
        first, *others = dict.fromkeys(self._blocks[name] for name in names)
        for other in others:
            first.names += other.names
            first.codes |= other.codes
            first.corner = Corner.joined([first.corner, other.corner])
            self._blocks |= dict.fromkeys(other.names, first)

    def _code(self, fact: Fact) -> int | None:
        if any(not -_SMALL < c < _SMALL for _, c in fact.terms):
            return None
        return sum(c << _BITS * self._places[name] for name, c in fact.terms)

    def _add_sums(self) -> None:
        """Give the lemmas of three facts, for each form that is new."""
        above, add = self._above, self._tell
        while self._uncoded:
            self.spend(0)
            fact = self._uncoded.pop()
            codes = self._blocks[fact.terms[0][0]].codes
            if (new := self._code(fact)) is None or len(codes) > _MOST_SUMMED:
                continue
            above[new], above[-new] = self._literals[fact], -self._literals[_weakened(fact)]
            for one in sorted(one for one in codes if new - one in codes and one < new - one):
                for sides in (new, -one, one - new), (-new, one, new - one):
                    # These add up to 0. If one is above 0, another must be below.
                    for at in range(1 if self.has_no_ties else 3):
                        add([-above[sides[at]], above[-sides[at - 1]], above[-sides[at - 2]]])
            for factor in {abs(c) for _, c in fact.terms} - {1}:
                # These hold only where the wall does, and a wall may come from any premise. So
                # they name it: a certificate takes a clause with no source to be true everywhere.
                for wall, given in self._walls.items():
                    for low, high in (new, new + factor * wall), (new - factor * wall, new):
                        if low in above and high in above:
                            add([-given, -above[low], above[high]])
                            add([-given, -above[-high], above[-low]])
            codes |= {new, -new}

    def solve(self, *assumed: Formula) -> Vector | None:
        """A point at which these hold, beside all that was added; None if there is none."""
        literals, sat = [*map(self.literal, assumed)], self._sat
        while True:
            self._add_sums()
            before = sat.accum_stats()["conflicts"]
            sat.conf_budget(_CONFLICTS)
            answer = self._aside(sat.solve_limited, literals)
            if answer is False:
                return None
            point = self._point_for(self._needed({*sat.get_model()}, literals)) if answer else None
            if point is not None:
                return point
            self.spend(sat.accum_stats()["conflicts"] - before + _LP_STEPS * bool(answer))

    def _needed(self, true: set[int], assumed: Iterable[int]) -> list[Fact]:
        """Few of the facts that the Boolean solver takes to be true, which imply all formulas."""
        chosen: set[int] = set()

        def choose(literal: int) -> None:
            chosen.add(literal)
            needs_all, parts = self._joins.get(literal, (True, ()))
            if needs_all:
                for part in parts:
                    if part not in chosen:
                        choose(part)
            elif chosen.isdisjoint(parts):
                choose(next(part for part in parts if part in true))

        for literal in *self._given, *assumed:
            choose(literal)
        for clause in self._clauses:
            if chosen.isdisjoint(clause):
                choose(next(part for part in clause if part in true))
        return [self._facts[literal] for literal in sorted(chosen) if literal in self._facts]

    def _point_for(self, facts: Iterable[Fact]) -> Vector | None:
        """Where they have none, the Boolean solver gets a lemma for each block that is at fault."""
        by_block: dict[_Block, list[Fact]] = {}
        for fact in facts:
            by_block.setdefault(self._blocks[fact.terms[0][0]], []).append(fact)
        is_possible = True
        for block, some in by_block.items():
            near = block.corner
            found = near if is_within(near.point, some) else _corner_within(some, near)
            if isinstance(found, frozenset):
                is_possible = False
                self._learn(found)
                block.lemmas += 1
                if block.lemmas == _MANY_LEMMAS:
                    self._complete(block)
            else:
                block.corner = found
        if not is_possible:
            return None
        return {name: x for block in by_block for name, x in block.corner.point.items()}

    def _learn(self, lemma: frozenset[Fact]) -> None:
        """It is true under any other names too."""
        for names in {}, *self.renamings:
            facts = [_renamed(fact, names) for fact in lemma] if names else lemma
            if all(fact in self._literals for fact in facts):
                self._tell(sorted(-self._literals[fact] for fact in facts))

    def _complete(self, block: _Block) -> None:
        """Take in every comparison of two bundles. Long lemmas then follow from those of three."""
        names = sorted(block.names)
        if self.has_no_ties and len(names) <= _MOST_COMPLETED:
            for signs in product((0, 1, -1), repeat=len(names)):
                if terms := tuple((name, sign) for name, sign in zip(names, signs) if sign):
                    self.literal(Fact(terms, is_strict=True))

    def fact_to_split(self, known: Collection[Fact], suits: Callable[[Fact], bool]) -> Fact | None:
        """One whose two sides each settle many others, once these facts are known."""
        taken = [*map(self.literal, known)]
        groups = *self._clauses, *(parts for _, parts in self._joins.values())
        counts = Counter(abs(one) for group in groups for one in group if one in self._facts)

        def settles(*more: int) -> int:
            is_possible, implied = self._aside(self._sat.propagate, [*taken, *more])
            return len(implied) if is_possible else 0

        before, affordable = settles(), _CANDIDATE_CLAUSES // (self._sat.nof_clauses() + 1)
        tried = min(max(affordable, _FEWEST_CANDIDATES), _MOST_CANDIDATES)
        facts = ((one, self._facts[one]) for one, _ in counts.most_common())
        # A fact whose terms all have one sign is as good as settled.
        open_ones = (one for one, fact in facts if suits(fact) and _has_both_signs(fact))
        scores = {
            one: max(settles(one) - before, 0) * max(settles(-one) - before, 0)
            for one in islice(open_ones, tried)
        }
        best = max(scores, key=scores.__getitem__, default=0)
        return self._facts[best] if scores.get(best) else None

    def _aside(self, call: Callable[[list[int]], T], assumed: list[int]) -> T:
        """In the main thread the library takes Ctrl-C for itself, and is broken afterwards."""
        return self._thread.submit(call, assumed).result()


def _renamed(fact: Fact, names: Mapping[str, str]) -> Fact:
    return Fact(tuple(sorted((names.get(k, k), c) for k, c in fact.terms)), fact.is_strict)


def _has_both_signs(fact: Fact) -> bool:
    return len({coefficient > 0 for _, coefficient in fact.terms}) == 2


def _weakened(fact: Fact) -> Fact:
    """That its form is at least 0, which is the opposite of its being below."""
    return fact._replace(is_strict=False)
