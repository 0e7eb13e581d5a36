"""The schedule of a question: its proof, and beside that a search for a counterexample.

The proof goes through the cases from the smallest up. A job either closes a part of a case, or
splits that part in two by one more inequality. The other jobs are attempts at a counterexample, on
instances with some pattern. The two get about as many of the solver's steps each.

A size is complete only when each of its cases is closed, and an attempt closes nothing. What a job
reports can be trusted here, because `jobs` has held each formula against the notion's own check,
and has confirmed each counterexample with the plain checks.

A *part* of a case is given by its *cube*, the inequalities by which it was split off. A case begins
as one part with an empty cube. If that is split by x > y, it gives way to the parts (x > y) and (y
≥ x). So the open parts of a case always cover all of it that has not been closed.

For a worst ratio, a job asks only for something worse than the worst so far with as many agents.
That bound only falls, so a part that was closed stays closed.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from fairlemma.certificates.draft import Draft
from fairlemma.files.checkpoints import OF_ANOTHER_RUN, Checkpoint, digest_of_fairlemma
from fairlemma.files.encoding import Encoding
from fairlemma.options import Progress, Search
from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import ITEMS
from fairlemma.questions.cases import QuestionCase, every_case, rotations
from fairlemma.questions.children import QuestionWorker
from fairlemma.questions.dominance import other_claims
from fairlemma.questions.jobs import CaseJob, JobResult
from fairlemma.questions.question import Kind, Question, Reached
from fairlemma.results import Size
from fairlemma.running.runner import Job, Runner, Schedule
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import built_in
from fairlemma_spec.text import counted

# How far a question has got, which a checkpoint keeps.


FORMAT = 3
"""Formats 1 and 2 are the checkpoints of campaigns."""


class OpenPart(NamedTuple):
    """The instances of a case, given by its number, that meet some facts."""

    case: int
    cube: tuple[Fact, ...] = ()


@dataclass
class QuestionProgress:
    """How far a question has got. The schedule holds one as its ``state``."""

    seed: int
    begun: int = 0
    """How many of the cases have been taken up. Each is closed, or in `open` or `obstacles`."""
    open: list[OpenPart] = field(default_factory=list)
    obstacles: dict[int, str] = field(default_factory=dict)
    """By its number, why a case cannot be proved."""
    worst: dict[int, Reached] = field(default_factory=dict)
    """By the number of agents."""
    attempts: int = 0
    turns: int = 0
    """How many jobs of the proof have been handed out."""
    proof_steps: int = 0
    search_steps: int = 0
    examples: int = 0
    seconds: float = 0.0
    meets_given: bool = False
    """Whether some allocation has met the premises. If none does, the answer is vacuous."""
    can_fail: bool = False
    """Whether some allocation has failed the claims. If none does, the answer is vacuous too."""
    has_met_none: bool = False
    """For a price, whether some instance had no fair allocation, and so was left out."""
    has_no_ties: bool = False
    """Whether some case was closed for instances with no ties, which there stand for all."""
    is_unstated: bool = False
    """Whether a claim cannot be written as a formula, so that only drawn instances are of use."""
    conditions: Conditions = field(default_factory=dict)
    """What the formulas of the user's own claims rest on. A checkpoint does not keep them."""
    earlier: list[Instance] = field(default_factory=list)
    """Instances from elsewhere, which are to be tried first."""


_ENCODING = Encoding({Fraction: Fraction}, {Fraction: str, Instance: Instance.to_json})


def _identity(question: Question) -> str:
    """The text by which a checkpoint is known to belong to this question.

    What the domain requires of an allocation is left out, since the domain is part of this.
    """
    run, implied = question.run, {claim.id for claim in question.required}
    claims, given = (
        tuple(id for id in ids if id not in implied) for ids in (run.claims, run.given)
    )
    asked = replace(run, claims=claims, given=given)
    return f"{question.kind} {asked.to_json()} {question.domain.identity}"


def save(state: QuestionProgress, question: Question, file: Checkpoint) -> None:
    data = _ENCODING.written(replace(state, conditions={}))
    data |= {key: [*data[key].items()] for key in ("obstacles", "worst")}
    file.save(
        {"format": FORMAT, "campaign": _identity(question), "code": digest_of_fairlemma()} | data
    )


