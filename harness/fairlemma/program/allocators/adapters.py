"""Short names for the commonest ways to call an allocator.

Each adapter stands for an expression that the user could have written with ``--call``: ``matrix``
for ``f(rows)``, ``costs`` for ``f(costs[0], n)``, and so on. The problem's fields and any
``--argument`` are added to it as keywords.
"""

from __future__ import annotations

import json
import keyword
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import Parameter
from typing import Any

from fairlemma import loading
from fairlemma.options import Problem, several
from fairlemma.problem.restrictions import IDENTICAL
from fairlemma.results import TargetRun
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.reading import spelt
from fairlemma_spec.model.terms import KEYS
from fairlemma_spec.places import raised, signature_of
from fairlemma_spec.text import brief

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
        one.name: _FAIRPYX_KEYWORDS[one.name]
        for one in parameters(function)
        if one.name in _FAIRPYX_KEYWORDS
        if "categor" not in one.name or "item_categories" in fields
    }


def parameters(function: Callable[..., Any]) -> list[Parameter]:
    """There are none to be had of some functions that are written in C."""
    try:
        return [*signature_of(function).parameters.values()]
    except (TypeError, ValueError):
        return []


def positional(function: Callable[..., Any]) -> list[Parameter]:
    return [one for one in parameters(function) if one.kind < one.VAR_POSITIONAL]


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
