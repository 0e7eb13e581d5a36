"""The options that several commands and functions share, each declared once.

A field of one of these classes is a keyword in Python, a flag on the command line, and a key in
``[tool.fairlemma]``.

Each class is a *group* of options, and `option` declares a field together with its help. A Python
function takes ``**options``, and sorts them into its groups:

    limits, search = taken(Limits, options), taken(Search, options)
    none_left(options, "verify")
"""

from __future__ import annotations

import math
import os
import re
import secrets
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief

Span = tuple[int, int]
"""The lowest and the highest number of a range. Both belong to it."""
Progress = Callable[[str, float], None]
"""A function that is told what is going on, and the share of it that is done."""
T = TypeVar("T")

UNBOUNDED = 10**9
"""The high end of a `Span` that has no limit."""

NUMBERS = ("int", "fraction", "float")
"""The types in which values can be handed to an allocator."""

SHARED_WITH_PAPERS = ("agents", "goods", "valuations")
"""The options of a `Problem` that a paper takes too. The others describe an allocator."""

STORE = Path(".fairlemma")
"""The folder in which the command line keeps counterexamples by default."""

CERTIFICATE = "Write a proof that a referee can check. A name that ends in .gz is compressed."
"""The help of --certificate."""

TIMEOUT = 5.0
"""The seconds that one call of a target gets by default."""

PAPER_TIMEOUT = 10.0
"""The same for a paper, whose contracts run within the call."""

MEMORY = 4096
"""The MiB that a target gets by default."""


def one_of(value: object, known: Collection[str], what: str) -> str:
    """The value, if it is one of the known words. ``what`` names the option in the error."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{what} must be one of {', '.join(known)}, not {brief(value)}")
    return value


def span(value: object, what: str, *, least: int) -> Span:
    """``N``, ``"N"``, ``"LOW-HIGH"``, ``"..HIGH"`` or ``(low, high)``, as a pair.

    ``high`` may be None.

    >>> [span(text, "agents", least=1) for text in ("3", "3-3", "..3", "2..4")]
    [(3, 3), (3, 3), (1, 3), (2, 4)]
    """
    match value:
        case str() if digits := re.fullmatch(r"\s*\.\.\s*(\d{1,9})\s*", value):
            high = int(digits[1])
            low = min(1, high)
        case str() if digits := re.fullmatch(
            r"\s*(\d{1,9})\s*(?:(?:-|\.\.)\s*(\d{1,9})\s*)?", value
        ):
            low, high = int(digits[1]), int(digits[2] or digits[1])
        case int():
            low = high = value
        case (int(low), int(high)):
            pass
        case (int(low), None):
            high = UNBOUNDED
        case _:
            raise InputError(
                f"{what} must be a number, or a range such as 2-4 or ..4, not {brief(value)}"
            )
    if low < least:
        raise InputError(f"{what} must be at least {least}, not {low}")
    if high < low:
        raise InputError(f"{what} must run from low to high, not from {low} to {high}")
    return low, high


def up_to(value: object, what: str) -> Span:
    """A range as `span` reads it, except that a single number N means from 1 to N."""
    low, high = span(value, what, least=1)
    return 1 if isinstance(value, int) or str(value).strip().isdigit() else low, high


def positive(value: float | None, what: str) -> None:
    """Refuse an option that is given, and is not a finite number above 0."""
    if value is not None and not (isinstance(value, int | float) and 0 < value < math.inf):
        raise InputError(f"{what} must be a number above 0, not {brief(value)}")


def several(names: str | Iterable[str] | None) -> list[str]:
    """An option that may be one name, many or None, as a list."""
    return [names] if isinstance(names, str) else list(names or ())


def cores() -> int:
    """The number of cores that this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def option(default: object, help: str, metavar: str | None = None, **typed: object) -> Any:
    """A dataclass field that carries the help of its flag, and the word that stands for its value.

    The further keywords are ``kind`` and ``unless_given``: its type and its default on the command
    line, where those differ from Python's.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **typed})


def _workers() -> Any:
    return option(1, "Processes. By default one a core.", "N", unless_given=None)


def _store() -> Any:
    return option(None, "Where counterexamples are kept.", "DIR", kind=Path, unless_given=STORE)


def _checkpoint() -> Any:
    return option(None, "Save progress here, and resume from it if it exists.", "FILE")


def taken(group: type[T], keywords: dict[str, Any]) -> T:
    """A group of options, made of the keywords that belong to it, which are removed."""
    names = {member.name for member in fields(group)}  # type: ignore[arg-type]
    return group(**{name: keywords.pop(name) for name in names & set(keywords)})


def filled(group: T, defaults: Mapping[str, Any]) -> T:
    """A copy of a group of options, with the defaults in place of any that were not given.

    An option counts as not given if it is None, False or an empty list.
    """
    unset = (f.name for f in fields(group) if _is_unset(getattr(group, f.name)))  # type: ignore[arg-type]
    return replace(group, **{name: defaults[name] for name in unset if name in defaults})  # type: ignore[type-var]


def _is_unset(value: object) -> bool:
    return value is None or value is False or value == []


def none_left(keywords: Mapping[str, Any], function: str) -> None:
    """Raise Python's usual TypeError for a keyword that no group has `taken`."""
    for name in keywords:
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")


