"""Reading a guard's ``call=`` backwards: from the arguments of a real call to its instance.

`check` uses the expression to make calls. At run time the user's program makes them, so the guard
matches each argument with the input that stands in its place in the expression. Whatever the
expression then does with the result, as ``[0]`` does, is done to the real result.
"""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fairlemma.program.allocators import adapters
from fairlemma.program.allocators.expressions import Expression, Inputs
from fairlemma.program.sandbox.messages import Given
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import exact

_WHOLE = ("rows", "array", "table", "instance", "costs", "*rows", "*costs")
_ONE_ROW = ("rows[0]", "costs[0]")


class Backwards(ast.NodeTransformer):
    def __init__(self, text: str, function: Callable[..., Any]) -> None:
        self._calls: list[ast.Call] = []
        rest = Expression(ast.unparse(self.visit(Expression(text).tree)))
        names = [one.name for one in adapters.positional(function)]
        self.parameters: dict[str, object] = {}
        """By the text of each argument in the expression, the parameter that gets it."""
        for call in self._calls:
            for at, argument in enumerate(call.args):
                self.parameters[ast.unparse(argument)] = names[at] if at < len(names) else at
            self.parameters |= {ast.unparse(one.value): one.arg for one in call.keywords}
        forms = [*_WHOLE, *(_ONE_ROW if "n" in self.parameters else ())]
        self.form = next((one for one in forms if one in self.parameters), "")
        if len(self._calls) != 1 or not self.form:
            raise InputError(
                "a guard must find the values among the arguments, so its call= must call f once, "
                f"with one of {', '.join(_WHOLE)}, or with {' or '.join(_ONE_ROW)} and n"
            )
        self._inputs = Inputs(rest.inputs, "int")
        self._rest, self._namespace = rest, getattr(inspect.unwrap(function), "__globals__", {})

    def visit_Call(self, node: ast.Call) -> ast.expr:
        """In what is left of the expression, ``f`` stands for the result."""
        if isinstance(node.func, ast.Name) and node.func.id == "f":
            self._calls.append(node)
            return node.func
        self.generic_visit(node)
        return node

    @property
    def takes_one_row(self) -> bool:
        return self.form in _ONE_ROW

    def values(self, argument: Callable[[object], Any], places: Iterable[object]) -> Any:
        """``argument`` gives the value of a parameter, and ``places`` are all that have one."""
        if self.form.startswith("*"):
            others = {place for text, place in self.parameters.items() if text != self.form}
            given = [argument(place) for place in places if place not in others]
        else:
            given = argument(self.parameters[self.form])
        if self.form.lstrip("*") != "costs":
            return given
        if isinstance(given, Mapping):
            raise InputError("costs is a list of rows, and the call has a dict in its place")
        return [[-exact(cost) for cost in row] for row in given]

    def allocation(self, result: object, instance: Instance) -> Any:
        if self._rest.text == "f":
            return result
        named = {
            name: self._namespace[name]
            for name in self._rest.other_names
            if name in self._namespace
        }
        rest = self._rest.compiled({**named, "f": result}, is_users=False)
        return rest(*self._inputs(Given.of(instance)))
