"""The names that a test's paper uses. `from fairlemma import *` would load every command too."""

# ruff: noqa: F401
from fairlemma import (
    HOLDS,
    TRIVIAL,
    InputError,
    Instance,
    Outline,
    Verdict,
    algorithm,
    at_least,
    at_most,
    claim,
    ensures,
    every,
    fails,
    family,
    greater,
    guarantees,
    holds_if,
    requires,
    satisfies,
    sqrt,
)
