"""Reports for a terminal. They read well at 80 columns, and colour only adds emphasis.

This module has the report of a search, and the pieces from which the other commands build theirs.
Each piece gives lines of rich's `Text`, and prints nothing. A report has up to three parts:

1. The heading, which says what sizes were covered.
2. A table of the claims, and the reasons why some did not pass.
3. The *findings*: a *panel* for each counterexample, the notes, and a sentence that sums up.

A panel shows the values with each bundle in brackets, explains the failure, and says how to
reproduce it. `fitting` shortens a report that is longer than a screen, but never its failures.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, groupby, zip_longest

from rich.cells import cell_len
from rich.text import Text

from fairlemma.reports import instances, wording
from fairlemma.results import ClaimResult, Counterexample, Report, Size, Status, covered_by_both
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import show_decimal
from fairlemma_spec.text import counted

WIDTH = 80
SCREEN = 34
"""The lines that a report may have, before it is shortened."""
_MOST_AGENTS = 12
"""The rows of values that a panel shows of a large instance."""
_NAME_WIDTH = 20
_GAP = 4
"""The spaces between two tables that stand side by side."""
_MOST_PROVED = 12
"""If more claims than this are proved for small sizes, they are counted and not named."""

_STYLES = {
    Status.HOLDS: "green",
    Status.PROVED: "green",
    Status.CONDITIONAL: "cyan",
    Status.REFUTED: "cyan",
    Status.VACUOUS: "yellow",
    Status.UNDECIDED: "yellow",
    Status.NOT_APPLICABLE: "dim",
}
BLANK = Text()


def plain(lines: Iterable[Text]) -> str:
    """The lines as one string, without their colours."""
    return "\n".join(line.plain for line in lines)


def style_of(status: Status) -> str:
    return _STYLES.get(status, "bold red")


def styled(status: Status, text: str) -> Text:
    return Text(wording.visible(text), style_of(status))


def paragraph(text: str, first: str = "", rest: str | None = None, style: str = "") -> list[Text]:
    """Wrapped text. It is never read as markup, so users' names stay as they are.

    ``first`` starts the first line, and ``rest`` each later one. By default the later lines are
    indented as far as the first.
    """
    lines = textwrap.wrap(
        wording.visible(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * cell_len(first) if rest is None else rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [Text(line, style) for line in lines or [first.rstrip()]]


def table(rows: Sequence[Sequence[str | Text]], align: str, gap: str = "  ") -> Iterator[Text]:
    """Aligned columns under a bold first row. ``align`` has an l or an r for each."""
    cells = [[c if isinstance(c, Text) else Text(wording.visible(c)) for c in row] for row in rows]
    widths = [max(cell.cell_len for cell in column) for column in zip(*cells)]
    for number, row in enumerate(cells):
        line = Text(style="" if number else "bold")
        for cell, width, side in zip(row, widths, align):
            padding = " " * (width - cell.cell_len)
            line.append_text(
                Text.assemble(*((cell, padding) if side == "l" else (padding, cell)), gap)
            )
        line.rstrip()
        yield line


def report(result: Report, *, verbose: bool = False) -> list[Text]:
    """The table of claims, what needs saying about them, and each counterexample.

    To fit a screen, refutations are cut short, and then the claims of one lemma share a line.
    """
    if result.seed is None:
        return [*claims(result.claims), *findings(result)]
    return fitting(
        result,
        lambda: _evidence(result.claims),
        lambda: _evidence([*_by_lemma(result.claims)]),
        verbose=verbose,
    )


def fitting(result: Report, *forms: Callable[[], Iterable[Text]], verbose: bool) -> list[Text]:
    """The first form of a report that fits a screen, or else the last. ``verbose`` gets the first.

    Each form makes the table of claims, and they go from the longest to the shortest. The first is
    tried with expected refutations in full, and then each with those cut short. Failures are left
    out of the measuring, so they may make the report longer than a screen.
    """
    calm = replace(result, claims=[c for c in result.claims if not c.status.is_failure])
    for form, briefly in (forms[0], False), *((form, True) for form in forms):
        head = [*heading(result), *form()]
        if verbose or len(head) + len([*findings(calm, briefly=briefly)]) <= SCREEN:
            break
    return [*head, *findings(result, briefly=briefly)]


def heading(result: Report) -> list[Text]:
    return [*paragraph(sizes, style="dim"), BLANK] if (sizes := wording.sizes(result)) else []


def lemma_of(claim: ClaimResult) -> str:
    """The part of a claim's id before the first dot, such as "u1" for "u1.progress"."""
    return claim.id.partition(".")[0]


