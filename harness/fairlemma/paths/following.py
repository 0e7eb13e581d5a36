"""In the child process: every path of one algorithm at one size, with its claims decided on each.

A path is run on unknown values, and then again on plain numbers with the same choices: at a corner
of its region, at a generic point, and at one on its edges. Each plain run must take the same way
through the user's code, compare the same numbers, and reach the same states and the same answer.
The first is judged like any example, and so is any other that differs.

The plain runs are there because the run on unknowns relies on stand-ins for numbers and libraries,
and one of those could be wrong. Here the *flow* of a run is the statements and branches that it
reached, and to *escape* is to give a path up as one that cannot be followed.

For example, an allocator that only asks whether a > b has two paths. On the first it is run again
at a point such as a = 1 and b = 0, and must give the same bundles. Each claim is then decided on
those bundles for all a > b at once.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import cache, partial
from typing import Any, NamedTuple

from fairlemma.certificates.draft import Json, encoded, values_of
from fairlemma.paths.repeating import (
    Repeated,
    RepeatedFarEnough,
    RunLikeness,
    Snapshot,
    Ties,
    first_difference,
)
from fairlemma.paths.watcher import Watcher, parts_at
from fairlemma.problem.unknowns import Point, Unknowns
from fairlemma.program.answers import Answer, Crashed, Gave, Rejected
from fairlemma.program.cases import Case
from fairlemma.program.judge import Judgement, judge
from fairlemma.program.sandbox.messages import Choice, Given, Runnable
from fairlemma.program.tracing import rewriting
from fairlemma.program.tracing.hooks import RUN, Flow
from fairlemma_proofs import checker
from fairlemma_proofs.certificates.refuter import written_form
from fairlemma_proofs.certificates.trees import ENDS, EVERY_CLAIM, CaseOfAWalk, Gives, Meets, Trees
from fairlemma_proofs.linear.conditions import Obstacle
from fairlemma_proofs.linear.text import Text
from fairlemma_proofs.paths.choices import Exhaustive
from fairlemma_proofs.paths.explorer import CRASH, MOST_SAMPLES, Endless, Explorer, PathCoverage
from fairlemma_proofs.paths.walk import DeadEnd, Escape, Prefix, RecordingWalk
from fairlemma_proofs.questions.statements import form_of
from fairlemma_spec.authoring import notion_of
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Ledger, StepCall, instance_in, reporting_to
from fairlemma_spec.contracts.verdict import TRIVIAL, Verdict
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation, Malformed, bundles_in
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import built_in, by_agent


class Contracted(NamedTuple):
    """One call of a step, as the claims before or after it see it."""

    step: StepCall
    claims: Sequence[Claim]


class _Steps(Ledger):
    """A ledger that lists the steps, and leaves it to others to check their claims."""

    def __init__(self, instance: Instance, runnable: Runnable, on_step: Callable[[int], None]):
        super().__init__(instance, runnable.on_steps, strict=False)
        self.known, self.may_decline, self.is_on = runnable.known, runnable.may_decline, True
        self.calls: list[Contracted] = []
        self._on_step = on_step

    def allows(self, claims: Collection[Claim], step: StepCall) -> bool:
        """List a step's call, and tell ``on_step`` its position. Too many count as endless."""
        self._patience -= 1
        if self._patience < 0:
            raise Endless
        # A step that is run alone may decline a state by returning None. No claim applies then.
        if step.after is not None or step.function is not self.may_decline:
            self.refuse_unknown(claims, step)
            self.calls.append(
                Contracted(step, [claim for claim in claims if claim in (self.wanted or ())])
            )
            # A claim may itself call a step, and that is no step of this run.
            self.is_on = False
            try:
                self._on_step(len(self.calls) - 1)
            finally:
                self.is_on = True
        return True


class _Run:
    """One call of the algorithm, on either kind of number."""

    answer: Answer | None = None
    """None if it was cut short."""
    steps: _Steps | None = None

    def __init__(self, given: Given, chooser: Exhaustive) -> None:
        self.given, self.chooser = given, chooser
        self.flow = Flow()

    @property
    def calls(self) -> Sequence[Contracted]:
        return self.steps.calls if self.steps else ()


