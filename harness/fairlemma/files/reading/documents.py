"""Instances from nested data: JSON, and numpy's .npy arrays.

Programs write these files, so their numbers need no guessing, but their shapes vary: a list of
rows, ``{agent: [values]}``, ``{agent: {good: value}}``, or valuations with a "kind". Any of these
may stand under "valuations", with names and fields beside it. A file that says "valuations" is
taken at its word. Any other is checked, as a table is, for ranks and for a field among the names.

An array becomes a list of rows, and then goes the same way. Its header is checked against the
limits first, and nothing is ever unpickled.
"""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from fairlemma.files.reading import extras, ranks
from fairlemma.files.reading.cells import tidy
from fairlemma.files.reading.extras import TablePlace
from fairlemma.files.reading.limits import Digits, check_size
from fairlemma.files.reading.options import Meaning, ReadOptions
from fairlemma.files.reading.sources import Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.reading import spelt
from fairlemma_spec.model.terms import KEYS
from fairlemma_spec.text import brief, counted

_FIELDS = {key: key for key in KEYS} | {"agent_entitlements": "entitlements"}


def instance_from(data: Any, options: ReadOptions, note: Note) -> Instance:
    """An instance from JSON, or from an array's rows."""
    if is_one_list(data):
        if not options.agents:
            raise InputError(
                "this is one list, and not a row for each agent; for one list of costs, give the "
                "number of agents with --agents N"
            )
        data = [data]
    if isinstance(data, Mapping) and isinstance(data.get("instance"), Mapping) and "format" in data:
        data = data["instance"]
    elif isinstance(data, Mapping) and {"format", "allocation"} <= set(data):
        raise InputError("this holds an allocation, and not the valuations")
    # A file that says "valuations", or names their kinds, is taken at its word.
    is_declared = isinstance(data, Mapping) and "valuations" in data
    if is_declared:
        given = _fields_beside(data, options, note)
        names = {key: data.get(key) for key in ("agents", "goods")}
        instance, missing = _from_json(data["valuations"], names, given, note)
    else:
        instance, missing = _from_json(data, {}, {}, note)
        is_declared = any(map(_has_a_kind, data.values() if isinstance(data, Mapping) else data))
        _check_no_field_is_a_name(instance, options)
    instance = arranged(instance, options)
    if options.ranks:
        unranked = {(j, i) if options.transpose else (i, j) for i, j in missing}
        return from_ranks(instance, unranked, options, note)
    if options.ranks is None and not is_declared:
        ranks.check_not_ranks([one.singles for one in instance.valuations], ranks.Source.JSON, note)
    return instance


def is_one_list(data: Any) -> bool:
    """Whether it is a flat list or mapping of numbers, with no row for each agent."""
    entries = [*data.values()] if isinstance(data, Mapping) else data
    if not (isinstance(entries, list) and entries):
        return False
    return not any(isinstance(one, list | Mapping) for one in entries)


def _has_a_kind(valuation: Any) -> bool:
    return isinstance(valuation, Mapping) and isinstance(valuation.get("kind"), str)


def _fields_beside(data: Mapping[str, Any], options: ReadOptions, note: Note) -> dict[str, Any]:
    """The fields that stand beside "valuations", under their own keys or evident others."""
    known = "valuations", "agents", "goods", "format", *_FIELDS
    others = [key for key in data if key not in known]
    found = extras.meanings(others, TablePlace.BESIDE, options)
    extras.check_all_found(others, options)
    if ignored := [key for k, key in enumerate(others) if k not in found]:
        note(f"these were not used: {', '.join(map(brief, ignored))}")
    keys = {key: _FIELDS[key] for key in data if key in _FIELDS}
    keys |= {others[k]: one.key for k, one in found.items() if one is not Meaning.NOTHING}
    first: dict[str, str] = {}
    for key, field in keys.items():
        if first.setdefault(field, key) != key:
            raise InputError(f"give {first[field]} or {key}, but not both")
    return {field: data[key] for key, field in keys.items()}


def _check_no_field_is_a_name(instance: Instance, options: ReadOptions) -> None:
    """In ``{"Ann": [1, 2], "capacities": [1, 1]}``, the second key is no agent."""
    extras.check_all_found([*instance.agents, *instance.goods], options)
    told = options.meanings
    for names, place in (
        (instance.agents, TablePlace.AMONG_AGENTS),
        (instance.goods, TablePlace.AMONG_GOODS),
    ):
        for name in names:
            meaning = told.get(name.casefold())
            if meaning is not Meaning.VALUES and (meaning or extras.may_be_a_field(name, place)):
                raise InputError(
                    f"{brief(name)} may hold capacities, entitlements or the like; if it does, put "
                    'the values under "valuations" and the field beside them, and if it is a '
                    f'name, give --read-as "{name}=values"'
                )


