"""What a proof may rest on, and how a stand-in tells the proof that is running.

A path is followed in exact arithmetic, on one machine. Where an ordinary run could go another way,
the proof either ends, or names the doubt as a condition of its result. An unknown knows the walk
that it belongs to. An array of known numbers or a set of names does not, so the code that stands in
for those reports here.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NoReturn, Protocol

from fairlemma_proofs.linear.obstacles import What


class Condition(Enum):
    """Each value is worded to follow "it is proved, on", and has a gap for a place in the code."""

    ROUNDING = "exact arithmetic in {}, so rounding and overflow are not covered"
    FITS_A_FLOAT = "every number in {} being small enough for a float, or for numpy's type"
    TIES = (
        "the order that this machine's numpy chooses in {}, where a sort with "
        'kind="stable" would leave it no choice'
    )
    SET_ORDER = (
        "the order of a set in {}, which changes from one process to the next unless it is sorted"
    )


Conditions = dict[Condition, str]
"""For each condition, the first place in the code that called for it."""


def in_words(conditions: Mapping[Condition, str]) -> str | None:
    """
    >>> in_words({Condition.FITS_A_FLOAT: "f (rules.py:3)"})
    "every number in f (rules.py:3) being small enough for a float, or for numpy's type"
    """
    premises = [kind.value.format(conditions[kind]) for kind in Condition if kind in conditions]
    return "; and on ".join(premises) or None


class Listener(Protocol):
    """The walk of a proof, as a stand-in sees it."""

    def escape(self, what: What) -> NoReturn: ...
    def rest_on(self, condition: Condition) -> None: ...
    def rests_on(self, condition: Condition) -> bool: ...
    def note_float(self) -> None: ...


class Running:
    """Outside a proof each of these does nothing: a traced run of a search only proposes."""

    proof: Listener | None = None

    @classmethod
    def escape(cls, what: What) -> None:
        """End the proof. ``what`` continues "it"."""
        if cls.proof:
            cls.proof.escape(what)

    @classmethod
    def rest_on(cls, condition: Condition) -> None:
        if cls.proof:
            cls.proof.rest_on(condition)

    @classmethod
    def note_float(cls) -> None:
        """A number that may be of any size has to fit one of the machine's here."""
        if cls.proof:
            cls.proof.note_float()