def _by_lemma(results: Sequence[ClaimResult]) -> Iterator[ClaimResult]:
    """The claims, with those of one lemma that hold merged into one row.

    That row has the counts of the least exercised claim, the greatest tightness of any, and the
    sizes up to which all are proved. Refuted claims are left out, since `_refutations` lists them.
    """
    holding: dict[str, list[ClaimResult]] = {}
    for claim in results:
        if claim.status is Status.HOLDS:
            holding.setdefault(lemma_of(claim), []).append(claim)
    for claim in results:
        group = holding[lemma_of(claim)] if claim.status is Status.HOLDS else [claim]
        if claim is group[0] and claim.status is not Status.REFUTED:
            yield replace(
                min(group, key=lambda c: c.informative),
                id=f"{lemma_of(claim)} ({len(group)} claims)" if len(group) > 1 else claim.id,
                tightness=max(
                    (c.tightness for c in group if c.tightness is not None), default=None
                ),
                undecided=max(c.undecided for c in group),
                proved_up_to=reduce(covered_by_both, (c.proved_up_to for c in group)),
            )


def findings(result: Report, *, briefly: bool = False, summary: str = "") -> Iterator[Text]:
    """The end of a report: a panel for each counterexample, the notes, and the summary.

    With ``briefly``, claims that are refuted as expected get a sentence in place of a panel.
    ``summary`` replaces the usual last sentence.
    """
    cases = [
        case for claim in result.claims for case in (*claim.unconfirmed, *claim.counterexamples)
    ]
    if briefly:
        yield from _refutations(
            [claim for claim in result.claims if claim.status is Status.REFUTED]
        )
    # What is unexpected comes last, where the eye lands.
    for first, *others in _by_call(sorted(cases, key=lambda case: case.status.is_failure)):
        if not (briefly and first.status is Status.REFUTED):
            yield BLANK
            yield from counterexample(first, also=others)
    yield BLANK
    for note in result.notes:
        yield from paragraph(note, style="yellow")
    yield from paragraph(summary or wording.summary(result), style="bold")


def _by_call(found: Sequence[Counterexample]) -> list[list[Counterexample]]:
    """The counterexamples in groups, one for each panel.

    Claims that one call violates, at one step if it is a paper's, share a panel. Anything else
    stands alone: a crash, a comparison of two runs, or a second failure of the same claim.
    """
    panels: dict[object, list[Counterexample]] = {}
    for case in found:
        call = case.instance, repr((case.allocation, case.run and case.run.to_json(), case.step))
        is_shared = case.status is Status.VIOLATED and case.other is None
        panel = panels.setdefault(call if is_shared else id(case), [])
        if any(case.claim == other.claim for other in panel):
            panel = panels[id(case)] = []
        panel.append(case)
    return [*panels.values()]


def _refutations(refuted: Sequence[ClaimResult]) -> Iterator[Text]:
    """The refuted claims, each with the size of its counterexample.

    They are grouped by their *moral*, which is the last sentence of a claim's erratum.
    """
    by_moral: dict[str, list[str]] = {}
    for claim in refuted:
        size = Size.of(claim.counterexamples[0].instance).short
        by_moral.setdefault(claim.erratum.split(". ")[-1], []).append(f"{claim.id} ({size})")
    yield from ([BLANK] if refuted else [])
    for moral, names in by_moral.items():
        yield from paragraph(f"Refuted, as expected: {', '.join(names)}. {moral}", "", "  ", "cyan")


def replayed(result: Report, *, verbose: bool = False) -> Iterator[Text]:
    """The report of `replay`: one file's claims, or a line for each of many, and the findings."""
    if not any(claim.file for claim in result.claims):
        yield from claims(result.claims, witnesses=not result.failures)
        yield from findings(result)
        return
    rows = [(c.file or "", c.id, styled(c.status, wording.status(c))) for c in result.claims]
    yield from table([("file", "claim", "status"), *rows], "lll")
    by_file = (replace(c, id=c.file or "") for c in result.claims)
    yield from reasons(claim for claim in by_file if claim.status is not Status.VACUOUS)
    yield from findings(result, briefly=not verbose)


def _evidence(results: Sequence[ClaimResult]) -> Iterator[Text]:
    """The table of a search, with each claim's status and counts, and the remarks under it."""
    header = "claim", "status", "examples", "informative", "largest", "tightness"
    rows: list[Sequence[str | Text]] = [
        (
            claim.id,
            styled(claim.status, wording.status(claim)),
            f"{claim.examples:,}",
            f"{claim.informative:,}",
            wording.largest(claim),
            wording.tightness(claim.tightness),
        )
        for claim in results
        if claim.status is not Status.NOT_APPLICABLE
    ]
    lines = list(table([header, *rows], "llrrrr"))
    yield from lines if lines[0].cell_len <= WIDTH else table([header, *rows], "llrrrr", gap=" ")
    yield from _proved(results)
    yield from reasons(results)
    if limited := [claim for claim in results if claim.undecided and claim.status is Status.HOLDS]:
        most = max(limited, key=lambda claim: claim.undecided)
        count = f"{'up to ' if len(limited) > 1 else ''}{counted(most.undecided, 'example')}"
        yield from paragraph(
            f"Not counted, as a limit was reached: {count} for a claim.", style="dim"
        )


