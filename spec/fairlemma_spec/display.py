"""Showing an object as text or in a notebook, by whatever the package on top has put here.

Results lie below the code that renders them. That code is slow to import, and is only imported when
something is first shown.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """A base for objects that a notebook can show. ``fairlemma`` sets ``rendered`` on import."""

    __slots__ = ()
    rendered: ClassVar[Callable[[Any, str], str | None]] = staticmethod(lambda *_: None)
    """It takes the object and a form, which is "html", "text" or "latex"."""

    def _repr_html_(self) -> str | None:
        return Displayed.rendered(self, "html")
