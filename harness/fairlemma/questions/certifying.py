"""A closed part of a question, as a piece of a certificate.

The Boolean solver gives the steps from its clauses to a contradiction. Each clause that it needs is
then derived from what the checker holds to be true of a counterexample. A clause's *source* (see
`FormulaSource`) says from what. For example, one whose source is an allocation follows from
the checker's own statement that this allocation fails. One with no source is true of any numbers.

The solver's formulas come from running the notions' checks, and the checker's from its own
definitions. If a clause does not follow from those, `Stands` is raised and nothing is certified.

CaDiCaL solves the kept clauses a second time, to write its steps. A worker keeps the clauses of its
last three cases in the checker's terms too, which doubles its memory at 3×7.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from fairlemma.certificates import draft
from fairlemma.certificates.draft import (
    DraftTheorem,
    Json,
    assumptions,
    encoded,
    worst_instance,
    written,
)
from fairlemma.problem.domain import IDENTICAL
from fairlemma.questions.case_formulas import CaseFormulas, FormulaSource, Whole
from fairlemma.questions.cases import Symmetry
from fairlemma.questions.question import Kind, Question
from fairlemma.questions.stating import TooLarge
from fairlemma.results import Size, sizes_below
from fairlemma.results.worst import Worst
from fairlemma_proofs import checker
from fairlemma_proofs.certificates.boolean import refutation
from fairlemma_proofs.certificates.refuter import (
    UNDER,
    CertificatePiece,
    Clause,
    Known,
    Refuter,
    Stands,
    Translation,
    chained,
    written_form,
)
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_proofs.questions.formulas import Formula
from fairlemma_proofs.questions.solver import Solver
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.notions import alpha_in
from fairlemma_spec.oracles.assignments import Bundles
from fairlemma_spec.oracles.limits import Work


def statement_of(question: Question, least: Size, sizes: Sequence[Size], **more: Any) -> Json:
    """A question as the statement of a theorem, with the symmetries that its proof uses."""
    domain, symmetry = question.domain, Symmetry.of(question)
    problem = draft.problem_of(
        domain,
        domain.classes,
        partial=question.may_leave(),
        numbers="int" if question.is_about_whole_values else "fraction",
    )
    used = ["picks" if symmetry.by_picking else "goods"] * symmetry.of_goods
    used += ["agents"] * symmetry.sorts_agents(question)
    used += ["rows"] * (symmetry.of_each_row and IDENTICAL not in domain.restrictions)
    given = question.required if question.kind is Kind.PRICE else question.given
    return draft.statement(
        question.kind.value,
        problem,
        [claim.id for claim in question.claims],
        least,
        sizes,
        given=[claim.id for claim in given],
        symmetry=used,
        **more,
    )


@cache
def _refuter(has_no_ties: bool) -> Refuter:
    """The one refuter of this process, with or without ties, which keeps what it has derived."""
    return Refuter(has_no_ties)


class Certifier:
    """Writes the pieces for one case: `closed` for a part with no counterexample, or else `split`.

    It holds the checker's own view of the case and of the theorem, and asks those what may be taken
    as true of a counterexample.
    """

    def __init__(self, formulas: CaseFormulas, asked: Question) -> None:
        """For a worst α, what is posed is the existence of an allocation with some α."""
        self._has_own_alpha = asked.kind is Kind.ALPHA
        self.formulas, self.translation, case = formulas, Translation(), formulas.case
        self._statement = statement_of(formulas.question, case.size, [], pieces=[])
        key: Json = {"size": [*case.size], "valuations": case.valuations, "items": case.items}
        key["fields"] = case.terms.to_json()
        if case.bundles is not None:
            key |= {"bundles": [*map(sorted, case.bundles)], "sign": case.sign}
        self.case = checker.Case(self._statement["problem"], key)
        self.theorem = checker.Question(self._statement)
        self.defined: dict[str, checker.Best] = {}
        self.under = cache(lambda statement: Clause(UNDER, [statement]))

    def define(self) -> None:
        """Give the translation any of the case's shares and optima that it does not yet have."""
        for name, best in self.formulas.definitions.items():
            if name not in self.defined:
                self.defined[name] = self.translation.define(best.form, best.listed, best.parts)

    def _formula(self, formula: Formula) -> int:
        self.define()
        return self.translation.formula(formula)

    def _own(self, claims: Sequence[Claim], bundles: Bundles) -> int:
        """That an allocation meets those of some claims which the checker does not know."""
        own = [claim for claim in claims if claim.id in self.theorem.own]
        return -self._formula(self.formulas.fails(bundles, own)) if own else checker.TRUE

    def root(
        self, allocations: Collection[Bundles], slack: Fraction, name: Callable[[int], int]
    ) -> Json:
        """The heading of a tree, from which the checker works out its hypotheses.

        It lists the allocations that the proof uses. ``name`` numbers a statement within a piece.
        """
        formulas, question, bundles = (
            self.formulas,
            self.formulas.question,
            self.formulas.case.bundles,
        )
        listed = [bundles or ()] if question.kind is Kind.IMPLIES else allocations
        root: Json = {
            "case": self.case.key,
            "allocations": [
                (bundles, name(self._own(question.claims, bundles))) for bundles in listed
            ],
        }
        if question.domain.assumption:
            root["assumed"] = name(self._formula(formulas.assumed))
        if question.kind is Kind.IMPLIES:
            root["given"] = name(self._own(question.given, bundles or ()))
        elif question.kind is Kind.PRICE:
            root |= {"ratio": draft.written(1 / slack), "rivals": [], "some_fair": False}
        elif self._has_own_alpha:
            root["alpha"] = draft.written(alpha_in(question.claims[0].id))
        return root

    def hypotheses(
        self, allocations: Collection[Bundles], slack: Fraction, **more: Any
    ) -> list[int]:
        """What the checker takes as true of a counterexample, for a root with these allocations.

        Callers pick statements by their place in `checker.Question.of_a_counterexample`.
        """
        root = self.root(allocations, slack, lambda statement: statement) | more
        self._statement["ratio"] = root.get("ratio")
        return [*self.theorem.of_a_counterexample(self.case, root, _Themselves())]

    def allows_no_ties(self, allocations: Collection[Bundles]) -> bool:
        """Whether the checker too can see that a counterexample would survive a small change."""
        shapes = {tuple(map(len, bundles)): bundles for bundles in allocations}
        hypotheses = self.hypotheses(shapes.values(), Fraction(1))
        return self.theorem.can_do_without_ties(self.case) and all(map(checker.is_open, hypotheses))

    def split(self, solver: Solver, cube: Sequence[Fact], fact: Fact, slack: Fraction) -> bytes:
        """The piece that divides a part by a fact, and leaves both sides to other pieces."""
        piece = CertificatePiece(solver.has_no_ties)
        statement = _refuter(solver.has_no_ties).shaped(self.translation.fact(fact))
        tree = [["if", piece.statement(statement), [["elsewhere"]], [["elsewhere"]]]]
        root = self.root((), slack, piece.statement) | {"at": _address(cube), "tree": tree}
        return encoded(piece.written([root]))

    def closed(
        self, solver: Solver, cube: Sequence[Fact], slack: Fraction, tick: Callable[[], None]
    ) -> bytes:
        """The piece that refutes a part which the solver has closed.

        Raises Stands if the checker's definitions leave a counterexample possible.
        """
        try:
            return _Closing(self, solver, slack).piece(cube, tick)
        except checker.Refused as error:
            size = self.formulas.case.size.short
            raise TooLarge(f"at {size}, the checker would refuse a certificate: {error}") from None


