"""What a user can do about the line at which a proof gave up."""

from __future__ import annotations

_ADVICE = {
    "writes a value as text": "text may be printed or logged, but this text is read, or is made "
    "where a proof cannot see where it goes",
    "hashes a value": "keep the indices of the items in the set or dict, and look their values up",
    "converts a value to a float": "this call is compiled code, or stores it in an array that a "
    "proof does not follow; arrays of float64 and int64 that your own code makes are followed",
    "converts a value to an int": "a value cannot serve as an index, or as a number of rounds",
    "hands": "the manual lists the functions of numpy that are followed; a solver cannot be",
    "takes a root": "compare the squares",
    "takes a logarithm": "compare the products",
    "takes a power": "a whole exponent from 1 to 4 is followed",
    "rounds a": "math.floor, math.ceil, int and // are followed",
    "looks at the type": "a library that a proof cannot follow, such as a solver, checks its input",
    "looks at a type": "a value may be an int or a Fraction here; put it into a Fraction first",
    "reads the clock": "the time may go into a log, but must not decide anything",
    "keeps state": "make it anew in each call",
    "uses chance": "take the random order as an argument, and prove each with --argument",
    "has a path that forks": "a loop whose length depends on the size of a value, such as a "
    "bisection, needs a fixed number of rounds or a small --max-value",
}
"""By the words that follow "it"."""


def on(obstacle: str, *, has_choices: bool) -> str:
    """Words that continue the obstacle; none if there is nothing to say."""
    if has_choices and obstacle.startswith("it uses chance"):
        return "; make that a free choice, with choose"
    found = (advice for words, advice in _ADVICE.items() if obstacle.startswith(f"it {words}"))
    return next((f"; {advice}" for advice in found), "")