def _proved(results: Sequence[ClaimResult]) -> Iterator[Text]:
    """For claims that hold, the sizes up to which the search also followed every path."""
    by_extent: dict[str, list[str]] = {}
    for claim in results:
        if extent := wording.proved_up_to(claim):
            by_extent.setdefault(extent, []).append(claim.id)
    if (count := sum(map(len, by_extent.values()))) > _MOST_PROVED:
        text = f"{count} of these rows are also proved for small sizes, which --json gives."
        by_extent = {}
        yield from paragraph(text, style="green")
    elif by_extent:
        yield BLANK
    for extent, ids in by_extent.items():
        verb = "hold" if len(ids) > 1 else "holds"
        yield from paragraph(f"{', '.join(ids)} {verb}; {extent}.", "", "  ", "green")


def reasons(results: Iterable[ClaimResult]) -> Iterator[Text]:
    """Why claims did not pass, with the claims that share a reason together."""

    def cause(claim: ClaimResult) -> tuple[Status, str]:
        return claim.status, claim.reason or ""

    for (status, reason), group in groupby(
        sorted((c for c in results if c.reason), key=cause), cause
    ):
        yield BLANK
        yield from paragraph(
            f"{status}, because {reason.rstrip('.')}:", style=_STYLES.get(status, "")
        )
        yield from paragraph(", ".join(claim.id for claim in group), "  ")


def claims(results: Sequence[ClaimResult], *, witnesses: bool = False) -> Iterator[Text]:
    """The claims on one instance, with the reason for each that is undecided or does not apply.

    With ``witnesses``, each of the others is followed by its witness, if it has one.
    """
    rows: list[Sequence[str | Text]] = [("claim", "status", "tightness")]
    rows += [
        (c.id, styled(c.status, wording.status(c)), wording.tightness(c.tightness)) for c in results
    ]
    lines = table(rows, "llr")
    yield next(lines)
    for claim, line in zip(results, lines):
        yield line
        if claim.status in (Status.NOT_APPLICABLE, Status.UNDECIDED):
            yield from paragraph(claim.reason or "", "    ", style="dim")
        elif witnesses and claim.witness:
            yield from paragraph(claim.witness, "    ")


def counterexample(
    found: Counterexample, title: str = "", *, also: Sequence[Counterexample] = ()
) -> Iterator[Text]:
    """One panel. ``also`` are other claims that the same call violates.

    A ``title`` takes the place of the headline, and marks the instance of a worst ratio. That is
    shown with all its values, whereas a failure shows as many as fit.
    """
    style, cases = "bold" if title else style_of(found.status), [found, *also]
    yield from paragraph(title or wording.headline(found, also), style=style)
    yield BLANK
    yield from _in_full(found) if title else _matrices(found)
    for case in cases:
        yield BLANK
        yield from paragraph(f"{case.claim}: {case.explanation}" if also else case.explanation)
        # A worst instance on which the claim holds has no broken requirement to state.
        is_a_ratio = title and case.status is Status.HOLDS
        if not is_a_ratio and (requirement := wording.requirement(case)):
            yield from paragraph(requirement, rest="  ")
        for sentence in wording.extent(case) if also else ():
            yield from paragraph(sentence, rest="  ")
    yield from [BLANK] if also and found.step else []
    for label, text in wording.step_lines(found):
        yield from paragraph(text, f"  {label + ':':11}" if label.islower() else f"{label}: ")
    for sentence in () if also else wording.extent(found):
        yield from paragraph(sentence, rest="  ")
    for note in dict.fromkeys(note for case in cases for note in case.notes):
        first, *quoted = note.split("\n")
        yield from paragraph(first)
        yield from (Text("  " + wording.visible(line), "dim") for line in quoted)
    has_lines = (case for case in cases if case.clues and case.clues.lines)
    if clues := wording.clues(next(has_lines, found)):
        yield BLANK
    for heading, lines in clues:
        yield from paragraph(heading)
        # These are not wrapped, so that they can be pasted.
        yield from (Text("  " + wording.visible(line)) for line in lines)
    for command in filter(None, map(wording.reproduce, cases)):
        yield Text(f"Reproduce: {wording.visible(command)}")