class Paths(Explorer):
    """The explorer for one algorithm at one size. `once` follows one path, and checks it.

    The run on unknown values is trusted only as far as plain runs agree with it. Where one does
    not, the path *escapes*: a proof ends there, and a search goes on to the next path. There is one
    exception. Floats that are equal on the whole path may differ once they are rounded. Such a path
    is kept, and the result is conditional on exact arithmetic.
    """

    def __init__(self, choice: Choice, runnable: Runnable, unknowns: Unknowns, watcher: Watcher):
        super().__init__(unknowns.walk)
        self.runnable, self.unknowns, self._choice, self._watcher = (
            runnable,
            unknowns,
            choice,
            watcher,
        )
        # The rules assume that the code treats all indices alike, so the least sizes do without.
        is_small = unknowns.size.cells <= 4 and unknowns.size.goods <= 3
        self._rules = {} if is_small else runnable.up_to_renaming
        # What happened at the steps of a run does not count if the instance is then rejected.
        self._waits_for_the_end = bool(choice.algorithm.rejects)
        self.walk.is_guarded = rewriting.is_guarded
        self._known_flows: set[tuple[str, tuple[object, ...]]] = set()
        for claim in runnable.promise.claims:
            if (notion := built_in(claim)) and not notion.is_linear:
                self.coverage.unjudged[claim.id] = "it cannot be decided on unknown values"

    @property
    def claim_ids(self) -> list[str]:
        return [*self._choice.claims]

    @property
    def answer(self) -> Answer | None:
        """What the algorithm gave on the path that was followed last."""
        return self._symbolic.answer

    def once(self) -> None:
        self.unknowns.draw()
        self.decide(self.followed())

    def decide(self, found: Judgement | None) -> None:
        """Decide the claims on the result of the latest path, if that is an allocation."""
        if found and found.allocation and isinstance(answer := self.answer, Gave):
            bundles = answer.bundles or []
            for claim in self.runnable.promise.claims:
                if self.wants(claim.id):
                    parts = by_agent(claim, len(bundles))
                    self.discharge(claim.id, *(partial(self.verdict, p, bundles) for p in parts))

    def followed(self) -> Judgement | None:
        """Follow one path. It gives what the judge says of the plain run, if there was one."""
        unknowns, self._new_steps = self.unknowns, list[int]()
        given = Given(unknowns.rows, unknowns.terms, unknowns.instance)
        run = self._symbolic = _Run(given, Exhaustive(self.walk, self._rules))
        ties = Ties(self.walk, len(RUN.marks))  # The comparisons of floats from here on.
        # After an escape the plain run is still made, since it may be a counterexample.
        with suppress(Escape):
            self._go(run, self._at_step)
        if self._waits_for_the_end and not isinstance(run.answer, Rejected):
            for position in range(len(run.calls)):
                self._decide_at(position)
        if (region := self.walk.inner_region()) is None:
            self._without_a_point(run)
            return None
        plain = self._repeated(point := unknowns.point(region))
        judgement = self._judged(plain)
        if self.walk.escaped:
            raise self.walk.escaped
        if ties and not self._agree(run, plain, point):
            # Rounding may have broken a tie at this point, so try one at which nothing is tied.
            with suppress(DeadEnd):
                point = unknowns.point(ties.left_behind(region))
                judgement = self._judged(plain := self._repeated(point))
            parting = parts_at(run.flow, plain.flow)
            if not self._agree(run, plain, point) and ties.any_at(point, parting):
                # Rounding has broken a tie that every instance on this path has.
                plain.answer = run.answer
                judgement, plain = self._judged(plain), run
        others = [] if judgement.rejected else unknowns.other_points(region, point)
        try:
            self._compare(run, plain, point)
            self._repeat_elsewhere(run, ties, others)
        except Escape as escape:
            self.pass_over(escape)  # In a proof, this raises it again.
        if judgement.rejected:
            raise DeadEnd("rejected")
        # If the path comes near a set, keep an instance, to run later under other hash seeds.
        wants_a_sample = not (self.is_a_search or run.steps or self.coverage.samples[MOST_SAMPLES:])
        if wants_a_sample and not rewriting.NEAR_SETS.isdisjoint(run.flow):
            self.coverage.samples.append(Case(unknowns.at(next(iter(others), point))))
        if_exists = self.runnable.promise.ids.if_exists
        if run.answer == Gave(None) and self.wants(if_exists):
            self.discharge(if_exists, self._holds_none)
        return judgement

    def _compare(self, run: _Run, plain: _Run, point: Point) -> None:
        """Escape unless a plain run did what the path says that it does at this point."""
        agree = plain is run or self._reach_the_same(run, plain, point)
        self._watcher.compare(run.flow, plain.flow, agree=agree)
        if plain is not run:
            self._watcher.refuse_operands(first_difference(run.flow, plain.flow, point))

    def _repeat_elsewhere(self, run: _Run, ties: Ties, points: Sequence[Point]) -> None:
        """Repeat the path at further points, and escape if a run differs.

        The claims are decided for the whole path, so only a run that differs is judged.
        """
        for point in points:
            plain = self._repeated(point, may_watch_closely=False)
            try:
                self._compare(run, plain, point)
            except Escape:
                self._judged(plain)
                # Where two floats are tied, the path's condition is that rounding keeps them so.
                if RUN.fault or not ties.any_at(point, parts_at(run.flow, plain.flow)):
                    raise

    @property
    def _has_steps(self) -> bool:
        """Whether this is a paper's algorithm, with claims on its steps, and not an allocator."""
        return self.runnable.known is not None

    def _go(self, run: _Run, on_step: Callable[[int], None], *, closely: bool = False) -> None:
        """Call the algorithm. For ``closely``, see `Watcher.flow_of`."""
        runnable, given = self.runnable, run.given
        assumption = self._choice.algorithm.domain.assumption
        if self._has_steps:
            instance = given.instance()
            given, run.steps = (
                given._replace(instance=lambda: instance),
                _Steps(instance, runnable, on_step),
            )

        def call() -> Answer:
            if assumption and not assumption(given.instance()):
                return Rejected("by the assumption")
            with reporting_to(run.steps) if run.steps else nullcontext():
                answer = runnable.call(given, run.chooser)
            # The algorithm may have caught a mistake, and that does not mend it.
            mistake = run.steps and run.steps.mistake
            return Crashed("", f"has a mistake: {mistake}") if mistake else answer

        Text.is_allowed = False
        tracer = self.walk if run is self._symbolic else None
        run.answer, run.flow = self._watcher.flow_of(call, tracer, closely=closely)

    def _repeated(
        self, point: Point, last_step: int | None = None, *, may_watch_closely: bool = True
    ) -> _Run:
        """The path so far on plain numbers: to its end, or to one of its steps."""

        def on_step(position: int) -> None:
            if position == last_step:
                raise RepeatedFarEnough

        decisions = self._symbolic.chooser.decisions
        run = _Run(
            Given.of(self.unknowns.at(point)), Repeated(self.walk, self._rules, decisions, point)
        )
        closely = may_watch_closely and not self._watcher.knows(self._symbolic.flow)
        with suppress(RepeatedFarEnough, DeadEnd):
            self._go(run, on_step, closely=closely)
        return run

    def _agree(self, run: _Run, plain: _Run, point: Point) -> bool:
        return parts_at(run.flow, plain.flow) is None and self._reach_the_same(run, plain, point)

    def _reach_the_same(self, run: _Run, plain: _Run, point: Point) -> bool:
        """Whether two runs agree in answer, choices and steps, and in the states at new steps."""
        is_like, calls, plain_calls = RunLikeness(point), run.calls, plain.calls
        summed_up = partial(self.runnable.essence, plain.given)
        return (
            summed_up(run.answer) == summed_up(plain.answer)
            and getattr(plain.chooser, "is_faithful", True)
            and [call.step.function for call in calls]
            == [call.step.function for call in plain_calls]
            and all(
                is_like(calls[k].step.after, plain_calls[k].step.after) for k in self._new_steps
            )
        )

    def _case(self, run: _Run) -> Case:
        """A plain run as a case that a search can run again, with its choices as a script."""
        name = self._choice.algorithm.name if run.steps else None
        script = getattr(run.chooser, "script", {})
        return Case(run.given.instance(), name, self._choice.arguments, script)

    def suspect(self) -> Case:
        point = self.unknowns.point(self.walk.inner_region() or self.walk.region)
        decisions = self._symbolic.chooser.decisions
        chooser = Repeated(self.walk, self._rules, decisions, point)
        chooser.stops_at_the_last = True
        run = _Run(Given.of(self.unknowns.at(point)), chooser)
        # The run is repeated up to its last free choice, only to write those down as a script.
        if decisions:
            with suppress(RepeatedFarEnough, DeadEnd):
                self._go(run, lambda _: None)
        run.steps = self._symbolic.steps
        return self._case(run)

    def _judged(self, plain: _Run) -> Judgement:
        """Note whatever fails in the plain run: at the steps that are new, and in its answer."""
        coverage, promise, instance = self.coverage, self.runnable.promise, plain.given.instance()
        if plain.answer is None:
            return Judgement()
        failed, judgement = [], judge(promise, instance, plain.answer, self._decided)
        if judgement.rejected:
            return judgement
        for step, claims in (plain.calls[k] for k in self._new_steps if k < len(plain.calls)):
            on_step = (
                claim for claim in claims if self._plainly(claim, instance, step).holds is False
            )
            failed += [claim.id for claim in on_step]
        shape = promise.shape_id(instance.setting)
        if self.runnable.is_part and isinstance(plain.answer, Gave):
            # One step of an algorithm, run alone, need not hand out every good.
            judgement.verdicts.pop(shape, None)
        for id in {shape, promise.ids.if_exists} & judgement.verdicts.keys():
            coverage.checks[id] += 1
            coverage.informative[id] += judgement.verdicts[id].informative
        for id in dict.fromkeys(
            [*failed, *(k for k, v in judgement.verdicts.items() if v.holds is False)]
        ):
            if id == promise.ids.returns:
                coverage.unjudged.setdefault(
                    CRASH, getattr(plain.answer, "story", str(judgement.mistake))
                )
            self.note(CRASH if id == promise.ids.returns else id, self._case(plain))
        if shape in judgement.verdicts and not judgement.allocation:
            for claim in promise.claims:
                coverage.unjudged.setdefault(claim.id, "a result is no allocation")
        return judgement

    def _without_a_point(self, run: _Run) -> None:
        """For a path on which no rational instance has been found, so that it cannot be repeated.

        A square root is known only between two rational bounds, and a path may lie between them.
        """
        # With no flows to compare, this only raises what the watcher has noticed so far.
        self._watcher.compare(Flow(), Flow(), agree=True)
        if self.walk.escaped:
            raise self.walk.escaped
        if isinstance(run.answer, Rejected):
            raise DeadEnd("rejected")
        promise, instance = self.runnable.promise, self.suspect().instance
        is_given = isinstance(run.answer, Gave) and run.answer.bundles is not None
        is_sound = (
            is_given and run.answer and all(judge(promise, instance, run.answer).verdicts.values())
        )
        if promise.claims or not (is_sound or (is_given and self.runnable.is_part)):
            self.walk.escape("has a path that only the exact value of a root could rule out")

    def _decided(self, claim: Claim, allocation: Allocation) -> Verdict:
        return self._plainly(claim, allocation.instance, StepCall(None, None, allocation))

    def _plainly(self, claim: Claim, instance: Instance, step: StepCall) -> Verdict:
        """A claim's verdict on plain numbers. A mistake in the claim leaves it unjudged."""
        try:
            return self._watcher.flow_of(partial(_on, claim, instance, step), is_whole=False)[0]
        except Mistake as mistake:
            self.coverage.unjudged.setdefault(claim.id, str(mistake))
            return TRIVIAL

    def _at_step(self, position: int) -> None:
        if self.walk.is_new and not self._waits_for_the_end:
            self._decide_at(position)

    def _decide_at(self, position: int) -> None:
        """Decide the claims on one call of a step, in the run on unknown values."""
        steps = self._symbolic.steps
        assert steps
        step, claims = steps.calls[position]
        self._new_steps.append(position)
        self.coverage.steps.add(step.function.__name__)
        if not (due := [claim for claim in claims if self.wants(claim.id)]):
            return
        try:
            snapshot = Snapshot([steps.instance, step.before, step.after])
        except Escape as escape:
            self.walk.escape(escape.obstacle)

        def check(claim: Claim) -> Verdict:
            try:
                return self._watched(claim, steps.instance, step, partial(self._step_at, position))
            finally:
                snapshot.restore()

        for claim in due:
            self.decide_on_step(claim, steps.instance, step, partial(check, claim))

    def decide_on_step(
        self, claim: Claim, instance: Instance, step: StepCall, check: Callable[[], Verdict]
    ) -> None:
        """Decide one claim on a step. The instance and the step are for a subclass that records."""
        self.discharge(claim.id, check)

    def _step_at(self, position: int, point: Point) -> tuple[Instance, StepCall] | None:
        """The instance and a step of the plain run at a point; None if it ends before that step."""
        plain = self._repeated(point, position)
        return (
            (plain.given.instance(), plain.calls[position].step) if plain.calls[position:] else None
        )

    def verdict(self, claim: Claim, bundles: list[list[int]]) -> Verdict:
        """The verdict of a claim on the result, along one of the claim's own paths."""

        def shown(instance: Instance) -> tuple[Instance, StepCall]:
            return instance, StepCall(None, None, Allocation.of(instance, bundles))

        plain = lambda point: shown(self.unknowns.at(point))  # noqa: E731
        return self._watched(claim, *shown(self.unknowns.instance()), plain, every_time=True)

    def _holds_none(self) -> Verdict:
        """Whether the code is right, on this path, to say that no allocation meets the claims."""
        promise = self.runnable.promise
        for claim in promise.if_exists or ():
            if (notion := built_in(claim)) and not notion.is_linear:
                raise Escape(f"rests on {claim.id}, which cannot be decided on unknown values")
        verdict, flow = self._watcher.flow_of(
            lambda: promise.holds_none(self.unknowns.instance())[0], self.walk
        )
        if flow and (region := self.walk.inner_region()) is not None:
            instance = self.unknowns.at(self.unknowns.point(region))
            plain, plain_flow = self._watcher.flow_of(
                lambda: promise.holds_none(instance)[0], closely=True
            )
            if plain.holds is False:
                return plain
            # The allocations come in another order there, so only verdicts can be compared.
            self._watcher.compare(
                Flow(), Flow(), agree=plain.holds == verdict.holds and bool(plain_flow)
            )
        return verdict

    def _watched(
        self,
        claim: Claim,
        instance: Instance,
        step: StepCall,
        plain_at: Callable[[Point], tuple[Instance, StepCall] | None],
        *,
        every_time: bool = False,
    ) -> Verdict:
        """A claim's verdict on unknown values. One of the user's is run again on plain numbers.

        ``plain_at`` gives the instance and the step at a point. For a claim on a step, the whole
        algorithm has to be run again to get there. So that is done only once for each way through
        the claim, unless ``every_time`` is given.
        """
        watcher = self._watcher
        # Our own claims may put unknown values into their messages. Hers might read the text.
        Text.is_allowed = not watcher.is_the_users(claim)
        try:
            verdict, flow = watcher.flow_of(
                partial(_on, claim, instance, step), self.walk, is_whole=False
            )
        finally:
            Text.is_allowed = False
        way = claim.id, tuple(flow)
        if not watcher.is_the_users(claim) or (way in self._known_flows and not every_time):
            return verdict
        if (region := self.walk.inner_region()) is None:
            return verdict
        self._known_flows.add(way)
        first = self.unknowns.point(region)
        # In floats the other points may be ties that rounding breaks, and the claim is conditional.
        for point in (
            first,
            *([] if self.walk.may_round else self.unknowns.other_points(region, first)),
        ):
            plain, plain_flow = TRIVIAL, Flow()
            if shown := plain_at(point):
                check = partial(_on, claim, *shown)
                plain, plain_flow = watcher.flow_of(check, closely=point is first)
            if plain.holds is False and point is first:
                return plain
            watcher.compare(flow, plain_flow, agree=bool(shown) and plain.holds == verdict.holds)
            watcher.refuse_operands(first_difference(flow, plain_flow, point))
        return verdict


