"""Whether some formulas can hold together: CaDiCaL picks facts, and exact arithmetic tests them.

The Boolean solver knows nothing of numbers. It proposes which facts are true. If no values meet
those, it gets some lemmas that say why (see `blocks`), and proposes again. That ends with values
that meet every formula, or with clauses that cannot all hold.

For example, take "x > y" and "y > x or y > z". If the proposal is x > y and y > x, it gets the
lemma that these cannot both hold. The next proposal is x > y and y > z, which has values.

Each fact, and each "and" or "or" inside a formula, has a *literal*: a Boolean variable of CaDiCaL,
with a minus sign for its denial. Every lemma is true of any numbers, so what is learnt in one call
stays true in the next.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import islice
from threading import current_thread, main_thread
from typing import TypeVar

import numpy as np
from pysat.solvers import Cadical195

from fairlemma_proofs.linear.simplex import Fact, Vector
from fairlemma_proofs.questions.blocks import Block, Signs
from fairlemma_proofs.questions.formulas import Formula, Join, settled

T = TypeVar("T")

_CONFLICTS = 1000
"""The Boolean solver is stopped after so many, to see whether there is time for more."""
_LP_STEPS = 25
"""One linear program takes about as long as so many conflicts."""
_FEW_FORMS, _FEW_CONTRADICTIONS = 40, 2
"""A block with no more of either is left to the simplex method."""
_MANY_CONTRADICTIONS = 20
"""After so many, a block takes in every comparison."""
_MANY_TRIANGLES = 30
"""An answer that breaks so many is not worth a linear program."""
_HOPEFUL = 6
"""After a point, so many answers in a row go straight to the simplex method."""
_FEWEST_CANDIDATES, _MOST_CANDIDATES, _CANDIDATE_CLAUSES = 8, 300, 1_000_000
"""Trying a fact for a split takes time for each clause, so their product is bounded."""


def aside(call: Callable[[list[int]], T], assumed: list[int]) -> T:
    """Make a call to CaDiCaL outside the main thread, and wait for its result.

    In the main thread the library takes Ctrl-C for itself, and is broken afterwards.
    """
    if current_thread() is not main_thread():
        return call(assumed)
    running = _helper(os.getpid()).submit(call, assumed)
    try:
        return running.result()
    finally:
        # After Ctrl-C the solver is freed, so it has to be out of use by then.
        running.exception()


@lru_cache(maxsize=1)
def _helper(process: int) -> ThreadPoolExecutor:
    """The thread for `aside`. A fork does not inherit it, so there is one for each process id."""
    return ThreadPoolExecutor(1)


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
        self._sat, self._count = Cadical195(), 0
        self._tell = self._tell_and_keep if keeps_clauses else self._tell_only
        self._literals: dict[Formula, int] = {}
        self._facts: dict[int, Fact] = {}
        self._joins: dict[int, tuple[bool, list[int]]] = {}
        self._given: dict[int, None] = {}
        self._clauses: list[list[int]] = []
        self._blocks: dict[str, Block] = {}
        self._misses = _HOPEFUL
        """How many answers in a row have had no point."""

    def close(self) -> None:
        self._sat.delete()

    def _tell_only(self, clause: list[int], source: object = None) -> None:
        self._sat.add_clause(clause)

    def _tell_and_keep(self, clause: list[int], source: object = None) -> None:
        self._sat.add_clause(clause)
        self.told.append((clause, source))

    def meaning(self, variable: int) -> Fact | tuple[bool, list[int]]:
        """What a Boolean variable stands for.

        That is a fact; or for a join, whether it needs all its parts, and their literals.
        """
        return self._facts.get(variable) or self._joins[variable]

    def add(self, formula: Formula, source: object = None) -> None:
        """Make a formula hold from here on. Its ``source`` is only kept, for a certificate."""
        if isinstance(formula, Fact):
            if (literal := self.literal(formula)) in self._given:
                return
            self._given[literal] = None
            self._tell([literal], source)
            if formula.terms:
                self._blocks[formula.terms[0][0]].walls.append((formula, literal))
        elif formula.needs_all:
            for part in formula.parts:
                self.add(part, source)
        else:
            self._clauses.append(clause := [*map(self.literal, formula.parts)])
            self._tell(clause, source)

    def literal(self, formula: Formula) -> int:
        """A literal that implies a formula, which is made when it is first asked for.

        A join's literal is not implied by it in turn. No formula has a "not", so that is enough.
        """
        if found := self._literals.get(formula):
            return found
        if isinstance(formula, Join):
            return self._literals.setdefault(formula, self._join(formula))
        self._take_in(formula if formula.is_strict else formula.opposite)
        return self._literals[formula]

    def _join(self, join: Join) -> int:
        parts = [*map(self.literal, join.parts)]
        self._count += 1
        self._joins[self._count] = join.needs_all, parts
        for clause in ([part] for part in parts) if join.needs_all else [parts]:
            self._tell([-self._count, *clause])
        return self._count

    def _take_in(self, fact: Fact) -> None:
        """Give the form of a strict fact two literals: for being above 0, and for being below.

        With no ties, each is the denial of the other.
        """
        below = Fact(fact.opposite.terms, is_strict=True)
        up = self._count = self._count + 1
        down = -up if self.has_no_ties else up + 1
        self._count = max(up, down)
        if not self.has_no_ties:
            self._tell([-up, -down])
        for strict, literal in (fact, up), (below, down):
            self._literals |= {strict: literal, strict.opposite: -literal}
            self._facts.setdefault(-literal, strict.opposite)
            self._facts[literal] = strict
            if settled(strict) != strict:
                self._tell([-literal])
        self._block_of([name for name, _ in fact.terms]).take_in(Signs(fact.terms, up, down))

    def _block_of(self, names: Sequence[str]) -> Block:
        """The block that has all these variables. Blocks that have some of them are joined."""
        for name in names:
            if name not in self._blocks:
                self._blocks[name] = Block(name)
                self.add(Fact.sign_of(name))
        blocks = dict.fromkeys(self._blocks[name] for name in names)
        largest = max(blocks, key=lambda block: len(block.forms))
        for other in (block for block in blocks if block is not largest):
            largest.join(other)
            self._blocks |= dict.fromkeys(other.names, largest)
        return largest

    def _hard_blocks(self) -> list[Block]:
        """The blocks that are worth the cheaper kinds of lemma, beside the simplex method."""
        return [
            block
            for block in dict.fromkeys(self._blocks.values())
            if len(block.forms) > _FEW_FORMS or block.contradictions > _FEW_CONTRADICTIONS
        ]

    def solve(self, *assumed: Formula) -> Vector | None:
        """A point at which these hold, beside all that was added; None if there is none."""
        literals, sat = [*map(self.literal, assumed)], self._sat
        while True:
            for block in (hard := self._hard_blocks()):
                self.spend(0)
                for lemma in block.along_the_walls():
                    self._tell(lemma)
            before = sat.accum_stats()["conflicts"]
            sat.conf_budget(_CONFLICTS)
            answer = aside(sat.solve_limited, literals)
            if answer is False:
                return None
            model = sat.get_model() if answer else []
            if answer and (point := self._tested(model, literals, hard)) is not None:
                return point
            self.spend(sat.accum_stats()["conflicts"] - before + _LP_STEPS * bool(answer))

    def _tested(self, model: list[int], assumed: list[int], hard: list[Block]) -> Vector | None:
        """The values for an answer of the Boolean solver. If there are none, it gets lemmas.

        Soon after a point there is often another, so the simplex method is then tried first.
        """
        self._misses += 1
        if self._misses > _HOPEFUL and self._add_triangles(hard, model) >= _MANY_TRIANGLES:
            return None
        point = self._point_for(self._needed({*model}, assumed))
        self._misses *= point is None
        return point

    def _add_triangles(self, blocks: Sequence[Block], model: Sequence[int]) -> int:
        """Give the Boolean solver some that its answer breaks, and count them."""
        if not blocks:
            return 0
        # A negative literal counts from the end. A variable that is in no clause is false.
        is_true = np.arange(2 * self._count + 1) > self._count
        is_true[model], is_true[np.negative(model)] = True, False
        lemmas = [lemma for block in blocks for lemma in block.triangles(is_true)]
        for lemma in lemmas:
            self._tell(lemma)
        return len(lemmas)

    def _needed(self, true: set[int], assumed: Iterable[int]) -> list[Fact]:
        """Few of the facts that the Boolean solver takes to be true, which imply all formulas.

        Its answer also gives a truth value to facts that no formula needs. Those may contradict
        each other to no purpose, so they are kept from the simplex method.
        """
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
        """Values that meet these facts; or None, after a lemma for each block that has none."""
        by_block: dict[Block, list[Fact]] = {}
        for fact in facts:
            by_block.setdefault(self._blocks[fact.terms[0][0]], []).append(fact)
        point, is_possible = dict[str, int](), True
        for block, own_facts in by_block.items():
            if not isinstance(found := block.point(own_facts), frozenset):
                point |= found
                continue
            is_possible = False
            self._learn(found)
            if block.contradictions == _MANY_CONTRADICTIONS and self.has_no_ties:
                for fact in block.every_comparison():
                    self.literal(fact)
        return point if is_possible else None

    def _learn(self, lemma: frozenset[Fact]) -> None:
        """Tell the Boolean solver that these facts cannot all hold.

        That is true under any other names too. So it gets each renaming whose facts it knows.
        """
        for names in {}, *self.renamings:
            facts = [_renamed(fact, names) for fact in lemma] if names else lemma
            if all(fact in self._literals for fact in facts):
                self._tell(sorted(-self._literals[fact] for fact in facts))

    def fact_to_split(self, known: Collection[Fact], suits: Callable[[Fact], bool]) -> Fact | None:
        """A fact by which to divide a hard problem in two; None if no fact would help.

        The facts that occur most often are tried, if they pass ``suits``. For each side of one, it
        counts the literals that follow at once, beyond those that follow from the ``known`` facts.
        The product of the two counts favours a fact that makes both halves easier.
        """
        taken = [*map(self.literal, known)]
        groups = *self._clauses, *(parts for _, parts in self._joins.values())
        counts = Counter(
            abs(member) for group in groups for member in group if member in self._facts
        )

        def settles(*more: int) -> int:
            is_possible, implied = aside(self._sat.propagate, [*taken, *more])
            return len(implied) if is_possible else 0

        before, affordable = settles(), _CANDIDATE_CLAUSES // (self._sat.nof_clauses() + 1)
        tried = min(max(affordable, _FEWEST_CANDIDATES), _MOST_CANDIDATES)
        facts = ((one, self._facts[one]) for one, _ in counts.most_common())
        # A fact whose terms all have one sign is as good as settled.
        open_ones = (one for one, fact in facts if suits(fact) and _has_both_signs(fact))
        scores = {
            literal: max(settles(literal) - before, 0) * max(settles(-literal) - before, 0)
            for literal in islice(open_ones, tried)
        }
        best = max(scores, key=scores.__getitem__, default=0)
        return self._facts[best] if scores.get(best) else None


def _renamed(fact: Fact, names: Mapping[str, str]) -> Fact:
    return Fact(tuple(sorted((names.get(k, k), c) for k, c in fact.terms)), fact.is_strict)


def _has_both_signs(fact: Fact) -> bool:
    return len({coefficient > 0 for _, coefficient in fact.terms}) == 2
