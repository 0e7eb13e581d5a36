"""How far a question has got, which a checkpoint keeps."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import fairlemma
import fairlemma_proofs
import fairlemma_spec
from fairlemma.files.checkpoints import digest, opened
from fairlemma.files.encoding import Encoding
from fairlemma.files.writing import dumps, write_atomically
from fairlemma.options import Search
from fairlemma.questions.question import Question, Reached
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import counted

FORMAT = 3
"""Formats 1 and 2 are the checkpoints of campaigns."""


class Piece(NamedTuple):
    """The instances of a case, given by its number, that meet some facts."""

    case: int
    cube: tuple[Fact, ...] = ()


@dataclass
class Standing:
    seed: int
    begun: int = 0
    """How many of the cases have been taken up. Those are closed, but for what follows."""
    open: list[Piece] = field(default_factory=list)
    obstacles: dict[int, str] = field(default_factory=dict)
    """By its number, why a case cannot be proved."""
    worst: dict[int, Reached] = field(default_factory=dict)
    """By the number of agents."""
    attempts: int = 0
    turns: int = 0
    proof_steps: int = 0
    search_steps: int = 0
    examples: int = 0
    seconds: float = 0.0
    meets_given: bool = False
    can_fail: bool = False
    has_met_none: bool = False
    is_unstated: bool = False
    conditions: Conditions = field(default_factory=dict)
    """What the formulas of the user's own claims rest on. A checkpoint does not keep them."""
    earlier: list[Instance] = field(default_factory=list)
    """Instances from elsewhere, which are to be tried first."""


_ENCODING = Encoding({Fraction: Fraction}, {Fraction: str, Instance: Instance.to_json})


def _identity(question: Question) -> str:
    return f"{question.kind} {question.run.to_json()} {question.domain.identity}"


@cache
def _code() -> str:
    """The cases are known by their numbers, which another release may give to others."""
    packages = fairlemma, fairlemma_spec, fairlemma_proofs
    folders = (Path(str(package.__file__)).parent for package in packages)
    return digest(file for folder in folders for file in folder.rglob("*.py"))


def save(standing: Standing, question: Question, how: Search) -> None:
    if how.checkpoint:
        data = _ENCODING.written(standing)
        data |= {key: [*data[key].items()] for key in ("obstacles", "worst")}
        heading = {"format": FORMAT, "campaign": _identity(question), "code": _code()}
        write_atomically(how.checkpoint, dumps(heading | data))


def resumed(question: Question, how: Search, notes: list[str], *, certifies: bool) -> Standing:
    """Raises InputError for a file that is damaged, newer, or of another question."""
    fresh, path = Standing(how.seed or 0), how.checkpoint
    if not (path and path.exists()):
        return fresh
    with opened(path, FORMAT) as data:
        if data["campaign"] != _identity(question):
            raise InputError("it belongs to a campaign with other claims or options")
        found = _ENCODING.read(
            data | {key: dict(data[key]) for key in ("obstacles", "worst")}, Standing
        )
        is_current = data["code"] == _code()
        if not all(
            0 <= at < found.begun for at in (*found.obstacles, *(x.case for x in found.open))
        ):
            raise InputError("this checkpoint is damaged")
    if is_current and not (question.functions or certifies):
        notes.append(f"Resumed from {path}, after {counted(found.examples, 'instance')}.")
        return found
    # What a user's function does may turn on any constant or file, so no digest could vouch for it.
    why = "Your own code may have" if is_current else "fairlemma has"
    why = f"{why} changed since {path} was saved"
    if certifies:
        why = f"A certificate needs every step, and {path} keeps none"
    notes.append(f"{why}, so the proof began again, with the instances in it.")
    return Standing(
        found.seed, attempts=found.attempts, earlier=[one.instance for one in found.worst.values()]
    )
