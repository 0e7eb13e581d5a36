"""One call of a guarded function: its instance, and the first claim that its result breaks.

A guard stays on in production, so the commonest call is made cheap: lists of whole numbers go in,
lists of indices come out, and the claims plainly hold. `Screening` passes such a call without
building an instance. Whatever it does not pass goes to `GuardedCall`, which asks the judge.
"""

from __future__ import annotations

import ast
import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from fairlemma.problem.domain import Domain
from fairlemma.program.allocators import expressions, precision
from fairlemma.program.allocators.claims import statement
from fairlemma.program.allocators.expressions import INPUTS, Expression
from fairlemma.program.answers import ResultKeys, Unreadable, plain_bundles, read_result
from fairlemma.program.judge import Promise, judge, screens_of
from fairlemma.results import Counterexample, Status, TargetRun
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import PLAIN
from fairlemma_spec.notions import existence, required_of, shape_of
from fairlemma_spec.notions.screens import Factor, Screen
from fairlemma_spec.numbers import exact
from fairlemma_spec.oracles.limits import limited_to

# Looking into lazy inputs and results, in such a way that they still arrive whole.


def forked(value: Any, depth: int = 2) -> tuple[Any, Any]:
    """A copy for us in which nothing is lazy, and one to hand on, as lazy as the original was.

    Reading an iterator uses it up, so it is read once here, and a new one over the same items is
    handed on. ``depth`` is the number of levels that may be lazy: the list, and its rows or
    bundles. What has no iterator in it is handed on itself.
    """
    if isinstance(value, Iterator):
        # A generator may yield one list again and again, refilled.
        pairs = [
            forked(copy.copy(entry) if type(entry) in (list, set, dict) else entry, depth - 1)
            for entry in value
        ]
        return [ours for ours, _ in pairs], (theirs for _, theirs in pairs)
    if depth == 2 and hasattr(value, "bundles"):
        ours, theirs = forked(held := value.bundles, depth)
        if theirs is not held:
            with suppress(AttributeError):  # A property makes them anew.
                object.__setattr__(value, "bundles", theirs)
        return ours, value
    if depth < 2 or not isinstance(value, list | tuple | Mapping):
        return value, value
    keys = list(value) if isinstance(value, Mapping) else range(len(value))
    if not any(isinstance(value[key], Iterator) for key in keys):
        return value, value
    mine, rest = zip(*(forked(value[key], 1) for key in keys))
    if isinstance(value, tuple):
        return mine, getattr(value, "_make", tuple)(rest)
    if not isinstance(value, list | MutableMapping):
        return dict(zip(keys, mine)), dict(zip(keys, rest))
    # The container stays the same object, and only its used-up iterators are replaced.
    for key, one in zip(keys, rest):
        value[key] = one
    return dict(zip(keys, mine)) if isinstance(value, Mapping) else mine, value


def peeked(value: Iterator[Any]) -> tuple[bool, Iterator[Any]]:
    """Whether an iterator, which may be endless, starts with a row; and the iterator whole."""
    first = [*islice(value, 1)]
    return any(isinstance(entry, Iterable) for entry in first), chain(first, value)


# Reading a guard's ``call=`` backwards: from the arguments of a real call to its instance.
#
# `check` uses the expression to make calls. At run time the user's program makes them, so the guard
# matches each argument with the input that stands in its place in the expression. Not every
# expression can be undone, and a wrong guess would pass or accuse the wrong code. So only one form
# is taken: a single call of ``f``, with inputs as they are, after which a part of the result may be
# picked, as in ``f(agents, goods, table)[0]`` or ``f(rows).bundles``.


_WHOLE = ("rows", "array", "table", "instance", "costs", "*rows", "*costs")
"""The arguments from which every agent's values can be read back."""
_ONE_ROW = ("rows[0]", "costs[0]")
"""Those that hold one row for all agents, whose number must then be passed too."""