class _Closing:
    """The derivation of one part that the solver has closed."""

    def __init__(self, certifier: Certifier, solver: Solver, slack: Fraction) -> None:
        self._certifier, self._solver, self._slack = certifier, solver, slack
        self._refuter, self._literal = _refuter(solver.has_no_ties), cache(self._meaning)

    def piece(self, cube: Sequence[Fact], tick: Callable[[], None]) -> bytes:
        solver, formulas = self._solver, self._certifier.formulas
        assumed: list[tuple[list[int], object]] = [
            ([solver.literal(fact)], FormulaSource.CUBE) for fact in cube
        ]
        if formulas.question.kind is Kind.PRICE:
            assumed.append(
                ([solver.literal(formulas.is_worse_than(self._slack))], FormulaSource.DOMAIN)
            )
        told = [*solver.told, *assumed]
        proof = refutation([clause for clause, _ in told], tick)
        self._refuter.tick = tick
        self._certifier.define()
        clauses = {k: self._derived(*told[at]) for k, at in proof.given.items()}
        for k, (literals, earlier) in proof.derived.items():
            last = clauses[k] = Clause(
                "chain", map(self._literal, literals), [*map(clauses.__getitem__, earlier)]
            )
        sources = {told[at][1] for at in proof.given.values()}
        return self._written(last, sources, cube)

    def _written(self, last: Clause, sources: Collection[object], cube: Sequence[Fact]) -> bytes:
        """The piece that ends in the empty clause ``last``, with the allocations it rests on."""
        piece = CertificatePiece(self._solver.has_no_ties, last.premises())
        allocations: list[Any] = sorted(source for source in sources if type(source) is tuple)
        if FormulaSource.SOME_FAIR in sources and self._certifier.theorem.own:
            allocations = [*self._certifier.formulas.allocations()]
        root = self._certifier.root(allocations, self._slack, piece.statement)
        if "rivals" in root:
            root |= {
                "rivals": [*self._certifier.formulas.rivals()],
                "some_fair": FormulaSource.SOME_FAIR in sources,
            }
        root |= {"at": _address(cube), "tree": [["impossible", piece.clause(last)]]}
        return encoded(piece.written([root]))

    def _meaning(self, literal: int) -> int:
        """The checker's statement for one of the solver's literals."""
        if literal < 0:
            return -self._literal(-literal)
        if isinstance(meaning := self._solver.meaning(literal), Fact):
            return self._refuter.shaped(self._certifier.translation.fact(meaning))
        needs_all, parts = meaning
        return (checker.every if needs_all else checker.some)([*map(self._literal, parts)])

    @cached_property
    def _known(self) -> Known:
        """What is true of every counterexample, whichever allocations are looked at."""
        kind, general = self._certifier.formulas.question.kind, list[int]()
        if kind is Kind.PRICE:
            general = self._certifier.hypotheses(
                (), self._slack, rivals=[*self._certifier.formulas.rivals()]
            )
        elif self._certifier.formulas.question.domain.assumption:
            general = self._certifier.hypotheses((), self._slack)[:1]
        conditions = checker.every(self._certifier.theorem.conditions(self._certifier.case))
        return Known(map(self._refuter.shaped, [conditions, *general]))

    def _derived(self, literals: Sequence[int], source: object) -> Clause:
        """One of the solver's clauses, derived from its source by the checker's rules."""
        statements, refuter = [*map(self._literal, literals)], self._refuter
        if source is FormulaSource.CUBE:
            return self._certifier.under(*statements)
        if source is None and (quick := refuter.at_a_glance(statements)):
            return quick
        premise = self._premise(statements, source)
        clause = refuter.showing_one_of(
            statements, self._known, premise.listed[0] if premise else None
        )
        # The refuter's clause also denies what it used. Each such denial is taken out again, by the
        # premise or by a statement that the piece is under.
        units = [
            premise if premise and premise.listed == [-x] else self._certifier.under(-x)
            for x in sorted(clause.statements.difference(statements))
        ]
        return (
            chained(clause.statements.intersection(statements), [*units, clause])
            if units
            else clause
        )

    def _has_no_allocation(self) -> bool:
        """Whether the bundles that are to have the most welfare leave a chore undone."""
        is_price = self._certifier.formulas.question.kind is Kind.PRICE
        return is_price and checker.FALSE in self._certifier.hypotheses((), self._slack)

    def _premise(self, statements: Sequence[int], source: object) -> Clause | None:
        """The one statement from which a clause follows, beside what is known anyway."""
        if isinstance(source, Whole):
            form = self._certifier.translation.form(source.form) - checker.constant(source.floor)
            ways = checker.at_least(checker.ZERO, form), checker.at_least(form, checker.constant(1))
            split = Clause("wholeness", ways, written_form(form))
            return self._refuter.as_one(split)
        if source is FormulaSource.DEFINITION:
            return self._refuter.definition_behind(statements, self._certifier.defined.values())
        if source is FormulaSource.SOME_FAIR:
            every = [*self._certifier.formulas.allocations()] if self._certifier.theorem.own else []
            hypothesis = self._certifier.hypotheses(every, self._slack, some_fair=True)[-1]
        elif source is FormulaSource.GIVEN:
            hypothesis = self._certifier.hypotheses((), self._slack)[-2]
        elif source is FormulaSource.DOMAIN and not statements and self._has_no_allocation():
            hypothesis = checker.FALSE
        elif type(source) is tuple:
            hypothesis = self._certifier.hypotheses([source], self._slack)[-1]
        else:
            return None
        if self._solver.has_no_ties and not checker.is_open(hypothesis):
            raise Stands
        return self._certifier.under(self._refuter.shaped(hypothesis))


