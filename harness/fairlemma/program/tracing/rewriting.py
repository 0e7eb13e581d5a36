"""A watched copy of each of the user's functions, compiled from its syntax tree.

The copy does what the function does. It also leaves a mark at each statement and branch, and sends
its calls, comparisons, loops, text and tests of identity through `hooks`. Bytecode changes with
every release of Python, and the syntax tree hardly does.

A *mark* is a call that records the number of its place in the code. With the hooks' names
shortened, ``if a < b: return f(a)`` becomes:

    mark(4)
    if compared(0, a) < compared(1, b):
        mark(2)
        return called(f)(passed(iterated(a, 0)))
        mark(3)
    mark(5)

A proof runs the copy on unknown values, and again on numbers that take the same path. If the two
runs leave different marks, the unknowns have misled the code, and the proof ends.

Nothing is imported a second time. The function's file is compiled twice, as it is and rewritten,
and the two sets of code objects are paired. A function gets a copy only if its own code equals the
one from the plain compilation, so a file that has changed since the import cannot mislead.
"""

from __future__ import annotations
import __future__

import ast
import dis
import linecache
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import PurePath
from types import CodeType, FrameType
from typing import Any

from fairlemma.program.tracing import hooks
from fairlemma_spec.places import WATCHED, within

# Finding the places in some code where the order of a set cannot matter.
#
# That order comes from hashes. An unknown value has none, and a name has another in each process.
# Both analyses here look only at the syntax tree, and err on the side of saying that it may matter.


_BLIND_TO_ORDER = frozenset(
    """len set frozenset bool print any all sum fsum add append discard remove union intersection
    difference symmetric_difference issubset issuperset isdisjoint intersection_update
    difference_update get setdefault copy deepcopy log debug info warning""".split()  # noqa: SIM905
)
"""The names of functions and methods whose result does not show the order of an argument."""
_RANKING = "sorted", "max", "min"
"""Given a set, the stand-ins for these find out whether any of its members are tied."""
_OF_CONTAINERS = {name for kind in (list, dict, set, str) for name in dir(kind)}
"""A call by such a name may be of a built-in method, even if the file defines the name too."""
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
    definitions = (
        node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.ClassDef)
    )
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
            parts = (child for part in (node.elt, *tests) for child in ast.walk(part))
            calls = {_name_of(part.func) for part in parts if isinstance(part, ast.Call)}
            assigns = any(isinstance(part, ast.NamedExpr) for part in ast.walk(node))
            if calls <= _WITHOUT_EFFECTS and not assigns:
                yield from (loop.iter for loop in node.generators)
        case ast.Call(func=ast.Name("list" | "tuple"), args=[members]):
            yield members
        case ast.Call(func=ast.Name("map"), args=[function, members]):
            yield from [members] if _name_of(function) in (*_WITHOUT_EFFECTS, "__getitem__") else []


def unordered_in(tree: ast.Module) -> set[ast.AST]:
    """The calls of ``set`` whose result is only filled and asked, and so may hold unknowns."""
    found = {part for node in ast.walk(tree) for part in _only_asked_by(node) if _makes_a_set(part)}
    # A set may also be kept in a local variable, if the function uses that in no other way.
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        nodes = [*ast.walk(function)]
        asked = {part for node in nodes for part in _only_asked_by(node)}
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
    """The assignments of the form ``name = set(…)``, each as the name and the call."""
    for node in nodes:
        match node:
            case (
                ast.Assign(targets=[ast.Name(name)], value=value)
                | ast.AnnAssign(target=ast.Name(name), value=value)
            ) if value and _makes_a_set(value):
                yield name, value


def _only_asked_by(node: ast.AST) -> Iterator[ast.AST]:
    """The collection that a node uses without seeing its order, if there is one.

    Those uses are ``in``, ``add``, ``len``, and ``sorted`` with no key.
    """
    match node:
        case ast.Compare(ops=[ast.In() | ast.NotIn()], comparators=[members]):
            yield members
        case ast.Call(func=ast.Attribute(value=members, attr="add")):
            yield members
        case ast.Call(func=ast.Name("len"), args=[members]):
            yield members
        case ast.Call(func=ast.Name("sorted"), args=[members], keywords=keywords):
            yield from [] if any(named.arg != "reverse" for named in keywords) else [members]