class FromProject(str):
    """An option that pyproject.toml gives for every command, and that was not typed for this."""


class DefaultBudget(float):
    """Seconds that the user did not ask for. They stand for an amount of work, so a search on a
    busy machine takes longer than this."""


@dataclass(frozen=True)
class Effort:
    """How long a search runs."""

    seed: int | None = option(None, "Seed of the search. By default a new one.")
    budget: float | None = option(
        None, "Time for the search. Shrinking may add as much again.", "SECONDS"
    )
    examples: int | None = option(
        None, "Examples, in place of a budget. Reproducible with the seed.", "N"
    )
    workers: int | None = _workers()

    def settled(self, budget: float) -> Self:
        """A checked copy with a seed, a number of workers, and either a budget or its examples.

        ``budget`` is the command's default, which is used if the user gave neither.
        """
        for name in "budget", "examples", "workers":
            positive(getattr(self, name), name)
        if self.budget and self.examples:
            raise InputError("give a budget or a number of examples, but not both")
        return replace(
            self,
            seed=secrets.randbelow(10**6) if self.seed is None else self.seed,
            budget=None if self.examples else self.budget or DefaultBudget(budget),
            workers=self.workers or cores(),
        )


@dataclass(frozen=True)
class Search(Effort):
    """How a search for counterexamples runs, and what it keeps."""

    fail_fast: bool = option(False, "Stop at the first violation.")
    shrink: bool = option(True, "Shrink counterexamples.")
    store: Path | None = _store()
    reuse: bool = option(True, "Try the stored violations first, in check and verify.")
    checkpoint: Path | None = _checkpoint()
    scheduler: str | None = option(None, "Run the shards on a Dask cluster.", "ADDRESS")

    def __post_init__(self) -> None:
        # Callers may give paths as strings. The class is frozen, so they are set through `vars`.
        paths = {name: getattr(self, name) for name in ("store", "checkpoint")}
        vars(self).update({name: Path(path) for name, path in paths.items() if path is not None})


@dataclass(frozen=True)
class Limits:
    """What one call of the code under test may use."""

    timeout: float | None = option(
        None,
        f"The limit on one call. By default {TIMEOUT:g}, and {PAPER_TIMEOUT:g} for a paper.",
        "SECONDS",
    )
    memory: int | None = option(None, f"The limit on its memory. By default {MEMORY}.", "MIB")

    def __post_init__(self) -> None:
        positive(self.timeout, "timeout")
        positive(self.memory, "memory")

    @property
    def of_a_call(self) -> tuple[float, int]:
        """The seconds and the MiB, with the usual ones where none were given."""
        return self.timeout or TIMEOUT, self.memory or MEMORY


@dataclass(frozen=True)
class Classes:
    """The classes of valuations that are meant."""

    valuations: str | Iterable[str] | None = option(
        None,
        "additive, subadditive, submodular, matroid-rank, supermodular or monotone. Repeatable.",
        "CLASS",
        kind=list[str] | None,
    )


@dataclass(frozen=True)
class Instances(Classes):
    """The instances that are meant: their items, fields, domain and sizes."""

    items: str | None = option(None, "goods (the default), chores or mixed.", "KIND")
    with_: str | Iterable[str] | None = option(
        None,
        "entitlements, agent-capacities, item-capacities, agent-conflicts, item-conflicts or "
        "categories. Repeatable.",
        "FIELD",
        kind=list[str] | None,
    )
    domain: str | Iterable[str] | None = option(
        None,
        "identical, ordered, binary, bivalued, ternary, positive, scaled, borda or graphical. "
        "Repeatable.",
        "NAME",
        kind=list[str] | None,
    )
    assume: str | Callable[..., object] | None = option(
        None, "Only instances for which this is true.", "FILE:FUNCTION", kind=str | None
    )
    numbers: str | None = option(None, "int (the default), fraction or float.", "KIND")
    agents: int | Span | str | None = option(
        None,
        "How many agents: 2-2 is exactly two, and so is 2; ..2 is up to two. `check` takes up to "
        "140 by default.",
        "RANGE",
        kind=str | None,
    )
    goods: int | Span | str | None = option(
        None,
        "How many goods, in the same way. `check` takes up to 300 by default.",
        "RANGE",
        kind=str | None,
    )
    max_value: int | None = option(None, "The largest value of one good.", "N")
    partial: bool = option(False, "Goods may be left unassigned.")