def resumed(question: Question, file: Checkpoint, *, certifies: bool) -> QuestionProgress:
    """The progress in a checkpoint. If its proof cannot be relied on, only its instances are kept.

    It raises InputError for a file that is damaged, newer, or of another question.
    """
    with file.opened(FORMAT) as data:
        if data["campaign"] != _identity(question):
            raise InputError(OF_ANOTHER_RUN)
        state = _ENCODING.read(
            data | {key: dict(data[key]) for key in ("obstacles", "worst")}, QuestionProgress
        )
        is_current = data["code"] == digest_of_fairlemma()
        if is_current:
            file.refuse_unless_sealed()
    if is_current and not (question.functions or certifies):
        file.note_resumed(counted(state.examples, "instance"))
        # A limit on time or memory may have been raised since, so those cases get another try.
        state.open += [OpenPart(case) for case in state.obstacles]
        state.obstacles, state.is_unstated = {}, False
        return state
    outcome = "the proof began again, with the instances in it"
    if certifies:
        file.leave_for_a_certificate(outcome)
    elif is_current:
        # What a user's function does may turn on any constant or file, which no digest covers.
        # So no run could go on from the cases in this file, and its instances are all carried over.
        file.begin_again("Your own code may have changed", outcome, keeps_a_copy=False)
    else:
        file.begin_again("fairlemma has changed", outcome)
    earlier = [*state.earlier, *(worst.instance for worst in state.worst.values())]
    return QuestionProgress(state.seed, attempts=state.attempts, earlier=earlier)


# The schedule.


_ALONE_SECONDS = 1.5
"""For a question that is settled so soon, workers would cost more than they save."""
_HEAD_START = 30_000
"""The steps that a proof gets before the search for a counterexample begins."""
_STEPS_OF_AN_ATTEMPT, _STEPS_TO_START_A_JOB = 5000, 200
"""Estimates: for an attempt whose result is not in yet, and for the work around any job."""
_FIRST_SLICE = 12_000
"""The steps for a formula of the user's code; or later, as many as the proof has had."""
_BLOCKED_SECONDS = 10.0
"""By default a search goes on for no longer than this, once the proof can go no further."""
_QUICK_TO_PROVE = 12
"""A search for a price, which asks for no proof, still tries one up to so many values."""
_MOST_STOPS = 3
"""Once so many jobs have hung or run out of memory, the larger ones that follow are not tried."""
_FEWEST_ATTEMPTS = 10
"""A budget of examples is shared among at least so many attempts."""
_MOST_SEARCHES = 40
"""After so many attempts, a number of agents is taken to have no instance with a ratio."""


