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
from fairlemma_spec.text import braced, counted

_MANY_GOODS = 8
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
    how = "" if one.attained else " as ε falls to 0" if one.limit else f" in the limit; {near}"
    return f"{counted(one.agents, nouns(one.found.bins)[0])}: {written(one)}{how}"


def kinds(one: Worst) -> Kinds | None:
    """The instance by its kinds, if it has an ε, or would be long without that."""
    if not is_matrix(one.instance):
        return None
    found = Kinds.of(one.found, one.limit.line if one.limit else None)
    has_many_copies = one.instance.n_goods >= max(_MANY_GOODS, 2 * len(found.goods))
    return found if one.limit or has_many_copies else None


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
    if not (found := one.family):
        return None
    instance = instances.sides(one.found)[0].found.instance
    some = wording.together([wording.span_of(kind, instance.goods) for kind in found.kinds])
    fitted, confirmed = (wording.together([*map(str, x)]) for x in (found.fitted, found.confirmed))
    end = "grows without bound" if found.tends_to is None else f"tends to {found.tends_to}"
    return (
        f"Conjecture: with k copies in place of {'each of ' if found.kinds[1:] else ''}{some}"
        f"{', and the totals made equal again' if found.is_rescaled else ''}, the ratio is "
        f"{found.ratio.in_terms_of('k')}, which {end}. That was fitted to k = {fitted}, and "
        f"confirmed at k = {confirmed}."
    )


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