@dataclass(frozen=True)
class Sized(Instances):
    """The instances of a question with no allocator. Only the help of the sizes differs."""

    agents: int | Span | str | None = option(
        None,
        "How many agents: ..3 is up to three, and 3-3 exactly three. For a file with one list of "
        "costs, their number.",
        "RANGE",
        kind=str | None,
    )
    goods: int | Span | str | None = option(
        None, "How many goods, in the same way.", "RANGE", kind=str | None
    )


@dataclass(frozen=True)
class Problem(Instances):
    """The instances that an algorithm is for, and what it must give back."""

    rejects: str | type | Iterable[str | type] | None = option(
        None,
        "An exception of this class means that the instance does not count. Repeatable.",
        "ERROR",
        kind=list[str] | None,
    )
    if_exists: bool = option(False, "None means that no allocation meets the claims.")

    @property
    def errors(self) -> tuple[str, ...]:
        """The names of the exception classes by which the algorithm may reject an instance."""
        given = self.rejects
        many = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        return tuple(_error_name(error) for error in many if error is not None)


def _error_name(error: object) -> str:
    """The bare name of an exception class, from the class or from a text such as "mod.Error"."""
    if isinstance(error, type) and issubclass(error, BaseException):
        return error.__name__
    if isinstance(error, str) and (name := re.split("[.:]", error)[-1]).isidentifier():
        return name
    raise InputError(f"rejects takes a class of exceptions, such as ValueError, not {brief(error)}")


@dataclass(frozen=True)
class Calling:
    """How an allocator is called."""

    command: str | None = option(None, "A program that speaks JSON lines, in place of a target.")
    call: str | None = option(
        None,
        "How the target f is called, as in 'f(rows)[0]'. It may use rows, costs, array, table, "
        "instance, agents, goods, n, m, each field of --with, and the names in the target's file.",
        "EXPRESSION",
    )
    adapter: str | None = option(
        None, "matrix (the default), numpy, dict, costs, instance or fairpyx.", "NAME"
    )
    returns: str | None = option(
        None, "bundles (the default), owners, matrix, cuts or values.", "SHAPE"
    )
    argument: str | Iterable[str] | Mapping[str, object] | None = option(
        None,
        "A further keyword. VALUE is JSON, or agents or goods for their number. Repeatable.",
        "NAME=VALUE",
        kind=list[str] | None,
    )


@dataclass(frozen=True)
class Proving(Problem):
    """How far symbolic runs go. A paper describes its own problem, which a --domain narrows."""

    agents: int | Span | str | None = option(
        None,
        "Prove by symbolic runs alone, at these sizes: ..2 is up to two agents, and so is 2; "
        "2-2 is exactly two.",
        "RANGE",
        kind=str | None,
    )
    goods: int | Span | str | None = option(
        None, "How many goods, in the same way.", "RANGE", kind=str | None
    )
    budget: float | None = option(None, "Give up on the symbolic runs after this long.", "SECONDS")
    workers: int | None = _workers()
    store: Path | None = _store()
    scheduler: str | None = option(None, "Follow the paths on a Dask cluster.", "ADDRESS")
    checkpoint: Path | None = _checkpoint()
    certificate: Path | None = option(None, CERTIFICATE, "FILE")

    def __post_init__(self) -> None:
        for name in "budget", "workers":
            positive(getattr(self, name), name)
        for name in "agents", "goods":
            span(1 if getattr(self, name) is None else getattr(self, name), name, least=1)

    @property
    def spans(self) -> list[Span | None]:
        """The ranges of agents and of goods, or an empty list if neither is given.

        One number stands for all up to it, and a range that is not given is None.
        """
        given = {"agents": self.agents, "goods": self.goods}
        if self.agents is None and self.goods is None:
            return []
        return [None if size is None else up_to(size, name) for name, size in given.items()]


def for_a_paper(*groups: Problem | Calling, but: Iterable[str] = ()) -> None:
    """Refuse the options that describe an allocator, since the code under test is a paper.

    ``but`` names further options that this command allows for a paper.
    """
    for group in groups:
        for member in fields(Problem if isinstance(group, Problem) else group):
            if getattr(group, member.name) and member.name not in (*SHARED_WITH_PAPERS, *but):
                flag = member.name.rstrip("_").replace("_", "-")
                raise InputError(f"a paper describes its own problem, so it takes no --{flag}")
