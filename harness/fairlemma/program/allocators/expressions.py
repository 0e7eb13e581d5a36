"""How an allocator is called: one Python expression, such as ``f(rows)[0]``.

In the expression, ``f`` is the target. The instance is there under several names, each in a form
that allocators commonly take. These are the *inputs*, and only those that an expression names are
made. They are made anew for each call, since the code may change them.

The user writes an expression with ``--call``. An adapter is a short name for one that we write (see
`written_out`). So there is one way to call code, and one way to write that call down for pasting.
"""

from __future__ import annotations

import ast
import dis
import json
import keyword
import linecache
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from hashlib import sha256
from inspect import Parameter
from typing import Any

from fairlemma import loading
from fairlemma.options import Problem, several
from fairlemma.problem.domain import IDENTICAL
from fairlemma.program.sandbox.messages import Given
from fairlemma.results import TargetRun
from fairlemma_proofs.linear.forms import Linear
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS, KEYS, by_name, spelt
from fairlemma_spec.numbers import Unknown, exact
from fairlemma_spec.places import CALL_FILE, raised, signature_of, within
from fairlemma_spec.text import brief

MATRICES = ("rows", "costs", "array", "table")
"""The inputs that hold additive values."""

INPUTS = (*MATRICES, "instance", "agents", "goods", "n", "m", *KEYS)


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


