"""What a proof may rest on, and why one stops.

A path is followed in exact arithmetic, on one machine. Where an ordinary run could go another way,
the proof either ends at an `Obstacle`, or names the doubt as a `Condition` of its result. An
unknown knows the walk that it belongs to. An array of known numbers or a set of names does not, so
the code that stands in for those reports to `Running`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum
from typing import NoReturn, Protocol

from fairlemma_spec.places import at


class Condition(Enum):
    """Something that a proof has to assume, because an ordinary run could part from a path there.

    Each value is worded to follow "it is proved, on", and has a gap for a place in the code.
    """

    ROUNDING = "exact arithmetic in {}, so rounding and overflow are not covered"
    FITS_A_FLOAT = "every number in {} being small enough for a float, or for numpy's type"
    TIES = (
        "the order that this machine's numpy chooses in {}, where a sort with "
        'kind="stable" would leave it no choice'
    )
    SET_ORDER = (
        "the order of a set in {}, which changes from one process to the next unless it is sorted"
    )
    DECLARED = "what {} declares of itself, which was only tested on samples"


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
    """The way to the proof that is running, for code that has no unknown at hand to ask.

    Outside a proof each method does nothing, since a traced run of a search only proposes.
    """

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


# Why a proof stopped: a kind, and a place in the code.
#
# Code that meets an obstacle names its kind, and whoever acts on it looks the kind up. The sentence
# is made last, and nobody reads it back.


class Deed(StrEnum):
    """The things that code does which something depends on. Each is worded to continue "it".

    Any other is given as plain words, and comes with no advice.
    """

    AS_TEXT = "writes a value as text"
    HASHES = "hashes a value, as a set or a dict does"
    TO_A_FLOAT = "converts a value to a float"
    TO_AN_INT = "converts a value to an int"
    TO_A_LIBRARY = "hands values to a library that a proof does not follow"
    TO_NUMPY = "hands a value to numpy, in a way that a proof does not follow"
    ROOT = "takes a root of a value"
    LOGARITHM = "takes a logarithm of a value"
    POWER = "takes a power of a value"
    LARGE_POWER = "takes a power that may be too large for a float"
    ROUNDS = "rounds a value"
    ROUNDS_A_QUOTIENT = "rounds a quotient"
    TYPE_OF_A_VALUE = "looks at the type of a value"
    TYPE = "looks at a type"
    TYPE_OR_IDENTITY = "looks at a type or an identity"
    CLOCK = "reads the clock"
    STATE = "keeps state between calls"
    CHANCE = "uses chance"
    TWO_WAYS = "takes two ways on the same values, so it uses chance or keeps state between calls"
    MANY_FORKS = "has a path that forks over 250 times, and perhaps without end"


CONVERSIONS = Deed.TO_A_FLOAT, Deed.TO_AN_INT, Deed.TO_A_LIBRARY, Deed.TO_NUMPY
"""After one of these the code holds a plain number, which nothing can follow any further."""

_ONLY_WHOLE_POWERS = "a whole exponent from 1 to 4 is followed"
_NO_SOLVERS = "the manual lists the functions of numpy that are followed; a solver cannot be"
_NO_ROUNDING = "math.floor, math.ceil, int and // are followed"
_EITHER_TYPE = "a value may be an int or a Fraction here; put it into a Fraction first"

_ADVICE = {
    Deed.AS_TEXT: "text may be printed or logged, but this text is read, or is made where a proof "
    "cannot see where it goes",
    Deed.HASHES: "keep the indices of the items in the set or dict, and look their values up",
    Deed.TO_A_FLOAT: "this call is compiled code, or stores it in an array that a proof does not "
    "follow; arrays of float64 and int64 that your own code makes are followed",
    Deed.TO_AN_INT: "a value cannot serve as an index, or as a number of rounds",
    Deed.TO_A_LIBRARY: _NO_SOLVERS,
    Deed.TO_NUMPY: _NO_SOLVERS,
    Deed.ROOT: "compare the squares",
    Deed.LOGARITHM: "compare the products",
    Deed.POWER: _ONLY_WHOLE_POWERS,
    Deed.LARGE_POWER: _ONLY_WHOLE_POWERS,
    Deed.ROUNDS: _NO_ROUNDING,
    Deed.ROUNDS_A_QUOTIENT: _NO_ROUNDING,
    Deed.TYPE_OF_A_VALUE: "a library that a proof cannot follow, such as a solver, checks its "
    "input",
    Deed.TYPE: _EITHER_TYPE,
    Deed.TYPE_OR_IDENTITY: _EITHER_TYPE,
    Deed.CLOCK: "the time may go into a log, but must not decide anything",
    Deed.STATE: "make it anew in each call",
    Deed.CHANCE: "take the random order as an argument, and prove each with --argument",
    Deed.MANY_FORKS: "a loop whose length depends on the size of a value, such as a bisection, "
    "needs a fixed number of rounds or a small --max-value",
}


@dataclass(frozen=True)
class Obstacle:
    """
    >>> Obstacle.of(Deed.ROOT, "f (rules.py:3)").explained("the allocator")
    'the allocator takes a root of a value, in f (rules.py:3); compare the squares'
    """

    words: str
    kind: Deed | None = None
    place: str = ""
    is_the_codes: bool = True
    """Whether the words say what the code does, and continue "it". If not, they stand alone."""

    @classmethod
    def of(cls, what: str | Obstacle, place: str = "") -> Obstacle:
        """The obstacle for something that code does. One that has a place already keeps it."""
        if isinstance(what, Obstacle):
            return replace(what, place=what.place or place)
        return cls(str(what), what if isinstance(what, Deed) else None, place)

    @classmethod
    def of_ours(cls, words: str) -> Obstacle:
        """A limit of the prover, for which the code is not to blame."""
        return cls(words, is_the_codes=False)

    @property
    def deed(self) -> str:
        return at(self.words, self.place)

    def __str__(self) -> str:
        return f"it {self.deed}" if self.is_the_codes else self.deed

    def explained(self, who: str, *, has_choices: bool = False) -> str:
        """The whole sentence, with ``who`` as the code's name, and any advice for the user."""
        advice = _ADVICE.get(self.kind) if self.kind else None
        if has_choices and self.kind is Deed.CHANCE:
            advice = "make that a free choice, with choose"
        sentence = f"{who} {self.deed}" if self.is_the_codes else self.deed
        return f"{sentence}; {advice}" if advice else sentence


What = str | Obstacle
"""Something that code does: a Deed, plain words, or an Obstacle with words of its own."""
