"""When an unknown may be written as text, and the text that then comes of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


class Text:
    is_allowed = False
    """Whether the text goes only where it decides nothing, as in a built-in claim's sentence."""
    is_formatting = False
    """Whether a conversion to a float or an int is only on its way into such text."""
    written: Callable[..., Any] | None = None
    """Set whenever an unknown is written. Called with some words, it ends the proof."""

    @classmethod
    def placeholder(cls, escape: Callable[..., Any]) -> str:
        cls.written = escape
        return "an unknown"


AS_TEXT = "writes a value as text"

AS_A_FLOAT = (*"eEfFgG%",)
"""A format that ends in one of these turns a whole number into a float first."""
