"""A cache that is bounded by the size of what it holds, and not only by the number of entries."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

from fairlemma_spec.numbers import Number
from fairlemma_spec.oracles.shares.covering import Items

T = TypeVar("T")

_MOST_ITEMS = 2_000_000


class Recent(Generic[T]):
    """Remembers the latest answers of a function of items. Past so many items it starts afresh."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function, self._items = function, 0
        self._cached = lru_cache(maxsize=512)(self._answer)

    def __call__(self, items: Items, *more: Number) -> T:
        return self._cached(items, *more)

    def _answer(self, items: Items, *more: Number) -> T:
        if self._items + len(items) > _MOST_ITEMS:
            self.cache_clear()
        self._items += len(items)
        return self._function(items, *more)

    def cache_clear(self) -> None:
        self._cached.cache_clear()
        self._items = 0
