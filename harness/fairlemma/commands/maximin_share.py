"""The maximin share of a list of values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fairlemma_spec.errors import InputError, WorkLimitError
from fairlemma_spec.inputs import amounts, share_below_one, whole
from fairlemma_spec.numbers import Number, Unknown, has_negative, magnitude, show
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.oracles.shares.weighted import WeightedShare


@dataclass(frozen=True)
class MaximinShare:
    """The least part of ``partition`` is worth ``value``, and no partition beats ``upper``."""

    value: Number
    partition: list[list[int]]
    upper: Number

    @property
    def exact(self) -> bool:
        return self.value == self.upper


def maximin_share(
    values: Iterable[object], parts: int, *, epsilon: object = 0, strict: bool = True
) -> MaximinShare:
    """The most that the least of ``parts`` parts can be worth, or at least 1−ε of that.

    With chores, it may fall short by ε times its size. At the work limit it raises WorkLimitError,
    or with ``strict=False`` returns its bounds.

    >>> maximin_share([3, 3, 2, 2, 2], 2)
    MaximinShare(value=6, partition=[[0, 1], [2, 3, 4]], upper=6)
    """
    if whole(parts, "parts") < 1:
        raise InputError("parts must be at least 1")
    slack = share_below_one(epsilon, "epsilon")
    row = amounts(values, "values", signed=True)
    if has_negative(row):
        return _with_chores(WeightedShare.quick(row, [1] * int(parts)), slack, strict)
    share = Share.quick(row, int(parts)).within(slack)
    if strict and not share.is_exact and share.lower < (1 - slack) * share.upper:
        raise WorkLimitError(f"the maximin share {share.shortfall()}")
    # In a proof the share is an unknown, which no one partition certifies.
    partition: Any = None if isinstance(share.lower, Unknown) else share.partition
    return MaximinShare(share.lower, partition, share.upper)


def _with_chores(quick: WeightedShare, slack: Number, strict: bool) -> MaximinShare:
    def is_close(split: WeightedShare) -> bool:
        return split.upper - split.lower <= slack * magnitude(split.upper)

    share = quick if is_close(quick) else quick.best
    if strict and not is_close(share):
        raise WorkLimitError(
            f"the maximin share lies between {show(share.lower)} and {show(share.upper)}, and the "
            "work limit stops the search there"
        )
    return MaximinShare(share.lower, share.partition, share.upper)
