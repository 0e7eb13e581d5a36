"""The formula that says an allocation fails a claim, got from the check that `audit` runs.

The check is run on unknown values along each of its paths. A notion treats all goods and agents
alike, so that is done once for each shape of allocation, and the result is renamed. A user's claim
is run for each allocation, unless it declares the same. It is watched like any code in a proof.

A *part* of a claim is what it asks for one agent or one pair, such as that agent 2 does not envy
agent 0. A *shape* is an allocation with its agents and goods renumbered in a standard order. For
example, "agent 2 with {3} envies agent 0 with {1, 4}" has the shape "agent 0 with {0} envies agent
1 with {1, 2}", and so has every other pair with bundles of those sizes.

Each formula is also held against the check on ordinary numbers, at a point of each path.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any

from fairlemma.paths.repeating import first_difference
from fairlemma.paths.self_test import failed_safeguard
from fairlemma.paths.watcher import Watcher, watcher_of
from fairlemma.problem.domain import Domain
from fairlemma.problem.unknowns import Point, Unknowns
from fairlemma.program.tracing.hooks import Flow
from fairlemma.questions.cases import QuestionCase
from fairlemma.questions.question import Question
from fairlemma.questions.space import CaseVariables, place_of
from fairlemma_proofs.linear.conditions import Condition, Conditions
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.text import Text
from fairlemma_proofs.paths.valuations import AnyOfClass, Goods
from fairlemma_proofs.paths.walk import DeadEnd, Escape
from fairlemma_proofs.questions.formulas import FALSE, TRUE, BestOfAll, Join, one_of
from fairlemma_proofs.questions.statements import Path, Recording, Statement, TooMany
from fairlemma_spec.contracts.claim import MONOTONE, WITHIN, Claim
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import Setting
from fairlemma_spec.notions import built_in, declared, parts_of
from fairlemma_spec.notions.parts import Among
from fairlemma_spec.oracles.assignments import Bundles, stated_to
from fairlemma_spec.valuations.base import fix

_MOST_PATHS = 5_000
_MOST_RENAMINGS = 10_000
"""A shape keeps so many of its renamed statements, and then forgets them all."""
_DISAGREES = "gives one verdict on unknown values, and another on numbers"


class Unstated(Exception):
    """A claim has no formula. The message says why."""


class TooLarge(Unstated):
    """At this size, it has none that a proof could use."""


class Statements:
    """Makes the formulas of one question's claims, and keeps them. `fails` is the way in."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self.spend: Callable[[int], None] = lambda _: None
        self.conditions: Conditions = {}
        """Where the user's code may go another way than its formula, as when it rounds."""
        self.assumptions = _as_claims(question.domain)
        self._shapes: dict[object, _AllocationShape] = {}
        self._definitions: dict[BestOfAll, BestOfAll] = {}

    def fails(
        self,
        claims: Sequence[Claim],
        space: CaseVariables,
        bundles: Bundles,
        *,
        without_ties: bool = False,
    ) -> Statement:
        """That an allocation fails at least one of some claims.

        Each part stays whole within the formula, so that a solver can learn about it once for all
        the allocations that share it.
        """
        parts: list[Statement] = []
        for claim in claims:
            for part in self._parts(claim, space, bundles, without_ties):
                if part.formula == TRUE:
                    return Statement(TRUE, is_open=True)
                parts.append(part)
        ways = tuple([part.formula for part in parts if part.formula != FALSE])
        return Statement(
            ways[0] if len(ways) == 1 else Join(False, ways),
            tuple({best: None for part in parts for best in part.definitions}),
            all(part.is_open for part in parts),
        )

    def _parts(
        self, claim: Claim, space: CaseVariables, bundles: Bundles, without_ties: bool
    ) -> Iterator[Statement]:
        """The statement that an allocation fails each part of a claim.

        A part of a monotone notion looks at one or two bundles alone, so many allocations share it.
        """
        parts = parts_of(claim, len(bundles))
        if not getattr(declared(claim), "is_monotone", False):
            yield from (self.of_part(claim, only, space, bundles, without_ties) for only in parts)
            return
        stated = space.stated.setdefault((_identity(claim), without_ties), {})
        for only in parts:
            agent, other, _ = only
            key = only, bundles[agent or 0], other is None or bundles[other]
            if (statement := stated.get(key)) is None:
                statement = stated[key] = self.of_part(claim, only, space, bundles, without_ties)
            yield statement

    def of_part(
        self,
        claim: Claim,
        only: Among,
        space: CaseVariables,
        bundles: Bundles,
        without_ties: bool = False,
    ) -> Statement:
        """That an allocation fails one part of a claim, in the variables of ``space``.

        It is the statement of the allocation's shape, with the agents and the goods put back.
        """
        case, notion, first = space.case, declared(claim), only.named
        agents, goods = [*range(case.size.agents)], [*range(case.size.goods)]
        # Whatever the notion declares to make no difference is left out of the shape: the other
        # agents' bundles, the numbers of the agents, and the numbers of the goods.
        if notion and notion.is_monotone:
            bundles = tuple([held if at in first else () for at, held in enumerate(bundles)])
        if notion and not notion.heeds_the_agents:
            agents = first + sorted({*agents} - {*first}, key=lambda agent: len(bundles[agent]))
            only = Among(*range(len(first)))
        if notion and not notion.heeds_the_order:
            goods = [*dict.fromkeys(chain(*map(bundles.__getitem__, agents), goods))]
        shape = tuple([tuple(sorted(map(goods.index, bundles[agent]))) for agent in agents])
        terms = case.terms.select(agents, goods)
        plain = QuestionCase(case.size, case.valuations, case.items, terms, shape)
        key = _identity(claim), only, plain, without_ties
        if (found := self._shapes.get(key)) is None:
            found = self._shapes[key] = self._shape(claim, only, plain, without_ties)
        return found.renamed(space, agents, goods, self._definitions)

    def _shape(
        self, claim: Claim, only: Among, case: QuestionCase, without_ties: bool
    ) -> _AllocationShape:
        space = _bare_variables(case._replace(bundles=None))
        if not without_ties:
            return _AllocationShape(self._by_item(claim, only, case), space)
        exact = self.of_part(claim, only, space, case.bundles or ())
        return _AllocationShape(exact.without_ties(space.walls), space)

    def _by_item(self, claim: Claim, only: Among, case: QuestionCase) -> Statement:
        """The statement of a part, from a check for each item taken out, where that is allowed.

        One check of many items would have a path for each set of them that is worth 0.
        """
        if not getattr(built_in(claim), "splits_by_item", False):
            return self._stated(parts_of(claim, case.size.agents)[only], case)
        space, ways = _bare_variables(case._replace(bundles=None)), []
        agents, goods = range(case.size.agents), range(case.size.goods)
        for held in ((case.bundles or ())[agent] for agent in only.named):
            # Without constraints, the first item of a bundle stands for each of its others.
            for alike in zip(held) if case.terms.fields else filter(None, [held]):
                check = partial(claim.check, only=only._replace(item=(first := alike[0])))
                shape = _AllocationShape(self._stated(replace(claim, check=check), case), space)
                for item in alike:
                    swapped = [{first: item, item: first}.get(good, good) for good in goods]
                    ways.append(shape.renamed(space, agents, swapped, {}).formula)
        return Statement(one_of(ways))

    def _stated(self, claim: Claim, case: QuestionCase) -> Statement:
        """Follow every path of a check on the case's allocation. Raises Unstated if that fails."""
        notion, functions = built_in(claim), self._question.functions
        if notion and not notion.is_linear:
            raise Unstated(f"{claim.id} cannot be decided on unknown values")
        if why := not notion and failed_safeguard():
            raise Unstated(why)
        watching: AbstractContextManager[Any, Any]
        watching = nullcontext() if notion else watcher_of(*functions)
        try:
            with watching as watcher:
                check = _Check(claim, case, self._question.domain, watcher)
                statement = check.statement(self.spend)
        except TooMany as error:
            raise TooLarge(f"at {case.size.short}, {claim.id} {error}") from None
        except Escape as escape:
            raise Unstated(f"{claim.id} {escape}") from None
        self.conditions = check.walk.conditions | self.conditions
        self.conditions.pop(Condition.FITS_A_FLOAT, None)
        return statement


