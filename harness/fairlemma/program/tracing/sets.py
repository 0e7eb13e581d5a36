"""Finding the places in some code where the order of a set cannot matter.

That order comes from hashes. An unknown value has none, and a name has another in each process.
Both analyses here look only at the syntax tree, and err on the side of saying that it may matter.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from typing import Any

_BLIND_TO_ORDER = frozenset(
    """len set frozenset bool print any all sum fsum add append discard remove union intersection
    difference symmetric_difference issubset issuperset isdisjoint intersection_update
    difference_update get setdefault copy deepcopy log debug info warning""".split()  # noqa: SIM905
)
"""The names of functions and methods whose result does not show the order of an argument."""
_RANKING = "sorted", "max", "min"
"""Given a set, the stand-ins for these find out whether any of its members are tied."""
_OF_CONTAINERS = {name for kind in (list, dict, set, str) for name in dir(kind)}
_WITHOUT_EFFECTS = frozenset(
    """len sum any all max min abs float int str get value index count startswith endswith
    isinstance Fraction""".split()  # noqa: SIM905
)
"""Calls that a comprehension may make in any order."""


def mentions_sets(nodes: Iterable[ast.AST]) -> bool:
    """Whether some code may make a set. A dict's keys give one too, under ``-`` or ``&``."""
    return any(
        isinstance(node, ast.Set | ast.SetComp) or _name_of(node) in ("set", "frozenset", "keys")
        for root in nodes
        for node in ast.walk(root)
    )


def _name_of(node: ast.AST) -> str | None:
    return getattr(node, "id", None) or getattr(node, "attr", None)


def order_is_unseen(tree: ast.Module) -> set[ast.AST]:
    """The arguments and the loops' collections whose order the code does not come to see.

    A function or a class of the same file is watched itself, so it may be given a set too.
    """
    definitions = (x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef | ast.ClassDef))
    own = {node.name for node in definitions} - _OF_CONTAINERS
    found: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.SetComp):
            found.update(_collections_in(node))
        if not isinstance(node, ast.Call):
            continue
        name, is_bare = _name_of(node.func), isinstance(node.func, ast.Name)
        if name in own:
            found.update(node.args, (keyword.value for keyword in node.keywords))
        elif name in _BLIND_TO_ORDER or (name in _RANKING and is_bare):
            found.update(node.args)
            # A sum with a start may be one of lists, and a key may be tied.
            is_blind = name in ("len", "set", "frozenset", "any", "all", "sum", "fsum", *_RANKING)
            if is_blind and len(node.args) == 1 and all(k.arg == "default" for k in node.keywords):
                found.update(_collections_in(node.args[0]))
    return found


def _collections_in(node: ast.AST) -> Iterator[ast.AST]:
    """Those that a comprehension, a `map` or a `list` goes through, if that has no other effect."""
    match node:
        case ast.GeneratorExp() | ast.ListComp() | ast.SetComp():
            tests = (test for loop in node.generators for test in loop.ifs)
            parts = (one for part in (node.elt, *tests) for one in ast.walk(part))
            calls = {_name_of(one.func) for one in parts if isinstance(one, ast.Call)}
            assigns = any(isinstance(one, ast.NamedExpr) for one in ast.walk(node))
            if calls <= _WITHOUT_EFFECTS and not assigns:
                yield from (loop.iter for loop in node.generators)
        case ast.Call(func=ast.Name("list" | "tuple"), args=[members]):
            yield members
        case ast.Call(func=ast.Name("map"), args=[function, members]):
            yield from [members] if _name_of(function) in (*_WITHOUT_EFFECTS, "__getitem__") else []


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
