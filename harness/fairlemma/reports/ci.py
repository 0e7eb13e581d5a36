"""For continuous integration: JUnit XML, a summary in Markdown, and GitHub's annotations."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from fairlemma.reports import wording, worst
from fairlemma.reports.console import terminal
from fairlemma.results import ClaimResult, Report, Status


def junit(report: Report) -> str:
    """One test case for each claim. A claim that would make the run exit 3 is an error."""
    suite = ElementTree.Element("testsuite", name=f"fairlemma {report.command}")
    for claim in report.claims:
        case = ElementTree.SubElement(
            suite,
            "testcase",
            name=wording.visible(claim.id),
            classname=wording.visible(claim.file or report.subject),
        )
        tag = _junit_tag(claim, report)
        found = claim.counterexample
        if tag:
            message = f"{wording.status(claim)}: {found.explanation if found else claim.reason}"
            outcome = ElementTree.SubElement(
                case, tag, type=claim.status, message=wording.visible(message)
            )
            outcome.text = _counterexamples(claim)
        evidence = f"{claim.status}: {claim.examples} examples, {claim.informative} informative"
        shown = (
            "" if tag else _counterexamples(claim) or wording.visible(wording.how_far_proved(claim))
        )
        ElementTree.SubElement(case, "system-out").text = f"{evidence}\n{shown}".strip()
    if report.exit_code == 3 and not suite.findall("testcase/error"):
        # No one claim is to blame, and a reader of this file alone must not take it for a pass.
        case = ElementTree.SubElement(
            suite, "testcase", name="the run", classname=wording.visible(report.subject)
        )
        message = wording.visible(" ".join(report.notes) or wording.summary(report))
        ElementTree.SubElement(case, "error", type="inconclusive", message=message)
    for attribute, tag in ("failures", "failure"), ("errors", "error"), ("skipped", "skipped"):
        suite.set(attribute, str(len(suite.findall(f"testcase/{tag}"))))
    suite.set("tests", str(len(suite.findall("testcase"))))
    suite.set("time", f"{report.seconds:.3f}")
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _junit_tag(claim: ClaimResult, report: Report) -> str | None:
    """The element that marks a test case, or None for a pass. A known failure is skipped."""
    if claim in report.failures:
        return "failure"
    ruled_out = claim.status is Status.NOT_APPLICABLE
    if claim in report.shortfalls or (
        ruled_out and report.exit_code == 3 and report.checked_nothing
    ):
        return "error"
    return None if claim.status.is_as_expected else "skipped"


def _counterexamples(claim: ClaimResult) -> str:
    """A claim's counterexamples and unconfirmed calls, in the terminal's form as plain text."""
    return "\n\n".join(
        terminal.plain(terminal.counterexample(found))
        for found in (*claim.counterexamples, *claim.unconfirmed)
    )


def is_on_github() -> bool:
    return os.environ.get("GITHUB_ACTIONS") == "true"


def github_errors(failures: Iterable[ClaimResult]) -> list[str]:
    """Commands to GitHub Actions, each of which marks a failure on the user's line."""
    commands = []
    for found in (failure for claim in failures for failure in claim.counterexamples):
        about = {"title": wording.headline(found)}
        if line := found.clues and found.clues.best_line:
            # GitHub counts a path from the top of the repository, wherever the job runs.
            file, top = Path(line.file).resolve(), Path(os.environ.get("GITHUB_WORKSPACE", "."))
            if file.is_file() and file.is_relative_to(top.resolve()):
                name = file.relative_to(top.resolve()).as_posix()
                about = {"file": name, "line": str(line.number), **about}
        properties = ",".join(f"{key}={_escaped(text, ':,')}" for key, text in about.items())
        message = terminal.plain(terminal.counterexample(found))
        commands.append(f"::error {properties}::{_escaped(inert(message))}")
    return commands


def _escaped(text: str, more: str = "") -> str:
    """Text for a command to GitHub Actions, with %, line breaks and ``more`` percent-encoded."""
    visible = wording.visible(text, keep="\n").replace("##[", "## [")
    return re.sub(f"[%\r\n{more}]", lambda match: f"%{ord(match[0]):02X}", visible)


def inert(text: str) -> str:
    """Text for a job's log, in which nothing that a user wrote is a command to GitHub Actions.

    The runner takes "::" at the start of a line, and "##[" anywhere, for the start of a command.
    """
    return re.sub(r"(?m)^(\s*)::", r"\1: :", text).replace("##[", "## [")


def markdown(report: Report) -> str:
    """Failures first, then the table, then the expected refutations folded away."""
    verdict = {0: "passed", 1: "failed"}.get(report.exit_code, "is inconclusive")
    verdict = f" {verdict}" if report.is_gate or report.failures else ""
    lines = [f"## fairlemma {report.command}{verdict}: {_text(report.subject)}", ""]
    lines += [_text(" ".join(filter(None, [wording.sizes(report), wording.summary(report)]))), ""]
    lines += [line for note in report.notes for line in (f"> {_text(note)}", "")]
    if report.results:
        header = worst.header(report)
        rows = header, ["--:"] * len(header), *worst.rows(report)
        lines += [*(f"| {' | '.join(row)} |" for row in rows), "", _text(worst.caption(report)), ""]
    for result in report.imprecise:
        lines += [_text(" ".join([f"{worst.imprecise(result)}.", *result.found.notes])), ""]
    for claim in report.claims:
        if claim.status.is_failure or claim.unconfirmed:
            lines += [f"### {_text(claim.id)}: {wording.status(claim)}", "", _fenced(claim), ""]
    lines += ["| Claim | Status | Examples | Informative | Largest | Tightness | Note |"]
    lines += ["|---|---|--:|--:|--:|--:|---|"]
    for claim in report.claims:
        calm = claim.status.is_as_expected or claim.status is Status.NOT_APPLICABLE
        cells = (
            _text(claim.id),
            wording.status(claim) if calm else f"**{wording.status(claim)}**",
            f"{claim.examples:,}",
            f"{claim.informative:,}",
            wording.largest(claim),
            wording.tightness(claim.tightness),
            _text(claim.reason or wording.how_far_proved(claim)),
        )
        lines.append(f"| {' | '.join(cells)} |")
    for claim in report.claims:
        if claim.status is Status.REFUTED:
            summary = f"<details><summary>{html.escape(claim.id)} is refuted, as expected</summary>"
            lines += ["", summary, "", _fenced(claim), "", "</details>"]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    """Text with a backslash before each character that Markdown or GitHub could take for markup."""
    return re.sub(r"[\\`*_\[\]<>|&#~$!@]|:(?! )", r"\\\g<0>", wording.visible(text))


def _fenced(claim: ClaimResult) -> str:
    """A claim's counterexamples as a code block, with a fence that no backticks in it can close."""
    body = _counterexamples(claim)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", body))])
    return f"{fence}text\n{body}\n{fence}"