# The rewriting.


PLACES: list[str] = []
"""For each mark, its function and line."""

NEAR_SETS: set[int] = set()
"""The marks in functions that may make a set, and in files that make one when they are imported."""

GUARDED: dict[str, set[int]] = defaultdict(set)
"""For each file, the lines within a ``try`` or a ``with``, either of which may catch an error."""

_LITERALS = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Set, ast.Dict, ast.Lambda, ast.Starred, ast.JoinedStr),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.BinOp, ast.Compare),
)
"""Expressions whose value is never one of the functions that the hooks look for."""

_NO_SETS = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.Lambda, ast.JoinedStr, ast.Compare),
    *(ast.ListComp, ast.DictComp, ast.GeneratorExp, ast.Starred),
)
"""Expressions whose value is never a set."""

_COMPARING = frozenset(
    """max min sorted sort amax amin argmax argmin argsort lexsort argpartition searchsorted maximum
    minimum clip median where nonzero flatnonzero count_nonzero any all isclose
    allclose""".split()  # noqa: SIM905
)
"""The names of the functions and methods that compare their arguments."""

_GO_THROUGH_PARTS = "from_iterable", "starmap", "reduce"
"""The names of functions that go through each part of an argument."""

_OF_THE_MACHINE = frozenset(
    ["set", "frozenset", "argsort", "argpartition", "empty", "empty_like", "ndarray"]
)
"""The names of functions whose result may differ from one process or machine to the next."""


