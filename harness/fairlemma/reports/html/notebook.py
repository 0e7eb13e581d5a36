"""Reports, counterexamples and instances as a notebook shows them."""

from __future__ import annotations

from html import escape
from typing import Any

from fairlemma.reports.html import render
from fairlemma.results import Counterexample, Report, Status
from fairlemma_spec.model.instance import Instance

_HEIGHT = 420
"""Until the page's script has measured it."""


def as_html(shown: Any) -> str:
    """A page in a frame of its own, so that neither its style nor the notebook's leaks."""
    if isinstance(shown, Instance):
        page = render(None, alone=Counterexample("", Status.HOLDS, shown, None, ""))
    elif isinstance(shown, Counterexample):
        page = render(None, alone=shown)
    elif isinstance(shown, Report):
        page = render(shown)
    else:
        page = render(shown.report, instance=shown.instance, bundles=shown.bundles)
    style = f"width:100%;height:{_HEIGHT}px;border:0"
    return f'<iframe title="fairlemma" style="{style}" srcdoc="{escape(page)}"></iframe>'
