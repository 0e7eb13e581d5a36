"""A whole search: stored failures first, then shards until the budget ends, then shrinking."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from fairlemma.files import store
from fairlemma.files.checkpoints import Checkpoint, digest
from fairlemma.options import Progress, Search
from fairlemma.program.cases import HANG, MALFORMED, MISTAKE, Case
from fairlemma.program.confirming import tightest_call, write_up
from fairlemma.results import ALWAYS, IMPLIED, INTERRUPTED, Counterexample, Report, Status
from fairlemma.running.runner import Job, Runner, Schedule
from fairlemma.search import checkpoint
from fairlemma.search.checkpoint import SearchProgress
from fairlemma.search.conclusions import (
    FEWEST_EXAMPLES,
    concluded,
    fallback,
    rank,
    reach,
    rejections,
    shortfall,
    unreached_steps,
)
from fairlemma.search.exhausting import TurnPlanner, TurnResult, take_turn
from fairlemma.search.planner import Planner, lag
from fairlemma.search.shards import Shard, run_shard
from fairlemma.search.shrinking import Failure, shrink
from fairlemma.search.small.sweeps import SweepPlanner, SweepResult, take_sweep
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Finding, Tally
from fairlemma_spec.errors import Mistake
from fairlemma_spec.text import brief, counted

_LONGEST_SWEEP = 1.0

_NEARLY_OVER, _MOST_OVERTIME = 0.95, 1.35
"""In budgets. Between these, only weak claims are fed. A budget that the user gave ends at 1."""

_CLOSE, _FIRST_TRIES = 0.9, 6
"""The tightness at which a claim is nearly broken, and the shards that then come first."""

_AFTER_ALL_ARE_RUN = 1000
"""Code that uses chance or keeps state needs more than one call on each of a few instances."""

_AFTER_A_MISTAKE = 150
"""A mistake ends a search, but not before the first examples, which may name its cause."""


class Campaign(Schedule):
    """One search of a subject, from its first stored failure to its report.

    Call `run`. It is a schedule of three kinds of job: shards from the `Planner`, sweeps of small
    instances from the `SweepPlanner`, and turns on the paths from the `TurnPlanner`. Each job is
    planned from the results up to a fixed distance back. So a seed and a number of examples give
    the same search with any number of workers, and a checkpoint can be resumed.

    A failure is reported only after it has been shrunk, and has failed again in a fresh process.
    """

    def __init__(self, subject: Subject, settings: Search) -> None:
        self.subject, self.settings = subject, settings
        self._state = SearchProgress(settings.seed or 0)
        self._notes: list[str] = []
        self._earlier_failures: list[Case] = []
        self._failed_again, self._is_cut_short = 0, False
        self._own_faults: set[str] = set()
        """The kinds of crash and of unreadable result that are known to be no misfit."""
        self._file = Checkpoint(settings.checkpoint) if settings.checkpoint else None
        if self._file:
            self._resume(self._file)
        self.tally = self._state.tally
        self._results = subject.objective.claims()
        self._open = [r.id for r in self._results if r.status is not Status.NOT_APPLICABLE]
        self._expected = {result.id for result in self._results if result.expected_false}
        self._found: dict[tuple[str, str], Counterexample | None] = {}
        self._turns = TurnPlanner(subject, settings, self._state)
        self._sweeps = SweepPlanner(subject, settings, self._state)
        self._resumed = [*self._state.pending]
        """The shards that were out when the checkpoint was saved."""

    def _resume(self, file: Checkpoint) -> None:
        caller = self.subject.caller
        code = digest([*caller.program.sources(), *caller.sandbox.sources()] if caller else ())
        saved = checkpoint.load(self.subject.identity, code, file) if file.exists else None
        if saved and saved.code in (code, None):
            self._state = saved
            file.note_resumed(counted(saved.tally.examples, "example"))
        elif saved:
            found = (listed for e in saved.tally.claims.values() for listed in e.findings.values())
            self._earlier_failures = [finding.case for findings in found for finding in findings]
            self._state.seed = saved.seed
            file.begin_again(
                "The code has changed", "the search began again, with the failures in it"
            )
        self._state.code = code

    def run(self, progress: Progress = lambda *_: None) -> Report:
        started = time.monotonic() - self._state.seconds
        with closing(self.subject):
            too_little = self._search(progress) if self._open else None
        self._refuse_mistakes()
        found = concluded(self._results, self.tally, self._found, self.subject)
        results = [*self._turns.with_proofs(found)]
        is_clean = not any(result.status.is_failure for result in results)
        counts: dict[str, object] = {}
        if self.tally.rejected:
            counts["rejected"] = self.tally.rejected.total()
        if boxes := self._sweeps.exhausted:
            counts["exhausted"] = [dict(zip(("agents", "goods", "values"), box)) for box in boxes]
        return Report(
            self.subject.objective.command,
            self.subject.objective.name,
            results,
            seed=self._state.seed,
            examples=self.tally.examples + self._failed_again,
            seconds=time.monotonic() - started,
            notes=[
                *(self._file.notes if self._file else ()),
                *self._notes,
                *unreached_steps(results, self.tally, self.subject),
                *rejections(self.tally),
                *fallback(self.tally, self.subject),
                *(self._sweeps.notes() if is_clean else ()),
                *filter(None, [too_little if is_clean else None]),
            ],
            only_in_json=counts,
            sizes=self.subject.objective.sizes_taken,
            is_unfinished=bool(too_little),
            interrupted=self._is_cut_short,
            reach=reach(self.tally),
            sections=self.subject.program.headings if self.subject.program else {},
            named=self.subject.program.named if self.subject.program else (),
        )

    def _search(self, progress: Progress) -> str | None:
        """Search, and shrink what fails. It gives a note if time ended it with too little done."""
        subject, state, settings = self.subject, self._state, self.settings
        if subject.caller and not subject.caller.program.has_steps:
            # So that a usage error comes before any worker starts. A paper is loaded here already.
            subject.caller.sandbox.start()
        # A claim that is only ever recorded when it fails would look unexercised for good.
        silent = {result.id for result in self._results if result.only_on_failure}
        foci = subject.objective.foci or [id for id in self._open if id not in silent] or self._open
        self._planner = Planner(subject, foci, state.seed, state.runs)
        with Runner(subject, settings, progress, spent=state.seconds) as self._runner:
            self._runner.run(self)
            is_ended_by_time = not self._runner.why_cut_short and not self.is_done()
            self._shrink(self._runner)
        if not (why := self._runner.why_cut_short):
            clock, examples = self._runner.clock, self.tally.examples
            return shortfall(clock, settings.budget, examples) if is_ended_by_time else None
        self._is_cut_short, is_interrupted = True, self._runner.is_interrupted
        lost = f"{why[0].upper()}{why[1:]}: this is what was found so far."
        self._notes.append(INTERRUPTED if is_interrupted else lost)
        # What has failed is still confirmed, in this process. Only a second Ctrl-C gives that up.
        with Runner(subject, replace(settings, workers=1, scheduler=None), progress) as here:
            self._shrink(here, at_once=is_interrupted)
        if here.is_interrupted:
            raise KeyboardInterrupt
        return None

    def _refuse_mistakes(self) -> None:
        """A mistake in how the code is written down is a usage error, unless more has failed."""
        failed = {key: one for key, one in self._found.items() if one and one.status.is_failure}
        if failed and all(kind == MISTAKE for _, kind in failed):
            first = next(iter(failed.values()))
            raise Mistake(f"{first.explanation} It shows on {brief(first.instance, 300)}.")

    def _refuse_a_misfit(self) -> None:
        """At each new kind of crash or unreadable result, ask if the code is called rightly."""
        if not (program := self.subject.program):
            return
        for claim, kind, findings in self._findings():
            is_suspect = claim == program.ids.returns or kind == MALFORMED
            if is_suspect and kind not in self._own_faults:
                self._own_faults.add(kind)
                note = program.refuse_a_misfit(findings[0].case.instance)
                self._notes += [note] if note and note not in self._notes else []

    def _stored_cases(self) -> Iterator[Case]:
        yield from self._earlier_failures
        program = self.subject.program
        if program and self.settings.store and self.settings.reuse:
            for stored in store.violations(self.settings.store, self._notes.append):
                if stored.claim not in self._expected and (case := program.stored_case(stored)):
                    yield case

    def begin(self) -> None:
        """Try the stored failures. They count only against the code, and refute no erratum."""
        until = time.monotonic() + (self.settings.budget or math.inf)
        for case in self._stored_cases():
            (last,) = self.subject.objective.evaluate([replace(case, is_planted=True)])
            for outcome in *last.aside, last:
                failed = {
                    claim: verdict
                    for claim, verdict in outcome.verdicts.items()
                    if verdict.holds is False and claim not in self._expected
                }
                examples = self.tally.examples
                self.tally.record(outcome._replace(verdicts=failed))
                self._failed_again += self.tally.examples - examples
                self.tally.examples = examples
            if time.monotonic() > until:
                break

    def room(self, workers: int) -> int:
        return workers if self._is_catching_up() else lag(self._state.planned)

    def needs_more_time(self) -> bool:
        return self.tally.examples < FEWEST_EXAMPLES or self._is_catching_up()

    def _is_catching_up(self) -> bool:
        """Whether the budget is used up, and the search goes on for its weak claims alone."""
        is_overtime = _NEARLY_OVER <= self._runner.clock.used < _MOST_OVERTIME
        return is_overtime and bool(self._planner.behind(self.tally))

    @property
    def _time_slice(self) -> float:
        """The part of the budget that one job gets."""
        return max((self.settings.budget or math.inf) / 25, 0.1)

    def _job_of(self, shard: Shard) -> Job:
        seconds = min(self._time_slice * (2 if shard.solves else 1), shard.seconds)
        return Job(run_shard, replace(shard, seconds=seconds / self._runner.clock.rate))

    def next_jobs(self) -> list[Job]:
        """The next shard, after whatever else is due: sweeps, and a turn on a track."""
        if self._resumed:
            jobs, self._resumed = [*map(self._job_of, self._resumed)], []
            return jobs
        state, examples, planner = self._state, self.settings.examples, self._planner
        workers, rate, jobs = self._runner.workers, self._runner.clock.rate, list[Job]()
        # In the second half of a budget, weak claims come before sweeps and paths.
        is_behind = self._runner.clock.used > 1 / 2 and planner.behind(self.tally)
        if self._is_undecided() and not is_behind and not self._waits_for_the_solver():
            seconds = min(self._time_slice, _LONGEST_SWEEP) if self.settings.budget else math.inf
            while sweep := self._sweeps.next_sweep(workers, seconds, rate):
                jobs.append(Job(take_sweep, sweep))
            # The paths are lent no time until every arm has had a shard.
            may_borrow = state.planned >= len(planner.arms)
            if turn := self._turns.next_turn(workers, rate, may_borrow=may_borrow):
                jobs.append(Job(take_turn, turn))
        room = examples and examples - state.planned_examples
        if room is None or room > 0:
            if self._is_catching_up():
                shard = planner.catching_up(state.planned, self.tally)
            else:
                shard = planner.plan(state.planned, self.tally, room)
            state.planned += 1
            state.planned_examples += planner.size(shard)
            state.pending.append(shard)
            jobs.append(self._job_of(shard))
        return jobs

    def _waits_for_the_solver(self) -> bool:
        """Whether sweeps and paths are to wait until the solver has had its first shards.

        Those come after every arm has had one. Where a claim is nearly broken already, they are the
        likeliest to break it, and a short budget could otherwise be over before they start.
        """
        is_early = self._state.planned < len(self._planner.arms) + _FIRST_TRIES
        is_close = any(
            evidence.has_slack and (evidence.telling or 0) > _CLOSE
            for evidence in self.tally.claims.values()
        )
        can_solve = self.subject.generator.runs_in_bulk and self.subject.generator.solving.share
        return bool(self.settings.budget and can_solve and is_early and is_close)

    def _is_undecided(self) -> bool:
        """Whether following more paths can still tell anything."""
        failing = {claim for claim, _, _ in self._findings()}
        shown = {
            result.id
            for result in self._results
            if result.id in self._open and not result.only_on_failure
        }
        has_all_failed = bool(failing) and failing >= shown - {*ALWAYS, *IMPLIED}
        return not (has_all_failed or any(kind == HANG for _, kind, _ in self._findings()))

    def take(self, job: Job, part: Tally | TurnResult | SweepResult) -> bool:
        """Add the results of a job, and say whether a finding of it is kept."""
        state, clock = self._state, self._runner.clock
        state.seconds = clock.spent
        if isinstance(part, SweepResult):
            self._sweeps.merge(part, clock.rate)
            self.tally.merge(part.tally, "small")
            return any(evidence.findings for evidence in part.tally.claims.values())
        if isinstance(part, TurnResult):
            self._turns.merge(part, clock.rate)
            self.tally.merge(part.tally, "paths")
            state.planned_examples += part.tally.examples
            return any(evidence.findings for evidence in part.tally.claims.values())
        shard = state.pending.popleft()
        self.tally.merge(part, self._planner.merged(shard, part))
        kept = [finding for _, _, findings in self._findings() for finding in findings]
        known = {**state.origins, shard.index: shard}
        state.origins = {f.shard: known[f.shard] for f in kept if f.shard in known}
        new = (
            f
            for evidence in part.claims.values()
            for found in evidence.findings.values()
            for f in found
        )
        return not set(map(id, kept)).isdisjoint(map(id, new))

    def save(self) -> None:
        if self._file:
            checkpoint.save(self._state, self.subject.identity, self._file)

    def progress(self) -> tuple[str, float]:
        tested = sum(self.tally.of(claim).informative > 0 for claim in self._open)
        examples = counted(self.tally.examples, "example")
        broken = len({claim for claim, _, _ in self._findings()} - self._expected)
        done = self.tally.examples / (self.settings.examples or math.inf)
        return f"{examples}, {counted(tested, 'claim')} exercised, {broken} failing", done

    def tightest(self) -> Iterator[Counterexample]:
        """For each inequality that held, the instance that came closest to breaking it."""
        caller = self.subject.caller
        assert caller
        with closing(caller):
            for claim, evidence in self.tally.claims.items():
                is_due = not (evidence.findings or claim in self._expected)
                call = (
                    is_due and evidence.tightest and tightest_call(caller, evidence.tightest, claim)
                )
                if call:
                    yield write_up(caller, call, claim)

    def _findings(self) -> Iterator[tuple[str, str, list[Finding]]]:
        for claim, evidence in self.tally.claims.items():
            for kind, findings in evidence.findings.items():
                yield claim, kind, findings

    def is_done(self) -> bool:
        """Whether nothing is left to run; or with fail-fast, whether a claim has failed.

        The first suspicion of a hang is then settled at once.
        """
        self._refuse_a_misfit()
        if self._sweeps.is_all_run and self.tally.examples >= _AFTER_ALL_ARE_RUN:
            return True
        kinds = {kind for claim, kind, _ in self._findings() if claim not in self._expected}
        if MISTAKE in kinds and self.tally.examples >= _AFTER_A_MISTAKE:
            return True
        if not self.settings.fail_fast:
            return False
        if kinds - {HANG}:
            return True
        if kinds and not self._found:
            self._shrink(self._runner)
        return any(found and found.status.is_failure for found in self._found.values())

    def _shrink(self, runner: Runner, *, at_once: bool = False) -> None:
        """It may take as long again as the search did. ``at_once``, failures are only confirmed."""
        seconds = (self.settings.budget or math.inf) / runner.clock.rate
        hasty = any(kind == HANG for _, kind, _ in self._findings())
        failures = [
            Failure(
                claim,
                kind,
                findings,
                self._state.origins.get(findings[0].shard),
                hasty,
                claim in self._expected,
            )
            for claim, kind, findings in self._findings()
            if not self._found.get((claim, kind))
            and rank(kind) == min(map(rank, self.tally.of(claim).findings))
        ]
        failures.sort(key=lambda failure: failure.is_expected)
        if failures and not runner.why_cut_short:
            seconds = seconds if self.settings.shrink and not at_once else 0
            runner.run(_Shrinking(failures, seconds, runner.workers, self._keep))

    def _keep(self, failure: Failure, found: Counterexample | None) -> None:
        if found:
            found = store.keep(found, self.settings.store, self._notes.append)
        self._found[failure.claim, failure.kind] = found


class _Shrinking(Schedule):
    """One job for each failure. Their ends are staggered, so that a hard one starves no other."""

    is_timed = False

    def __init__(
        self,
        failures: Sequence[Failure],
        seconds: float,
        workers: int,
        keep: Callable[[Failure, Counterexample | None], None],
    ) -> None:
        start, waves = time.time(), -(-len(failures) // workers)
        self._waiting = [
            Job(shrink, failure, until=start + seconds * (at // workers + 1) / waves)
            for at, failure in enumerate(failures)
        ]
        self._failures, self._keep, self._done = failures, keep, 0

    def next_jobs(self) -> list[Job]:
        jobs, self._waiting = self._waiting, []
        return jobs

    def take(self, job: Job, found: Counterexample | None) -> None:
        self._keep(job.argument, found)
        self._done += 1

    def progress(self) -> tuple[str, float]:
        due = self._failures[min(self._done, len(self._failures) - 1)]
        return f"shrinking {due.claim}", self._done / len(self._failures)
