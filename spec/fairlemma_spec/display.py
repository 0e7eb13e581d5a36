"""Showing an object in a notebook, by whatever the package on top has put here."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    __slots__ = ()
    as_html: ClassVar[Callable[[Any], str | None]] = staticmethod(lambda _: None)

    def _repr_html_(self) -> str | None:
        return Displayed.as_html(self)
