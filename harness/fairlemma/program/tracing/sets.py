"""Finding the places in some code where the order of a set cannot matter.

That order comes from hashes. An unknown value has none, and a name has another in each process.
Both analyses here look only at the syntax tree, and err on the side of saying that it may matter.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import Any

_BLIND_TO_ORDER = frozenset(
    """len set frozenset bool print any all sum add append discard remove update union
    intersection difference symmetric_difference issubset issuperset isdisjoint
    intersection_update difference_update copy deepcopy debug info warning""".split()  # noqa: SIM905
)
"""The names of functions and methods whose result does not show the order of an argument."""
_BLIND_WITHOUT_A_KEY = "sorted", "max", "min"
"""With a key, these leave members that are tied in the order in which they came."""


def order_is_unseen(tree: ast.Module) -> set[ast.AST]:
    """The arguments and the loops' collections whose order the code does not come to see.

    A function of the same file is watched itself, so it may be given a set too.
    """
    own = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
    found: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.SetComp):
            found.update(_collections_in(node))
        if not isinstance(node, ast.Call):
            continue
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        has_key = any(keyword.arg not in ("reverse", "default") for keyword in node.keywords)
        if name in _BLIND_TO_ORDER or (name in _BLIND_WITHOUT_A_KEY and not has_key):
            found.update(node.args)
            # A list that is appended or added keeps its order.
            if name not in ("append", "add", "copy", "deepcopy", "update"):
                found.update(one for argument in node.args for one in _collections_in(argument))
        elif getattr(node.func, "id", None) in own:
            found.update(node.args, (keyword.value for keyword in node.keywords))
    return found


def _collections_in(node: ast.AST) -> Iterator[ast.AST]:
    """Those that a comprehension goes through, unless a call in it might keep count."""
    if isinstance(node, ast.GeneratorExp | ast.ListComp | ast.SetComp):
        calls = (one.func for one in ast.walk(node) if isinstance(one, ast.Call))
        names = {getattr(one, "id", None) or getattr(one, "attr", None) for one in calls}
        has_effects = any(isinstance(one, ast.NamedExpr) for one in ast.walk(node))
        if not has_effects and names.isdisjoint(["next", "pop", "popleft", "append", "remove"]):
            yield from (loop.iter for loop in node.generators)


def unordered_in(tree: ast.Module) -> set[ast.AST]:
    """The calls of ``set`` whose result is only filled and asked, and so may hold unknowns."""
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
