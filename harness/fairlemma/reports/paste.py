"""A counterexample to paste elsewhere, as a pytest test."""

from __future__ import annotations

import pprint
import re
import textwrap
from dataclasses import replace

from fairlemma.files.store import FORMAT
from fairlemma.reports import wording
from fairlemma.reports.console import terminal
from fairlemma.results import Counterexample, PaperRun, TargetRun


def pytest_module(found: Counterexample) -> str:
    """A test that holds all its data, and fails until the fault is fixed."""
    data = found.to_json()
    kept = {key: data[key] for key in ("claim", "status", "instance", "run")}
    if found.other:
        kept["other"] = data["other"]
    if found.run is None:
        kept["allocation"] = data["allocation"]
    arguments = ["counterexample"]
    if isinstance(found.run, TargetRun):
        keyword = "command" if found.run.adapter == "command" else "target"
        arguments.append(f"{keyword}={found.run.target!r}")
        arguments += [f"call={found.run.call!r}"] if found.run.call else []
    if isinstance(found.run, PaperRun) and found.run.paper:
        arguments.append(f"paper={found.run.paper!r}")
    if own := wording.own_claims(found):
        arguments.append(f"claim={own if own[1:] else own[0]!r}")
    story = terminal.plain(terminal.counterexample(replace(found, clues=None, file=None))).split(
        "\n"
    )
    literal = pprint.pformat({"format": FORMAT, **kept}, width=76, compact=True, sort_dicts=False)
    return "\n".join(
        [
            "import fairlemma",
            "",
            "",
            f"def test_{re.sub('[^a-z0-9]+', '_', found.claim.lower())}():",
            *(f"    # {line}".rstrip() for line in story),
            "    counterexample = " + textwrap.indent(literal, " " * 21).lstrip(),
            f"    report = fairlemma.replay({', '.join(arguments)})",
            "    assert report.ok, str(report)",
            "",
        ]
    )