def _on(claim: Claim, instance: Instance, step: StepCall) -> Verdict:
    """A claim's verdict on a step. It is trivial if the instance does not meet its premises."""
    return TRIVIAL if claim.unmet(instance) else claim.on(step.before, step.after)


# In the child process: paths that are kept, and made into a piece of a certificate.


_UNCONFIRMED = "the prover accepts a path that the steps of a certificate do not bear out"


@cache
def _trees() -> Trees:
    return Trees()


class RecordedPaths(Paths):
    """`Paths` with every branch kept, so that `certified` can make a piece of a certificate."""

    walk: RecordingWalk
    problem: Json
    """The instances, as the checker knows them."""
    _is_defined = False
    """Whether the checker has a definition of its own for the claim that is being decided."""

    def once(self) -> None:
        walk, valuations = self.walk, self.problem["valuations"][0]
        try:
            self.unknowns.draw(self._note_the_case)
            self.decide(judgement := self.followed())
            if self._has_steps or not isinstance(self.answer, Gave):
                walk.note(ENDS)
                return
            given = judgement and judgement.allocation
            plain = given.instance if given else self.unknowns.at(self.unknowns.point(walk.region))
            bundles = self.answer.bundles and [*map(sorted, self.answer.bundles)]
            walk.note(Gives(bundles, values_of(plain, valuations)))
        except DeadEnd as end:
            walk.note_dead_end(end)
            raise

    def _note_the_case(self) -> None:
        """Record which of the checker's cases this run is in, with any values that were chosen."""
        unknowns, (valuations,) = self.unknowns, self.problem["valuations"]
        key = {
            "size": [*unknowns.size],
            "valuations": valuations,
            "items": self.problem["items"],
            "fields": unknowns.terms.to_json(),
        }
        if valuations == "matroid-rank" or unknowns.has_few_values:
            rows = (row if unknowns.is_additive else row[1:] for row in unknowns.rows)
            key["values"] = [[written_form(dict(form_of(x))) for x in row] for row in rows]
        self.walk.note(CaseOfAWalk(key))

    def discharge(self, id: str, *parts: Callable[[], Verdict]) -> None:
        """The comparisons of a claim are kept only if the checker cannot work them out itself."""
        is_on_result = not self._has_steps
        is_known = self._is_defined or (is_on_result and checker.is_known(id, self.problem))
        self.walk.claim = None if is_known else id
        super().discharge(id, *parts)

    def decide_on_step(
        self, claim: Claim, instance: Instance, step: StepCall, check: Callable[[], Verdict]
    ) -> None:
        """If the claim is a notion that the checker knows, only the step's bundles are recorded."""
        bundles, notion = None, checker.notion_in(claim.id)
        is_a_notion = (notion_of(claim) or "").lower() == notion
        is_own = is_a_notion and (instance_in(step.after, step.before) or instance) is instance
        if is_own and checker.is_known(notion, self.problem):
            after: Any = step.after
            held = after.get("bundles", after) if isinstance(after, Mapping) else after
            with suppress(Malformed):
                bundles = bundles_in(held, range(instance.n_agents), range(instance.n_goods))
                self.walk.note(Meets(claim.id, [sorted({*bundle}) for bundle in bundles]))
        self._is_defined = bundles is not None
        try:
            self.discharge(claim.id, check)
        finally:
            self._is_defined = False

    def certified(self, asked: list[Prefix], tick: Callable[[], None]) -> PathCoverage:
        """The coverage, with a piece of a certificate for the subtrees that were followed.

        A claim whose proof cannot be written down does not count as proved.
        """
        coverage, trees = self.coverage, _trees()
        if coverage.obstacle:
            return coverage
        # A subtree that was broken off is still among those that are left.
        whole = [
            tree for tree, prefix in zip(self.walk.subtrees, asked) if prefix not in coverage.left
        ]
        settled = {*coverage.broken, *coverage.unjudged}
        ids = [id for id in self.claim_ids if id not in settled]
        if settled - {*self.claim_ids}:
            return coverage
        trees.refuter.tick = tick
        try:
            piece, unshown = trees.piece(self.problem, whole, ids)
            coverage.piece = encoded(piece)
        except RecursionError:
            return PathCoverage(
                obstacle=Obstacle.of_ours("a path has too many branches for a certificate")
            )
        if EVERY_CLAIM in unshown:
            coverage.obstacle = Obstacle.of_ours(_UNCONFIRMED)
        coverage.unjudged |= dict.fromkeys(unshown - {EVERY_CLAIM}, _UNCONFIRMED)
        return coverage
