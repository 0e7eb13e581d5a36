"""How far a question has got, which a checkpoint keeps."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from fairlemma.files.checkpoints import Checkpoint, digest_of_fairlemma
from fairlemma.files.encoding import Encoding
from fairlemma.questions.question import Question, Reached
from fairlemma_proofs.linear.conditions import Conditions
from fairlemma_proofs.linear.simplex import Fact
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import counted

FORMAT = 3
"""Formats 1 and 2 are the checkpoints of campaigns."""


class OpenPart(NamedTuple):
    """The instances of a case, given by its number, that meet some facts."""

    case: int
    cube: tuple[Fact, ...] = ()


@dataclass
class QuestionProgress:
    seed: int
    begun: int = 0
    """How many of the cases have been taken up. Those are closed, but for what follows."""
    open: list[OpenPart] = field(default_factory=list)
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
    """What the domain requires of an allocation is left out, since the domain is part of this."""
    run, implied = question.run, {claim.id for claim in question.required}
    claims, given = (tuple(x for x in ids if x not in implied) for ids in (run.claims, run.given))
    asked = replace(run, claims=claims, given=given)
    return f"{question.kind} {asked.to_json()} {question.domain.identity}"


def save(standing: QuestionProgress, question: Question, file: Checkpoint) -> None:
    data = _ENCODING.written(replace(standing, conditions={}))
    data |= {key: [*data[key].items()] for key in ("obstacles", "worst")}
    file.save(
        {"format": FORMAT, "campaign": _identity(question), "code": digest_of_fairlemma()} | data
    )


def resumed(
    question: Question, file: Checkpoint, notes: list[str], *, certifies: bool
) -> QuestionProgress:
    """Raises InputError for a file that is damaged, newer, or of another question."""
    path = file.path
    with file.opened(FORMAT) as data:
        if data["campaign"] != _identity(question):
            raise InputError("it belongs to a campaign with other claims or options")
        found = _ENCODING.read(
            data | {key: dict(data[key]) for key in ("obstacles", "worst")}, QuestionProgress
        )
        is_current = data["code"] == digest_of_fairlemma()
        if is_current and not file.is_sealed:
            raise InputError("this checkpoint is damaged: its checksum is missing")
    if is_current and not (question.functions or certifies):
        notes.append(f"Resumed from {path}, after {counted(found.examples, 'instance')}.")
        # A limit on time or memory may have been raised since, so those cases get another try.
        found.open += [OpenPart(case) for case in found.obstacles]
        found.obstacles, found.is_unstated = {}, False
        return found
    again = "so the proof began again, with the instances in it."
    if certifies:
        file.is_kept = True
        why = f"A certificate needs every step, and {path} keeps none, {again}"
        notes.append(f"{why} That file is left as it was, and this run is not saved.")
    elif is_current:
        # What a user's function does may turn on any constant or file, which no digest covers.
        # So no run could go on from the cases in this file, and its instances are all carried over.
        notes.append(f"Your own code may have changed since {path} was saved, {again}")
    else:
        notes.append(f"fairlemma has changed since {path} was saved, {again} {file.set_aside()}")
    earlier = [*found.earlier, *(one.instance for one in found.worst.values())]
    return QuestionProgress(found.seed, attempts=found.attempts, earlier=earlier)
