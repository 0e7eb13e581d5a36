"""A counterexample: an exact instance, and all that is needed to run it again.

Its ``run`` says what was run, and how: a paper's algorithm (`PaperRun`), a user's allocator
(`TargetRun`), or no code at all (`QuestionRun`). `Status`, which all results use, is here too.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from fairlemma import registry
from fairlemma.options import MEMORY, TIMEOUT
from fairlemma.results.scope import Size
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.display import Displayed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import definition_of
from fairlemma_spec.notions.bins import Bins
from fairlemma_spec.numbers import to_json

Script: TypeAlias = Mapping[str, Sequence[Any]]
"""How a run makes its *free choices*, which are those that a paper leaves open, such as ties.

Each kind of choice has a tape or a habit. A *tape* lists the positions of the options chosen, in
order, such as [0, 2, 1]. A *habit* is a style and a number, such as ("random", 7), and still makes
sense when the instance changes.
"""


def is_habit(entry: Sequence[Any]) -> bool:
    return bool(entry) and isinstance(entry[0], str)


def parameters_to_json(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {k: to_json(v) if isinstance(v, Fraction) else v for k, v in parameters.items()}


def _fields_to_json(run: object) -> dict[str, Any]:
    return {key: [*value] if type(value) is tuple else value for key, value in vars(run).items()}


class Status(StrEnum):
    """What became of a claim. Five of these are not plain from their names:

    - *holds*: no example broke it, and at least one could have. That is evidence, and no proof.
    - *vacuous*: no example could have broken it.
    - *refuted*: the paper marks it as false, and a counterexample was found, as expected.
    - *conditional*: it is proved, but only on a condition that the report prints.
    - *not-applicable*: the instance or the options do not meet its premise.
    """

    HOLDS = "holds"
    VIOLATED = "violated"
    REFUTED = "refuted"
    PROVED = "proved"
    CONDITIONAL = "conditional"
    VACUOUS = "vacuous"
    UNDECIDED = "undecided"
    NOT_APPLICABLE = "not-applicable"
    CRASHED = "crashed"
    TIMEOUT = "timeout"

    @property
    def is_failure(self) -> bool:
        return self in (Status.VIOLATED, Status.CRASHED, Status.TIMEOUT)

    @property
    def is_as_expected(self) -> bool:
        return self in (Status.HOLDS, Status.PROVED, Status.CONDITIONAL, Status.REFUTED)


class Shrink(NamedTuple):
    """The size at which a failure was found, and whether shrinking ran to its end."""

    agents: int
    goods: int
    complete: bool


@dataclass(frozen=True)
class PaperRun:
    """A run of a paper's algorithm, with its parameters and its free choices."""

    algorithm: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    choices: Script = field(default_factory=dict)
    paper: str | None = None
    """As `--paper` names it; None for the default."""

    def to_json(self) -> dict[str, Any]:
        """The default paper's parameters have keys of their own, and any other's share one key."""
        parameters = parameters_to_json(self.parameters)
        return {
            **({"paper": self.paper} if self.paper else {}),
            "algorithm": self.algorithm,
            **(
                {"parameters": parameters}
                if self.paper
                else dict.fromkeys(registry.PARAMETERS, 0) | parameters
            ),
            "choices": {kind: list(entry) for kind, entry in self.choices.items()},
        }

    @property
    def name(self) -> str:
        return self.algorithm


@dataclass(frozen=True)
class TargetRun:
    """A run of someone's allocator: a Python function, or a command if the adapter says so."""

    target: str
    adapter: str = "matrix"
    numbers: str = "int"
    partial: bool = False
    timeout: float = TIMEOUT
    memory: int = MEMORY
    hash_seed: int = 0
    rejects: tuple[str, ...] = field(default=(), repr=False)
    """The names of the exceptions by which it may decline an instance."""
    if_exists: tuple[str, ...] | None = field(default=None, repr=False)
    """If the allocator may answer None, the claims that it then says no allocation meets."""
    returns: str = field(default="bundles", repr=False)
    arguments: tuple[str, ...] = field(default=(), repr=False)
    """Each as NAME=VALUE."""
    has_costs: bool = field(default=False, repr=False)
    """For the adapter ``costs``: whether its list holds costs, and not values."""
    call: str | None = field(default=None, repr=False)
    """The user's expression. It is code, so one that comes from a file is shown, and never run."""

    def to_json(self) -> dict[str, Any]:
        return _fields_to_json(self)

    @property
    def is_called_plainly(self) -> bool:
        """Whether it gets the values alone, and gives back bundles."""
        has_own_way = self.adapter == "costs" or self.call or self.arguments
        return self.returns == "bundles" and not has_own_way

    @property
    def name(self) -> str:
        return self.target

    @property
    def is_command(self) -> bool:
        return self.adapter == "command"

    @property
    def calling(self) -> tuple[object, ...]:
        """What the target is given, and what it must give back."""
        more = (self.returns, *self.arguments) if not self.is_called_plainly else ()
        return self.adapter, self.numbers, self.partial, *more, *filter(None, [self.call])

    @property
    def bins(self) -> Bins | None:
        """For code that fills bins from one list of numbers, the wording of its reports."""
        return Bins(self.has_costs) if self.adapter == "costs" else None