class _Themselves(dict[int, int]):
    """A numbering for when there is no piece, in which each statement is its own number."""

    def __missing__(self, statement: int) -> int:
        return statement


def _address(cube: Sequence[Fact]) -> list[int]:
    """The branches of the tree that lead to a part.

    A part is always divided by a strict fact, whose side is branch 0.
    """
    return [int(not fact.is_strict) for fact in cube]


# What the certificate of a question says.


def _groups(least: Size, sizes: Collection[Size]) -> list[Size]:
    """Every size in a theorem's scope. The pieces of a question are kept by their size."""
    return sorted(sizes_below(sizes, least))


def of_answer(question: Question, sizes: Sequence[Size], conditions: Conditions) -> DraftTheorem:
    """The theorem of `exists` or `implies`, for the sizes that were proved."""
    least = question.domain.floor
    is_stopped = {*_groups(least, sizes)} != {*question.sizes()}
    more = {"stopped": is_stopped, "assumes": assumptions(conditions)}
    return DraftTheorem(statement_of(question, least, sizes, **more), _groups(least, sizes))


def of_ratio(question: Question, worst: Worst, proved: Size | None) -> DraftTheorem | None:
    """Both sides of the bound for one number of agents. With no proof, it has only the instance.

    The size that is ``proved`` may be smaller than the instance.
    """
    instance, is_price, domain = worst.instance, question.kind is Kind.PRICE, question.domain
    bound, least = worst.exact.base, Size(instance.n_agents, domain.goods[0])
    sizes = [proved] if proved and bound else []
    asked = question if is_price else question.at(bound if sizes else Fraction(1))
    is_stopped = any(size.goods < domain.goods[1] for size in sizes)
    statement = statement_of(asked, least, sizes, stopped=is_stopped)
    if is_price:
        statement["ratio"] = written(1 / bound if bound else math.inf)
    # Where the bound is a limit, the instance has a ratio of its own.
    slack = question.slack_of(question.finder(instance, Work.for_seconds(math.inf))) or 0
    is_defined = all(checker.is_known(claim, statement["problem"]) for claim in statement["claims"])
    if is_defined and (is_price or slack < 1):
        ratio = (1 / slack if slack else math.inf) if worst.exact.is_inverted else slack
        statement["worst"] = worst_instance(instance, statement["problem"], ratio)
    return DraftTheorem(statement, _groups(least, sizes)) if sizes or statement["worst"] else None
