"""The papers that are known by name, and what the built-in one lends to other commands.

This is the engine's one way to the built-in paper. Each part of it is imported only when needed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fairlemma_spec.contracts.claim import Claim

DEFAULT = "price-of-fairness"

ENTRY_POINTS = "fairlemma.papers"
"""The group of entry points under which an installed package may name a paper."""

QUICK_EF1 = "ef1-abs"
"""An algorithm of the default paper that gives `price` a fair allocation to start from."""


def module_of(name: str) -> str | None:
    """The module of the paper with this name, if one is built in or installed."""
    if name == DEFAULT:
        return "fairlemma.price_of_fairness.manifest"
    from importlib import metadata

    return next(
        (entry.module for entry in metadata.entry_points(group=ENTRY_POINTS, name=name)), None
    )


def welfare_bounds() -> Sequence[Claim]:
    """Claims of the default paper that can be made of any allocation."""
    from fairlemma_spec.price_of_fairness.bounds import WELFARE_BOUNDS

    return WELFARE_BOUNDS


def families() -> Mapping[str, Mapping[str, Callable[..., Any]]]:
    """By class of valuations, the default paper's planted families.

    They serve every search, and the first of each class has OPT near the sum of the totals.
    """
    from fairlemma.price_of_fairness.families import BY_CLASS

    return BY_CLASS


def _epsilon(value: object) -> object:
    from fairlemma_spec.inputs import share_below_one

    return share_below_one(value, "epsilon")


PARAMETERS: Mapping[str, Callable[[object], object]] = {"epsilon": _epsilon}
"""The default paper's parameters, each with the function that reads a user's value. Each has a flag
and a keyword of its own, which any paper accepts. In a stored run of the default paper it has a key
of its own too, which is 0 if left out."""

VARIABLES = {"line": "order", "reference": "allocation", "knife": "cut"}
"""What the default paper's variables hold. The same names mean the same in any paper."""
