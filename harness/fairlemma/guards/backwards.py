"""Reading a guard's ``call=`` backwards: from the arguments of a real call to its instance.

`check` uses the expression to make calls. At run time the user's program makes them, so the guard
matches each argument with the input that stands in its place in the expression. Not every
expression can be undone, and a wrong guess would pass or accuse the wrong code. So only one form is
taken: a single call of ``f``, with inputs as they are, after which a part of the result may be
picked, as in ``f(agents, goods, table)[0]`` or ``f(rows).bundles``.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

from fairlemma.program.allocators import adapters
from fairlemma.program.allocators.expressions import INPUTS, Expression
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import exact

_WHOLE = ("rows", "array", "table", "instance", "costs", "*rows", "*costs")
_ONE_ROW = ("rows[0]", "costs[0]")


class Backwards:
    """Making one raises InputError for an expression that cannot be read backwards."""

    def __init__(self, text: str, function: Callable[..., Any], fields: Sequence[str]) -> None:
        node, self._picks = Expression(text).tree, list[Callable[[Any], Any]]()
        while isinstance(node, ast.Attribute) or (
            isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
        ):
            key: Any = getattr(node, "slice", None)
            self._picks.insert(0, itemgetter(key.value) if key else attrgetter(node.attr))  # type: ignore[union-attr]
            node = node.value
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "f"):
            raise _refusal("it does more than call f and pick a part of the result")
        names = [one.name for one in adapters.positional(function)]
        places = [names[at] if at < len(names) else at for at in range(len(node.args))]
        arguments = [*zip(node.args, places), *((one.value, one.arg) for one in node.keywords)]
        self.parameters: dict[str, object] = {}
        """For each input that the expression passes, the parameter that gets it."""
        for argument, place in arguments:
            if (passed := ast.unparse(argument)) in (*INPUTS, *_WHOLE, *_ONE_ROW):
                self.parameters[passed] = place
            elif any(getattr(one, "id", None) in (*INPUTS, "f") for one in ast.walk(argument)):
                raise _refusal(f"it cannot undo {passed}")
        forms = [one for one in (*_WHOLE, *_ONE_ROW) if one in self.parameters]
        if len(forms) != 1 or (forms[0] in _ONE_ROW and "n" not in self.parameters):
            raise _refusal("it must pass the values once, and with one row also n")
        (self.form,) = forms
        if self.form.startswith("*") and len(node.args) > 1:
            raise _refusal(f"the other arguments beside {self.form} must have keywords")
        if self.form != "instance" and (missing := {*fields} - {*self.parameters}):
            raise _refusal(f"it does not pass {min(missing)}")

    @property
    def takes_one_row(self) -> bool:
        return self.form in _ONE_ROW

    @property
    def picks_a_part(self) -> bool:
        return bool(self._picks)

    def values(self, argument: Callable[[object], Any], by_position: Sequence[object]) -> Any:
        """``argument`` gives what a parameter has got, and those ``by_position`` had no keyword."""
        if self.form.startswith("*"):
            given: Any = [*map(argument, by_position)]
        else:
            given = argument(self.parameters[self.form])
        if self.form == "table":
            # The lists say who takes part, and in which order. The table may hold others too.
            lists = {
                x: argument(self.parameters[x]) for x in {"agents", "goods"} & {*self.parameters}
            }
            given = {agent: given[agent] for agent in lists.get("agents", given)}
            if "goods" in lists:
                return {a: {g: row.get(g, 0) for g in lists["goods"]} for a, row in given.items()}
        if self.form.lstrip("*") != "costs":
            return given
        if isinstance(given, Mapping):
            raise InputError("costs is a list of rows, and the call has a dict in its place")
        return [[-exact(cost) for cost in row] for row in given]

    def part_of(self, result: Any) -> Any:
        for pick in self._picks:
            result = pick(result)
        members = result.values() if isinstance(result, Mapping) else result
        if isinstance(result, Iterator) or (
            isinstance(result, list | tuple | Mapping)
            and any(isinstance(x, Iterator) for x in members)
        ):
            raise InputError("a guard cannot read a lazy part of a result without using it up")
        return result


def _refusal(why: str) -> InputError:
    return InputError(
        f"a guard has to read its call= backwards, and {why}. It takes a call such as "
        "f(agents, goods, table)[0]; for any other, put the guard on a wrapper"
    )
