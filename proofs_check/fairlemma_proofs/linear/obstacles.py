"""Why a proof stopped: a kind, and a place in the code.

Code that meets an obstacle names its kind, and whoever acts on it looks the kind up. The sentence
is made last, and nobody reads it back.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

from fairlemma_spec.places import at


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
        """With the code's name, and with what the user can do about it."""
        advice = _ADVICE.get(self.kind) if self.kind else None
        if has_choices and self.kind is Deed.CHANCE:
            advice = "make that a free choice, with choose"
        sentence = f"{who} {self.deed}" if self.is_the_codes else self.deed
        return f"{sentence}; {advice}" if advice else sentence


What = str | Obstacle
"""Something that code does: a Deed, plain words, or an Obstacle with words of its own."""
