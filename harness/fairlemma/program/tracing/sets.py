"""Finding the sets in some code whose order cannot matter: those that are only filled and asked."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import Any


def unordered_in(tree: ast.Module) -> set[ast.AST]:
    """The calls of ``set`` that make them."""
    found = {one for node in ast.walk(tree) for one in _only_asked_by(node) if _makes_a_set(one)}
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        nodes = [*ast.walk(function)]
        asked = {one for node in nodes for one in _only_asked_by(node)}
        names = (node for node in nodes if isinstance(node, ast.Name) and node not in asked)
        read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
        for node in nodes:
            if isinstance(node, ast.Global | ast.Nonlocal):
                read.update(node.names)
            elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
                read.add(node.target.id)
        if "locals" not in read and not any(isinstance(node, ast.ClassDef) for node in nodes):
            found.update(value for name, value in _sets_kept_in(nodes) if name not in read)
    return found


def _makes_a_set(node: Any) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "set"


def _sets_kept_in(nodes: list[ast.AST]) -> Iterator[tuple[str, ast.AST]]:
    for node in nodes:
        match node:
            case (
                ast.Assign(targets=[ast.Name(name)], value=value)
                | ast.AnnAssign(target=ast.Name(name), value=value)
            ) if value and _makes_a_set(value):
                yield name, value


def _only_asked_by(node: ast.AST) -> Iterator[ast.AST]:
    match node:
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[members]):
            yield members
        case ast.Call(func=ast.Attribute(value=members, attr="add")):
            yield members
        case ast.Call(func=ast.Name("len"), args=[members]):
            yield members
        case ast.Call(func=ast.Name("sorted"), args=[members], keywords=keywords):
            yield from [] if any(one.arg != "reverse" for one in keywords) else [members]
