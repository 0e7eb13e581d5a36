"""The further arguments of an allocator, and where its values go among them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import Parameter
from typing import Any

from fairlemma.options import several
from fairlemma_spec.errors import InputError
from fairlemma_spec.places import signature_of
from fairlemma_spec.text import brief

AGENTS, GOODS = "agents", "goods"

_COUNTS_AGENTS = re.compile(
    r"n|k|(n|num|number|no)_?(of_)?(agent|player|people|part|bin|group|machine|worker)s?|(part|bin|group|split)s",
    re.I,
)
_COUNTS_GOODS = re.compile(r"m|(n|num|number|no)_?(of_)?(good|item|chore|task|job)s?", re.I)


def texts_of(given: str | Iterable[str] | Mapping[str, object] | None) -> tuple[str, ...]:
    """Each as ``NAME=VALUE``, which is how it is stored."""
    if isinstance(given, Mapping):
        given = [f"{name}={_written(name, value)}" for name, value in given.items()]
    texts = {name: f"{name}={value}" for name, value in map(_checked, several(given))}
    return tuple(texts.values())


def _written(name: str, value: object) -> str:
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


def values_of(texts: Sequence[str], n: int, m: int) -> dict[str, Any]:
    """New ones for each call, which may change them."""
    pairs, sizes = (text.split("=", 1) for text in texts), {AGENTS: n, GOODS: m}
    return {name: sizes[value] if value in sizes else json.loads(value) for name, value in pairs}


def name_for(size: str, texts: Sequence[str]) -> str | None:
    """The argument that gets the number of agents or of goods, if there is one."""
    return next((text.partition("=")[0] for text in texts if text.partition("=")[2] == size), None)


def positional(function: Callable[..., Any]) -> list[Parameter]:
    try:
        parameters = signature_of(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [one for one in parameters if one.kind < one.VAR_POSITIONAL]


def placed(
    names: Sequence[str], ours: Sequence[Any], keywords: Mapping[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Ours go to the first of these parameters that no keyword names, as in ``f(n, m, values)``."""
    arguments, waiting, left = [], [*ours], {**keywords}
    for name in names:
        if waiting:
            arguments.append(left.pop(name) if name in left else waiting.pop(0))
    return [*arguments, *waiting], left


def advice(function: Callable[..., Any], adapter: str, texts: Sequence[str]) -> str | None:
    """The options that a signature seems to ask for, in words that continue "its signature"."""
    given = values_of(texts, 0, 0)
    open_ = [one for one in positional(function) if one.name not in given]
    names = [one.name for one in open_]
    if adapter != "fairpyx" and names[:1] == ["alloc"]:
        return "looks like one for --adapter fairpyx"
    sizes = {name: AGENTS for name in names if _COUNTS_AGENTS.fullmatch(name)}
    sizes |= {name: GOODS for name in names if _COUNTS_GOODS.fullmatch(name)}
    needed = [one.name for one in open_ if one.default is one.empty or one.name in sizes]
    is_pair = len(needed) == 2 and needed[0] not in sizes and sizes.get(needed[1]) != GOODS
    ours = [name for name in needed if name not in sizes][:1]
    if adapter == "costs" and needed[:1] == ours and not name_for(AGENTS, texts):
        ours = needed[:2]
    options = [
        f"--argument {name}={sizes.get(name, 'VALUE')}" for name in needed if name not in ours
    ]
    if is_pair and adapter == "matrix":
        costs = "--adapter costs, which passes a list of costs and a number of bins"
        return f"looks like one for {costs}, or else for {options[0]}"
    return f"seems to need {' '.join(options)}" if options else None
