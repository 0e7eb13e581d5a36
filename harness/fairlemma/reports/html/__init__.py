"""One self-contained page for any report. It needs no network, and users' text stays text.

`render` fills the template page.html, and puts page.css and stepper.js inside it. `figures` works
out what the template draws. Every value is escaped, and the page's content security policy lets
only that one script run, which it knows by its hash.
"""

from __future__ import annotations

import base64
import hashlib
from html import escape
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from fairlemma.reports import graphs, instances, wording, worst
from fairlemma.reports.html import figures
from fairlemma.results import Counterexample, Report, Status
from fairlemma_spec.model.instance import Instance

_FOLDER = Path(__file__).parent


def render(report: Report | None, *, alone: Counterexample | None = None) -> str:
    """The page for a report, or in its place for one counterexample ``alone``."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    script = (_FOLDER / "stepper.js").read_text(encoding="utf-8")
    claims = report.claims if report else ()
    cases = [case for claim in claims for case in (*claim.counterexamples, *claim.unconfirmed)]
    division = report and report.division
    return environment.get_template("page.html").render(
        report=report,
        alone=alone,
        wording=wording,
        worst=worst,
        figures=figures,
        graphs=graphs,
        instances=instances,
        found=sorted(cases, key=lambda case: not case.status.is_failure),
        division=division if division and division.bundles else None,
        steps=division and division.frames and figures.data(division.frames, division.instance),
        style=Markup((_FOLDER / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _shown(value: object) -> object:
    """Spell out control characters in each text that the template prints. Markup is left alone."""
    return wording.visible(value, keep="\n") if type(value) is str else value


_HEIGHT = 420
"""The height of a notebook's frame in pixels, until the page's script has measured the page."""


def for_a_notebook(shown: Any) -> str:
    """A page in a frame of its own, so that neither its style nor the notebook's leaks.

    ``shown`` is an instance, a counterexample, a report, or a division that carries its report.
    """
    if isinstance(shown, Instance):
        page = render(None, alone=Counterexample("", Status.HOLDS, shown, None, ""))
    elif isinstance(shown, Counterexample):
        page = render(None, alone=shown)
    else:
        page = render(shown if isinstance(shown, Report) else shown.report)
    style = f"width:100%;height:{_HEIGHT}px;border:0"
    return f'<iframe title="fairlemma" style="{style}" srcdoc="{escape(page)}"></iframe>'
