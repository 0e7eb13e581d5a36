"""What goes between a command and its child process: typed values, each sent as one pickle.

A request knows how it is served, so the child imports only what its requests need.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import IO, Any, NamedTuple, Protocol, TypeAlias

from fairlemma.program import answers
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.answers import Answer
from fairlemma.program.judge import Promise
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import Terms
from fairlemma_spec.notions.bins import Bins

Portable: TypeAlias = Mapping[str, str | Callable[..., Any]]
"""By id, how the child finds a claim: by its name, or from what stands in for the user's own."""


class ThisProcess:
    is_a_child = False
    """Whether it was started to run the user's code, and so may call that directly."""
    folder: str | None = None
    """In a child, the user's working folder."""


class Given(NamedTuple):
    """The input of one call: each agent's values for single goods, and the instance's fields.

    The whole instance is made only on demand, since in a proof making it may split the path.
    """

    rows: Sequence[Sequence[Any]]
    terms: Terms
    instance: Callable[[], Instance]

    @classmethod
    def of(cls, instance: Instance) -> Given:
        return cls(
            [valuation.singles for valuation in instance.valuations],
            instance.terms,
            lambda: instance,
        )


class Runnable(NamedTuple):
    """One algorithm in the child, as the solver and the prover run it on numbers of their own."""

    call: Callable[[Given, Chooser], Answer]
    promise: Promise
    functions: Sequence[Callable[..., Any]]
    """The user's code that it consists of."""
    on_steps: Sequence[Claim] = ()
    """For a paper, the claims that are to be decided at its steps."""
    known: Collection[Claim] | None = None
    """For a paper, every claim that a step may have on it. It is None for an allocator."""
    may_decline: object = None
    """The step whose answer of None is no state to check."""
    up_to_renaming: Mapping[str, Any] = {}
    is_part: bool = False
    """Whether it is only a part of the algorithm, whose result promises nothing."""
    bins: Bins | None = None
    essence: Callable[[Given, Any], object] = lambda _, answer: answers.essence(answer)
    """What two answers on one input must share in order to count as the same."""


class Choice(NamedTuple):
    """Which algorithm is to be run, and what is to be decided of it."""

    algorithm: Algorithm
    """Without its function, which the child has."""
    claims: Portable
    arguments: Mapping[str, Any] = {}
    declared: int | None = None
    """The position of the paper's own SymbolicRun, if it is one of those."""


class Code:
    """The code under test, loaded in the child."""

    description: Mapping[str, Any] = {}
    """What an allocator's guard says of it."""
    rejects: Collection[str] = ()
    """The classes of errors by which it turns an instance down, if it lets them through."""

    def runnable(self, choice: Choice, *, on_numbers: bool = False) -> Runnable:
        """The chosen algorithm with its claims, for work that makes many calls within the child.

        With ``on_numbers`` it will get no unknown values, and reads each result just as an ordinary
        call does.
        """
        raise NotImplementedError


class Setup(Protocol):
    """The first message to a child, which knows how to load the code from the user's folder."""

    def load(self, folder: str) -> Code: ...


class Request(Protocol):
    """Any later message. The child calls `serve` with the loaded code, and sends the result."""

    def serve(self, code: Any) -> object: ...


class Greeting(NamedTuple):
    """The child's first reply: what it has loaded, or the error that kept it from doing so."""

    sources: Sequence[str] = ()
    """The files that loading the code has imported."""
    description: Mapping[str, Any] = {}
    error: InputError | None = None


class FreshCopy(NamedTuple):
    """Asks the child for a copy of itself, which answers all requests up to the next `FreshCopy`.

    Each copy starts from the code as it was loaded, so this stands in for a new process at a small
    part of the cost. The reply says whether a copy was made.
    """

    modules: Sequence[str] = ()
    """Those that the requests will need. They are imported once, and not by every copy."""


def encoded(message: object) -> bytes:
    """A message as it is sent: its length in eight bytes, and then its pickle."""
    data = pickle.dumps(message)
    return len(data).to_bytes(8) + data


def read_frame(stream: IO[bytes]) -> bytes:
    """The next message's bytes; none if the other side has gone."""
    length = int.from_bytes(stream.read(8))
    data = stream.read(length)
    return data if len(data) == length else b""
