"""The progress of a series as JSON, for the checkpoints of a proof and of a search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fairlemma import registry
from fairlemma.files.encoding import Encoding
from fairlemma.program.cases import Case
from fairlemma.results import Size, parameters_to_json
from fairlemma_proofs.linear.conditions import Condition
from fairlemma_proofs.paths.explorer import PathCoverage
from fairlemma_spec.model.instance import Instance


def _unnamed(instance: Instance) -> dict[str, Any]:
    """An instance as JSON, without the names of its agents and goods."""
    return {
        key: value for key, value in instance.to_json().items() if key not in ("agents", "goods")
    }


_ENCODING = Encoding(
    {Condition: Condition.__getitem__}, {Instance: _unnamed, Condition: lambda one: one.name}
)


def case_to_json(case: Case) -> dict[str, Any]:
    data: dict[str, Any] = _ENCODING.written(case)
    data["twins"] = data.pop("pairs")
    return data | {"parameters": parameters_to_json(case.parameters)}


def case_from_json(data: Mapping[str, Any]) -> Case:
    if "parameters" not in data:  # Format 1 has the default paper's one parameter in their place.
        data = {**data, "parameters": {name: data[name] for name in registry.PARAMETERS}}
    return _ENCODING.read({**data, "pairs": data.get("twins")}, Case)


def coverage_to_json(by_size: Mapping[Size, PathCoverage]) -> list[dict[str, Any]]:
    return [
        {
            **_ENCODING.written(replace(coverage, broken={}, samples=[], piece=None)),
            "size": [*size],
            "broken": {id: [*map(case_to_json, cases)] for id, cases in coverage.broken.items()},
            "samples": [*map(case_to_json, coverage.samples)],
        }
        for size, coverage in by_size.items()
    ]


def coverage_from_json(entries: list[dict[str, Any]]) -> dict[Size, PathCoverage]:
    """A subtree that was lost would pass for one that is done, so no key may be missing."""
    return {
        _ENCODING.read(entry["size"], Size): replace(
            _ENCODING.read({key: entry[key] for key in vars(PathCoverage())}, PathCoverage),
            broken={id: [*map(case_from_json, cases)] for id, cases in entry["broken"].items()},
            samples=[*map(case_from_json, entry["samples"])],
        )
        for entry in entries
    }