class Expression:
    """The text of a call, parsed. Making one runs nothing.

    >>> Expression("[range(*span) for span in f(rows[0], n)]").inputs
    ['rows', 'n']
    """

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        try:
            self.tree = ast.parse(self.text, mode="eval").body
            code = compile(self._as_function(()), "<string>", "eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            why = getattr(error, "msg", error)
            raise InputError(
                f"--call takes one Python expression, such as 'f(rows)[0]', and "
                f"{brief(text, 80)} is none: {why}"
            ) from None
        # Compiled as a function with no parameters, it loads each of its free names as a global.
        steps = (step for part in within(code) for step in dis.get_instructions(part))
        free = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        if "f" not in free:
            raise InputError(
                f"--call must call the target, f, as 'f(rows)' does: {brief(text, 80)}"
            )
        self.inputs = [name for name in INPUTS if name in free]
        self.other_names = [name for name in free if name not in (*INPUTS, "f")]
        """Those that are neither inputs nor the target, such as ``range``."""

    def _as_function(self, parameters: Sequence[str]) -> str:
        # The text has lines of its own, so that a comment in it cannot hide the bracket.
        return f"lambda {', '.join(parameters)}: (\n{self.text}\n)\n"

    @property
    def adapter(self) -> str:
        """The adapter that passes values of the same kind, and so has the same limits."""
        for name, adapter in ("array", "numpy"), ("table", "dict"):
            if name in self.inputs:
                return adapter
        has_only_the_instance = {*self.inputs} & {*MATRICES, "instance"} == {"instance"}
        return "instance" if has_only_the_instance else "matrix"

    def check_fields(self, keys: Sequence[str]) -> None:
        """Refuse a field that the instances do not have."""
        for field, its_keys in FIELDS.items():
            for key in its_keys:
                if key in self.inputs and key not in keys:
                    raise InputError(f"--call names {key}, so the problem needs --with {field}")

    def compiled(self, namespace: Mapping[str, Any], *, is_users: bool) -> Callable[..., Any]:
        """A function that takes the inputs in their order.

        A proof watches the user's code by rewriting its source, so hers is given a file to be in.
        """
        source, file, module = self._as_function(self.inputs), "<string>", __name__
        if is_users:
            file, module = f"{CALL_FILE} {sha256(source.encode()).hexdigest()[:6]}>", "__call__"
            linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
        made: Callable[..., Any] = eval(
            compile(source, file, "eval", dont_inherit=True), {**namespace, "__name__": module}
        )
        return made


expression = cache(Expression)


class Inputs:
    """It makes the inputs of an expression from an instance, with the numbers that the code takes.

    Fields follow the values: they go by name beside a ``table``, and as arrays beside an ``array``.

    Each input that is no field is made by the method of its name.
    """

    def __init__(self, wanted: Sequence[str], numbers: str) -> None:
        self._wanted, self._numbers = wanted, numbers
        self._kind: Any = {"float": _as_float, "fraction": Fraction}.get(numbers)
        self._makers = [getattr(self, name) for name in wanted if name not in KEYS]
        self._keys = [name for name in wanted if name in KEYS]
        self._has_rows = not {*wanted}.isdisjoint(MATRICES) or "instance" not in wanted
        """Whether to read the rows and fields as given. Otherwise all comes from the whole
        instance."""

    def __call__(self, given: Given) -> list[Any]:
        made = [make(given) for make in self._makers]
        return [*made, *self._fields(given)] if self._keys else made

    def rows(self, given: Given) -> list[list[Any]]:
        kind = self._kind
        return [[*map(kind, row)] if kind else [*row] for row in given.rows]

    def costs(self, given: Given) -> list[list[Any]]:
        return self.rows(given._replace(rows=[[-value for value in row] for row in given.rows]))

    def array(self, given: Given) -> Any:
        import numpy

        rows = self.rows(given)
        kind = {"int": numpy.int64, "float": numpy.float64}.get(self._numbers, object)
        if any(isinstance(value, Unknown) for value in rows[0]):
            from fairlemma_proofs.library.arrays import array_of

            return array_of(rows, kind)
        return numpy.array(rows, dtype=kind).reshape(len(rows), len(rows[0]))

    def table(self, given: Given) -> dict[str, dict[str, Any]]:
        goods = self.goods(given)
        return {a: dict(zip(goods, row)) for a, row in zip(self.agents(given), self.rows(given))}

    def instance(self, given: Given) -> Instance:
        return given.instance()

    def agents(self, given: Given) -> list[str]:
        return names("a", self.n(given))

    def goods(self, given: Given) -> list[str]:
        return names("g", self.m(given))

    def n(self, given: Given) -> int:
        return len(given.rows)

    def m(self, given: Given) -> int:
        return len(given.rows[0]) if self._has_rows else given.instance().n_goods

    def common_row(self, given: Given) -> Sequence[Any]:
        """Where all agents have the same values, the numbers that the code got for the goods."""
        if not self._has_rows:
            return given.instance().valuations[0].singles
        first = given._replace(rows=given.rows[:1])
        return (self.costs if "costs" in self._wanted else self.rows)(first)[0]

    def _fields(self, given: Given) -> Iterator[Any]:
        fields: dict[str, Any] = (
            given.terms if self._has_rows else given.instance().terms
        ).to_json()
        if "entitlements" in fields:
            number: Any = {"float": float, "fraction": Fraction}.get(self._numbers, exact)
            fields["entitlements"] = [number(exact(share)) for share in fields["entitlements"]]
        if "array" in self._wanted:
            import numpy

            fields = {
                key: row if key.endswith("conflicts") else numpy.array(row, None if row else int)
                for key, row in fields.items()
            }
        elif "table" in self._wanted:
            fields = by_name(fields, self.agents(given), self.goods(given))
        return (fields[key] for key in self._keys)


def _as_float(value: Any) -> Any:
    """A value as a float. An unknown one stays unknown, and counts as a float from here on."""
    if isinstance(value, Linear):
        return value.as_kind(float, "the values, which are floats")
    return float(value)


class _NoLiteral(Exception):
    """A value that cannot be written down."""


_HARMLESS = {
    function.__name__: function
    for function in (dict, list, set, tuple, len, zip, range, sorted, sum)
}
"""The only builtins that `Pasteable` may call while it works out an argument."""


class Pasteable(ast.NodeTransformer):
    """An expression with its inputs written out, as in ``with_totals([[1, 0], [1, 1]])[0]``.

    Each argument that is worked out from the inputs alone, such as ``costs[0]``, is given as the
    plain value that the function got.
    """

    def __init__(self, call: Expression, inputs: Sequence[Any], target: str) -> None:
        self._inputs, self._target = dict(zip(call.inputs, inputs)), target
        self.imports: dict[str, None] = {}
        """The lines that the values need before them."""
        tree = ast.parse(call.text, mode="eval").body
        bound = {
            getattr(node, "arg", None) or getattr(node, "id", None)
            for node in ast.walk(tree)
            if isinstance(node, ast.arg) or isinstance(getattr(node, "ctx", None), ast.Store)
        }
        if bound.isdisjoint([*call.inputs, "f"]):
            self.lines = [ast.unparse(self.visit(tree))]
        else:
            # One of the names has a second meaning somewhere in the expression.
            given = (f"{name} = {self._written(value)}" for name, value in self._inputs.items())
            self.lines = [f"f = {target}", *given, call.text]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._inputs:
            return ast.Name(self._written(self._inputs[node.id]))
        return ast.Name(self._target) if node.id == "f" else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        node.func = self.visit(node.func)
        node.args = [written for argument in node.args for written in self._arguments(argument)]
        for named in node.keywords:
            (named.value,) = self._arguments(named.value)
        return node

    def _arguments(self, node: ast.expr) -> list[ast.expr]:
        """What to write for one argument: its value if that can be had, or several for a ``*``."""
        inner = node.value if isinstance(node, ast.Starred) else node
        used = {part.id for part in ast.walk(inner) if isinstance(part, ast.Name)}
        if not used.isdisjoint(self._inputs):
            try:
                # With the target out of reach, this runs none of the code under test.
                value = eval(ast.unparse(inner), {"__builtins__": _HARMLESS, **self._inputs})
                values = [value] if inner is node else [*value]
                return [ast.Name(self._written(value)) for value in values]
            except Exception:
                pass
        return [self.visit(node)]

    def _written(self, value: Any) -> str:
        """Python source for a value, with any import that it needs noted. Raises `_NoLiteral`."""
        kind, numpy = type(value), sys.modules.get("numpy")
        if kind in (int, float, str, bool, range, type(None)):
            return repr(value)
        if kind is Fraction:
            self.imports["from fractions import Fraction"] = None
            return repr(value)
        if kind is dict:
            pairs = (
                f"{self._written(key)}: {self._written(entry)}" for key, entry in value.items()
            )
            return f"{{{', '.join(pairs)}}}"
        if kind in (list, tuple, set):
            parts = ", ".join(map(self._written, value))
            return f"[{parts}]" if kind is list else f"{kind.__name__}([{parts}])"
        if numpy and kind is numpy.ndarray:
            self.imports["import numpy as np"] = None
            return f"np.array({self._written(value.tolist())}, dtype={value.dtype.name!r})"
        if kind is Instance:
            self.imports["from fairlemma import Instance"] = None
            if value.is_additive and not value.terms.fields:
                rows = [[*valuation.singles] for valuation in value.valuations]
                return f"Instance.additive({self._written(rows)})"
            return f"Instance.from_json({value.to_json()!r})"
        raise _NoLiteral


# Short names for the commonest ways to call an allocator.
#
# Each adapter stands for an expression that the user could have written with ``--call``: ``matrix``
# for ``f(rows)``, ``costs`` for ``f(costs[0], n)``, and so on. The problem's fields and any
# ``--argument`` are added to it as keywords.


ADAPTERS = ("matrix", "numpy", "dict", "costs", "instance", "fairpyx")

_INPUT_OF = {"matrix": "rows", "numpy": "array", "dict": "table", "instance": "instance"}

AGENTS, GOODS = "agents", "goods"
"""As the value of an ``--argument``, these stand for the number of agents and of goods."""


class Unbuilt(Exception):
    """fairpyx refused an instance before the allocator saw it."""


def implied(adapter: str | None, problem: Problem) -> Problem:
    """A problem with what an adapter says of it."""
    if adapter != "costs":
        return problem
    if problem.items == "mixed":
        raise InputError("--adapter costs is for costs, or with --items goods for values")
    domain = [*dict.fromkeys([*several(problem.domain), IDENTICAL.name])]
    return replace(problem, items=problem.items or "chores", domain=domain)


def written_out(run: TargetRun, function: Callable[..., Any], fields: Sequence[str]) -> str:
    """The expression that an adapter stands for. Raises Misfit if the function cannot take it."""
    named = argument_sources(run.arguments)
    if twice := named.keys() & {*KEYS}:
        raise InputError(f"{min(twice)} is a field of the problem, which --with passes")
    if run.adapter == "fairpyx":
        named = _fairpyx_keywords(function, fields) | named
        loading.check_signature(function, run.target, "the instance", keywords=[*named])
        return f"divide({_listed(['f', f'instance={_fairpyx_instance(fields)}'], named)})"
    named = {key: key for key in fields if run.adapter != "instance"} | named
    if run.adapter != "costs":
        ours = {_INPUT_OF[run.adapter]: f"the instance{'' if named else ' as its one argument'}"}
    else:
        ours = {"costs[0]" if run.has_costs else "rows[0]": "a list of costs"}
        if not name_for(AGENTS, run.arguments):
            ours["n"] = "a number of bins"
    # The values may come after the arguments that are named, as in f(n, m, values).
    first, waiting = [], [*ours.items()]
    for parameter in positional(function) if run.arguments else ():
        if waiting:
            name = parameter.name
            first.append((named.pop(name), name) if name in named else waiting.pop(0))
    sources, words = zip(*first, *waiting)
    loading.check_signature(function, run.target, *words, keywords=[*named])
    return f"f({_listed(sources, named)})"


def _listed(arguments: Iterable[str], keywords: Mapping[str, str]) -> str:
    """The text of an argument list. A keyword that cannot be written as one goes in by ``**``."""
    written = (
        f"{name}={source}"
        if name.isascii() and not keyword.iskeyword(name)
        else f"**{{{name!r}: {source}}}"
        for name, source in keywords.items()
    )
    return ", ".join([*arguments, *written])


def helpers(adapter: str) -> dict[str, tuple[object, list[str]]]:
    """What an adapter's expression may name beside its inputs, with the lines that import each."""
    found: dict[str, tuple[object, list[str]]] = {
        name: (getattr(math, name), [f"from math import {name}"]) for name in ("inf", "nan")
    }
    if adapter == "fairpyx":
        import fairpyx

        def built(**fields: Any) -> Any:
            try:
                return fairpyx.Instance(**fields)
            except Exception as error:
                raise Unbuilt(raised(error)[0]) from None

        line = ["from fairpyx import Instance, divide"]
        found |= {"divide": (fairpyx.divide, line), "Instance": (built, line)}
    return found


def _fairpyx_instance(fields: Sequence[str]) -> str:
    """The expression that builds fairpyx's own Instance from our inputs."""
    # Left to itself, fairpyx would choose the capacities.
    given = {
        "valuations": "table",
        "agent_capacities": "dict.fromkeys(agents, m)",
        "item_capacities": "dict.fromkeys(goods, 1)",
    }
    for key in fields:
        as_sets = f"{{name: set(some) for name, some in {key}.items()}}"
        its_name = key.replace("entitlements", "agent_entitlements")
        given[its_name] = as_sets if key.endswith("conflicts") else key
    return f"Instance({_listed((), given)})"


_FAIRPYX_KEYWORDS = {
    "initial_agent_order": "list(agents)",
    "item_categories": "{kind: [good for good, its in item_categories.items() if its == kind] "
    "for kind in category_capacities}",
    "category_capacities": "dict(category_capacities)",
    "agent_category_capacities": "{agent: dict(category_capacities) for agent in agents}",
}
"""The arguments that fairpyx's algorithms for categories take beside the instance."""


def _fairpyx_keywords(function: Callable[..., Any], fields: Sequence[str]) -> dict[str, str]:
    return {
        parameter.name: _FAIRPYX_KEYWORDS[parameter.name]
        for parameter in parameters(function)
        if parameter.name in _FAIRPYX_KEYWORDS
        if "categor" not in parameter.name or "item_categories" in fields
    }


def parameters(function: Callable[..., Any]) -> list[Parameter]:
    """A function's parameters; none if it has no signature, as with some that are written in C."""
    try:
        return [*signature_of(function).parameters.values()]
    except (TypeError, ValueError):
        return []


def positional(function: Callable[..., Any]) -> list[Parameter]:
    return [
        parameter for parameter in parameters(function) if parameter.kind < parameter.VAR_POSITIONAL
    ]


def texts_of(given: str | Iterable[str] | Mapping[str, object] | None) -> tuple[str, ...]:
    """The further arguments, each as ``NAME=VALUE``, which is how it is stored."""
    if isinstance(given, Mapping):
        given = [f"{name}={_as_json(name, value)}" for name, value in given.items()]
    texts = {name: f"{name}={value}" for name, value in map(_checked, several(given))}
    return tuple(texts.values())


def _as_json(name: str, value: object) -> str:
    try:
        return value if isinstance(value, str) and value in (AGENTS, GOODS) else json.dumps(value)
    except (TypeError, ValueError):
        raise InputError(
            f"the argument {name} must be one that JSON can hold, not {brief(value)}; for any "
            "other, give the allocator as a functools.partial"
        ) from None


def _checked(text: object) -> tuple[str, str]:
    """The name and the value in ``NAME=VALUE``. The value must be JSON, agents or goods."""
    name, equals, value = (part.strip() for part in str(text).partition("="))
    if not (equals and name.isidentifier()):
        raise InputError(f"--argument takes NAME=VALUE, not {brief(text)}")
    try:
        if value not in (AGENTS, GOODS):
            json.loads(value)
    except (ValueError, RecursionError):
        raise InputError(
            f"the value of --argument {name} must be agents, goods or JSON, not {brief(value)}; "
            f"""write true, false or null, and text in double quotes, as in '{name}="text"'"""
        ) from None
    return name, value


def argument_sources(texts: Sequence[str]) -> dict[str, str]:
    """Each further argument as Python source.

    A stored file may hold these. Only a name and the literal of a JSON value come out of it, so a
    file cannot bring code into the expression.
    """
    sizes = {AGENTS: "n", GOODS: "m"}
    return {
        name: sizes.get(value) or repr(json.loads(value)) for name, value in map(_checked, texts)
    }


def name_for(size: str, texts: Sequence[str]) -> str | None:
    """The argument that gets the number of agents or of goods, if there is one."""
    return next((text.partition("=")[0] for text in texts if text.partition("=")[2] == size), None)


def instance_of(
    given: Any, fields: Mapping[str, Any]
) -> tuple[Instance, Sequence[Any], Sequence[Any]]:
    """The instance in an allocator's arguments, and the keys by which it knows agents and goods."""
    if isinstance(given, Instance):
        return given, range(given.n_agents), range(given.n_goods)
    if not isinstance(given, Mapping):
        instance = Instance.additive(given, **fields)
        return instance, range(instance.n_agents), range(instance.n_goods)
    rows = list(given.values())
    if not all(isinstance(row, Mapping) for row in rows):
        instance = Instance.additive(rows, agents=list(given), **fields)
        return instance, list(given), range(instance.n_goods)
    goods = list(dict.fromkeys(good for row in rows for good in row))
    matrix = [[row.get(good, 0) for good in goods] for row in rows]
    named = {key: spelt(field) for key, field in fields.items()}
    return Instance.additive(matrix, agents=list(given), goods=goods, **named), list(given), goods