class _Rewriter(ast.NodeTransformer):
    """Puts marks and hooks into the tree of one file. The result does just what the file did."""

    def __init__(self, file: str, tree: ast.Module) -> None:
        self._unordered, self._unseen = unordered_in(tree), order_is_unseen(tree)
        at_import = (
            statement for statement in tree.body if not isinstance(statement, ast.FunctionDef)
        )
        self._is_near_sets = mentions_sets(at_import)
        self._file, self._function, self._guarded = PurePath(file).name, "", GUARDED[file]

    def _hook(self, name: str, *arguments: ast.expr, like: ast.AST) -> ast.expr:
        """A call of a hook, at the position of the node ``like``, so that tracebacks stay true."""
        call = ast.Call(ast.Name(f"{hooks.PREFIX}{name}__", ast.Load()), [*arguments], [])
        return ast.copy_location(call, like)

    def _place(self, node: ast.stmt | ast.expr) -> ast.expr:
        """Give the node's place the next number in `PLACES`, and give that as a constant."""
        PLACES.append(f"{self._function} ({self._file}:{node.lineno})")
        if self._is_near_sets:
            NEAR_SETS.add(len(PLACES) - 1)
        return ast.Constant(len(PLACES) - 1)

    def _mark(self, node: ast.stmt | ast.expr) -> ast.expr:
        return self._hook("mark", self._place(node), like=node)

    def _compared(self, node: ast.expr) -> ast.expr:
        """Have an operand recorded. For a key or a generator, what is compared is each result."""
        if isinstance(node, ast.Lambda):
            node.body = self._compared(node.body)
        elif isinstance(node, ast.GeneratorExp):
            node.elt = self._compared(node.elt)
        elif not isinstance(node, ast.Constant | ast.Starred):
            return self._hook("compared", self._place(node), node, like=node)
        return node

    def _iterated(self, node: ast.expr, depth: int = 0) -> ast.expr:
        """Have a value looked at, unless it cannot be a set or its order cannot be seen."""
        if node in self._unseen or isinstance(node, ast.Starred if depth else _NO_SETS):
            return node
        return self._hook("iterated", node, ast.Constant(depth), like=node)

    def _go_through_sets(self, node: ast.AST) -> None:
        """Put a hook wherever this statement or expression goes through a collection."""
        match node:
            case ast.For() | ast.comprehension(is_async=0):
                node.iter = self._iterated(node.iter)
                if _depth_of(node.target):
                    node.iter = self._hook("unpacked", node.iter, like=node.iter)
            case ast.YieldFrom() | ast.AugAssign(op=ast.Add()):
                node.value = self._iterated(node.value)
            case ast.Starred(ctx=ast.Load()):
                node.value = self._iterated(node.value, 1)
            case ast.Assign() if depth := max(map(_depth_of, node.targets)):
                node.value = self._iterated(node.value, depth - 1)

    def _marked(self, node: ast.expr) -> ast.expr:
        """A mark gives None, so ``mark or node`` has the value of the node."""
        return ast.copy_location(ast.BoolOp(ast.Or(), [self._mark(node), node]), node)

    def _block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        """The statements, with a mark before each and one at the end.

        The last mark tells a block that ran from one whose error was swallowed. A docstring gets
        none before it, since it has to stay first.
        """
        marked: list[ast.stmt] = []
        for statement in statements:
            is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
            if not is_text:
                marked.append(ast.copy_location(ast.Expr(self._mark(statement)), statement))
            marked.append(statement)
        return [*marked, ast.copy_location(ast.Expr(self._mark(statements[-1])), statements[-1])]

    def generic_visit(self, node: Any) -> Any:
        outer = self._function, self._is_near_sets
        if isinstance(node, ast.Try | ast.TryStar | ast.With | ast.AsyncWith):
            self._guarded.update(range(node.lineno, (node.body[-1].end_lineno or 0) + 1))
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            self._function = getattr(node, "name", "<lambda>")
            self._is_near_sets = self._is_near_sets or mentions_sets([node])
        # An annotation may be kept as text, which must stay as it was written.
        kept = {key: vars(node).pop(key) for key in ("annotation", "returns") if key in vars(node)}
        super().generic_visit(node)
        vars(node).update(kept)
        self._go_through_sets(node)
        for key in "body", "orelse", "finalbody":
            block = getattr(node, key, None)
            if self._function and block and isinstance(block, list):
                setattr(node, key, self._block(block))
        self._function, self._is_near_sets = outer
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
            # ``not mark`` is always true, so this last test only records that an item got through.
            node.ifs.append(ast.UnaryOp(ast.Not(), self._mark(node.ifs[-1])))
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        self.generic_visit(node)
        return self._hook("joined", *node.values, like=node)

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.expr:
        self.generic_visit(node)
        spec = node.format_spec or ast.Constant("")
        return self._hook("formatted", node.value, ast.Constant(node.conversion), spec, like=node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        is_text = isinstance(getattr(node.left, "value", None), str)
        self.generic_visit(node)
        if is_text and isinstance(node.op, ast.Mod):
            return self._hook("interpolated", node.left, node.right, like=node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)

        def argument(value: ast.expr) -> ast.expr:
            may_be_a_function = not isinstance(value, _LITERALS)
            value = self._iterated(value, int(name in _GO_THROUGH_PARTS))
            value = self._hook("passed", value, like=value) if may_be_a_function else value
            return self._compared(value) if name in _COMPARING else value

        # In isinstance(x, type), the class itself is meant.
        if name not in ("isinstance", "issubclass"):
            node.args = [*map(argument, node.args)]
        for keyword in node.keywords:
            if keyword.arg:
                keyword.value = argument(keyword.value)
        if isinstance(node.func, ast.Attribute) and name in _COMPARING:
            node.func.value = self._compared(node.func.value)
        if isinstance(node.func, ast.Attribute) and name == "__iter__":
            node.func.value = self._iterated(node.func.value)
        if node in self._unordered:
            node.func = self._hook("unordered", node.func, like=node.func)
        node.func = self._hook("called", node.func, like=node.func)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        operands = [node.left, *node.comparators]
        if not any(isinstance(op, ast.Is | ast.IsNot) for op in node.ops):
            if not any(isinstance(op, ast.In | ast.NotIn) for op in node.ops):
                node.left, *node.comparators = map(self._compared, operands)
            return node
        # A chain cannot be split into calls of `same` without changing what is evaluated.
        if len(operands) > 2:
            node.left, *node.comparators = (
                self._hook("no_unknown", operand, like=operand) for operand in operands
            )
            return node
        same = self._hook("same", *operands, like=node)
        if isinstance(node.ops[0], ast.Is):
            return same
        return ast.copy_location(ast.UnaryOp(ast.Not(), same), node)


def _depth_of(target: ast.expr) -> int:
    """How many levels of a value an assignment to a target goes through."""
    if isinstance(target, ast.Tuple | ast.List):
        return 1 + max(map(_depth_of, target.elts), default=0)
    return isinstance(target, ast.Subscript) and isinstance(target.slice, ast.Slice)


def _compiled(
    tree: ast.Module, file: str, flags: int | None
) -> dict[tuple[str, int], list[CodeType]]:
    """The code objects in a file's tree, by their qualified name and first line.

    With flags, it is compiled as a notebook does it: by statements, which may await.
    """
    found = defaultdict(list)
    options = 0 if flags is None else flags | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    for part in (
        [tree] if flags is None else (ast.Module([statement], []) for statement in tree.body)
    ):
        for code in within(compile(part, file, "exec", options, dont_inherit=True)):
            found[code.co_qualname, code.co_firstlineno].append(code)
    return found


@cache
def _copies(file: str, source: str, flags: int | None = None) -> dict[CodeType, CodeType]:
    """For each code object that this source compiles to, its watched copy.

    A copy must have the same free variables, or it could not use the function's closure.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, file)
            plain = _compiled(tree, file, flags)
            rewritten = ast.fix_missing_locations(_Rewriter(file, tree).visit(tree))
            watched = _compiled(rewritten, file, flags)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    WATCHED.update({id(copy): copy for copies in watched.values() for copy in copies})
    return {
        code: copy
        for key, codes in plain.items()
        if len(codes) == len(watched[key])
        for code, copy in zip(codes, watched[key])
        if code.co_freevars == copy.co_freevars
    }


@cache
def source_of(file: str) -> str:
    return "".join(linecache.getlines(file))


def watched_copy(code: CodeType) -> CodeType | None:
    """The watched copy of some code.

    It is None if the code is such a copy already, or if no source is found that compiles to this
    very code.
    """
    if is_watched(code):
        return None
    file, flags = code.co_filename, code.co_flags & __future__.annotations.compiler_flag
    source = source_of(file)
    return _copies(file, source).get(code) or _copies(file, source, flags).get(code)


def is_watched(code: CodeType) -> bool:
    return id(code) in WATCHED


def is_guarded() -> bool:
    """Whether the user's code may catch an error that is raised now."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        if is_watched(frame.f_code) and frame.f_lineno in GUARDED[frame.f_code.co_filename]:
            return True
        frame = frame.f_back
    return False


def is_generated(code: CodeType) -> bool:
    """Whether the dataclasses module wrote it."""
    return code.co_qualname.startswith("__create_fn__")


def needs_watching(code: CodeType, namespace: Mapping[str, Any]) -> bool:
    """Whether code that has no source, and so no copy, is unsafe to run unwatched in a proof.

    It is if it may test an identity, swallow an error, inspect a value, or depend on the machine.
    """
    if not _OF_THE_MACHINE.isdisjoint(code.co_names):
        return True
    if any(hooks.may_inspect(name, namespace.get(name)) for name in code.co_names):
        return True
    # This is the constant that the last instruction loaded, so that ``is None`` can be let pass.
    before: object = 0
    for step in dis.get_instructions(code):
        if step.opname == "BUILD_SET" or type(step.argval) is frozenset:
            return True
        if step.opname == "PUSH_EXC_INFO" or (step.opname == "IS_OP" and before is not None):
            return True
        before = step.argval if step.opname == "LOAD_CONST" else 0
    return False
