"""What one call can come to: an allocation, none, a rejection, a crash or a hang.

An `Answer` is plain data, and crosses from the child process to the judge. Code gives back its
allocation in one of several shapes, which the first half of this module reads.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeAlias

from fairlemma.results import Counterexample
from fairlemma_spec.model.allocation import Fractional, Malformed, bundles_in, listed_in
from fairlemma_spec.numbers import Unknown
from fairlemma_spec.places import at, raised
from fairlemma_spec.text import brief

# The shapes in which code may give back an allocation, and which of them a result looks like.


Bundles = list[list[int]]


class ResultKeys(NamedTuple):
    """What is needed in order to read a result: the keys and numbers that the code was given."""

    agents: Sequence[Any]
    goods: Sequence[Any]
    """These two are the keys that the result may use."""
    has_shapes: bool = False
    """Whether the code is an allocator, whose user can name another shape."""
    values: Sequence[Any] | None = None
    """The numbers that the code was given, if they are the same for all agents."""
    are_bins: bool = False
    """Whether a result may leave out bundles that are empty."""
    tells_twins_apart: bool = True
    """Whether it matters which of two goods of one value is which."""


def _filled(result: Any, keys: ResultKeys) -> Any:
    """The result, with empty bundles added at the end where the code may leave those out."""
    if not keys.are_bins or isinstance(result, Mapping):
        return result
    given = listed_in(result, "a list of bundles")
    return [*given, *[()] * (len(keys.agents) - len(given))]


def _bundles(result: Any, keys: ResultKeys) -> Bundles:
    return bundles_in(_filled(result, keys), keys.agents, keys.goods)


def _whole(entry: Any) -> Any:
    """A whole float as an int, since an array of floats may hold indices. Other entries stay."""
    is_whole = isinstance(entry, float) and entry.is_integer()
    return int(entry) if is_whole else entry


def _owners(result: Any, keys: ResultKeys) -> Bundles:
    """Read an owner for each good, as in ``[1, 0, 1]``. None and -1 stand for nobody."""
    if isinstance(result, Mapping):
        pairs = [*result.items()]
    elif len(owners := listed_in(result, "a list of owners")) == len(keys.goods):
        pairs = [*zip(keys.goods, owners)]
    else:
        raise Malformed(f"{len(owners)} in place of {len(keys.goods)} owners")
    held: dict[Any, list[Any]] = {}
    for good, entry in pairs:
        owner = _whole(entry)
        if not (owner is None or isinstance(owner, str | numbers.Integral)):
            raise Malformed(f"{brief(entry)} in place of an owner")
        if owner is not None and owner != -1:
            held.setdefault(owner, []).append(good)
    return bundles_in(held, keys.agents, keys.goods)


def _matrix(result: Any, keys: ResultKeys) -> Bundles:
    def shares(row: Any) -> Mapping[Any, Any]:
        entries = (
            [*row.values()] if isinstance(row, Mapping) else listed_in(row, "a row of 0 and 1")
        )
        if len(entries) != len(keys.goods) and not isinstance(row, Mapping):
            raise Malformed(f"a row of {len(entries)} in place of {len(keys.goods)} entries")
        for entry in entries:
            is_number = isinstance(entry, numbers.Real) or getattr(entry, "shape", None) == ()
            if not (is_number and 0 <= entry <= 1):
                raise Malformed(f"a row with {brief(entry)} in it, which is not 0 or 1")
        return row if isinstance(row, Mapping) else dict(zip(keys.goods, entries))

    if isinstance(result, Mapping):
        return bundles_in({k: shares(row) for k, row in result.items()}, keys.agents, keys.goods)
    return bundles_in([*map(shares, listed_in(result, "a matrix"))], keys.agents, keys.goods)


def _cuts(result: Any, keys: ResultKeys) -> Bundles:
    """Read n + 1 boundaries: ``[0, 2, 3]`` gives the bundles ``[0, 1]`` and ``[2]``."""
    cuts, m = [*map(_whole, listed_in(result, "a list of boundaries"))], len(keys.goods)
    if len(cuts) != len(keys.agents) + 1:
        raise Malformed(f"{len(cuts)} in place of {len(keys.agents) + 1} boundaries")
    if not all(isinstance(cut, numbers.Integral) and 0 <= int(cut) <= m for cut in cuts):
        raise Malformed(f"the boundaries {brief(cuts, 60)}, which are not all from 0 to {m}")
    if cuts != sorted(cuts):
        raise Malformed(f"the boundaries {brief(cuts, 60)}, which are not in order")
    return [[*range(start, stop)] for start, stop in pairwise(cuts)]


def _values(result: Any, keys: ResultKeys) -> Bundles:
    """Each number stands for the first good of that value that is not yet taken."""
    if keys.values is None:
        raise Malformed("lists of values, which name goods only if all agents have the same values")
    left = dict(enumerate(keys.values))

    def good(value: Any) -> int:
        if issubclass(type(value), Unknown) or isinstance(value, numbers.Real):
            for index in chain(_by_form(value, left, keys), _by_value(value, left)):
                del left[index]
                return index
        raise Malformed(
            f"a bundle with {brief(value)} in it, which is no value that is left to give"
        )

    given = _filled(result, keys)
    if isinstance(given, Mapping):
        held: Any = {
            k: [*map(good, listed_in(bundle, "a list of values"))] for k, bundle in given.items()
        }
    else:
        held = [
            [*map(good, listed_in(bundle, "a list of values"))]
            for bundle in listed_in(given, "a list of bundles")
        ]
    return bundles_in(held, keys.agents, range(len(keys.goods)))


def _by_form(value: Any, left: Mapping[int, Any], keys: ResultKeys) -> Iterator[int]:
    """The goods left whose unknown value is the very same linear form as this one.

    Matching by form compares no unknowns. That spares a proof a path for each way in which the
    values can be tied.
    """
    if issubclass(type(value), Unknown) and not keys.tells_twins_apart:
        form = getattr(value, "terms", None), getattr(value, "over", None) is None
        yield from (
            good for good, other in left.items() if (getattr(other, "terms", 0), True) == form
        )


def _by_value(value: Any, left: Mapping[int, Any]) -> Iterator[int]:
    """The goods left that have this value; and for a float, then those whose value rounds to it."""
    yield from (good for good, other in left.items() if other == value)
    if issubclass(type(value), float):
        for good, other in left.items():
            with suppress(OverflowError):
                yield from (
                    [good] if not isinstance(other, Unknown) and float(other) == value else []
                )


class _Shape(NamedTuple):
    read: Callable[[Any, ResultKeys], Bundles]
    words: str


SHAPES = {
    "bundles": _Shape(_bundles, "lists of indices"),
    "values": _Shape(_values, "lists of the values themselves"),
    "matrix": _Shape(_matrix, "a 0/1 matrix"),
    "owners": _Shape(_owners, "an agent for each good"),
    "cuts": _Shape(_cuts, "the boundaries of consecutive bundles"),
}


def read(result: Any, shape: str, keys: ResultKeys) -> Bundles:
    """The bundles in a result of this shape.

    If it has another shape, this raises Malformed, and the message names any shape that would fit.
    """
    result = unless_lazy(result)
    if (held := _held_in(result)) is not None:
        result = held
    try:
        return SHAPES[shape].read(result, keys)
    except Malformed as error:
        fitting = _fitting(result, keys) if keys.has_shapes else ()
        others = [f"{SHAPES[name].words} (--returns {name})" for name in fitting]
        hint = f"; the result looks like {' or '.join(others)}" if others else ""
        raise type(error)(f"{error}{hint}") from None


def unless_lazy(result: Any) -> Any:
    """A result that can be read more than once, which an iterator cannot.

    Code that yields objects with allocations in them ends with its best, so the last one counts.
    """
    if not isinstance(result, Iterator):
        return result
    result = [*result]
    return result[-1] if result and _held_in(result[-1]) is not None else result


def _held_in(result: Any) -> Any:
    """An object's ``bundles`` or ``partition``; None if the result is no such object."""
    if type(result) in (list, tuple, dict) or issubclass(type(result), Unknown):
        return None
    found = (getattr(result, name, None) for name in ("bundles", "partition"))
    return next((held for held in found if isinstance(held, Iterable)), None)


