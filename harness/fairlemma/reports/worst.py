"""Worst ratios in words, and as a plot."""

from __future__ import annotations

import math
from typing import Any

from fairlemma.problem.edits import is_matrix
from fairlemma.reports import instances, wording
from fairlemma.reports.instances import Kinds
from fairlemma.results import Report
from fairlemma.results.worst import Worst
from fairlemma_spec.notions.bins import nouns
from fairlemma_spec.numbers import show_decimal
from fairlemma_spec.text import braced, counted, together

_MANY_GOODS = 8
"""With fewer goods than this, copies of a good are not worth grouping."""
_WIDTH, _HEIGHT, _LEFT, _EDGE = 520, 260, 60, 36
"""In pixels: the size of the plot, and the margins for its axes on the left and below."""


def header(report: Report) -> tuple[str, ...]:
    """The headings of the table that `rows` fills."""
    agent, good = nouns(report.results[0].found.bins)
    return f"{agent}s", f"{good}s", "worst found", "decimal", "", "found by"


def written(one: Worst) -> str:
    return one.exact.written().replace("inf", "unbounded")


def rows(report: Report) -> list[tuple[str, ...]]:
    return [
        (
            str(result.agents),
            str(result.instance.n_goods),
            written(result),
            "" if math.isinf(result.ratio) else f"{float(result.ratio):.6f}",
            ("attained" if result.attained else "approached")
            + (f", {result.extent}" if result.extent else ""),
            result.found_by,
        )
        for result in report.results
    ]


def caption(report: Report) -> str:
    standing = "Each is exact, and is the worst found: nothing proves that no instance is worse."
    if any(result.proved for result in report.results):
        standing = "Each is exact. Where it is proved, no instance of that size or less is worse."
    return f"The ratio is {report.meaning}. {standing}"


def conjecture(report: Report) -> str | None:
    if report.conjecture is None:
        return None
    formula, counts = report.conjecture
    sentence = f"Conjecture: {formula}. It fits n = {', '.join(map(str, counts))} exactly."
    if others := [str(result.agents) for result in report.results if result.agents not in counts]:
        sentence += f" For n = {', '.join(others)}, no instance that bad was found."
    return sentence


def imprecise(one: Worst) -> str:
    """The heading of an instance that is among a report's ``imprecise`` ones."""
    return f"Not counted, as it comes from overflow or rounding. {title(one)}"


def title(one: Worst) -> str:
    """The heading of one result: the number of agents, the ratio, and how a limit is approached."""
    near = (
        "this instance passes a million" if math.isinf(one.ratio) else "this is within a millionth"
    )
    how = "" if one.attained else " as ε falls to 0" if one.limit else f" in the limit; {near}"
    return f"{counted(one.agents, nouns(one.found.bins)[0])}: {written(one)}{how}"


def kinds(one: Worst) -> Kinds | None:
    """The instance as a table in which copies share a column, or None if a plain one will do.

    Such a table is for additive values that depend on ε, or that have many copies of few goods.
    """
    if not is_matrix(one.instance):
        return None
    table = Kinds.of(one.found, one.limit.line if one.limit else None)
    has_many_copies = one.instance.n_goods >= max(_MANY_GOODS, 2 * len(table.goods))
    return table if one.limit or has_many_copies else None


def story(one: Worst) -> list[str]:
    """The sentences that go with a table of kinds: the allocation, and the arithmetic."""
    found, limit = instances.sides(one.found)[0].found, one.limit
    lines = []
    # The explanation of a price names its two allocations itself.
    if found.allocation is not None and (found.claim != "price" or (limit and not limit.is_exact)):
        which = "best fair allocation" if found.claim == "price" else "allocation"
        lines.append(f"The {which} is {wording.listed(found.instance, found.allocation)}.")
    if not limit:
        return [*lines, found.explanation, *filter(None, [partition(one)])]
    # The explanation speaks of agents and values, which code for bins does not.
    lines += [limit.explanation] if limit.explanation and not found.bins else []
    ratio = f"For {limit.range} the ratio is {limit.ratio.in_terms_of('ε')}."
    if limit.is_exact:
        return [*lines, ratio]
    return [*lines, f"{ratio} That was tested at some values of ε, and not on the whole range."]


def family(one: Worst) -> str | None:
    """The conjecture on how the ratio goes on with more copies of some goods, if there is one."""
    if not (growth := one.family):
        return None
    instance = instances.sides(one.found)[0].found.instance
    goods = together([wording.span_of(kind, instance.goods) for kind in growth.kinds])
    fitted, confirmed = (together([*map(str, x)]) for x in (growth.fitted, growth.confirmed))
    end = "grows without bound" if growth.tends_to is None else f"tends to {growth.tends_to}"
    return (
        f"Conjecture: with k copies in place of {'each of ' if growth.kinds[1:] else ''}{goods}"
        f"{', and the totals made equal again' if growth.is_rescaled else ''}, the ratio is "
        f"{growth.ratio.in_terms_of('k')}, which {end}. That was fitted to k = {fitted}, and "
        f"confirmed at k = {confirmed}."
    )


def partition(one: Worst) -> str | None:
    """For a ratio to a share, the partition that shows the share, with the value of each part."""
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
    """The finite ratios against n, with the conjecture as a curve.

    The result holds what the page needs to draw it, in pixels with y going down. It is None if no
    ratio is finite.
    """
    shown = [result for result in report.results if not math.isinf(result.ratio)]
    if not shown:
        return None
    first, last = shown[0].agents - 0.4, shown[-1].agents + 0.4
    low, high = (pick(float(result.ratio) for result in shown) for pick in (min, max))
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
        "points": [(result, *place(result.agents, float(result.ratio))) for result in shown],
        "levels": [(f"{level:.3g}", place(first, level)[1]) for level in levels],
        "curve": " ".join(f"{x},{y}" for x, y in curve),
    }