class _AllocationShape:
    """A statement in the plain variables, for agents and goods that have been put in an order."""

    def __init__(self, statement: Statement, space: CaseVariables) -> None:
        self._statement, self._names = statement, sorted(statement.names)
        places = map(place_of, self._names)
        self._places = [(row, space.goods_at(position), sign) for row, position, sign in places]
        self._renamings: dict[tuple[str, ...], Statement] = {}

    def renamed(
        self,
        space: CaseVariables,
        agents: Sequence[int],
        goods: Sequence[int],
        definitions: dict[BestOfAll, BestOfAll],
    ) -> Statement:
        """The statement with ``agents[i]`` for its agent i, and ``goods[k]`` for its good k."""
        names = tuple(
            [
                space.name_of(agents[row], [goods[k] for k in held]) + sign
                for row, held, sign in self._places
            ]
        )
        if names not in self._renamings:
            if len(self._renamings) > _MOST_RENAMINGS:
                self._renamings.clear()
            new = dict(zip(self._names, names))
            self._renamings[names] = self._statement.renamed(new, definitions)
        return self._renamings[names]


@lru_cache(maxsize=8)
def _bare_variables(case: QuestionCase) -> CaseVariables:
    """The variables of a case with no restriction on its values, in which shapes are stated."""
    return CaseVariables(Domain(setting=Setting(case.items)), case)


