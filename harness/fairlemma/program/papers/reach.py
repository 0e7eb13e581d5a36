"""The steps and claims that some functions may call, by the names in their code."""

from __future__ import annotations

import dis
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib.util import find_spec
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.ensures import Contract
from fairlemma_spec.places import is_installed

_BY_TEXT = {"getattr", "globals", "vars", "eval", "exec", "__import__", "import_module", "modules"}
"""With these, code can reach a function that it does not name."""


class Reach:
    """Other libraries are not looked into, unless the functions are part of one."""

    def __init__(self, functions: Iterable[Any]) -> None:
        self.claims: dict[Claim, None] = {}
        self.steps: dict[Contract, None] = {}
        self.modules: dict[ModuleType, None] = {}
        self.is_open = False
        """Whether the code may call steps that its names do not show, as after a late import."""
        self._seen: dict[int, object] = {}
        waiting = [*functions][::-1]
        self._packages = {_package(function) for function in waiting}
        while waiting:
            value = waiting.pop()
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                waiting += [*self._within(value)][::-1]

    def claims_by_step(self) -> dict[str, list[str]]:
        """By each step's name, the ids of the claims on it."""
        return {s.function.__name__: [c.id for c in (*s.before, *s.after)] for s in self.steps}

    def _within(self, value: Any) -> Iterable[object]:
        if contract := Contract.of(value):
            self.steps[contract] = None
            self.claims |= dict.fromkeys((*contract.before, *contract.after))
            return [contract.function]
        if isinstance(value, dict | list | tuple | set | frozenset):
            return value.values() if isinstance(value, dict) else value
        if isinstance(value, partial):
            return [value.func, *value.args, *value.keywords.values()]
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        wrapped = [*filter(None, [inspect.getattr_static(value, "__wrapped__", None)])]
        if isinstance(value, Claim | ModuleType) or not self._is_theirs(value):
            return wrapped
        if isinstance(value, type):
            return [*vars(value).values(), *value.__bases__]
        if isinstance(value, FunctionType):
            return [*wrapped, *self._named_by(value)]
        return [*wrapped, type(value), *getattr(value, "__dict__", {}).values()]

    def _is_theirs(self, value: object) -> bool:
        module = sys.modules.get(str(getattr(value, "__module__", None)))
        file, home = getattr(module, "__file__", None), _package(value)
        if home in self._packages and (home == "__main__" or not file):
            return True  # It is from a notebook.
        is_library = _package(value) == "fairlemma_spec" or is_installed(str(file))
        if not (module and file) or (is_library and _package(value) not in self._packages):
            return False
        self.modules[module] = None
        return True

    def _named_by(self, function: FunctionType) -> Iterator[object]:
        names, attributes, imports = _names(function.__code__)
        self.is_open |= not _BY_TEXT.isdisjoint([*names, *attributes])
        self.is_open |= any(name in self._packages or not _is_library(name) for name in imports)
        found = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                found.append(cell.cell_contents)
        found += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        opened = set()
        for value in found:
            if isinstance(value, ModuleType) and value not in opened:
                opened.add(value)
                found += [vars(value)[name] for name in attributes if name in vars(value)]
            yield value


class _Names(NamedTuple):
    globals: list[str]
    attributes: list[str]
    imports: list[str]
    """The top packages that it imports while it runs."""


@cache
def _names(code: CodeType) -> _Names:
    found = _Names([], [], [])
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.globals.append(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            found.attributes.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            found.imports.append(instruction.argval.partition(".")[0])
        elif isinstance(instruction.argval, CodeType):
            for some, more in zip(found, _names(instruction.argval)):
                some += more
    return found


def _is_library(package: str) -> bool:
    if package in sys.builtin_module_names or package in ("fairlemma", "fairlemma_spec"):
        return True
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return False
    return bool(spec and spec.origin and (spec.origin == "frozen" or is_installed(spec.origin)))


def _package(value: object) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]