def _fitting(result: Any, keys: ResultKeys) -> Iterator[str]:
    """The shapes in which a result gives out each good once."""
    # Trying other shapes would compare unknown values, and so split the path of a proof.
    if any(isinstance(value, Unknown) for value in keys.values or ()):
        return
    for name, shape in SHAPES.items():
        with suppress(Malformed, TypeError, ValueError):
            if sorted(chain(*shape.read(result, keys))) == [*range(len(keys.goods))]:
                yield name


# What one call can come to: an allocation, none, a rejection, a crash or a hang.


class Gave(NamedTuple):
    """A result that could be read: for each agent, the sorted indices of her goods."""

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
    """What tells one crash from another, such as the error and its place. Shrinking keeps it."""
    story: str
    """Words that continue "The allocator"."""
    output: str = ""
    broken: Counterexample | None = None
    """If the error was that of a broken lemma, what it said."""
    error: str | None = None
    """If it raised an error, the name of its class."""
    signal: int | None = None
    """If a signal ended its process, the number of that."""


def ends_the_process(kind: str) -> bool:
    """Whether a crash of this kind took its process with it, so that the next call is costly."""
    return kind.startswith(("signal", "exit"))


class Hung(NamedTuple):
    """A call that was stopped at its time limit. Its fields are like those of `Crashed`."""

    story: str
    output: str = ""


Interruption: TypeAlias = Rejected | Crashed | Hung
"""A call that ended without a result."""
Answer: TypeAlias = Gave | Unreadable | Interruption


def plain_bundles(result: Any, n: int, m: int) -> Gave | None:
    """The commonest result, which needs no reading: a list of lists that gives out each good."""
    if type(result) is not list or len(result) != n or {*map(type, result)} != {list}:
        return None
    goods = [good for bundle in result for good in bundle]
    is_plain = {*map(type, goods)} == {int} and sorted(goods) == [*range(m)]
    return Gave([*map(sorted, result)]) if is_plain else None


def read_result(
    result: object, keys: ResultKeys, shape: str = "bundles", *, may_decline: bool
) -> Gave | Unreadable:
    """What the code returned, as an answer. None is a proper result only if it ``may_decline``."""
    if result is None and may_decline:
        return Gave(None)
    try:
        return Gave([*map(sorted, read(result, shape, keys))])
    except Malformed as error:
        return Unreadable(str(error), type(error) is Fractional)


def read_error(error: BaseException, rejects: Collection[str]) -> Rejected | Crashed:
    """What the code raised, as an answer.

    It is a rejection if its class, or a base class, is named in ``rejects``. Otherwise it is a
    crash.
    """
    for kind in type(error).__mro__[:-1]:
        if kind.__name__ in rejects:
            return Rejected(f"with {kind.__name__}")
    message, place = raised(error)
    broken = getattr(error, "counterexample", None)
    if not isinstance(broken, Counterexample):
        broken = None
    name = type(error).__name__
    return Crashed(at(name, place), at(f"raises {message}", place), broken=broken, error=name)


def essence(answer: object) -> object:
    """What two calls must share in order to count as the same."""
    if isinstance(answer, Crashed):
        return answer.kind
    return answer if isinstance(answer, Gave | Unreadable) else type(answer)
