"""The instructions that ask what an object is, without asking the object.

An unknown cannot notice ``type(value)`` or ``value is other``. So the code is read for them, and
when one runs on plain numbers, its operand must be seen to be no number.
"""

from __future__ import annotations

import builtins
import dis
import numbers
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import takewhile
from types import CodeType, FrameType
from typing import Any, NamedTuple

_IS = "compares numbers with `is`, which tells equal ones apart"

_FUNCTIONS: dict[int, str] = {
    id(type): "looks at a type",
    id(id): "takes an id",
    id(operator.is_): _IS,
    id(operator.is_not): _IS,
    **dict.fromkeys(map(id, (hasattr, getattr, dir, vars)), "looks at attributes"),
}

_LOADS = "LOAD_FAST", "LOAD_FAST_CHECK", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_CONST"


class Pry(NamedTuple):
    what: str
    operand: Sequence[dis.Instruction]
    """A name or a constant, and then any attributes. It is empty for anything else."""

    def is_harmless(self, frame: FrameType) -> bool:
        if not self.operand:
            return False
        first, *attributes = self.operand
        scope = frame.f_locals if first.opname != "LOAD_GLOBAL" else frame.f_globals
        try:
            value = first.argval
            if first.opname != "LOAD_CONST":
                value = scope[value] if value in scope else frame.f_builtins[value]
            value = reduce(getattr, (one.argval for one in attributes), value)
        except Exception:
            return False
        return type(value) is bool or not isinstance(value, numbers.Number)


def pries_in(code: CodeType, namespace: Mapping[str, Any]) -> dict[int, Pry]:
    """By the offset of its instruction."""
    steps, found = [one for one in dis.get_instructions(code) if one.opname != "PUSH_NULL"], {}
    for at, one in enumerate(steps):
        if one.opname == "IS_OP":
            start = max(k for k in range(at) if steps[k].opname != "LOAD_ATTR")
            found[one.offset] = Pry(_IS, () if one.is_jump_target else _operand(steps[start:]))
        elif one.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            value = namespace.get(one.argval, vars(builtins).get(one.argval))
            if what := _FUNCTIONS.get(id(value)):
                found[one.offset] = Pry(what, _first_argument(steps[at + 1 :]))
            elif value is hash and code.co_name != "__hash__":
                found[one.offset] = Pry("takes a hash, which may differ between processes", ())
            elif (value is operator or value is builtins) and steps[at + 1].argval:
                what = _FUNCTIONS.get(id(getattr(value, str(steps[at + 1].argval), None)))
                found |= {one.offset: Pry(what, ())} if what else {}
    return found


def _operand(steps: Sequence[dis.Instruction]) -> Sequence[dis.Instruction]:
    attributes = [*takewhile(lambda one: one.opname == "LOAD_ATTR", steps[1:])]
    is_plain = steps[0].opname in _LOADS and not any(one.is_jump_target for one in attributes)
    return [steps[0], *attributes] if is_plain else ()


def _first_argument(steps: Sequence[dis.Instruction]) -> Sequence[dis.Instruction]:
    operand = _operand(steps)
    others = [*takewhile(lambda one: one.opname in _LOADS, steps[len(operand) :])]
    call = steps[len(operand) + len(others)]
    return operand if call.opname in ("PRECALL", "CALL") and call.arg == 1 + len(others) else ()
