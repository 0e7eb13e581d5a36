"""The known-failures file, which keeps CI green on findings that have been accepted.

Each line holds a claim id, and perhaps the target that it applies to. ``#`` starts a comment.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fairlemma import loading
from fairlemma.files.reading.sources import about, decode, read_bytes
from fairlemma.results import (
    ALWAYS,
    IMPLIED,
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    Report,
    Status,
)
from fairlemma_spec.notions import NOTIONS
from fairlemma_spec.text import brief

_OTHER_IDS = (*ALWAYS, *IMPLIED, *NOTIONS, REFERENCE_RETURNS, REFERENCE_PARTITION)
"""The ids that any known-failures file may name, whichever claims a report has."""


class KnownFailure(NamedTuple):
    """One line of the file. An empty ``target`` means any, and ``place`` is for warnings."""

    claim: str
    target: str
    place: str


def read(path: Path) -> list[KnownFailure]:
    """The entries of a known-failures file."""
    with about(path):
        text = decode(read_bytes(path), None, lambda _: None)
    entries = []
    for number, line in enumerate(text.split("\n"), start=1):
        if fields := re.sub(r"(^|\s)#.*", "", line).split(maxsplit=1):
            entries.append(
                KnownFailure(fields[0], "".join(fields[1:]).strip(), f"{path}, line {number}")
            )
    return entries


def apply(entries: list[KnownFailure], report: Report, others: Iterable[str]) -> Report:
    """Mark the listed failures as known, and warn of entries that no longer fail.

    ``others`` are the ids of claims that exist, though this report may not have them.
    """
    entries = [e for e in entries if not e.target or loading.is_same(e.target, report.subject)]
    places = {entry.claim: entry.place for entry in entries}
    claims = [
        replace(claim, known=True) if claim.id in places and claim.status.is_failure else claim
        for claim in report.claims
    ]
    warnings = [
        f"Warning: {claim.id} is a known failure ({places[claim.id]}), but it no longer fails."
        for claim in claims
        if claim.id in places and claim.status in (Status.HOLDS, Status.PROVED)
    ]
    ids = {*_OTHER_IDS, *others, *(c.id for c in claims)}
    # An id with a colon has an α or names a user's function, and no list has all of those.
    warnings += [
        f"Warning: {place} names {brief(id)}, which is not a claim."
        for id, place in places.items()
        if id not in ids and ":" not in id
    ]
    return replace(report, claims=claims, notes=[*report.notes, *warnings])
