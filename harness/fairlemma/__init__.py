"""Executable contracts and adversarial fuzzing for the fair division of indivisible goods.

The names in ``__all__`` are the public interface. Each is imported on first use, so that the
command line and the allocators' child processes start quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fairlemma_spec.display import Displayed as _Displayed

if TYPE_CHECKING:
    from fairlemma.authoring import algorithm as algorithm
    from fairlemma.authoring import family as family
    from fairlemma.commands.allocate import allocate as allocate
    from fairlemma.commands.allocate import maximin_share as maximin_share
    from fairlemma.commands.allocate import read_instance as read_instance
    from fairlemma.commands.audit import audit as audit
    from fairlemma.commands.check import assert_holds as assert_holds
    from fairlemma.commands.check import check as check
    from fairlemma.commands.exists import exists as exists
    from fairlemma.commands.implies import implies as implies
    from fairlemma.commands.price import price as price
    from fairlemma.commands.price import worst_price as worst_price
    from fairlemma.commands.prove import prove as prove
    from fairlemma.commands.replay import replay as replay
    from fairlemma.commands.verify import verify as verify
    from fairlemma.commands.worst import worst as worst
    from fairlemma.guards.decorator import guarantees as guarantees
    from fairlemma.program.papers.paper import Outline as Outline
    from fairlemma.reports.violation import Violation as Violation
    from fairlemma.results import Report as Report
    from fairlemma_spec.authoring import HOLDS as HOLDS
    from fairlemma_spec.authoring import TRIVIAL as TRIVIAL
    from fairlemma_spec.authoring import Chooser as Chooser
    from fairlemma_spec.authoring import Verdict as Verdict
    from fairlemma_spec.authoring import at_least as at_least
    from fairlemma_spec.authoring import at_most as at_most
    from fairlemma_spec.authoring import claim as claim
    from fairlemma_spec.authoring import ensures as ensures
    from fairlemma_spec.authoring import every as every
    from fairlemma_spec.authoring import fails as fails
    from fairlemma_spec.authoring import greater as greater
    from fairlemma_spec.authoring import holds_if as holds_if
    from fairlemma_spec.authoring import requires as requires
    from fairlemma_spec.authoring import satisfies as satisfies
    from fairlemma_spec.authoring import sqrt as sqrt
    from fairlemma_spec.errors import InputError as InputError
    from fairlemma_spec.errors import WorkLimitError as WorkLimitError
    from fairlemma_spec.model.instance import Instance as Instance

_HOMES = {
    "fairlemma.authoring": ("algorithm", "family"),
    "fairlemma.commands.audit": ("audit",),
    "fairlemma.commands.allocate": ("allocate", "maximin_share", "read_instance"),
    "fairlemma.guards.decorator": ("guarantees",),
    "fairlemma.commands.worst": ("worst",),
    "fairlemma.commands.price": ("price", "worst_price"),
    "fairlemma.commands.exists": ("exists",),
    "fairlemma.commands.implies": ("implies",),
    "fairlemma.commands.replay": ("replay",),
    "fairlemma.commands.prove": ("prove",),
    "fairlemma.commands.check": ("assert_holds", "check"),
    "fairlemma.commands.verify": ("verify",),
    "fairlemma.reports.violation": ("Violation",),
    "fairlemma.results": ("Report",),
    "fairlemma.program.papers.paper": ("Outline",),
    "fairlemma_spec.authoring": (
        "HOLDS",
        "TRIVIAL",
        "Chooser",
        "Verdict",
        "at_least",
        "at_most",
        "claim",
        "declares",
        "ensures",
        "every",
        "fails",
        "greater",
        "holds_if",
        "requires",
        "satisfies",
        "sqrt",
    ),
    "fairlemma_spec.errors": ("InputError", "WorkLimitError"),
    "fairlemma_spec.model.instance": ("Instance",),
}
_MODULES = ("lower_bounds", "proofs", "strategies", "valuations")

__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def _rendered(shown: Any, form: str) -> str:
    if form == "html":
        from fairlemma.reports.html import for_a_notebook

        return for_a_notebook(shown)
    from fairlemma.reports import console, propositions
    from fairlemma.reports.console.terminal import plain

    return propositions.of_report(shown) if form == "latex" else plain(console.lines(shown))


_Displayed.rendered = staticmethod(_rendered)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"fairlemma.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'fairlemma' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