def _identity(claim: Claim) -> object:
    """A key for a claim's formulas. An id is not enough, as two functions may have one name."""
    return (claim.id, id(notion.function)) if (notion := declared(claim)) else claim


class _Check:
    """One check on one allocation, to be run on unknown values. `statement` gives its formula.

    The user's code comes with a ``watcher``, which compares each path with a run on numbers.
    """

    def __init__(
        self, claim: Claim, case: QuestionCase, domain: Domain, watcher: Watcher | None
    ) -> None:
        self._claim, self._case, self._watcher = claim, case, watcher
        self.walk = Recording(has_true_points=watcher is not None)
        bare = Domain(
            setting=Setting(case.items), numbers=domain.numbers if watcher else "fraction"
        )
        name = case.valuations.replace("matroid-rank", "submodular")
        # A notion that only compares a few bundles has few paths anyway. Without the inequalities
        # of its class, each of them is found far more quickly.
        is_plain = name == MONOTONE and getattr(built_in(claim), "is_monotone", False)
        self._unknowns = Unknowns(self.walk, case.size, bare, name, is_class_assumed=not is_plain)
        self._name, self._space = name, _bare_variables(case._replace(bundles=None))

    def statement(self, spend: Callable[[int], None]) -> Statement:
        """The formula that says the check fails. Raises TooMany or Escape if there is none."""
        walk, paths = self.walk, dict[bool, list[Path]]({False: [], True: []})
        seen: list[tuple[Instance, bool | None]] = []
        walk.regions.tick = partial(spend, 0)
        for count, (verdict, flow) in enumerate(walk.paths(self._on_unknowns)):
            spend(0)
            if count > _MOST_PATHS:
                raise TooMany(f"has over {_MOST_PATHS:,} paths on one allocation")
            if walk.products.factors or walk.floors or walk.quotients:
                raise Escape("is not linear")
            if verdict.holds is None:
                raise Escape("is left open on a path")
            paths[bool(verdict)].append(tuple(walk.taken))
            # A path that no whole values take bears on no instance.
            with suppress(DeadEnd):
                points = [self._unknowns.point(walk.region)]
                if self._watcher and not walk.may_round:
                    points += self._unknowns.other_points(walk.region, points[0])
                seen += [self._on_numbers(point, verdict, flow) for point in points]
        statement = walk.statement(paths[False], paths[True], lambda _: spend(0))
        # The formula is true where the check fails, so to equal `holds` is to disagree.
        for instance, holds in seen:
            if holds is not None and statement.is_true(self._space.values_of(instance)) is holds:
                raise Escape(_DISAGREES)
        return statement

    def _verdict(self, instance: Instance) -> Verdict:
        return self._claim.on(None, Allocation.of(instance, self._case.bundles or ()))

    def _on_unknowns(self) -> tuple[Verdict, Flow]:
        """Run the check along the walk's next path."""
        self.walk.taken.clear()
        self._unknowns.draw()
        self._unknowns.terms = self._case.terms
        if not self._watcher:
            with stated_to(self.walk):
                return self._verdict(self._settled_instance()), Flow()
        try:
            with _without_text(), through_fractions():
                call = lambda: self._verdict(self._unknowns.instance())  # noqa: E731
                return self._watcher.flow_of(call, self.walk, is_whole=False)
        except Mistake as mistake:
            # If it is one on numbers too, the user has to hear of it.
            self._verdict(self._unknowns.at(self._unknowns.point(self.walk.region)))
            raise self.walk.escaped or Escape(f"fails on unknown values ({mistake})") from None

    def _settled_instance(self) -> Instance:
        """The instance of unknowns, which is told its kind of item so that no path has to ask."""
        case, rows = self._case, self._unknowns.rows
        if case.valuations != "additive":
            sign = self._space.items.sign
            valuations: Any = (_Table(self.walk, row, self._name, sign) for row in rows)
        else:
            valuations = map(Goods if case.items == "goods" else _Signed, rows)
        instance = Instance(valuations, terms=case.terms)
        vars(instance)["setting"] = Setting(case.items, case.terms.fields)
        return instance

    def _on_numbers(
        self, point: Point, verdict: Verdict, flow: Flow
    ) -> tuple[Instance, bool | None]:
        """Run the check at a point of a path, and give that instance and whether it holds.

        The formula must then agree. A point that has another kind of item than the case gives None.
        """
        instance = self._unknowns.at(point)
        if self._watcher:
            plain, its_flow = self._watcher.flow_of(partial(self._verdict, instance), closely=True)
            self._watcher.compare(flow, its_flow, agree=plain.holds == verdict.holds)
            self._watcher.refuse_operands(first_difference(flow, its_flow, point))
            return instance, plain.holds
        is_of_the_case = instance.setting.items == self._case.items
        return instance, self._verdict(instance).holds if is_of_the_case else None


@contextmanager
def _without_text() -> Iterator[None]:
    """For a while, forbid the code to turn an unknown into text."""
    earlier, Text.is_allowed = Text.is_allowed, False
    try:
        yield
    finally:
        Text.is_allowed = earlier


class _Signed(Goods):
    """Additive unknown values that are taken to have a chore among them, with no comparison."""

    def __post_init__(self) -> None:
        super().__post_init__()
        fix(self, has_chores=True)


class _Table(AnyOfClass):
    """A notion gives the same verdict whether or not it knows that a table is additive."""

    is_additive = False

    def _is_in(self, name: str) -> bool:
        return self._name in WITHIN[name]

    def _costs_something(self) -> bool:
        return True

    def _any(self, tests: Iterable[Callable[[], bool]]) -> bool:
        walk: Any = self._walk
        return walk.any_of(tests) if self._name == MONOTONE else super()._any(tests)


def _as_claims(domain: Domain) -> list[Claim]:
    """The user's assumption, as a claim that does not look at the allocation."""
    if not (assumption := domain.assumption):
        return []
    name = f"the assumption {assumption.name}"
    return [Claim(name, "", lambda given: Verdict(assumption(given.instance)))]