def from_ranks(
    ranked: Instance, unranked: set[tuple[int, int]], options: ReadOptions, note: Note
) -> Instance:
    """The same instance with values in place of its ranks, as --ranks asks."""
    if not ranked.is_additive:
        raise InputError("--ranks needs one number for each agent and good")
    rows = ranks.as_values([one.singles for one in ranked.valuations], unranked, options, note)
    return Instance.additive(rows, agents=ranked.agents, goods=ranked.goods, terms=ranked.terms)


def arranged(instance: Instance, options: ReadOptions) -> Instance:
    """Apply --transpose to what was not read from a table, and refuse the options for tables."""
    if options.columns or options.drop_columns:
        raise InputError("--columns and --drop-columns need a table: CSV, TSV or xlsx")
    return _transposed(instance) if options.transpose else instance


def _transposed(instance: Instance) -> Instance:
    if not instance.is_additive:
        raise InputError("--transpose needs additive valuations")
    if instance.terms.fields:
        raise InputError("--transpose cannot turn capacities, conflicts or entitlements round")
    check_size(instance.n_goods, instance.n_agents)
    named = {"agents": instance.goods, "goods": instance.agents}
    unnamed = Instance(instance.valuations)
    given = {
        key: names for key, names in named.items() if names not in (unnamed.goods, unnamed.agents)
    }
    return Instance.additive(instance.columns, **given)


def _from_json(
    data: Any, names: dict[str, Any], given: dict[str, Any], note: Note
) -> tuple[Instance, Iterable[tuple[int, int]]]:
    """The instance with these valuations, names and fields, and the pairs that had no value."""
    missing: Iterable[tuple[int, int]] = ()
    if not isinstance(data, list | Mapping):
        raise InputError(f"the valuations must be a list or an object, not {brief(data)}")
    rows = list(data.values()) if isinstance(data, Mapping) else data
    if isinstance(data, Mapping):
        names["agents"] = [tidy(agent) for agent in data]
        given = {key: spelt(field, _tidy) for key, field in given.items()}
    check_size(len(rows), max((len(row) for row in rows if isinstance(row, list)), default=0))
    rows = Digits().in_json(rows)
    if rows and all(isinstance(row, Mapping) for row in rows):
        if any(map(_has_a_kind, rows)):
            instance = Instance.from_json({**names, **given, "valuations": rows})
            check_size(instance.n_agents, instance.n_goods)
            return instance, missing
        goods = list(dict.fromkeys(good for row in rows for good in row))
        check_size(len(rows), len(goods))
        missing = (
            (i, j) for i, row in enumerate(rows) for j, good in enumerate(goods) if good not in row
        )
        if count := sum(len(goods) - len(row) for row in rows):
            note(f"0 was taken for {counted(count, 'pair')} of an agent and a good with no value")
        names["goods"] = [*map(tidy, goods)]
        rows = [[row.get(good, 0) for good in goods] for row in rows]
        given = {key: spelt(field, lambda name: _tidy(str(name))) for key, field in given.items()}
    return Instance.additive(rows, **names, **given), missing


def _tidy(name: Any) -> Any:
    return tidy(name) if isinstance(name, str) else name


def is_array(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04") and b".npy" in data[30:300]:
        raise InputError("this is an .npz archive; save the one matrix with numpy.save")
    return data.startswith(b"\x93NUMPY")


def rows_of_array(data: bytes) -> list[Any]:
    """A row, or a list of rows. A float is given as the text that it prints as."""
    import numpy
    from numpy.lib import format

    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first = format.read_magic(stream) == (1, 0)
            read: Any = format.read_array_header_1_0 if is_first else format.read_array_header_2_0
            shape, is_by_columns, dtype = read(stream)
    except Exception as error:
        # The header is Python source, and can fail in each stage of reading that.
        raise InputError(f"this is not a readable .npy file ({brief(str(error), 80)})") from None
    if dtype.kind not in "biuf":
        what = "pickled objects, which are never read" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"the array holds {what}; save one of ints or floats")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(f"the array has the shape {shape}, and must have a row for each agent")
    check_size(*(1, *shape)[-2:])
    if len(data) - stream.tell() < (count := math.prod(shape)) * dtype.itemsize:
        raise InputError("the .npy file is cut short")
    flat = numpy.frombuffer(data, dtype, count, stream.tell())
    array = flat.reshape(shape, order="F" if is_by_columns else "C")
    if dtype.kind != "f":
        return (array * 1).tolist()  # type: ignore[no-any-return]
    if len(wrong := numpy.argwhere(~numpy.isfinite(array))):
        place = ", ".join(map(str, wrong[0]))
        raise InputError(f"the entry [{place}] is {array[(*wrong[0],)]}, and not a finite number")
    return [str(one) if array.ndim == 1 else [*map(str, one)] for one in array]