class Backwards:
    """A guard's ``call=``, read so as to find the values and the allocation in a real call.

    For ``f(agents, goods, table)[0]``, the `form` is ``table``, `values` builds the table from the
    three arguments, and `part_of` takes the first item of the result. Making one raises InputError
    for an expression that cannot be read backwards.
    """

    def __init__(self, text: str, function: Callable[..., Any], fields: Sequence[str]) -> None:
        node, self._picks = Expression(text).tree, list[Callable[[Any], Any]]()
        # Peel off the picks, such as ``[0]`` and ``.bundles``, from the outside in.
        while isinstance(node, ast.Attribute) or (
            isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
        ):
            key: Any = getattr(node, "slice", None)
            self._picks.insert(0, itemgetter(key.value) if key else attrgetter(node.attr))  # type: ignore[union-attr]
            node = node.value
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "f"):
            raise _refusal("it does more than call f and pick a part of the result")
        names = [parameter.name for parameter in expressions.positional(function)]
        places = [names[at] if at < len(names) else at for at in range(len(node.args))]
        arguments = [
            *zip(node.args, places),
            *((keyword.value, keyword.arg) for keyword in node.keywords),
        ]
        self.parameters: dict[str, object] = {}
        """For each input that the expression passes, the parameter that gets it."""
        for argument, place in arguments:
            if (passed := ast.unparse(argument)) in (*INPUTS, *_WHOLE, *_ONE_ROW):
                self.parameters[passed] = place
            elif any(getattr(node, "id", None) in (*INPUTS, "f") for node in ast.walk(argument)):
                raise _refusal(f"it cannot undo {passed}")
        forms = [form for form in (*_WHOLE, *_ONE_ROW) if form in self.parameters]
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
        """The values in a call. A matrix of costs is negated, and a single row is left as it is.

        ``argument`` gives what a parameter has got. ``by_position`` lists the parameters whose
        arguments came without a keyword.
        """
        if self.form.startswith("*"):
            given: Any = [*map(argument, by_position)]
        else:
            given = argument(self.parameters[self.form])
        if self.form == "table":
            # The lists say who takes part, and in which order. The table may hold others too.
            lists = {
                side: argument(self.parameters[side])
                for side in {"agents", "goods"} & {*self.parameters}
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
        """The part of a result that the expression picks as the allocation."""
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


# Judging a call.


log = logging.getLogger("fairlemma")

_WORK = 500_000
"""The work limit for judging one call. A claim that needs more is logged as undecided."""


class Screening:
    """The quick way through a guard. It can only pass a call, and never fails one.

    A *screen* is a notion's quick test on plain rows and bundles. Call `rows_in` on the argument
    before the call, and `passes` on the result after it.
    """

    def __init__(self, screens: Sequence[tuple[Screen, Factor]], domain: Domain) -> None:
        self._screens, self._agents, self._goods = screens, domain.agents, domain.goods
        items = domain.setting.items
        self._takes_goods, self._takes_chores = items != "chores", items != "goods"

    @classmethod
    def of(cls, claims: Sequence[Claim], domain: Domain) -> Screening | None:
        """The screening for these claims; None if one has no screen, or the problem is special."""
        is_restricted = domain.shapes or domain.assumption or domain.max_value
        screens = screens_of(claims, PLAIN)
        if (
            screens is None
            or is_restricted
            or domain.setting.fields
            or not domain.takes("additive")
        ):
            return None
        return cls(screens, domain)

    def rows_in(self, given: object) -> list[list[int]] | None:
        """A copy, if this is a matrix of whole numbers of one sign that lies in the problem."""
        if type(given) is not list or {*map(type, given)} != {list}:
            return None
        values, m = [*chain.from_iterable(given)], len(given[0])
        if {*map(type, values)} != {int} or {*map(len, given)} != {m}:
            return None
        if not (self._agents[0] <= len(given) <= self._agents[1]):
            return None
        has_one_sign = (self._takes_goods and min(values) >= 0) or (
            self._takes_chores and max(values) <= 0
        )
        is_in = has_one_sign and self._goods[0] <= m <= self._goods[1]
        return [*map(list.copy, given)] if is_in else None

    def passes(self, rows: list[list[int]], result: object) -> bool:
        if not (answer := plain_bundles(result, len(rows), len(rows[0]))):
            return False
        bundles: Any = answer.bundles
        weights = (1,) * len(rows)
        return all(screen(rows, bundles, weights, alpha) for screen, alpha in self._screens)


class GuardedCall:
    """An allocator's input, read before the allocator can change it. `failure` judges the call."""

    def __init__(
        self,
        given: Any,
        fields: Mapping[str, Any],
        run: TargetRun,
        items: str | None,
        bins: int | None = None,
    ) -> None:
        """``given`` holds the values, and ``items`` is their kind, if the guard names one.

        With a number of ``bins``, the values are one list, which that many agents share.
        """
        values = None
        if bins is not None:
            names = [*given] if isinstance(given, Mapping) else None
            values = [*given.values()] if names is not None else [*given]
            row = [-exact(value) if run.has_costs else value for value in values]
            self.instance = Instance.additive([row] * bins, **fields)
            keys: Any = range(bins), range(len(row)) if names is None else names
            style = _style_of([values], self.instance)._replace(adapter="costs")
        else:
            self.instance, *keys = expressions.instance_of(given, fields)
            style, first = _style_of(given, self.instance), self.instance.valuations[0]
            if run.returns == "values" and all(
                other == first for other in self.instance.valuations
            ):
                values = [*first.singles]
        self.posed = ResultKeys(keys[0], keys[1], True, values, bins is not None)
        self.run = replace(run, **style._asdict())
        self.items = items or self.instance.setting.items

    def failure(self, result: Any, claims: Sequence[Claim]) -> Counterexample | None:
        """The counterexample for the first claim that the result breaks, or None.

        A claim that is undecided or does not apply is only logged. A result outside the model, or a
        mistake in a claim, raises InputError.
        """
        run, setting, may_decline = self.run, self.instance.setting, self.run.if_exists is not None
        answer = read_result(result, self.posed, run.returns, may_decline=may_decline)
        if isinstance(answer, Unreadable) and answer.splits_a_good:
            raise InputError(f"{run.target} returns {answer.what}")
        promise = Promise(claims, self.items, run.partial, claims if may_decline else None)
        with limited_to(_WORK // 10 if result is None else _WORK):
            judged = judge(promise, self.instance, answer)
        if judged.mistake:
            raise judged.mistake
        for asked in claims:
            if reason := judged.allocation and asked.unmet(self.instance):
                log.info("%s is not applicable to a call of %s: %s", asked.id, run.target, reason)
        implied = shape_of(setting, run.partial), *required_of(setting, run.partial)
        named = {claim.id: claim for claim in (*implied, *claims)}
        for id, verdict in judged.verdicts.items():
            if verdict.holds is None:
                log.warning("%s is undecided for a call of %s", id, run.target)
            elif not verdict.holds:
                shown, claim = judged.others.get(id) or judged.allocation, named.get(id)
                loss = claim and shown and precision.guessed(claim, shown, verdict, run)
                return Counterexample(
                    id,
                    Status.VIOLATED,
                    self.instance,
                    shown.lists() if shown else None,
                    "",
                    run,
                    statement(claim, setting, run) if claim else existence.STATEMENT,
                    notes=[loss.note] if loss else [],
                ).witnessed(verdict)
        return None


class _Style(NamedTuple):
    adapter: str
    numbers: str


def _style_of(given: Any, instance: Instance) -> _Style:
    """The adapter and numbers with which `replay` can make the same call."""
    if isinstance(given, Instance):
        return _Style("instance", "fraction")
    rows = given.values() if isinstance(given, Mapping) else given
    kinds = {
        type(value) for row in rows for value in (row.values() if isinstance(row, Mapping) else row)
    }
    whole = all(type(total) is int for total in instance.totals)
    numbers = (
        "float"
        if any("float" in kind.__name__ for kind in kinds)
        else "int"
        if whole
        else "fraction"
    )
    if isinstance(given, Mapping):
        return _Style("dict", numbers)
    return _Style("numpy" if hasattr(given, "dtype") else "matrix", numbers)
