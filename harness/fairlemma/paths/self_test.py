"""Trying each safeguard of a proof on a planted case, in the process that is about to rely on it.

A new release of Python, a debugger or a coverage tool may keep one from firing.

Each case is an allocator of one agent and one good, with one statement that a proof must not let
pass, such as reading the clock. The first is harmless, and must pass. If any case comes out wrong,
every job in this process ends at an obstacle.
"""

from __future__ import annotations

import linecache
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from fairlemma.paths.following import Paths
from fairlemma.paths.watcher import Watcher
from fairlemma.problem.domain import Domain
from fairlemma.problem.unknowns import Unknowns
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.answers import Gave
from fairlemma.program.judge import Promise
from fairlemma.program.sandbox.messages import Choice, Runnable
from fairlemma.results import Size
from fairlemma_proofs.linear.conditions import in_words
from fairlemma_proofs.linear.simplex import Fact, contradiction
from fairlemma_proofs.paths.walk import Walk

_FILE = "<planted cases>"
_CASES = {
    "nothing": ("value > 1 or type(rows) is list", ""),
    "a conversion": ("with suppress(BaseException): complex(value)", "converts a value"),
    "rounding": ("float(value) > 1", "exact arithmetic"),
    "text that decides": ("len(f'{value}')", "as text"),
    "a root that decides": ("sqrt(value) > 1", "takes a root"),
    "a type": ("[*map(type, [divide(value, 2)])]", "looks at a type"),
    "an identity": ("value + 1 is value + 1", "with `is`"),
    "an attribute": ("getattr(value, 'terms', 0)", "attributes"),
    "a swallowed error": ("with suppress(TypeError): int.bit_length(value)", "in one way"),
    "a run that differs only away from 0": ("unseen(value) and value < 0", "in one way"),
    "operands that differ": ("unseen(value) < 0", "compares one thing"),
    "the order of a set": ("[name for name in {'a', 'b'}]", "order of a set"),
    "code with no source": ("eval('rows is rows')", "cannot be read"),
    "the clock": ("time() > 0", "reads the clock"),
    "the clock in C": ("gmtime()", "reads the clock"),
    "chance": ("Random(0).random()", "uses chance"),
    "state": ("calls.append(len(calls))", "keeps state"),
    "state in C": ("next(ticks)", "keeps state"),
}
"""By what it tries, a statement in an allocator, and some words that a proof must say of it."""

_IMPORTS = """\
from contextlib import suppress
from itertools import count
from math import sqrt
from random import Random
from time import gmtime, time
from fairlemma_spec.numbers import divide
from fairlemma.paths.self_test import unseen
calls, ticks = [], count()
"""
_ALLOCATOR = """\
def case_{}(rows):
    value = rows[0][0]
    {}
    return [[0]]
"""


def unseen(value: Any) -> Any:
    """A stand-in that is wrong: it takes an unknown for 0, which is right at the first point."""
    return value if type(value) is int else 0


class _Planted(Watcher):
    """A watcher of the planted cases only, which leaves the user's own code alone."""

    def is_theirs(self, namespace: Mapping[str, Any]) -> bool:
        return namespace.get("__name__") == _FILE

    def _candidates(self) -> Iterable[object]:
        return self._functions


@cache
def failed_safeguard() -> str | None:
    """Why no proof can be trusted in this process, if that is so."""
    bodies = (_ALLOCATOR.format(k, statement) for k, (statement, _) in enumerate(_CASES.values()))
    source = _IMPORTS + "".join(bodies)
    linecache.cache[_FILE] = len(source), None, source.splitlines(keepends=True), _FILE
    namespace: dict[str, Any] = {"__name__": _FILE}
    exec(compile(source, _FILE, "exec", dont_inherit=True), namespace)
    for k, (name, (_, words)) in enumerate(_CASES.items()):
        said = _said_of(namespace[f"case_{k}"])
        if not words and said:
            return _sentence(f"refuses harmless code ({said})")
        if words not in said:
            return _sentence(f"does not notice {name}")
    with suppress(ArithmeticError):
        contradiction([(Fact((("value", 1),), is_strict=True), 1)])
        return _sentence("accepts a wrong sum of inequalities")
    return None


def _said_of(allocate: Any) -> str:
    """The obstacle or the conditions of a proof about an allocator, in words; "" if it has none."""
    choice = Choice(Algorithm(_FILE, Domain()), {})
    runnable = Runnable(lambda given, _: Gave(allocate(given.rows)), Promise(), [allocate])
    try:
        with _Planted([allocate]) as watcher:
            coverage = Paths(
                choice, runnable, Unknowns(Walk(), Size(1, 1), Domain()), watcher
            ).explore()
    except Exception as error:
        return f"it stops with {type(error).__name__}"
    if not coverage.paths and not coverage.obstacle:
        return "it follows no path"
    return str(coverage.obstacle or in_words(coverage.conditions_of()) or "")


def _sentence(fault: str) -> str:
    return (
        f"in this process the prover {fault} in a planted case, so no proof can be trusted; a "
        "debugger, a coverage tool or a new release of Python may be the cause"
    )
