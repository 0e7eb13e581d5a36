"""A campaign's progress as JSON, so that one that is killed can go on where it stood."""

from __future__ import annotations

import ast
import hashlib
import json
import os
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fairlemma.files.reading.sources import about, read_bytes
from fairlemma.files.writing import dumps, write_atomically
from fairlemma.program.cases import Case, SecondInstance
from fairlemma.results import Size, is_habit, parameters_to_json
from fairlemma.search.campaigns.shards import Shard
from fairlemma.search.tally import Evidence, Finding, Tally
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import long_numbers, read_whole

FORMAT = 2
"""Format 1 has no sizes that were too slow, one parameter in place of any, and goods alone."""


@dataclass
class Standing:
    """All that a campaign knows. With it, the next shards are planned as they would have been."""

    seed: int
    tally: Tally = field(default_factory=Tally)
    planned: int = 0
    """How many shards have been planned."""
    planned_examples: int = 0
    seconds: float = 0.0
    runs: Counter[str] = field(default_factory=Counter)
    pending: deque[Shard] = field(default_factory=deque)
    origins: dict[int | None, Shard] = field(default_factory=dict)
    """The shards that drew the findings."""
    code: str | None = None
    """A digest of the code that this evidence is about."""


def digest(sources: Iterable[Path]) -> str:
    """It depends on what the files hold, and not on where they are."""
    digests = []
    for path in filter(os.path.isfile, set(sources)):
        with suppress(OSError), path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def save(standing: Standing, identity: str, path: Path) -> None:
    cases: dict[int, tuple[int, Case]] = {}

    def number(case: Case | None) -> int | None:
        """Many claims share a case, so each is written once."""
        return cases.setdefault(id(case), (len(cases), case))[0] if case else None

    def shard(one: Shard) -> dict[str, Any]:
        start = one.start and [one.start[0], number(one.start[1])]
        return {**vars(one), "start": start, "seconds": None}

    data = {
        "format": FORMAT,
        "campaign": identity,
        **vars(standing),
        "tally": standing.tally.examples,
        "judged": sorted(standing.tally.judged),
        "unreached": sorted(standing.tally.unreached),
        "steps": sorted(standing.tally.steps),
        "rejected": standing.tally.rejected,
        "drawn": standing.tally.drawn,
        "untraced": standing.tally.untraced,
        "traced": standing.tally.traced,
        "blind": standing.tally.blind,
        "stopped": number(standing.tally.stopped),
        "pending": [*map(shard, standing.pending)],
        "origins": [*map(shard, standing.origins.values())],
        "claims": {
            claim: {
                **vars(evidence),
                "tightest": number(evidence.tightest),
                "findings": {
                    kind: [[number(case), origin] for case, origin in found]
                    for kind, found in evidence.findings.items()
                },
            }
            for claim, evidence in standing.tally.claims.items()
        },
    }
    data["cases"] = [_case_to_json(case) for _, case in cases.values()]
    write_atomically(path, dumps(data))


def load(identity: str, code: str, path: Path) -> Standing:
    """Raises InputError for a file that is damaged, newer, or of another campaign."""
    with about(path), long_numbers():
        text = read_bytes(path)
        try:
            data = json.loads(text, parse_int=read_whole)
            if data["format"] not in range(1, FORMAT + 1):
                raise InputError(f"it has format {data['format']}, and up to {FORMAT} is read")
            if data["campaign"] == identity:
                return _standing(data)
            if data.get("code") != code and _has_grown(data["campaign"], identity):
                return replace(_standing(data), code="")
            raise InputError("it belongs to a campaign with other claims or options")
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError("this is not a checkpoint, or it is damaged") from None


def _has_grown(saved: str, identity: str) -> bool:
    """Whether a paper is the same but for more claims and other arms, which come with new code."""
    try:
        (name, claims, _), (now_name, now_claims, _) = map(ast.literal_eval, (saved, identity))
    except (ValueError, SyntaxError):
        return False
    return bool(name == now_name and set(claims) <= set(now_claims))


def _standing(data: dict[str, Any]) -> Standing:
    cases = [*map(_case_from_json, data["cases"])]

    def shard(one: dict[str, Any]) -> Shard:
        start = one["start"] and (float(one["start"][0]), cases[one["start"][1]])
        counts: dict[str, Any] = {
            key: int(one[key]) for key in ("index", "seed", "arm", "draws", "climb")
        }
        most = one["most"] and int(one["most"])
        flags: dict[str, Any] = {name: bool(one.get(name)) for name in ("solves", "is_narrow")}
        return Shard(**counts, focus=str(one["focus"]), start=start, most=most, **flags)

    def evidence(one: dict[str, Any]) -> Evidence:
        return Evidence(
            int(one["examples"]),
            int(one["informative"]),
            int(one["undecided"]),
            (int(one["largest"][0]), int(one["largest"][1])),
            None if one["tightness"] is None else float(one["tightness"]),
            None if one["tightest"] is None else cases[one["tightest"]],
            Counter(one["by_arm"]),
            {
                kind: [Finding(cases[k], at) for k, at in found]
                for kind, found in one["findings"].items()
            },
            bool(one.get("is_traced")),
        )

    def sizes(key: str) -> set[Size]:
        return {Size(*map(int, size)) for size in data.get(key, ())}

    return Standing(
        int(data["seed"]),
        Tally(
            int(data["tally"]),
            {claim: evidence(one) for claim, one in data["claims"].items()},
            sizes("judged"),
            sizes("unreached"),
            None if data.get("stopped") is None else cases[data["stopped"]],
            {*map(str, data.get("steps", ()))},
            Counter(data.get("rejected", {})),
            Counter(data.get("drawn", {})),
            data.get("untraced"),
            int(data.get("traced", 0)),
            int(data.get("blind", 0)),
        ),
        int(data["planned"]),
        int(data["planned_examples"]),
        float(data["seconds"]),
        Counter(data["runs"]),
        deque(map(shard, data["pending"])),
        {one.index: one for one in map(shard, data["origins"])},
        data.get("code"),
    )


def _unnamed(instance: Instance) -> dict[str, Any]:
    return {key: one for key, one in instance.to_json().items() if key not in ("agents", "goods")}


def _case_to_json(case: Case) -> dict[str, Any]:
    return {
        **{key: value for key, value in vars(case).items() if key != "pairs"},
        "instance": _unnamed(case.instance),
        "parameters": parameters_to_json(case.parameters),
        "twins": {
            claim: [_unnamed(twin.base), _unnamed(twin.instance), twin.place]
            for claim, twin in case.pairs.items()
        },
    }


def _case_from_json(data: dict[str, Any]) -> Case:
    script = {kind: tuple(e) if is_habit(e) else e for kind, e in data["script"].items()}
    parameters = data["parameters"] if "parameters" in data else {"epsilon": data["epsilon"]}
    instance = Instance.from_json(data["instance"])
    pairs = {
        claim: SecondInstance(Instance.from_json(base), Instance.from_json(other), int(place))
        for claim, (base, other, place) in data.get("twins", {}).items()
    }
    is_planted, salt = bool(data.get("is_planted")), int(data.get("salt", 0))
    return Case(instance, data["algorithm"], dict(parameters), script, is_planted, pairs, salt)
