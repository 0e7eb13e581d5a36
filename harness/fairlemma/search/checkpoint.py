"""A campaign's progress as JSON, so that one that is killed can go on where it stood.

`SearchProgress` is all that is saved. It includes the shards that were out at the time, which are
run again on resuming. A checkpoint names the campaign and the code that it is about, so that
evidence on other claims or on other code is never counted.
"""

from __future__ import annotations

import ast
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from typing import Any

from fairlemma.files.checkpoints import OF_ANOTHER_RUN, Checkpoint, digest_of_fairlemma
from fairlemma.files.encoding import Encoding
from fairlemma.paths.saving import case_from_json, case_to_json
from fairlemma.paths.tracks import TrackProgress
from fairlemma.program.cases import Case
from fairlemma.search.shards import Shard
from fairlemma.search.small.batches import Position
from fairlemma.search.tally import Tally
from fairlemma_spec.errors import InputError

FORMAT = 2
"""Format 1 has no sizes that were too slow, one parameter in place of any, and goods alone."""


@dataclass
class SearchProgress:
    """All that a campaign knows. With it, the next shards are planned as they would have been."""

    seed: int
    tally: Tally = field(default_factory=Tally)
    planned: int = 0
    """How many shards have been planned."""
    planned_examples: int = 0
    """The examples that are spoken for, out of a fixed number of them."""
    seconds: float = 0.0
    """How much of the budget is used up."""
    runs: Counter[str] = field(default_factory=Counter)
    """By the name of each arm, how much it has been drawn from (see `Planner.runs`)."""
    pending: deque[Shard] = field(default_factory=deque)
    """The shards that are planned, and whose results are not merged yet, from the oldest."""
    origins: dict[int | None, Shard] = field(default_factory=dict)
    """The shards that drew the findings."""
    code: str | None = None
    """A digest of the code that this evidence is about."""
    tracks: dict[str, TrackProgress] = field(default_factory=dict)
    """By its name, how far the paths of each track have been followed."""
    exhausted: float = 0.0
    """The seconds or the paths that the tracks have been granted in all."""
    listed: dict[str, Position] = field(default_factory=dict)
    """How far each listing of small instances has got."""
    sweeps: int = 0
    """How many sweeps of small instances have been planned."""
    swept: float = 0.0
    """The seconds or the examples that those have been granted."""


def save(state: SearchProgress, identity: str, file: Checkpoint) -> None:
    cases: dict[int, tuple[int, Case]] = {}

    def number(case: Case) -> int:
        """Many claims share a case, so each is written once."""
        return cases.setdefault(id(case), (len(cases), case))[0]

    data = Encoding(writers={Case: number, TrackProgress: TrackProgress.to_json}).written(state)
    data["origins"] = [*data["origins"].values()]
    for shard in *data["pending"], *data["origins"]:
        shard["seconds"] = None
    # The tally's fields stand among the others, and its own key holds the number of examples.
    data |= data["tally"]
    data["tally"] = data.pop("examples")
    data["cases"] = [case_to_json(case) for _, case in cases.values()]
    file.save({"format": FORMAT, "campaign": identity, "release": digest_of_fairlemma(), **data})


def load(identity: str, code: str, file: Checkpoint) -> SearchProgress:
    """The saved progress. It raises InputError for a file that is damaged, newer, or another's.

    A paper whose code has changed and that has only gained claims counts as the same campaign. Its
    progress comes back with an empty ``code``, so that only its seed and failures are used.
    """
    with file.opened(FORMAT) as data:
        if not file.is_sealed or data.get("release") != digest_of_fairlemma():
            # Nothing vouches for the sizes that it calls proved, so their paths are followed again.
            data |= {"tracks": None, "exhausted": None}
        if data["campaign"] == identity:
            return _from_json(data)
        if data.get("code") != code and _has_grown(data["campaign"], identity):
            return replace(_from_json(data), code="")
        raise InputError(OF_ANOTHER_RUN)


def _has_grown(saved: str, identity: str) -> bool:
    """Whether a paper is the same but for more claims and other arms, which come with new code."""
    try:
        (name, claims, _), (now_name, now_claims, _) = map(ast.literal_eval, (saved, identity))
    except (ValueError, SyntaxError):
        return False
    return bool(name == now_name and set(claims) <= set(now_claims))


def _from_json(data: dict[str, Any]) -> SearchProgress:
    """Undo what `save` does to the layout, and read the fields."""
    cases = [*map(case_from_json, data["cases"])]
    origins = {shard["index"]: shard for shard in data["origins"]}
    tally = {**data, "examples": data["tally"]}
    return Encoding({Case: cases.__getitem__, TrackProgress: TrackProgress.from_json}).read(
        {**data, "tally": tally, "origins": origins}, SearchProgress
    )
