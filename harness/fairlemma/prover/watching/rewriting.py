"""A watched copy of each of the user's functions, compiled from its syntax tree.

The copy does what the function does. It also leaves a mark at each statement and branch, and sends
its calls and its tests of identity through `hooks`. Bytecode changes with every release of Python,
and the syntax tree hardly does.
"""

from __future__ import annotations

import ast
import dis
import linecache
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import PurePath
from types import CodeType
from typing import Any

from fairlemma.prover.watching import hooks

PLACES: list[str] = []
"""For each mark, its function and line."""

_WATCHED: dict[int, CodeType] = {}
_LITERALS = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Set, ast.Dict, ast.Lambda, ast.Starred, ast.JoinedStr),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.BinOp, ast.Compare),
)
"""Expressions whose value is never one of the functions that the hooks look for."""

_TEXT_POSITIONS = {"fails": 0, "holds_if": 1, "at_least": 2, "at_most": 2, "greater": 2}
_NO_TEXT = ("condition", "left", "right", None)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str, sentences: Collection[ast.AST]) -> None:
        self._file, self._function, self._sentences = PurePath(file).name, "", sentences

    def visit(self, node: Any) -> Any:
        found = super().visit(node)
        if node not in self._sentences:
            return found
        text = ast.BoolOp(ast.Or(), [self._hook("begin_sentence", like=node), found])
        return self._hook("sentence", text, like=node)

    def _hook(self, name: str, *arguments: ast.expr, like: ast.AST) -> ast.expr:
        call = ast.Call(ast.Name(f"{hooks.PREFIX}{name}__", ast.Load()), [*arguments], [])
        return ast.copy_location(call, like)

    def _mark(self, node: ast.stmt | ast.expr) -> ast.expr:
        PLACES.append(f"{self._function} ({self._file}:{node.lineno})")
        return self._hook("mark", ast.Constant(len(PLACES) - 1), like=node)

    def _marked(self, node: ast.expr) -> ast.expr:
        """A mark gives None, so ``mark or node`` has the value of the node."""
        return ast.copy_location(ast.BoolOp(ast.Or(), [self._mark(node), node]), node)

    def _block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        """The mark at its end tells a block that ran from one whose error was swallowed."""
        marked: list[ast.stmt] = []
        for statement in statements:
            is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
            if not is_text:
                marked.append(ast.copy_location(ast.Expr(self._mark(statement)), statement))
            marked.append(statement)
        return [*marked, ast.copy_location(ast.Expr(self._mark(statements[-1])), statements[-1])]

    def generic_visit(self, node: Any) -> Any:
        outer = self._function
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            self._function = getattr(node, "name", "<lambda>")
        # An annotation may be kept as text, which must stay as it was written.
        kept = {key: vars(node).pop(key) for key in ("annotation", "returns") if key in vars(node)}
        super().generic_visit(node)
        vars(node).update(kept)
        for key in "body", "orelse", "finalbody":
            block = getattr(node, key, None)
            if self._function and block and isinstance(block, list):
                setattr(node, key, self._block(block))
        self._function = outer
        return node

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        node.body = self._marked(node.body)
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        node.values[1:] = map(self._marked, node.values[1:])
        return node

    def visit_comprehension(self, node: ast.comprehension) -> ast.comprehension:
        self.generic_visit(node)
        if node.ifs:
            node.ifs.append(ast.UnaryOp(ast.Not(), self._mark(node.ifs[-1])))
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        # In isinstance(x, type), the class itself is meant.
        if getattr(node.func, "id", None) not in ("isinstance", "issubclass"):
            node.args = [*map(self._passed, node.args)]
        for keyword in node.keywords:
            if keyword.arg:
                keyword.value = self._passed(keyword.value)
        node.func = self._hook("called", node.func, like=node.func)
        return node

    def _passed(self, node: ast.expr) -> ast.expr:
        return node if isinstance(node, _LITERALS) else self._hook("passed", node, like=node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        operands = [node.left, *node.comparators]
        if not any(isinstance(one, ast.Is | ast.IsNot) for one in node.ops):
            return node
        if len(operands) > 2:
            node.left, *node.comparators = (self._hook("no_unknown", x, like=x) for x in operands)
            return node
        same = self._hook("same", *operands, like=node)
        if isinstance(node.ops[0], ast.Is):
            return same
        return ast.copy_location(ast.UnaryOp(ast.Not(), same), node)


def _sentences(tree: ast.Module) -> set[ast.AST]:
    """The expressions whose value goes only into a verdict's sentence, or an error's message."""
    found: set[ast.AST] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Assert) and node.msg:
            found.add(node.msg)
        elif isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if name in _TEXT_POSITIONS:
                found.update(node.args[_TEXT_POSITIONS[name] :][:1])
                found.update(one.value for one in node.keywords if one.arg not in _NO_TEXT)
    # A sentence may wait in a local variable that is used for nothing else.
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        nodes = [*ast.walk(function)]
        if any(isinstance(node, ast.Global | ast.Nonlocal) for node in nodes):
            continue
        loads = (n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load))
        used = {node.id for node in loads if node not in found}
        for node in nodes:
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.JoinedStr):
                names = [getattr(target, "id", None) for target in node.targets]
                if all(names) and used.isdisjoint(names):
                    found.add(node.value)
    return {node for node in found if not isinstance(node, ast.Constant | ast.Name | ast.Starred)}


def within(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of every function and comprehension in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from within(constant)


def _compiled(tree: ast.Module, file: str) -> dict[tuple[str, int], list[CodeType]]:
    found = defaultdict(list)
    for code in within(compile(tree, file, "exec", dont_inherit=True)):
        found[code.co_qualname, code.co_firstlineno].append(code)
    return found


@cache
def _copies(file: str, source: str) -> dict[CodeType, CodeType]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, file)
            plain = _compiled(tree, file)
            watched = _compiled(
                ast.fix_missing_locations(_Rewriter(file, _sentences(tree)).visit(tree)), file
            )
    except (SyntaxError, ValueError, RecursionError):
        return {}
    _WATCHED.update({id(copy): copy for copies in watched.values() for copy in copies})
    return {
        code: copy
        for key, codes in plain.items()
        if len(codes) == len(watched[key])
        for code, copy in zip(codes, watched[key])
        if code.co_freevars == copy.co_freevars
    }


@cache
def _source(file: str) -> str:
    return "".join(linecache.getlines(file))


def watched_copy(code: CodeType) -> CodeType | None:
    """None if no source is found that compiles to this very code."""
    return _copies(code.co_filename, _source(code.co_filename)).get(code)


def is_watched(code: CodeType) -> bool:
    return id(code) in _WATCHED


def is_generated(code: CodeType) -> bool:
    """Whether the dataclasses module wrote it."""
    return code.co_qualname.startswith("__create_fn__")


def needs_watching(code: CodeType, namespace: Mapping[str, Any]) -> bool:
    """For code with no source: whether it may test an identity, swallow an error or inspect."""
    if any(hooks.may_inspect(name, namespace.get(name)) for name in code.co_names):
        return True
    before: object = 0
    for step in dis.get_instructions(code):
        if step.opname == "PUSH_EXC_INFO" or (step.opname == "IS_OP" and before is not None):
            return True
        before = step.argval if step.opname == "LOAD_CONST" else 0
    return False