def _clipped(name: str) -> str:
    return name if len(name) <= _NAME_WIDTH else name[: _NAME_WIDTH - 1] + "…"


def _matrices(found: Counterexample) -> Iterator[Text]:
    """The values, with each bundle in brackets. Two runs stand side by side if they fit."""
    sides = instances.sides(found)
    tables, notes = zip(*map(_matrix, sides))
    widths = [max(line.cell_len for line in lines) for lines in tables]
    if len(sides) == 2 and sum(widths) + _GAP <= WIDTH:
        for left, right in zip_longest(*tables, fillvalue=BLANK):
            line = Text.assemble(left, " " * (widths[0] + _GAP - left.cell_len), right)
            line.rstrip()
            yield line
    else:
        yield from chain(*tables)
    # Of the second run's notes, only those are shown that the first does not have.
    for side, lines in zip(sides, notes):
        for line in (note for note in lines if side is sides[0] or note not in notes[0]):
            yield from paragraph(
                line if side is sides[0] else f"{side.title}: {line}", "  ", "    "
            )
    if any(side.marked for side in sides):
        yield Text("  * marks the difference.", "dim")


def _in_full(found: Counterexample) -> Iterator[Text]:
    """Every value. Goods that do not fit the width go on in a further table below."""
    (side,), (n, m) = instances.sides(found), Size.of(found.instance)
    agents, start = [*range(n)], 0
    for stop in range(1, m + 1):
        wider = _values(side, agents, [*range(start, min(stop + 1, m))])
        if stop == m or max(line.cell_len for line in wider) > WIDTH:
            yield from _values(side, agents, [*range(start, stop)])
            start = stop
    for line in _remarks(side.found, agents, [*range(m)]):
        yield from paragraph(line, "  ", "    ")


def _remarks(found: Counterexample, agents: list[int], goods: list[int]) -> list[str]:
    """The lines under a table of values: what it omits, forms of valuations, loads and fields."""
    instance = found.instance
    labelled = [*instances.loads(found), *instances.fields(instance, agents, goods)]
    forms = ((a, instances.form(instance.valuations[a], instance.goods)) for a in agents)
    return [
        *filter(None, [wording.omitted(found, agents, goods)]),
        *(f"{instance.agents[agent]}: {form}" for agent, form in forms if form),
        *(f"{label}: {text}" for label, text in labelled),
    ]


def _matrix(side: instances.Side) -> tuple[list[Text], list[str]]:
    """One run's table, with as many goods as fit, and the remarks that go under it."""
    agents, ranked = wording.excerpt(side.found, _MOST_AGENTS, 30)
    agents.sort()
    # The goods are ranked by how much they matter to the failure, so the least are dropped first.
    for count in range(len(ranked), -1, -1):
        goods = sorted(ranked[:count])
        lines = list(_values(side, agents, goods))
        if count <= 1 or max(line.cell_len for line in lines) <= WIDTH:
            break
    notes = _remarks(side.found, agents, goods)
    title = [Text(wording.visible(f"  {side.title}:"))] if side.title else []
    return title + (lines if goods else [Text("  (no goods)")]), notes


def _values(side: instances.Side, agents: list[int], goods: list[int]) -> Iterator[Text]:
    """The table of these agents' values for these goods, with each agent's own in brackets."""
    instance, bundles = side.found.instance, side.found.allocation

    def cell(agent: int, good: int) -> Text:
        value = show_decimal(instance.valuations[agent].singles[good])
        star = "*" if (agent, good) in side.marked else ""
        if bundles and good in bundles[agent]:
            return Text(f"{star}[{value}]", "bold")
        return Text(f"{star}{value} ")

    rows: list[Sequence[str | Text]] = [["", *(f"{_clipped(instance.goods[g])} " for g in goods)]]
    rows += [[f"  {_clipped(instance.agents[a])}", *(cell(a, g) for g in goods)] for a in agents]
    return table(rows, "l" + "r" * len(goods))


def division(
    instance: Instance, bundles: Sequence[Sequence[int]], **columns: Sequence[str]
) -> Iterator[Text]:
    """Who gets what, by name, after some columns of figures for each agent."""
    # The dot holds the place of the goods, so that the table pads each line up to that column. It
    # is then replaced by the names, which may wrap.
    rows = [
        ["agent", *columns, "goods"],
        *([name, *cells, "·"] for name, *cells in zip(instance.agents, *columns.values())),
    ]
    lines = table(rows, "l" + "r" * len(columns) + "l")
    yield next(lines)
    for bundle, line in zip(bundles, lines):
        goods = ", ".join(instance.goods[good] for good in bundle) or "(nothing)"
        yield from paragraph(goods, line.plain.removesuffix("·"))
