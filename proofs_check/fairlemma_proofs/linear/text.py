"""When an unknown may be written as text, and the text that then comes of it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

_OF_NUMBERS = "fairlemma_proofs.linear", "fairlemma_proofs.paths"
_INTERPOLATING = "fairlemma_proofs.library.text", "logging"


class Text:
    """The process's switches that say whether an unknown may be written just now."""

    is_allowed = False
    """Whether the text goes only where it decides nothing, as in a built-in claim's sentence."""
    is_formatting = False
    """Whether a conversion to a float or an int is only on its way into such text."""
    written: Callable[..., Any] | None = None
    """Set whenever an unknown is written. Called with some words, it ends the proof."""

    @classmethod
    def is_converting(cls) -> bool:
        """Whether a ``%`` asks for a float or an int just now, and not a user's own ``__str__``."""
        frame: Any = sys._getframe(1)
        while frame.f_globals.get("__name__", "").startswith(_OF_NUMBERS):
            frame = frame.f_back
        return cls.is_formatting and frame.f_globals.get("__name__") in _INTERPOLATING

    @classmethod
    def placeholder(cls, escape: Callable[..., Any]) -> str:
        """The words that stand for an unknown in text. Their use is noted in ``written``."""
        cls.written = escape
        return "an unknown"


AS_A_FLOAT = (*"eEfFgG%",)
"""A format that ends in one of these turns a whole number into a float first."""