@dataclass(frozen=True)
class QuestionRun:
    """A question with no allocator: `exists`, or with claims that are given, `implies`."""

    claims: tuple[str, ...]
    given: tuple[str, ...] = ()
    partial: bool = False
    items: str = "goods"

    def to_json(self) -> dict[str, Any]:
        return _fields_to_json(self)

    @property
    def name(self) -> str:
        claims = " and ".join(self.claims)
        return f"{' and '.join(self.given)} implies {claims}" if self.given else claims


class Second(NamedTuple):
    """The other run, for a claim that compares two, such as truthfulness.

    ``place`` is the index, in the first instance, of the agent or good that is changed or gone.
    """

    instance: Instance
    allocation: Sequence[Sequence[int]]
    place: int

    def to_json(self) -> dict[str, Any]:
        allocation = [*map(list, self.allocation)]
        return {"instance": self.instance.to_json(), "allocation": allocation, "place": self.place}


@dataclass(frozen=True)
class StepView:
    """The step at which a contract broke, with the algorithm's variables around it."""

    name: str
    description: str
    before: Mapping[str, Any] | None
    after: Mapping[str, Any]
    names: Mapping[str, str] = field(default_factory=dict)
    """The variables that hold "agents" or "goods", and so are shown by name."""

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value or key != "names"}


class SourceLine(NamedTuple):
    """A line of the user's code."""

    file: str
    number: int
    function: str
    text: str


class TracedRuns(NamedTuple):
    """The evidence against some lines of code: counts of the runs on instances near a failure."""

    failing: int
    passing: int
    passing_with_the_lines: int


@dataclass(frozen=True)
class Clues:
    """What leads from a failure to the line that is at fault.

    They quote the code as it is now, and whatever it printed, so they are shown and never stored.
    """

    call: Sequence[str] = ()
    """Lines that can be pasted, to make the same call."""
    returned: str | None = None
    printed: Sequence[str] = ()
    frames: Sequence[SourceLine] = ()
    """For a crash, the user's own frames, from the outermost in."""
    lines: Sequence[SourceLine] = ()
    """The suspect lines, which every failing run took, and few passing runs or none."""
    runs: TracedRuns | None = None
    definition: SourceLine | None = None
    """Where the function, or the step of a paper, begins."""

    @property
    def best_line(self) -> SourceLine | None:
        """The one line to point at: where it crashed, or the first suspect, or where it begins."""
        return next(iter([*self.frames[-1:], *self.lines]), self.definition)

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "frames": [line._asdict() for line in self.frames],
            "lines": [line._asdict() for line in self.lines],
            "runs": self.runs and self.runs._asdict(),
            "definition": self.definition and self.definition._asdict(),
        }


@dataclass(frozen=True)
class Counterexample(Displayed):
    """An exact instance on which a claim fails, and all that is needed to run it again.

    With the status *holds*, it is the tightest instance found for the claim.
    """

    claim: str
    status: Status
    instance: Instance
    allocation: Sequence[Sequence[int]] | None
    explanation: str
    run: PaperRun | TargetRun | QuestionRun | None = None
    statement: str = ""
    inequality: str | None = None
    agents: Sequence[int] = ()
    """The agents that the explanation is about: for envy, the envious and then the envied."""
    goods: Sequence[int] = ()
    step: StepView | None = None
    shrink: Shrink | None = None
    notes: Sequence[str] = ()
    file: str | None = None
    frames: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    """The whole run, for stepping through it on the HTML page. It is not stored."""
    other: Second | None = None
    smallest_from: Size | None = None
    """If it is proved that no smaller instance fails, the least size that the options allow."""
    cause: Sequence[str] | None = None
    """Inequalities under which every instance of this size fails."""
    is_a_graph: bool = False
    """Whether it was found in the domain graphical, and so is drawn as a graph."""
    clues: Clues | None = field(default=None, compare=False, repr=False)

    @property
    def bins(self) -> Bins | None:
        return self.run.bins if isinstance(self.run, TargetRun) else None

    def witnessed(self, verdict: Verdict) -> Counterexample:
        """A copy with the explanation, the inequality, and the agents and goods of a verdict."""
        # A witness that has crossed from a child process holds the sides alone.
        if (witness := verdict.witness) is None or (witness.relation and not witness.text):
            return self
        instance = self.instance
        if self.bins:
            witness = self.bins.witness(definition_of(self.claim), witness, instance)
            instance = self.bins.instance(instance)
        return replace(
            self,
            explanation=witness.describe(instance),
            inequality=witness.inequality(instance),
            agents=witness.agents,
            goods=witness.goods,
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "claim": self.claim,
            "status": self.status.value,
            "statement": self.statement,
            "instance": self.instance.to_json(),
            "allocation": None if self.allocation is None else [*map(list, self.allocation)],
            **({"other": self.other.to_json()} if self.other else {}),
            "explanation": self.explanation,
            "inequality": self.inequality,
            "witness": {"agents": list(self.agents), "goods": list(self.goods)},
            "run": self.run and self.run.to_json(),
            "step": self.step and self.step.to_json(),
            "shrink": self.shrink and self.shrink._asdict(),
            **({"smallest_from": least._asdict()} if (least := self.smallest_from) else {}),
            **({} if self.cause is None else {"cause": list(self.cause)}),
            **({"is_a_graph": True} if self.is_a_graph else {}),
            **({"clues": self.clues.to_json()} if self.clues else {}),
            "notes": list(self.notes),
            "file": self.file,
        }
