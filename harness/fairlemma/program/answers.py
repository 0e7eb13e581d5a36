"""What one call can come to: an allocation, none, a rejection, a crash or a hang."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple, TypeAlias

from fairlemma.program import shapes
from fairlemma.program.shapes import ResultKeys
from fairlemma.results import Counterexample
from fairlemma_spec.model.bundles import Fractional, Malformed
from fairlemma_spec.places import at, raised


class Gave(NamedTuple):
    bundles: list[list[int]] | None
    """None says that no allocation meets the claims."""


class Unreadable(NamedTuple):
    """A result that is no list of bundles."""

    what: str
    """Words that continue "returns"."""
    splits_a_good: bool = False
    """If so, it is outside the model, and not wrong."""


class Rejected(NamedTuple):
    """The code says "not my problem"."""

    why: str


class Crashed(NamedTuple):
    kind: str
    """Tells one crash from another. Shrinking keeps it."""
    story: str
    """Words that continue "The allocator"."""
    output: str = ""
    broken: Counterexample | None = None
    """If the error was that of a broken lemma, what it said."""


class Hung(NamedTuple):
    story: str
    output: str = ""


Interruption: TypeAlias = Rejected | Crashed | Hung
Answer: TypeAlias = Gave | Unreadable | Interruption


def plain_bundles(result: Any, n: int, m: int) -> Gave | None:
    """The commonest result, which needs no reading: a list of lists that gives out each good."""
    if type(result) is not list or len(result) != n or {*map(type, result)} != {list}:
        return None
    goods = [good for bundle in result for good in bundle]
    is_plain = {*map(type, goods)} == {int} and sorted(goods) == [*range(m)]
    return Gave([*map(sorted, result)]) if is_plain else None


def read_result(
    result: object, posed: ResultKeys, shape: str = "bundles", *, may_decline: bool
) -> Gave | Unreadable:
    if result is None and may_decline:
        return Gave(None)
    try:
        return Gave([*map(sorted, shapes.read(result, shape, posed))])
    except Malformed as error:
        return Unreadable(str(error), type(error) is Fractional)


def read_error(error: BaseException, rejects: Collection[str]) -> Rejected | Crashed:
    """``rejects`` names the classes of errors by which the code turns an instance down."""
    for kind in type(error).__mro__[:-1]:
        if kind.__name__ in rejects:
            return Rejected(f"with {kind.__name__}")
    message, place = raised(error)
    broken = getattr(error, "counterexample", None)
    if not isinstance(broken, Counterexample):
        broken = None
    return Crashed(at(type(error).__name__, place), at(f"raises {message}", place), "", broken)


def essence(answer: object) -> object:
    """What two calls must share in order to count as the same."""
    if isinstance(answer, Crashed):
        return answer.kind
    return answer if isinstance(answer, Gave | Unreadable) else type(answer)
