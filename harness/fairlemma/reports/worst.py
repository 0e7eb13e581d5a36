"""Worst ratios in words, as a plot and as LaTeX."""

from __future__ import annotations

import math
from typing import Any

from fairlemma.reports import latex as tex
from fairlemma.results import Report
from fairlemma.results.worst import Worst
from fairlemma_spec.notions.bins import nouns
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.numbers import show_decimal
from fairlemma_spec.text import braced, counted

_WIDTH, _HEIGHT, _LEFT, _EDGE = 520, 260, 60, 36


def header(report: Report) -> tuple[str, ...]:
    agent, good = nouns(report.results[0].found.bins)
    return f"{agent}s", f"{good}s", "worst found", "decimal", "", "found by"


def written(one: Worst) -> str:
    return one.exact.written().replace("inf", "unbounded")


def rows(report: Report) -> list[tuple[str, ...]]:
    return [
        (
            str(one.agents),
            str(one.instance.n_goods),
            written(one),
            "" if math.isinf(one.ratio) else f"{float(one.ratio):.6f}",
            ("attained" if one.attained else "approached")
            + (f", {one.extent}" if one.extent else ""),
            one.found_by,
        )
        for one in report.results
    ]


def caption(report: Report) -> str:
    standing = "Each is exact, and is the worst found: nothing proves that no instance is worse."
    if any(one.proved for one in report.results):
        standing = "Each is exact. Where it is proved, no instance of that size or less is worse."
    return f"The ratio is {report.meaning}. {standing}"


def conjecture(report: Report) -> str | None:
    if report.conjecture is None:
        return None
    formula, counts = report.conjecture
    sentence = f"Conjecture: {formula}. It fits n = {', '.join(map(str, counts))} exactly."
    if others := [str(one.agents) for one in report.results if one.agents not in counts]:
        sentence += f" For n = {', '.join(others)}, no instance that bad was found."
    return sentence


def imprecise(one: Worst) -> str:
    return f"Not counted, as it comes from overflow or rounding. {title(one)}"


def title(one: Worst) -> str:
    near = (
        "this instance passes a million" if math.isinf(one.ratio) else "this is within a millionth"
    )
    how = "" if one.attained else f" in the limit; {near}"
    return f"{counted(one.agents, nouns(one.found.bins)[0])}: {written(one)}{how}"


def partition(one: Worst) -> str | None:
    if not one.partition:
        return None
    bins, agent = one.found.bins, one.found.agents[0]
    instance = bins.instance(one.instance) if bins else one.instance
    parts = (
        f"{braced(part, instance.goods)} = {show_decimal(instance.value(agent, part))}"
        for part in one.partition
    )
    which = "best packing" if bins else f"partition that shows {instance.agents[agent]}'s share"
    return f"The {which}: {'; '.join(parts)}."


def plot(report: Report) -> dict[str, Any] | None:
    """The finite ratios against n, with the conjecture as a curve."""
    shown = [one for one in report.results if not math.isinf(one.ratio)]
    if not shown:
        return None
    first, last = shown[0].agents - 0.4, shown[-1].agents + 0.4
    low, high = (pick(float(one.ratio) for one in shown) for pick in (min, max))
    room = (high - low) * 0.15 or 0.05
    low, high = max(low - room, 0), high + room

    def place(n: float, ratio: float) -> tuple[int, int]:
        x = _LEFT + (n - first) / (last - first) * (_WIDTH - _LEFT - 8)
        return round(x), round(8 + (high - ratio) / (high - low) * (_HEIGHT - _EDGE - 8))

    curve = []
    if report.conjecture:
        formula, (start, *_, stop) = report.conjecture
        heights = ((n, formula.at(n)) for n in (start + (stop - start) * k / 60 for k in range(61)))
        curve = [place(n, ratio) for n, ratio in heights if ratio is not None]
    levels = [low + (high - low) * k / 4 for k in range(5)]
    return {
        "width": _WIDTH,
        "height": _HEIGHT,
        "left": _LEFT,
        "floor": _HEIGHT - _EDGE,
        "points": [(one, *place(one.agents, float(one.ratio))) for one in shown],
        "levels": [(f"{level:.3g}", place(first, level)[1]) for level in levels],
        "curve": " ".join(f"{x},{y}" for x, y in curve),
    }


def _in_maths(ratio: Ratio) -> str:
    if ratio.reduced is None:
        return r"\infty"
    number, index = ratio.reduced
    if index > 2:
        return f"({number})^{{1/{index}}}"
    top, _, bottom = ratio.written(r"{factor}\sqrt{{{radicand}}}").partition("/")
    return rf"\frac{{{top}}}{{{bottom}}}" if bottom else top


def latex(report: Report) -> str:
    body = [
        f"    {n} & {m} & ${_in_maths(one.exact)}$ & {decimal} & {how} & {source} ".replace(
            "×", r"$\times$"
        )
        + r"\\[3pt]"
        for one, (n, m, _, decimal, how, source) in zip(report.results, rows(report))
    ]
    head = r"    $n$ & $m$ & worst found & decimal & & found by \\"
    grid = [r"  \begin{tabular}{rrcrll}", head, r"    \hline\noalign{\vskip3pt}", *body]
    words = [f"{report.claim} for {report.subject}.", caption(report), conjecture(report)]
    words += [f"{imprecise(one)}." for one in report.imprecise]
    tables = [tex.captioned([*grid, r"  \end{tabular}"], " ".join(filter(None, words)))]
    tables += [tex.latex_table(one.found, title(one), partition(one)) for one in report.results]
    return "\n".join(tables)
