"""The one interface to the code under test, as a command sees it from outside the child.

An allocator is a paper with one algorithm and no steps. The two differ only in what a request
holds, and in where the claims are judged: a paper's in the child, at its steps.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma.program.algorithm import Algorithm
from fairlemma.program.cases import Case, Outcome
from fairlemma.program.judge import Ids
from fairlemma.program.sandbox.calls import Guest, Reply
from fairlemma.program.sandbox.messages import Choice, Portable
from fairlemma.program.scope import Scope
from fairlemma.results import ClaimResult, Clues, Counterexample, PaperRun, TargetRun
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.model.instance import Instance

if TYPE_CHECKING:
    from fairlemma.program.caller import Caller


class Judged(NamedTuple):
    """One call, with its verdicts."""

    reply: Reply
    outcome: Outcome


class Program(ABC):
    """It is pickled to reach the workers, each of which loads the code again."""

    command: str
    """The command that searches it."""
    name: str
    ids: Ids
    guest: Guest
    has_steps: bool
    classes: Sequence[str]
    """The classes of valuations that are to be tried."""
    headings: Mapping[str, tuple[str, str]] = {}
    """By claim id, the title and the notation of its part of a paper."""
    named: Sequence[Collection[str]] = ()
    """For each claim or lemma that the user named, the ids that it stands for."""

    def __getstate__(self) -> dict[str, Any]:
        cached = (k for k in vars(self) if isinstance(getattr(type(self), k, 0), cached_property))
        return {key: vars(self)[key] for key in vars(self).keys() - set(cached)}

    @property
    @abstractmethod
    def scope(self) -> Scope:
        """Its algorithms, and the instances that they take."""

    @abstractmethod
    def claims(self) -> list[ClaimResult]:
        """A blank result for each claim. Those that the options rule out say so already."""

    @abstractmethod
    def claim(self, id: str) -> Claim | None:
        """One that was asked for, and is not checked anyway."""

    @abstractmethod
    def request(self, case: Case, focus: str | None, *, in_full: bool = False) -> Any:
        """What the child is asked; in full, for a call that is to be written up."""

    @abstractmethod
    def outcome(self, case: Case, answer: Any, *, in_full: bool = False) -> Outcome:
        """The verdicts on what came back."""

    def followed_up(
        self, outcome: Outcome, focus: str | None, caller: Caller, *, insist: bool = False
    ) -> Outcome:
        """With the verdicts that need further calls; for shrinking, it must ``insist`` on many."""
        return outcome

    @abstractmethod
    def write_up(self, call: Judged, claim: str, caller: Caller) -> Counterexample:
        """A call that gave an answer, as seen by one claim."""

    def clues(self, call: Judged, claim: str, caller: Caller, *, with_lines: bool) -> Clues | None:
        """For a failure, those that take further calls. Finding the lines takes hundreds."""
        return None

    def refuse_a_misfit(self, instance: Instance) -> str | None:
        """After a crash or an unreadable result: raises Misfit if the call is to blame for it.

        Where it may be to blame, this gives a note for the report.
        """
        return None

    @abstractmethod
    def in_this_process(self, case: Case, claim: str) -> tuple[Any, Callable[[], object]]:
        """For the debugger: the user's function, loaded here, and a way to run it on a case."""

    @abstractmethod
    def run_of(self, case: Case) -> PaperRun | TargetRun:
        """What a stored file needs in order to repeat a call."""

    @abstractmethod
    def stored_case(self, stored: Counterexample) -> Case | None:
        """The case to try again, if a stored counterexample is about this code."""

    @abstractmethod
    def sources(self) -> Iterable[Path]:
        """Its files, beyond those that loading it imports. Evidence ends when they change."""

    @property
    def options(self) -> str:
        """Whatever else must be the same for a checkpoint to be resumed."""
        return ""

    def steps(self) -> Mapping[str, Collection[str]]:
        """Each step that an example may reach, with the ids of the claims on it."""
        return {}

    def portable(self, ids: Iterable[str]) -> Portable:
        return {id: id for id in ids if self.claim(id)}

    def choice(self, algorithm: Algorithm, ids: Iterable[str], **more: Any) -> Choice:
        return Choice(replace(algorithm, function=None), self.portable(ids), **more)
