"""Where the jobs of a question run: in a child process, under the limits that a target has.

A job may run the user's own claims, and its solver may take any time and memory at a size that is
too large. In a child neither can harm the command. The child is killed when the budget is up, and
its death is reported as the obstacle that it is. Only a small question about built-in notions runs
in the command's own process, where it is over before a child would have started.
"""

from __future__ import annotations

import gc
import pickle
import signal
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from fairlemma import loading
from fairlemma.interrupts import CallLimit
from fairlemma.options import TIMEOUT
from fairlemma.program.answers import Crashed, Hung
from fairlemma.program.sandbox.calls import Guest, Sandbox
from fairlemma.program.sandbox.messages import Code
from fairlemma.questions.attempts import Attempt
from fairlemma.questions.jobs import (
    SEARCH_STEPS,
    CaseJob,
    JobResult,
    OutOfSteps,
    PieceOfProof,
    Worker,
)
from fairlemma.questions.question import Question
from fairlemma.questions.stating import Unstated
from fairlemma_proofs.paths.walk import GaveUp
from fairlemma_spec.errors import InputError, Mistake, WorkLimitError

T = TypeVar("T")

_SMALL_CELLS = 15
"""A question is small if its largest size has no more values than this."""
_GRACE = 1.0
"""A job stops by itself at its deadline. It gets so many seconds more to hand in what it has."""
_LONGEST = 10.0**8
"""The limit in seconds for a job that has no deadline."""


def work_on(worker: Worker, job: CaseJob, seconds: float) -> JobResult:
    """Do one job in this process. If it is cut short, the result has what it had found by then."""
    task = (PieceOfProof if job.seed is None else Attempt)(worker, job, seconds)
    try:
        # Nothing is worse than a slack of 0, so there is nothing left to look for.
        if not job.slack:
            return JobResult(is_closed=True, steps=SEARCH_STEPS)
        task.run()
    except OutOfSteps:
        pass
    except GaveUp:
        worker.forget()
    except (Unstated, WorkLimitError) as error:
        worker.forget()
        task.result.obstacle, task.result.is_unstated = str(error), type(error) is Unstated
    task.result.conditions = worker.statements.conditions
    return task.result


class QuestionWorker:
    """What each process of a question keeps: its worker, or the child in which that lives."""

    def __init__(self, question: Question, certifies: bool) -> None:
        self.question, self._certifies, self._folder = question, certifies, str(Path.cwd())
        domain = question.domain
        is_small = domain.agents[1] * domain.goods[1] <= _SMALL_CELLS and not question.limits.memory
        self._is_harmless = (
            is_small and {*domain.classes} == {"additive"} and not question.functions
        )

    def __getstate__(self) -> dict[str, object]:
        """A copy for another process makes a worker or a child of its own."""
        return {
            key: value for key, value in vars(self).items() if key not in ("_worker", "_sandbox")
        }

    @cached_property
    def _worker(self) -> Worker:
        return Worker(self.question, self._certifies)

    @cached_property
    def _sandbox(self) -> Sandbox:
        setup, memory = _QuestionSetup(pickle.dumps(self)), self.question.limits.of_a_call[1]
        return Sandbox(Guest("the solver", self._folder, _GRACE, memory, 0, setup))

    def close(self) -> None:
        if "_sandbox" in vars(self):
            self._sandbox.close()

    def run(self, job: CaseJob, seconds: float) -> JobResult:
        """Do one job, here or in the child. One that overruns its time gives an empty result."""
        if self._is_harmless:
            return work_on(self._worker, job, seconds)
        limit = min(seconds + _GRACE, _LONGEST)
        answer = self._sandbox.call([(_Request(job, seconds), limit)])[0].answer
        if isinstance(answer, JobResult):
            return answer
        # Whatever happened, its solvers may have been stopped in the middle of a change.
        self.close()
        if isinstance(answer, Exception):
            raise answer
        return JobResult() if isinstance(answer, Hung) else self._after_a_death(answer, job)

    def ask(self, function: Callable[[Question], T | None], seconds: float) -> T | None:
        """Call a function of ours where the user's code can be run directly. None if that dies."""
        if not self.question.functions:
            return function(self.question)
        answer = self._sandbox.call([(_JobCall(function), seconds)])[0].answer
        return None if isinstance(answer, Hung | Crashed) else cast("T", answer)

    def _after_a_death(self, death: Crashed, job: CaseJob) -> JobResult:
        """A child's death as an obstacle. Raises Mistake if the user's code ended it."""
        limits, size = self.question.limits, job.case.size.short
        names = " or ".join(map(loading.name_of, self.question.functions))
        if names and death.signal == getattr(signal, "SIGALRM", 0):
            why = f"at {size}, {names} does not return within {limits.timeout or TIMEOUT:g} s"
            return JobResult(obstacle=why, is_unstated=True, was_stopped=True)
        is_out_of_memory = death.error == "MemoryError" or "alloc" in death.output
        if names and not is_out_of_memory:
            raise Mistake(f"{names} {death.story}")
        why = f"needs more than {limits.of_a_call[1]} MiB (--memory)"
        why = why if is_out_of_memory else death.story
        return JobResult(obstacle=f"at {size}, the solver {why}", was_stopped=True)


class _QuestionSetup(NamedTuple):
    """What a new child is sent, to make its worker from."""

    worker: bytes
    """It is unpickled only once the child can find the user's modules."""

    def load(self, folder: str) -> Code:
        return _LoadedWorker(pickle.loads(self.worker))


class _LoadedWorker(Code):
    def __init__(self, worker: QuestionWorker) -> None:
        self.worker = worker._worker
        # Formulas are millions of small objects that last, and a third of the time went to
        # looking through them for garbage.
        gc.set_threshold(100_000, 50)


class _JobCall(NamedTuple):
    """The message for `QuestionWorker.ask`. The child calls `serve`."""

    function: Callable[[Question], object]

    def serve(self, code: _LoadedWorker) -> object:
        return self.function(code.worker.question)


class _Request(NamedTuple):
    """The message for `QuestionWorker.run`. The child calls `serve`, and sends back its result."""

    job: CaseJob
    seconds: float

    def serve(self, code: _LoadedWorker) -> JobResult | Exception:
        question = code.worker.question
        if question.functions:
            CallLimit.impose(question.limits.timeout or TIMEOUT)
        try:
            return work_on(code.worker, self.job, self.seconds)
        except InputError as error:
            return type(error)(str(error))
        except MemoryError:
            raise
        except Exception:
            # It is a fault of ours, which must not pass for something that the user's code did.
            return RuntimeError(f"a job failed in its child process:\n{traceback.format_exc()}")
