"""One case of a question, put to the solver.

The solver proposes an instance. If that has an allocation which makes it no counterexample, the
solver is told what it takes for this allocation to fail, and proposes another.

For example, ask whether an envy-free allocation exists for two agents and one good. If all values
are proposed as 0, giving the good to agent 0 is fair. That fails only if agent 1 values it above 0,
which the solver is told. Giving it to agent 1 is ruled out in the same way. What is left is the
counterexample in which both want the good. Had nothing been left, the case would be closed.

Such a formula is an *objection*. Each rules out a new allocation, so the loop ends. Where there are
few allocations and their formulas are short, a proof states them all before it begins.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from itertools import combinations, islice, starmap

from fairlemma.problem.dice import Dice
from fairlemma.questions import cases
from fairlemma.questions.case_formulas import CaseFormulas, FormulaSource, Whole
from fairlemma.questions.cases import QuestionCase, Symmetry, divisions
from fairlemma.questions.certifying import Certifier
from fairlemma.questions.dominance import Sieve
from fairlemma.questions.question import Kind, Metered, Question, bundles_of
from fairlemma.questions.stating import Statements, TooLarge, Unstated
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.questions.formulas import (
    TRUE,
    Formula,
    all_of,
    at_least,
    is_open,
    needed_by,
    negated,
    one_of,
)
from fairlemma_proofs.questions.solver import Solver
from fairlemma_proofs.questions.statements import Statement
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import built_in
from fairlemma_spec.oracles.assignments import Bundles

_ALL_AT_ONCE, _ALL_AT_ONCE_WITHOUT_TIES = 20_000, 100_000
"""A proof with no more allocations than this rules them all out before it begins."""
_AT_A_TIME = 6
"""One proposed instance is met with at most so many fair allocations."""
_STEPS = 25
"""The steps that are counted for each instance that the solver proposes."""
_DISAGREES = "a claim's formula and its check disagree on a proposed instance"

Sourced = tuple[Formula, object]
"""A formula, and why it is true of a counterexample."""


class CaseSolver(CaseFormulas):
    """The solver of one case, with all that it has been told. `ask` is the way in.

    Every formula in it is true of each counterexample in the case. So once the formulas cannot hold
    together, the case has none.
    """

    def __init__(
        self,
        question: Question,
        statements: Statements,
        case: QuestionCase,
        certified: Question | None = None,
        sieve: Sieve | None = None,
    ) -> None:
        """If there is to be a certificate, ``certified`` is the question that it answers.

        A search may have a ``sieve``, which finds its objections more quickly.
        """
        self._sieve = sieve
        super().__init__(question, statements, case)
        self.certifier = Certifier(self, certified) if certified else None
        self.is_a_search = case.pattern is not None
        self.examples, self.has_met_none = 0, False
        self._ruled_out: set[Bundles] = set()
        self._defined: set[tuple[str, bool]] = set()
        symmetry = Symmetry(False, False, False) if self.is_a_search else Symmetry.of(question)
        walls = all_of([self.conditions, self.space.sorted_goods(symmetry), self.space.turned()])
        has_no_ties = self._can_do_without_ties(walls, certified)
        self.solver = Solver(has_no_ties=has_no_ties, keeps_clauses=bool(certified))
        # No value's variable is negative.
        for name, _ in (term for row in self.space.forms for form in row for term in form):
            self.solver.add(Fact(((name, 1),), is_strict=False))
        self._add(walls, FormulaSource.DOMAIN)
        for formula, source in self._at_the_start():
            self._add(formula, source)

        # A lemma about one agent's values is likely to be needed for each other agent too.
        if symmetry.of_agents and not self.space.are_alike:
            self.solver.renamings = [*starmap(self._exchanged, combinations(self.space.names, 2))]

    def _exchanged(self, row: Sequence[str], other: Sequence[str]) -> dict[str, str]:
        """The renaming that exchanges two agents' values, and with them their shares."""
        names = {name: name for forms in self.space.forms for form in forms for name, _ in form}
        for name, twin in *zip(row, other), *zip(other, row):
            names |= {name: twin, f"{name}-": f"{twin}-"}
        for best in self.definitions.values():
            image = best.renamed({**names, "": ""}).name
            names |= {best.name: image, f"{best.name}-": f"{image}-"}
        return names

    def close(self) -> None:
        self.solver.close()

    def _at_the_start(self) -> Iterator[Sourced]:
        """What the solver is told before its first proposal, beside the domain."""
        question, case = self.question, self.case
        if question.kind is Kind.IMPLIES:
            assert case.bundles
            yield negated(self.fails(case.bundles, question.given)), FormulaSource.GIVEN
            yield self.fails(case.bundles), case.bundles
            return
        if question.kind is Kind.PRICE:
            yield self.has_most_welfare(), FormulaSource.DOMAIN
        # A search goes by the instances that it meets, unless it has nothing but orders to find.
        if self._is_cheap and (not self.is_a_search or self.solver.has_no_ties):
            most = _ALL_AT_ONCE_WITHOUT_TIES if self.solver.has_no_ties else _ALL_AT_ONCE
            listed = [*islice(self.allocations(), most + 1)]
            yield from map(
                self._ruling_out, self.space.without_copies(listed) if len(listed) <= most else ()
            )

    @property
    def _is_cheap(self) -> bool:
        """Whether the formula of one allocation is short, and quickly made."""
        return all(
            (notion := built_in(claim)) and notion.splits != "not" for claim in self.question.claims
        )

    def _can_do_without_ties(self, walls: Formula, certified: Question | None) -> bool:
        """Whether any counterexample can be moved a little, so that one with no ties will do.

        That halves the solver's variables. It is judged from an allocation of each shape, and
        `_ruling_out` sees to it that no other one says otherwise.
        """
        question, (n, m) = self.question, self.case.size
        # The pieces of one case must agree on this, and those for a worst α differ in their α.
        if question.kind is not Kind.EXISTS or (self.certifier and certified is not question):
            return False
        is_small = n**m <= _ALL_AT_ONCE_WITHOUT_TIES
        if not (self._is_cheap and is_small) or (self.is_a_search and self.space.is_additive):
            return False
        shapes = divisions(question, self.case, not question.domain.setting.is_constrained)
        relevant = []
        for bundles in islice(shapes, _ALL_AT_ONCE):
            self._statements.spend(0)
            statement = self._failure(bundles, without_ties=True)
            if not statement.is_open:
                return False
            relevant += [] if statement.formula == TRUE else [bundles]
        is_allowed = not self.certifier or self.certifier.allows_no_ties(relevant)
        return is_allowed and _has_room(walls)

    def _failure(self, bundles: Bundles, *, without_ties: bool) -> Statement:
        claims = self.question.claims
        return self._statements.fails(claims, self.space, bundles, without_ties=without_ties)

    def _ruling_out(self, bundles: Bundles) -> Sourced:
        """That an allocation fails the claims, or for a price has at most the fair welfare."""
        self._statements.spend(0)
        self._ruled_out.add(bundles)
        if self.question.kind is Kind.PRICE:
            return one_of([self.is_bounded(bundles), self.fails(bundles)]), bundles
        if not self.solver.has_no_ties:
            return self.fails(bundles), bundles
        if not (statement := self._failure(bundles, without_ties=True)).is_open:
            raise TooLarge(f"at {self.case.size.short}, only some allocations can do without ties")
        return statement.formula, bundles

    def _add(self, formula: Formula, source: object) -> None:
        """Tell the solver a formula, and what it needs of the definitions of its unknowns."""
        _, *definitions = self.with_definitions(formula, self._defined, self.is_a_search)
        self.solver.add(formula, source)
        for definition in definitions:
            self.solver.add(definition, FormulaSource.DEFINITION)

    def ask(
        self,
        cube: Sequence[Fact],
        slack: Fraction,
        spend: Callable[[int], None],
        dice: Dice | None = None,
    ) -> Instance | None:
        """A counterexample that meets the facts of the ``cube``; None if there is none.

        For a price, that is an instance worse than the ``slack``. ``spend`` is told of the steps,
        and may raise to stop the work. A search gives ``dice``. It then tries only some partitions
        for each share, so that its None proves nothing.
        """
        self.solver.spend, assumed = spend, list[Formula](cube)
        if self.question.kind is Kind.PRICE:
            assumed.append(self.is_worse_than(slack))
        partitions: dict[str, list[int]] = {}
        while True:
            assumed += self._drawn_partitions(dice, partitions) if dice else ()
            if (point := self.solver.solve(*assumed)) is None:
                return None
            spend(_STEPS)
            instance = self.space.instance_at(point)
            self.examples += 1
            if not (news := [*self._objections(instance, slack, spend, dice)]):
                return instance
            for formula, source in news:
                self._add(formula, source)

    def _drawn_partitions(self, dice: Dice, drawn: dict[str, list[int]]) -> Iterator[Formula]:
        """For each new share, that one drawn partition reaches it. ``drawn`` keeps those so far.

        That spares a search the choice among all the partitions that could.
        """
        for name, best in self.definitions.items():
            if best.parts and name not in drawn and (name, True) in self._defined:
                count = len(best.listed[0])
                earlier = [other for other in drawn.values() if len(other) == count]
                places = drawn[name] = cases.crossing(dice, count, best.parts, earlier)
                parts = ([k for k in range(count) if places[k] == at] for at in range(best.parts))
                yield best.reaches(best.row_of(parts))

    def _objections(
        self, instance: Instance, slack: Fraction, spend: Callable[[int], None], dice: Dice | None
    ) -> Iterable[Sourced]:
        """Why a proposed instance will not do, as formulas that it breaks; none if it will do."""
        question, domain = self.question, self.question.domain
        if domain.numbers == "int" and (split := self._between_wholes(instance)):
            return [split]
        if refusal := domain.refusal(instance):
            raise Unstated(
                f"the solver proposed an instance outside the domain, which is {refusal}"
            )
        if (
            self._sieve
            and dice
            and (objection := self._sieve.objection(instance, self.space, dice))
        ):
            bundles, is_dominated = objection
            return [(one_of([self.fails(bundles, self._sieve.claims), is_dominated]), bundles)]
        finder = question.finder(instance, Metered(spend))
        if question.kind is Kind.IMPLIES:
            fair = [] if question.is_refuted_by(finder) else [self.case.bundles or ()]
            self._ruled_out.update(fair)
        elif question.kind is Kind.PRICE:
            welfares = question.welfares(finder)
            if welfares is None or welfares.fair is None:
                return self._has_a_fair_allocation()
            is_worse = welfares.slack is not None and welfares.slack < slack
            fair = [] if is_worse else [bundles_of(welfares.fair)]
        else:
            fair = self._some_fair(instance, spend)
        # The instance meets the formula that an allocation already ruled out fails. If the check
        # finds that allocation fair, the two disagree, and the solver would propose it for ever.
        new = [bundles for bundles in dict.fromkeys(fair) if bundles not in self._ruled_out]
        if fair and not new:
            raise Unstated(_DISAGREES)
        return [*map(self._ruling_out, new)]

    def _some_fair(self, instance: Instance, spend: Callable[[int], None]) -> list[Bundles]:
        """A fair allocation, if there is one, and a few more if they come at once."""
        fair: list[Bundles] = []

        def hurried(steps: int) -> None:
            spend(steps)
            if fair:
                raise WorkLimitError("one will do")

        meeting = self.question.finder(instance, Metered(hurried)).meeting(self.question.claims)
        try:
            for allocation in islice(meeting, _AT_A_TIME):
                fair.append(bundles_of(allocation))
        except WorkLimitError:
            if not fair:
                raise
        return fair

    def _has_a_fair_allocation(self) -> list[Sourced]:
        """The objection to an instance with no price: some allocation has to be fair.

        It names every allocation, so it is stated only once such an instance has been proposed.
        """
        if self.has_met_none:
            raise Unstated(_DISAGREES)
        formula = one_of(
            negated(self.fails(bundles)) for bundles in divisions(self.question, self.case)
        )
        self.has_met_none = True
        return [(formula, FormulaSource.SOME_FAIR)]

    def _between_wholes(self, instance: Instance) -> Sourced | None:
        """That some value which is not whole is at most its floor, or at least its ceiling."""
        for forms, valuation in zip(self.space.forms, instance.valuations):
            values = valuation.singles if self.space.is_additive else valuation.table()[1:]
            for form, value in zip(forms, values):
                if value.denominator > 1:
                    low, high = ((("", rule(value)),) for rule in (math.floor, math.ceil))
                    ways = one_of([at_least(low, form), at_least(form, high)])
                    return ways, Whole(form, math.floor(value))
        return None

    def evidence(self) -> tuple[bool, bool]:
        """Whether some instance meets what is given, and whether an allocation can fail at all.

        Unless each is so in some case, the answer is vacuous.
        """
        question, case = self.question, self.case
        is_implication = question.kind is Kind.IMPLIES
        with closing(Solver()) as solver:
            defined: set[tuple[str, bool]] = set()

            def is_possible(formula: Formula) -> bool:
                self._statements.spend(0)
                whole, *definitions = self.with_definitions(
                    all_of([self.conditions, formula]), defined
                )
                solver.add(all_of(definitions))
                return solver.solve(whole) is not None

            if is_implication and case.bundles:
                given = negated(self.fails(case.bundles, question.given))
                return is_possible(given), is_possible(self.fails(case.bundles))
            if not is_possible(TRUE):
                return False, False
            # Bundles that are no allocation say nothing of the claims that were asked for.
            failures = (
                all_of([negated(self.is_no_allocation(bundles)), self.fails(bundles)])
                for bundles in divisions(question, case)
            )
            return True, any(map(is_possible, failures))


def _has_room(walls: Formula) -> bool:
    """Whether each point that meets the walls has others right beside it, which touch none.

    Their inequalities are convex, so it is enough that one point meets them all strictly.
    """
    inside = [
        wall._replace(is_strict=True) if isinstance(wall, Fact) else wall
        for wall in needed_by(walls)
    ]
    if not is_open(all_of(inside)):
        return False
    with closing(Solver()) as solver:
        solver.add(all_of(wall for wall in inside if isinstance(wall, Fact)))
        return solver.solve() is not None
