"""The class of the number that an ordinary run would have in an unknown's place.

That class is the unknown's *kind*: int, Fraction, float, or one of numpy's. Unknowns always compute
exactly. The kind says whether an ordinary run could round or overflow at the same step, and what
the code is told if it asks for a type.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, ClassVar

Kind = type | None
"""None stands for an int or a Fraction; or, if the number may have been rounded, for any."""


class Numpy:
    """The way from an unknown, or from an array of them, to the rules for numpy's functions.

    numpy asks an operand what to do, and the rules for that are written in terms of the operands.
    So the operands cannot import the rules, and the package's ``__init__`` hands them over.
    """

    calls: ClassVar[Callable[[], Any]]
    """It gives the module `library.numpy_calls`, and imports numpy only when it is first called."""


@cache
def is_numpys(kind: Kind) -> bool:
    return kind is not None and kind.__module__ == "numpy"


@cache
def is_floating(kind: Kind) -> bool:
    """Whether it is a float of 64 bits, Python's or numpy's."""
    return kind is not None and issubclass(kind, float)


@cache
def is_narrow_float(kind: Kind) -> bool:
    """Whether it is an inexact type of numpy's other than float64, such as float32.

    Any number that meets one is first rounded to its precision.
    """
    if kind is None or not is_numpys(kind) or is_floating(kind):
        return False
    return issubclass(kind, sys.modules["numpy"].inexact)


@cache
def is_integral(kind: Kind) -> bool:
    return getattr(kind, "__name__", None) in ("int", "int64", "bool", "bool_")


def is_exact(kind: Kind) -> bool:
    """Whether its numbers neither round nor overflow."""
    return kind is int or kind is Fraction or kind is None or kind is bool


@cache
def joined(one: Kind, other: Kind) -> Kind:
    """The kind of a sum or a product of numbers of two kinds."""
    kinds = one, other
    if all(map(is_exact, kinds)):
        return Fraction if Fraction in kinds else None if None in kinds else int
    if not any(map(is_numpys, kinds)):
        return float if all(is_exact(kind) or kind is float for kind in kinds) else None
    if not all(is_integral(kind) or is_floating(kind) for kind in kinds):
        return None
    numpy = sys.modules["numpy"]
    return numpy.int64 if all(map(is_integral, kinds)) else numpy.float64  # type: ignore[no-any-return]


def of_quotient(one: Kind, other: Kind) -> Kind:
    """The kind of a true quotient, which for two whole numbers is a float."""
    both = joined(one, other)
    return joined(both, float) if is_integral(both) else both


def is_array(value: object) -> bool:
    """A real array with no dimensions passes for a number. One of ours never does."""
    return bool(getattr(value, "ndim", 0)) or hasattr(type(value), "cells")


def is_truth(value: object) -> bool:
    """Whether it is a truth value, of Python's or of numpy's."""
    return type(value).__name__ in ("bool", "bool_")


def truth(answer: Any, *kinds: Kind) -> Any:
    """The result of a comparison. numpy's own kind of truth differs under ``~`` and ``+``."""
    if type(answer) is bool and any(map(is_numpys, kinds)):
        return sys.modules["numpy"].bool_(answer)
    return answer


def numpy_raises() -> bool:
    """Whether numpy has been told to raise an error, where it would give an infinity."""
    modes = sys.modules["numpy"].geterr().values() if "numpy" in sys.modules else ()
    is_strict = any(
        action == "error" and issubclass(RuntimeWarning, category)
        for action, _, category, *_ in warnings.filters
    )
    return is_strict or not {*modes} <= {"ignore", "warn", "print"}
