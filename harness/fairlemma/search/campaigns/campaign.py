"""A whole search: stored failures first, then shards until the budget ends, then shrinking."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from fairlemma.files import store
from fairlemma.files.checkpoints import Checkpoint, digest
from fairlemma.options import Progress, Search
from fairlemma.program.cases import HANG, MALFORMED, MISTAKE, Case
from fairlemma.program.confirming import tightest_call, write_up
from fairlemma.results import ALWAYS, IMPLIED, INTERRUPTED, Counterexample, Report, Status
from fairlemma.search.campaigns import checkpoint
from fairlemma.search.campaigns.checkpoint import Standing
from fairlemma.search.campaigns.clock import Clock, Probed, probe
from fairlemma.search.campaigns.cluster import Cluster
from fairlemma.search.campaigns.exhausting import Turned, take_turn, with_proofs
from fairlemma.search.campaigns.planner import Exhauster, Planner, lag
from fairlemma.search.campaigns.shards import Shard, run_shard
from fairlemma.search.campaigns.shrinking import Failure, shrink
from fairlemma.search.campaigns.workers import Lost, Pool, Workers
from fairlemma.search.conclusions import (
    concluded,
    fallback,
    rank,
    reach,
    rejections,
    unreached_steps,
)
from fairlemma.search.small.sweeps import Sweeper, Swept, take_sweep
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Finding, Tally
from fairlemma_spec.errors import Mistake
from fairlemma_spec.text import brief, counted

_Result = Tally | Turned | Swept | Probed

_SAVE_SECONDS = 5
_LONGEST_SWEEP = 1.0

_AFTER_ALL_ARE_RUN = 1000
"""Code that uses chance or keeps state needs more than one call on each of a few instances."""

_AFTER_A_MISTAKE = 150
"""A mistake ends a search, but not before the first examples, which may name its cause."""


class Campaign:
    """One search of a subject, from its first stored failure to its report.

    `run` keeps a few tasks out with the workers, and takes their results in the order in which it
    planned them. So a seed and a number of examples give the same search with any number of
    workers, and a checkpoint can be resumed. A failure is reported only after it has been shrunk,
    and has failed again in a fresh process.
    """

    def __init__(self, subject: Subject, settings: Search) -> None:
        self.subject, self.settings = subject, settings
        self._standing = Standing(settings.seed or 0)
        self._notes: list[str] = []
        self._earlier_failures: list[Case] = []
        self._failed_again = 0
        self._own_faults: set[str] = set()
        """The kinds of crash and of unreadable result that are known to be no misfit."""
        self._file = Checkpoint(settings.checkpoint) if settings.checkpoint else None
        if self._file:
            self._resume(self._file)
        self.tally = self._standing.tally
        self._results = subject.objective.claims()
        self._open = [r.id for r in self._results if r.status is not Status.NOT_APPLICABLE]
        self._expected = {result.id for result in self._results if result.expected_false}
        self._found: dict[tuple[str, str], Counterexample | None] = {}
        self._exhauster = Exhauster(subject, settings, self._standing)
        self._sweeper = Sweeper(subject, settings, self._standing)
        self._clock = Clock(None, 0)
        self._shortfall: str | None = None

    def _resume(self, file: Checkpoint) -> None:
        caller, path = self.subject.caller, file.path
        code = digest([*caller.program.sources(), *caller.sandbox.sources()] if caller else ())
        saved = checkpoint.load(self.subject.identity, code, file) if file.exists else None
        if saved and saved.code in (code, None):
            self._standing = saved
            self._notes.append(
                f"Resumed from {path}, after {counted(saved.tally.examples, 'example')}."
            )
        elif saved:
            found = (one for e in saved.tally.claims.values() for one in e.findings.values())
            self._earlier_failures = [finding.case for findings in found for finding in findings]
            self._standing.seed = saved.seed
            self._notes.append(
                f"The code has changed since {path} was saved, so the search began again, "
                f"with the failures in it. {file.set_aside()}"
            )
        self._standing.code = code

    def run(self, progress: Progress = lambda *_: None) -> Report:
        self._progress = progress
        started, interrupted = time.monotonic() - self._standing.seconds, True
        try:
            with closing(self.subject), self._workers() as workers:
                if self._open:
                    self._clock = Clock(self.settings.budget, self._standing.seconds)
                    self._save()  # Another run that is given this file then knows that it is taken.
                    self._try_stored()
                    self._search(workers)
                    self._shrink(workers)
            interrupted = False
        except (KeyboardInterrupt, Lost) as cause:
            self._save()
            is_lost = isinstance(cause, Lost)
            self._notes.append(
                f"{cause}: this is what was found so far." if is_lost else INTERRUPTED
            )
            with Workers(self.subject) as here:
                self._shrink(here, seconds=None if is_lost else 0)
        self._refuse_mistakes()
        found = concluded(self._results, self.tally, self._found, self.subject)
        tracks = self._exhauster.tracks if self._standing.lanes else {}
        results = [*with_proofs(found, tracks, self._standing.lanes)]
        is_clean = not any(result.status.is_failure for result in results)
        details: dict[str, object] = {}
        if self.tally.rejected:
            details["rejected"] = self.tally.rejected.total()
        if boxes := self._sweeper.exhausted:
            details["exhausted"] = [dict(zip(("agents", "goods", "values"), box)) for box in boxes]
        return Report(
            self.subject.objective.command,
            self.subject.objective.name,
            results,
            seed=self._standing.seed,
            examples=self.tally.examples + self._failed_again,
            seconds=time.monotonic() - started,
            notes=[
                *self._notes,
                *(self._file.unsaved if self._file else ()),
                *unreached_steps(results, self.tally, self.subject),
                *rejections(self.tally),
                *fallback(self.tally, self.subject),
                *(self._sweeper.notes() if is_clean else ()),
                *filter(None, [self._shortfall if is_clean else None]),
            ],
            details=details,
            sizes=self.subject.objective.sizes_taken,
            is_unfinished=bool(self._shortfall),
            interrupted=interrupted,
            reach=reach(self.tally),
            sections=self.subject.program.headings if self.subject.program else {},
            named=self.subject.program.named if self.subject.program else (),
        )

    def _workers(self) -> Workers:
        settings, subject = self.settings, self.subject
        if self._open and subject.caller and not subject.caller.program.has_steps:
            # So that a usage error comes before any worker starts. A paper is loaded here already.
            subject.caller.sandbox.start()
        if settings.scheduler:
            self._progress(f"waiting for workers at {settings.scheduler}", 0)
            return Cluster(subject, settings.scheduler)
        return Pool(subject, count) if (count := settings.workers or 1) > 1 else Workers(subject)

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
                program.refuse_a_misfit(findings[0].case.instance)

    def _stored_cases(self) -> Iterator[Case]:
        yield from self._earlier_failures
        program = self.subject.program
        if program and self.settings.store and self.settings.reuse:
            for stored in store.violations(self.settings.store, self._notes.append):
                if stored.claim not in self._expected and (case := program.stored_case(stored)):
                    yield case

    def _try_stored(self) -> None:
        """A stored case counts only against the subject. Refutations must be found afresh."""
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

    def _search(self, workers: Workers) -> None:
        """Keep some tasks out, and take in their results in the order of their planning."""
        standing, budget, examples = self._standing, self.settings.budget, self.settings.examples
        clock, saved = self._clock, time.time()
        foci = self.subject.objective.foci or self._open
        planner = Planner(self.subject, foci, standing.seed, standing.runs)
        results = deque(self._started(workers, shard) for shard in standing.pending)
        while not self._should_stop(workers):
            while len(results) < lag(standing.planned) and time.time() < self._deadline:
                if not (tasks := self._next_tasks(workers, planner)):
                    break
                results += tasks
            if not results:
                self._shortfall = clock.shortfall(self.tally.examples)
                break
            if isinstance(part := results.popleft()(), Probed):
                clock.take(part)
                clock.tick()
                continue
            is_news = self._merge(part, planner)
            clock.tick()
            standing.seconds = clock.spent
            if is_news or time.time() > saved + _SAVE_SECONDS:
                self._save()
                saved = time.time()
            done = standing.seconds / budget if budget else self.tally.examples / (examples or 1)
            self._progress(self._state(), min(done, 1))
        self._save()

    @property
    def _deadline(self) -> float:
        return self._clock.deadline(self.tally.examples)

    @property
    def _time_slice(self) -> float:
        """The part of the budget that one task gets."""
        return max((self.settings.budget or math.inf) / 25, 0.1)

    def _started(self, workers: Workers, shard: Shard) -> Callable[[], _Result]:
        seconds = self._time_slice * (2 if shard.solves else 1)
        seconds = min(seconds, shard.seconds) / self._clock.rate
        return workers.submit(run_shard, replace(shard, seconds=seconds), self._deadline)

    def _next_tasks(self, workers: Workers, planner: Planner) -> list[Callable[[], _Result]]:
        """The next shard, after whatever else is due: a probe, sweeps and a turn on a track."""
        standing, rate, examples = self._standing, self._clock.rate, self.settings.examples
        tasks: list[Callable[[], _Result]] = []
        if self._clock.wants_a_probe():
            tasks.append(workers.submit(probe, None, self._deadline))
        if self._is_undecided():
            seconds = min(self._time_slice, _LONGEST_SWEEP) if self.settings.budget else math.inf
            while sweep := self._sweeper.next_sweep(workers.count, seconds, rate):
                tasks.append(workers.submit(take_sweep, sweep, self._deadline))
            # The explorer is lent no time until every arm has had a shard.
            may_borrow = standing.planned >= len(planner.arms)
            if turn := self._exhauster.next_turn(workers.count, rate, may_borrow=may_borrow):
                tasks.append(workers.submit(take_turn, turn, self._deadline))
        room = examples and examples - standing.planned_examples
        if room is None or room > 0:
            shard = planner.plan(standing.planned, self.tally, room)
            standing.planned += 1
            standing.planned_examples += planner.size(shard)
            standing.pending.append(shard)
            tasks.append(self._started(workers, shard))
        return tasks

    def _is_undecided(self) -> bool:
        """Whether following more paths can still tell anything."""
        failing = {claim for claim, _, _ in self._findings()}
        shown = {
            one.id for one in self._results if one.id in self._open and not one.only_on_failure
        }
        has_all_failed = bool(failing) and failing >= shown - {*ALWAYS, *IMPLIED}
        return not (has_all_failed or any(kind == HANG for _, kind, _ in self._findings()))

    def _merge(self, part: Tally | Turned | Swept, planner: Planner) -> bool:
        """Add the results of the oldest task, and say whether a finding of it is kept."""
        standing = self._standing
        if isinstance(part, Swept):
            self._sweeper.merge(part, self._clock.rate)
            self.tally.merge(part.tally, "small")
            return any(evidence.findings for evidence in part.tally.claims.values())
        if isinstance(part, Turned):
            self._exhauster.merge(part, self._clock.rate)
            self.tally.merge(part.tally, "paths")
            standing.planned_examples += part.tally.examples
            return any(evidence.findings for evidence in part.tally.claims.values())
        shard = standing.pending.popleft()
        self.tally.merge(part, planner.merged(shard, part))
        kept = [finding for _, _, findings in self._findings() for finding in findings]
        known = {**standing.origins, shard.index: shard}
        standing.origins = {f.shard: known[f.shard] for f in kept if f.shard in known}
        new = (
            f
            for evidence in part.claims.values()
            for found in evidence.findings.values()
            for f in found
        )
        return not set(map(id, kept)).isdisjoint(map(id, new))

    def _save(self) -> None:
        if self._file:
            checkpoint.save(self._standing, self.subject.identity, self._file)

    def _state(self) -> str:
        tested = sum(self.tally.of(claim).informative > 0 for claim in self._open)
        examples = counted(self.tally.examples, "example")
        broken = len({claim for claim, _, _ in self._findings()} - self._expected)
        return f"{examples}, {counted(tested, 'claim')} exercised, {broken} failing"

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

    def _should_stop(self, workers: Workers) -> bool:
        """Whether nothing is left to run; or with fail-fast, whether a claim has failed.

        The first suspicion of a hang is then settled at once.
        """
        self._refuse_a_misfit()
        if self._sweeper.is_all_run and self.tally.examples >= _AFTER_ALL_ARE_RUN:
            return True
        kinds = {kind for claim, kind, _ in self._findings() if claim not in self._expected}
        if MISTAKE in kinds and self.tally.examples >= _AFTER_A_MISTAKE:
            return True
        if not self.settings.fail_fast:
            return False
        if kinds - {HANG}:
            return True
        if kinds and not self._found:
            self._shrink(workers)
        return any(found and found.status.is_failure for found in self._found.values())

    def _shrink(self, workers: Workers, seconds: float | None = None) -> None:
        if seconds is None:
            seconds = (self.settings.budget or math.inf) / self._clock.rate
            seconds = seconds if self.settings.shrink else 0
        hasty = any(kind == HANG for _, kind, _ in self._findings())
        failures = [
            Failure(
                claim,
                kind,
                findings,
                self._standing.origins.get(findings[0].shard),
                hasty,
                claim in self._expected,
            )
            for claim, kind, findings in self._findings()
            if not self._found.get((claim, kind))
            and rank(kind) == min(map(rank, self.tally.of(claim).findings))
        ]
        failures.sort(key=lambda failure: failure.is_expected)
        # Deadlines are staggered so that one hard failure cannot use up the others' time.
        start, waves = time.time(), -(-len(failures) // workers.count)
        results = [
            workers.submit(shrink, failure, start + seconds * (k // workers.count + 1) / waves)
            for k, failure in enumerate(failures)
        ]
        for done, (failure, result) in enumerate(zip(failures, results)):
            self._progress(f"shrinking {failure.claim}", done / len(failures))
            found = result()
            if found and self.settings.store:
                found = store.keep(found, self.settings.store, self._notes.append)
            self._found[failure.claim, failure.kind] = found
