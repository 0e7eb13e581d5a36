"""Globals that code only ever adds to, such as a count of its calls. They change no result."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from functools import cache
from typing import Any

from fairlemma.program.tracing.rewriting import source_of

_BY_TEXT = {"globals", "locals", "vars", "getattr", "eval", "exec", "__dict__", "__globals__"}
"""With these, code can read a global that it does not name."""
_EMPTY = "list", "dict", "set", "Counter", "defaultdict", "deque"


@cache
def is_only_written(name: str, files: frozenset[str]) -> bool:
    """Whether a name begins as a number or a new container, and nothing in these files reads it."""
    trees = [*map(_tree, files)]
    nodes = [node for tree in trees if tree for node in ast.walk(tree)]
    if None in trees or any(_name_in(node) in _BY_TEXT for node in nodes):
        return False
    starts = [n.value for tree in trees if tree for n in tree.body if _is_start(n, name)]  # type: ignore[attr-defined]
    if len(starts) != 1 or not _is_new(starts[0]):
        return False
    written = {id(one) for node in nodes for one in _written_in(node, name, starts[0])}
    return all(id(node) in written for node in nodes if _name_in(node) == name)


@cache
def _tree(file: str) -> ast.Module | None:
    try:
        return ast.parse(source) if (source := source_of(file)) or file.endswith(".py") else None
    except (SyntaxError, ValueError, RecursionError):
        return None


def _name_in(node: ast.AST) -> object:
    if isinstance(node, ast.alias):
        return node.name
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _targets(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Assign):
        return node.targets
    return [node.target] if isinstance(node, ast.AnnAssign) and node.value else []


def _is_start(node: ast.AST, name: str) -> bool:
    return [getattr(one, "id", None) for one in _targets(node)] == [name]


def _is_new(value: Any) -> bool:
    """A number, or a container that no other name can reach and that holds only numbers."""
    if isinstance(value, ast.Call):
        kinds = [_name_in(one) in ("int", "float") for one in value.args]
        return _name_in(value.func) in _EMPTY and all(kinds) and not value.keywords
    if isinstance(value, ast.Dict):
        return all(isinstance(one, ast.Constant) for one in (*value.keys, *value.values))
    return isinstance(value, ast.Constant) or (isinstance(value, ast.List) and not value.elts)


def _written_in(node: ast.AST, name: str, start: Any) -> Iterator[ast.AST]:
    """The mentions of the name in one statement that raise no error, whatever it holds."""
    if _is_start(node, name) and node.value is start:  # type: ignore[attr-defined]
        yield from _targets(node)
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        method = node.value.func
        if isinstance(method, ast.Attribute) and method.attr in ("append", "extend", "clear"):
            yield method.value
    elif isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Add | ast.Sub):
        target = node.target
        if not isinstance(target, ast.Subscript):
            yield target
        elif _name_in(getattr(start, "func", start)) in ("Counter", "defaultdict") or any(
            ast.dump(key) == ast.dump(target.slice) for key in getattr(start, "keys", ())
        ):
            yield target.value