class QuestionSchedule(Schedule):
    """Hands out the jobs of a question's proof and of its search, and gathers their results.

    Call `run`, and then read `completed` and ``state``, which has the worst instances. If the
    question is still open, ``stop`` says why, in words that continue "because".
    """

    def __init__(
        self,
        question: Question,
        how: Search,
        searched: Question,
        seconds: float,
        draft: Draft | None = None,
        *,
        needs_a_proof: bool = True,
    ) -> None:
        """The sizes that are ``searched`` may be fewer than those of the proof.

        ``seconds`` is the budget, if the user has given none.
        """
        self._most_cells = math.inf if needs_a_proof or not question.is_walked else _QUICK_TO_PROVE
        self._patience = math.inf if how.budget or how.examples else _BLOCKED_SECONDS
        self.question, self._searched = question, searched.sizes()
        self.how = how = how.settled(seconds)
        self.notes: list[str] = []
        self.stop = "time ran out" if how.budget else "the examples ran out"
        self.is_interrupted, self._stops = False, 0
        self._barren = 0
        """How many attempts in a row have judged nothing, with no job of the proof under way."""
        self._file = Checkpoint(how.checkpoint) if how.checkpoint else None
        self.state = QuestionProgress(how.seed or 0)
        if self._file and self._file.exists:
            self.state = resumed(question, self._file, certifies=bool(draft))
        self._draft = draft
        self._upcoming: Iterator[QuestionCase] = every_case(question)
        # The list stays one case ahead of those begun, so it is used up only when they all are.
        self._cases = [*islice(self._upcoming, self.state.begun + 1)]
        self._out: list[Job] = []
        self._barren_rotations: list[QuestionCase] = []
        self._doing, self._gives_up_at = "", math.inf

    def run(self, progress: Progress) -> None:
        """A run that is resumed has its whole budget again."""
        self._began = time.time() - self.state.seconds
        self._examples_before = self.state.examples
        with (
            closing(QuestionWorker(self.question, bool(self._draft))) as here,
            Runner(here, self.how, progress, alone_seconds=_ALONE_SECONDS) as runner,
        ):
            runner.run(self)
        self.stop, self.is_interrupted = runner.why_cut_short or self.stop, runner.is_interrupted
        self.notes += self._file.notes if self._file else []

    @property
    def _share_of_examples(self) -> float:
        return (self.state.examples - self._examples_before) / (self.how.examples or math.inf)

    def next_jobs(self) -> list[Job]:
        state = self.state
        if state.is_unstated and not state.open and state.begun == len(self._cases):
            self._gives_up_at = min(self._gives_up_at, time.time() + self._patience)
        has_given_up = time.time() >= self._gives_up_at or self._stops >= _MOST_STOPS
        if self.how.examples and self._barren >= _MOST_SEARCHES:
            self.stop, has_given_up = "the search finds no instance in the domain", True
        if has_given_up or self._share_of_examples >= 1:
            return []
        part, job = self._next()
        # No one attempt may use up the examples, or some sizes would get none.
        most = (self.how.examples or math.inf) / _FEWEST_ATTEMPTS
        job = job._replace(is_timed=not self.how.examples, most_examples=most)
        if self.question.functions and (part or job.case.pattern is not None):
            # The formula of the user's code may take any time, and the search must get its turns.
            job = job._replace(most_steps=max(_FIRST_SLICE, state.proof_steps))
        self._out.append(Job(QuestionWorker.run, job, part, self._gives_up_at))
        return self._out[-1:]

    def progress(self) -> tuple[str, float]:
        instances = counted(self.state.examples, "instance")
        return f"{self._doing}, {instances}", self._share_of_examples

    def is_done(self) -> bool:
        state = self.state
        if not self.question.kind.has_ratio:
            return bool(state.worst) or self._is_proved
        has_all = all(size.agents in state.worst for size in self._searched)
        return self._is_proved and (has_all or state.attempts > _MOST_SEARCHES)

    @property
    def _is_proved(self) -> bool:
        state = self.state
        return state.begun == len(self._cases) and not (state.open or state.obstacles)

    def completed(self) -> set[Size]:
        """The sizes whose cases are all closed."""
        state = self.state
        unfinished = [*(part.case for part in state.open), *state.obstacles, state.begun]
        left = {self._cases[at].size for at in unfinished if at < len(self._cases)}
        return {case.size for case in self._cases[: state.begun]} - left

    def _slack(self, size: Size) -> Fraction:
        """The worst ratio so far, as a number up to 1. A job looks only for something worse."""
        worst = self.state.worst.get(size.agents)
        return worst.slack if worst else Fraction(1)

    def _next(self) -> tuple[OpenPart | None, CaseJob]:
        """A job of the proof, with the part that it works on; or an attempt, with None."""
        state, taken = self.state, [job.about for job in self._out]
        waiting = [part for part in state.open if part not in taken]
        has_new = any(case.size.cells <= self._most_cells for case in self._cases[state.begun :])
        has_ratio = self.question.kind.has_ratio
        searched = state.search_steps + _STEPS_OF_AN_ATTEMPT * taken.count(None)
        head_start = 0 if has_ratio else _HEAD_START
        if self.question.functions and not has_ratio:
            head_start = _FIRST_SLICE if state.attempts else 0
        # A proof that nobody asked for gets a fifth of the steps, unless it is over quickly. So
        # does one that cannot be completed.
        is_idle = self._most_cells < math.inf or bool(state.obstacles)
        is_dear = is_idle and state.proof_steps > _FIRST_SLICE
        is_search_behind = searched + head_start <= state.proof_steps * (4 if is_dear else 1)
        if is_search_behind or not (waiting or has_new):
            return None, self._attempt()
        # A hard case must not keep the next ones waiting for ever.
        state.turns += 1
        if has_new and (not waiting or state.turns % 4 == 0):
            waiting = [OpenPart(state.begun)]
            state.open += waiting
            state.begun += 1
            self._cases += islice(self._upcoming, 1)
        # The earliest case comes first, and within it the part that has been split most often.
        part = min(waiting, key=lambda one: (one.case, -len(one.cube)))
        case = self._cases[part.case]
        may_be_vacuous = not (has_ratio or (state.meets_given and state.can_fail))
        job = CaseJob(case, part.cube, self._slack(case.size), wants_evidence=may_be_vacuous)
        return part, job._replace(steps_so_far=0 if has_ratio else state.proof_steps)

    def _attempt(self) -> CaseJob:
        """The next job of the search, at a size that is not yet proved if there is one.

        Its dice come from the seed and from the number of the attempt.
        """
        state, domain = self.state, self.question.domain
        state.attempts += 1
        dice, proved = Seeded(state.seed * 2**32 + state.attempts), self.completed()
        sizes = [size for size in self._searched if size not in proved] or self._searched
        if self.question.kind.has_ratio:
            counts = sorted({size.agents for size in sizes})
            lacking = [size for size in self._searched if size.agents not in state.worst]
            agents = counts[state.attempts % len(counts)]
            sizes = [size for size in sizes if size.agents == agents]
            sizes = lacking if lacking and state.attempts <= _MOST_SEARCHES else sizes
        size = dice.pick([dice.pick(sizes), sizes[-1]])
        # Mixed items include goods alone and chores alone, which are cases of their own.
        items = dice.pick([*ITEMS, "mixed"]) if domain.items.name == "mixed" else domain.items.name
        has_none = self.question.kind.has_ratio and size.agents not in state.worst
        if state.attempts == 1 and self.question.functions and not self.question.kind.has_ratio:
            case = QuestionCase(size, domain.classes[0], items)
            return CaseJob(case, seed=1, plainest=self._searched)
        if (left := self._rotations(size)) and not dice.one_in(4):
            return CaseJob(dice.pick(left), seed=dice.roll(1, 2**40))
        is_drawn = has_none or state.is_unstated or dice.one_in(6)
        if self.question.is_walked and not state.is_unstated:
            # A walk reports only a price above 1, so at times instances are judged as drawn.
            is_drawn = has_none and state.attempts > 2 * len(
                {size.agents for size in self._searched}
            )
        is_drawn |= bool(self.question.functions) and not dice.one_in(4)
        # With no pattern, plain instances are drawn. With 1 the solver ties some values together.
        # With 0 all are free, which repeats the proof's work unless a claim is about shares, such
        # as the maximin share: an attempt then draws the partitions that define them.
        has_shares = any(
            getattr(built_in(claim), "partition", None) for claim in self.question.claims
        )
        pattern = None if is_drawn else dice.roll(0 if has_shares else 1, 1)
        case = QuestionCase(size, dice.pick(domain.classes), items, pattern=pattern)
        near = (worst.instance for n, worst in state.worst.items() if abs(n - size.agents) <= 1)
        goods = [other.goods for other in sizes if other.agents == size.agents]
        seed = dice.roll(1, 2**40)
        return CaseJob(case, (), self._slack(size), seed, goods=goods, carried=[*near])

    def _rotations(self, size: Size) -> list[QuestionCase]:
        """The rotations of a size that are not yet known to be without a counterexample.

        They are tried only for the questions that `dominance` serves, which need a long search.
        """
        question, items = self.question, self.question.domain.items.name
        if question.kind is not Kind.EXISTS or other_claims(question, size) is None:
            return []
        every = (QuestionCase(size, items=items, pattern=0, rows=rows) for rows in rotations(*size))
        return [case for case in every if case not in self._barren_rotations]

    def take(self, job: Job, result: JobResult) -> None:
        state, part, size = self.state, self._out.pop(0).about, job.argument.case.size
        self._doing = f"{'proving' if part else 'searching'} {size.short}"
        state.examples += result.examples
        self._barren = 0 if part or result.examples or state.open else self._barren + 1
        state.meets_given |= result.meets_given
        state.can_fail |= result.can_fail
        state.has_met_none |= result.has_met_none
        state.has_no_ties |= result.has_no_ties
        state.is_unstated |= result.is_unstated
        state.conditions = result.conditions | state.conditions
        if result.was_stopped and result.obstacle:
            self.stop, self._stops = result.obstacle, self._stops + 1
        if result.reached:
            self.note(result.reached)
        if not part:
            if job.argument.case.rows and (result.is_closed or result.obstacle):
                self._barren_rotations.append(job.argument.case)
            state.search_steps += result.steps + _STEPS_TO_START_A_JOB
            return
        state.proof_steps += result.steps + _STEPS_TO_START_A_JOB
        if self._draft and result.piece:
            self._draft.keep(size, result.piece)
        # Otherwise the part stays open and is handed out again, as after it gave a worse ratio.
        if result.is_closed or result.obstacle or result.split:
            state.open.remove(part)
        if result.obstacle:
            state.obstacles[part.case] = result.obstacle
        elif result.split:
            sides = result.split, result.split.opposite
            state.open += [OpenPart(part.case, (*part.cube, side)) for side in sides]

    def note(self, reached: Reached) -> None:
        """Keep an instance if it is the worst so far for its number of agents."""
        worst, agents = self.state.worst, reached.instance.n_agents
        if reached.is_worse_than(worst.get(agents)):
            worst[agents] = reached

    def save(self) -> None:
        self.state.seconds = time.time() - self._began
        if self._file:
            save(self.state, self.question, self._file)
