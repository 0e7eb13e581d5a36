"""Sharing a budget between the proof of a question and the search for a counterexample."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from fractions import Fraction
from itertools import islice

from fairlemma.certificates.draft import Draft
from fairlemma.files.checkpoints import Checkpoint
from fairlemma.interrupts import Halt, halted_by_ctrl_c
from fairlemma.options import Progress, Search
from fairlemma.problem.dice import Seeded
from fairlemma.problem.items import ITEMS
from fairlemma.questions import standing
from fairlemma.questions.cases import Case, every_case
from fairlemma.questions.isolation import Station
from fairlemma.questions.jobs import Done, Job
from fairlemma.questions.question import Question, Reached
from fairlemma.questions.standing import Piece, Standing
from fairlemma.results import Size
from fairlemma.search.campaigns.cluster import Cluster
from fairlemma.search.campaigns.workers import Lost, Pool, Workers
from fairlemma_spec.notions import built_in
from fairlemma_spec.text import counted

_ALONE_SECONDS = 1.5
"""For a question that is settled so soon, workers would cost more than they save."""
_HEAD_START = 30_000
"""The steps that a proof gets before the search for a counterexample begins."""
_SAVE_SECONDS = 5
_BLOCKED_SECONDS = 10.0
"""By default a search goes on for no longer than this, once the proof can go no further."""
_MOST_STOPS = 3
"""Once so many jobs have hung or run out of memory, the larger ones that follow are not tried."""
_MOST_SEARCHES = 40
"""After so many attempts, a number of agents is taken to have no instance with a ratio."""


class Inquiry:
    def __init__(
        self,
        question: Question,
        how: Search,
        searched: Question,
        seconds: float,
        draft: Draft | None = None,
    ) -> None:
        """The sizes that are ``searched`` may be fewer than those of the proof.

        ``seconds`` is the budget, if the user has given none.
        """
        self._patience = math.inf if how.budget or how.examples else _BLOCKED_SECONDS
        self.question, self._searched = question, searched.sizes()
        self.how = how = how.settled(seconds)
        self.notes: list[str] = []
        self.stop = "time ran out" if how.budget else "the examples ran out"
        self.is_interrupted, self._stops = False, 0
        self._file = Checkpoint(how.checkpoint) if how.checkpoint else None
        self.standing = Standing(how.seed or 0)
        if self._file and self._file.exists:
            self.standing = standing.resumed(
                question, self._file, self.notes, certifies=bool(draft)
            )
        self._draft = draft
        self._upcoming: Iterator[Case] = every_case(question)
        self._cases = [*islice(self._upcoming, self.standing.begun + 1)]
        self._running: deque[tuple[Piece | None, Job, Callable[[], Done]]] = deque()

    def run(self, progress: Progress) -> None:
        found, budget, started = self.standing, self.how.budget or math.inf, time.time()
        earlier, saved = found.seconds, started
        self._save()  # Another run that is given this file then knows that it is taken.
        with halted_by_ctrl_c() as halt, ExitStack() as stack:
            try:
                for text in self._steps(stack, halt, started + budget):
                    found.seconds = earlier + time.time() - started
                    share = found.examples / (self.how.examples or math.inf)
                    progress(text, max((time.time() - started) / budget, share))
                    if time.time() > saved + _SAVE_SECONDS:
                        self._save()
                        saved = time.time()
            except KeyboardInterrupt:
                halt.set()
            except Lost as loss:
                self.stop = str(loss)[0].lower() + str(loss)[1:]
        if halt.is_set():
            self.stop, self.is_interrupted = "the run was interrupted", True
        found.seconds = earlier + time.time() - started
        self._save()
        self.notes += self._file.unsaved if self._file else []

    def _steps(self, stack: ExitStack, halt: Halt, deadline: float) -> Iterator[str]:
        """Deal the jobs out, and take in what comes of them."""
        how, found = self.how, self.standing
        here = stack.enter_context(closing(Station(self.question, bool(self._draft))))
        workers = stack.enter_context(Cluster(here, how.scheduler)) if how.scheduler else None
        alone_until, most = (
            time.time() + _ALONE_SECONDS,
            found.examples + (how.examples or math.inf),
        )
        while not (halt.is_set() or self.is_settled):
            if found.is_unstated and not found.open and found.begun == len(self._cases):
                deadline = min(deadline, time.time() + self._patience)
            has_time = time.time() < deadline and found.examples < most
            has_time = has_time and self._stops < _MOST_STOPS
            if has_time and not workers and (how.workers or 1) > 1 and time.time() > alone_until:
                workers = stack.enter_context(Pool(here, how.workers or 1))
            if has_time and len(self._running) < (2 * workers.count if workers else 1):
                piece, job = self._next()
                job = job._replace(is_timed=not how.examples)
                result = (workers or Workers(here)).submit(Station.run, job, deadline)
                self._running.append((piece, job, result))
            elif self._running:
                piece, job, result = self._running[0]
                doing = "proving" if piece else "searching"
                yield f"{doing} {job.case.size.short}, {counted(found.examples, 'instance')}"
                with halt.at_once():
                    done = result()
                self._running.popleft()
                self._take_in(piece, job, done)
            else:
                return

    @property
    def is_settled(self) -> bool:
        found = self.standing
        if not self.question.kind.has_ratio:
            return bool(found.worst) or self._is_proved
        has_all = all(size.agents in found.worst for size in self._searched)
        return self._is_proved and (has_all or found.attempts > _MOST_SEARCHES)

    @property
    def _is_proved(self) -> bool:
        found = self.standing
        return found.begun == len(self._cases) and not (found.open or found.obstacles)

    def completed(self) -> set[Size]:
        """The sizes whose cases are all closed."""
        found = self.standing
        unfinished = [*(one.case for one in found.open), *found.obstacles, found.begun]
        left = {self._cases[at].size for at in unfinished if at < len(self._cases)}
        return {case.size for case in self._cases[: found.begun]} - left

    def _slack(self, size: Size) -> Fraction:
        worst = self.standing.worst.get(size.agents)
        return worst.slack if worst else Fraction(1)

    def _next(self) -> tuple[Piece | None, Job]:
        found, taken = self.standing, [piece for piece, _, _ in self._running]
        waiting = [one for one in found.open if one not in taken]
        has_new = found.begun < len(self._cases)
        head_start = 0 if self.question.kind.has_ratio else _HEAD_START
        searches = sum(piece is None for piece in taken)
        is_due = found.search_steps + head_start + 5000 * searches <= found.proof_steps
        if is_due or not (waiting or has_new):
            return None, self._attempt()
        # A hard case must not keep the next ones waiting for ever.
        found.turns += 1
        if has_new and (not waiting or found.turns % 4 == 0):
            waiting = [Piece(found.begun)]
            found.open += waiting
            found.begun += 1
            self._cases += islice(self._upcoming, 1)
        piece = min(waiting, key=lambda one: (one.case, -len(one.cube)))
        case, wants = self._cases[piece.case], not (found.meets_given and found.can_fail)
        return piece, Job(
            case,
            piece.cube,
            self._slack(case.size),
            None,
            wants and not self.question.kind.has_ratio,
        )

    def _attempt(self) -> Job:
        found, domain = self.standing, self.question.domain
        found.attempts += 1
        dice, done = Seeded(found.seed * 2**32 + found.attempts), self.completed()
        sizes = [one for one in self._searched if one not in done] or self._searched
        if self.question.kind.has_ratio:
            counts = sorted({one.agents for one in sizes})
            lacking = [one for one in self._searched if one.agents not in found.worst]
            is_due = counts[found.attempts % len(counts)]
            sizes = [one for one in sizes if one.agents == is_due]
            sizes = lacking if lacking and found.attempts <= _MOST_SEARCHES else sizes
        size = dice.pick([dice.pick(sizes), sizes[-1]])
        items = domain.items.name if domain.items.sign else dice.pick([*ITEMS, "mixed"])
        has_none = self.question.kind.has_ratio and size.agents not in found.worst
        is_drawn = has_none or found.is_unstated or dice.one_in(6)
        # With every value free, only the drawing of partitions sets a search apart from the proof.
        has_shares = any(getattr(built_in(one), "partition", None) for one in self.question.claims)
        pattern = None if is_drawn else dice.roll(0 if has_shares else 1, 1)
        case = Case(size, dice.pick(domain.classes), items, pattern=pattern)
        return Job(case, (), self._slack(size), dice.roll(1, 2**40))

    def _take_in(self, piece: Piece | None, job: Job, done: Done) -> None:
        found = self.standing
        found.examples += done.examples
        found.meets_given |= done.meets_given
        found.can_fail |= done.can_fail
        found.has_met_none |= done.has_met_none
        found.is_unstated |= done.is_unstated
        found.conditions = done.conditions | found.conditions
        if done.was_stopped and done.obstacle:
            self.stop, self._stops = done.obstacle, self._stops + 1
        if done.reached:
            self.note(done.reached)
        if not piece:
            found.search_steps += done.steps + 200
            return
        found.proof_steps += done.steps + 200
        if self._draft and done.piece:
            self._draft.keep(job.case.size, done.piece)
        if done.is_closed or done.obstacle or done.split:
            found.open.remove(piece)
        if done.obstacle:
            found.obstacles[piece.case] = done.obstacle
        elif done.split:
            sides = done.split, done.split.opposite
            found.open += [Piece(piece.case, (*piece.cube, side)) for side in sides]

    def note(self, reached: Reached) -> None:
        worst, agents = self.standing.worst, reached.instance.n_agents
        if reached.is_worse_than(worst.get(agents)):
            worst[agents] = reached

    def _save(self) -> None:
        if self._file:
            standing.save(self.standing, self.question, self._file)
