"""The figures that go with one division, in the terminal and on the page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from fairlemma.reports import wording
from fairlemma.results import Report
from fairlemma_spec.numbers import Number, ratio


def columns(report: Report, values: Sequence[Number]) -> dict[str, list[str]]:
    """Each agent's value. An audit adds her maximin share, and the one as a share of the other."""
    found = {"value": [*map(wording.rough, values)]}
    if shares := [*map(_bounds, report.details.get("mms") or ())]:
        found["MMS"] = [_range([*map(wording.rough, share)]) for share in shares]
        found["of MMS"] = [*map(_percent, values, shares)]
    return found


def welfare(report: Report, values: Sequence[Number]) -> str:
    """The welfare. An audit sets it against the optimum."""
    text = f"Welfare: {wording.rough(sum(values))}"
    if not report.details.get("opt"):
        return text
    opt = _bounds(report.details["opt"])
    share = f" ({percent})" if (percent := _percent(sum(values), opt)) != "-" else ""
    return f"{text}, of an optimal {_range([*map(wording.rough, opt)])}{share}"


def _bounds(pair: Mapping[str, Any]) -> tuple[Fraction, Fraction]:
    return Fraction(pair["lower"]), Fraction(pair["upper"])


def _range(texts: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys(texts))


def _percent(value: Number, wholes: tuple[Fraction, Fraction]) -> str:
    """A share of something that is known to lie between two bounds. It is rounded down."""
    if wholes[0] * wholes[1] <= 0 or value * wholes[0] < 0:
        return "-"
    shares = sorted(ratio(value * 1000 // whole, 10) or 0 for whole in wholes)
    return _range([f"{share:.1f}%" if share < 10**6 else f"{share:.1e}%" for share in shares])
