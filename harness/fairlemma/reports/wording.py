"""The sentences and excerpts that every form of a report shares.

They are plain text, which each form escapes in its own way. A function that has nothing to say
gives None, or an empty string or list.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import groupby
from typing import Any

from fairlemma import registry
from fairlemma.loading import command_of
from fairlemma.results import (
    ALWAYS,
    IMPLIED,
    ClaimResult,
    Counterexample,
    PaperRun,
    QuestionRun,
    Report,
    Size,
    SourceLine,
    Status,
    TargetRun,
    is_habit,
)
from fairlemma.results.scope import listed_sizes
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import CHORES_DONE, is_users_claim
from fairlemma_spec.notions.bins import nouns
from fairlemma_spec.notions.envy import UNJUDGED
from fairlemma_spec.notions.existence import IF_EXISTS
from fairlemma_spec.numbers import Number, show
from fairlemma_spec.numbers import show_decimal as number
from fairlemma_spec.text import braced, counted, name_at, shortened, together


def visible(text: str, keep: str = "") -> str:
    """Text in which control characters are spelt out, so that a name cannot move the cursor."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _is_control(c) and c not in keep else c for c in text)


def _is_control(character: str) -> bool:
    """Whether it is a control, a line separator or no character, or turns the text's direction."""
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Cn", "Zl", "Zp")


def rough(value: Number) -> str:
    """An exact number, or about that number where it is a fraction too long to read."""
    text = number(value)
    if value.denominator == 1 or len(text) <= 15:
        return text
    return f"≈{Decimal(value.numerator) / Decimal(value.denominator):.6g}"


def tightness(value: float | None) -> str:
    if value is None:
        return ""
    # Rounding must not show equality, or a violation, where there is none.
    shown = min(value, 0.999) if value < 1 else max(value, 1.001) if value > 1 else 1
    return f"{shown:.3f}" if shown < 1000 else f"{shown:.1e}"


def best_alpha(claim: ClaimResult) -> str:
    """The best α with which a claim holds, rounded if it is long. It is empty if none is known."""
    if (alpha := claim.best_alpha) is None:
        return ""
    if isinstance(alpha, float):
        return f"≈{alpha:.4g}"
    return text if len(text := show(alpha)) <= 15 else rough(alpha)


def span_of(places: Sequence[int], names: Sequence[str]) -> str:
    """Some agents or goods, with each run of three or more numbered ones given by its ends.

    >>> span_of([0, 1, 2, 4, 5], ["g0", "g1", "g2", "g3", "g4", "g5"])
    'g0–g2, g4, g5'
    """
    parts = []
    # Along a run of consecutive places, a place less its position in the list stays the same.
    for _, pairs in groupby(enumerate(sorted(places)), lambda pair: pair[1] - pair[0]):
        run = [names[place] for _, place in pairs]
        is_numbered = all(re.fullmatch(r"(a|g|#|bin )\d+", name) for name in run)
        parts += [f"{run[0]}–{run[-1]}"] if run[2:] and is_numbered else run
    return ", ".join(parts)


def listed(instance: Instance, bundles: Iterable[Iterable[int]]) -> str:
    """An allocation on one line, such as "a0 {g0–g2}, a1 {g3}"."""
    pairs = zip(instance.agents, bundles)
    return ", ".join(f"{name} {{{span_of([*held], instance.goods)}}}" for name, held in pairs)


def headline(found: Counterexample, also: Sequence[Counterexample] = ()) -> str:
    """The first line of a counterexample: what fails, for whom, and from what size it was shrunk.

    ``also`` are other claims that the same call violates.
    """
    who = found.run.name if found.run else "the allocation"
    sentence = {
        Status.REFUTED: f"{found.claim} is refuted by {who}, as expected",
        Status.CRASHED: f"{who} crashes",
        Status.TIMEOUT: f"{who} does not return in time",
        Status.HOLDS: f"{found.claim} holds for {who}",
        Status.UNDECIDED: f"{found.claim} is undecided{f' for {who}' if found.run else ''}",
    }.get(found.status, f"{found.claim} is violated by {who}")
    if also:
        sentence = f"{together([other.claim for other in (found, *also)])} are violated by {who}"
    if isinstance(run := found.run, QuestionRun):
        sentence = f"No allocation meets {together(run.claims)}"
        if run.given:
            sentence = f"Meeting {together(run.given)} does not imply {together(run.claims)}"
    if found.shrink is None:
        return sentence
    origin = Size(found.shrink.agents, found.shrink.goods)
    how = "found with" if origin == Size.of(found.instance) else "shrunk from"
    cut = "" if found.shrink.complete else "; shrinking was cut short"
    return f"{sentence} ({how} {origin.in_words(found.bins)}{cut})"


def requirement(found: Counterexample) -> str | None:
    """The claim, and its inequality with both sides filled in."""
    if not found.statement:
        return None
    numbers = f" Here that needs {found.inequality}." if found.inequality else ""
    return f"Claim: {found.statement}{numbers}"


def extent(found: Counterexample) -> list[str]:
    """What is known of the other instances: which of them fail, and whether smaller ones do."""
    size, least, sentences = Size.of(found.instance), found.smallest_from, []
    if found.cause is not None:
        where = f" in which {', and '.join(found.cause)}" if found.cause else ""
        sentences.append(f"Cause: it fails on every {size.short} instance{where}.")
    if least:
        span = f"up to {size.short}" if sum(least) <= 2 else f"from {least.short} to {size.short}"
        agent, good = nouns(found.bins)
        sentences.append(f"Proved {span}: no instance with fewer {agent}s or fewer {good}s fails.")
    elif found.shrink and found.shrink.complete:
        sentences.append("This is the smallest found.")
    return sentences


def code_named(found: Counterexample) -> list[str]:
    """The options by which a user agrees to run the code that a counterexample is about."""
    run = found.run
    if isinstance(run, PaperRun):
        return ["--paper", run.paper] if run.paper else []
    words = []
    if isinstance(run, TargetRun):
        words = ["--command" if run.is_command else "--target", run.target]
        words += ["--call", run.call] if run.call else []
    return words + [word for claim in own_claims(found) for word in ("--claim", claim)]


def own_claims(found: Counterexample) -> list[str]:
    """The user's own claims that it takes to judge a counterexample."""
    if isinstance(found.run, PaperRun):
        return []
    if isinstance(found.run, QuestionRun):
        return [*filter(is_users_claim, (*found.run.given, *found.run.claims))]
    # To judge an answer of None takes the claims that it says no allocation meets.
    about = found.run and found.claim == IF_EXISTS and found.run.if_exists
    return [id for id in about or [found.claim] if is_users_claim(id)]


def reproduce(found: Counterexample) -> str | None:
    """The command that runs a stored counterexample again."""
    if found.file is None:
        return None
    file = f"./{found.file}" if found.file.startswith("-") else found.file
    return command_of(["fairlemma", "replay", file, *code_named(found)])


def status(claim: ClaimResult) -> str:
    return f"{claim.status} (known)" if claim.known else claim.status


def how_far_proved(claim: ClaimResult) -> str:
    """For a claim that is proved or conditional: how far, and on what."""
    scope, condition = claim.scope, claim.condition
    if not scope:
        return f"It holds; {extent}" if (extent := proved_up_to(claim)) else ""
    return f"Conditional for {scope}, on {condition}" if condition else f"Proved for {scope}"


def proved_up_to(claim: ClaimResult) -> str:
    """For a claim that holds in a search: how far the search followed every path."""
    sizes = listed_sizes(claim.proved_up_to)
    return sizes and f"proved up to {sizes} for additive values"


def largest(claim: ClaimResult) -> str:
    return claim.largest.short if claim.largest else ""


def sizes(report: Report) -> str | None:
    """The sizes that a run covered, which are the first line of its report.

    They are spelt out because one number in an option means "exactly" or "up to", by the command.
    """

    def in_words(span: tuple[int, int], noun: str) -> str:
        low, high = span
        start = "exactly" if low == high else "up to" if low == 1 else f"{low} to"
        return f"{start} {counted(high, noun)}"

    if not report.sizes:
        return None
    return f"Sizes: {' and '.join(map(in_words, report.sizes, ('agent', 'item')))}."


def clues(found: Counterexample) -> list[tuple[str, list[str]]]:
    """What leads to the faulty line, as headings with lines that are quoted under them."""

    def quoted(lines: Sequence[SourceLine]) -> list[str]:
        places = [f"{line.file}:{line.number}" for line in lines]
        width = max(map(len, places), default=0)
        return [f"{place:{width}}  {line.text}".rstrip() for place, line in zip(places, lines)]

    if not (known := found.clues):
        return []
    parts = [
        ("The call:", [*known.call]),
        ("It returned:", [*filter(None, [known.returned])]),
        ("It printed:", [f"| {line}" for line in known.printed]),
        ("It crashed here, with the latest call last:", quoted(known.frames)),
    ]
    if runs := known.runs:
        these = "these lines" if known.lines[1:] else "this line"
        failing = (
            "The failing run takes"
            if runs.failing == 1
            else f"All {runs.failing} failing runs take"
        )
        passing = f"{runs.passing_with_the_lines or 'none'} of {runs.passing} passing runs"
        parts.append((f"{failing} {these}, and {passing}:", quoted(known.lines)))
    parts = [part for part in parts if part[1]]
    if (start := known.definition) and not (known.frames or known.lines):
        parts.append((f"{start.function} begins at {start.file}:{start.number}.", []))
    return parts


def _counts(claims: Iterable[ClaimResult]) -> str:
    """How many claims have each status, such as "3 hold, 1 violated"."""
    return ", ".join(
        f"{count} {'hold' if name == Status.HOLDS and count > 1 else name}"
        for name, count in Counter(map(status, claims)).items()
    )


def contracts(report: Report) -> str:
    """The one line in which `allocate` says how the algorithm's contracts fared."""
    checked = [claim for claim in report.claims if claim.status is not Status.NOT_APPLICABLE]
    if not checked:
        return "No contract applies to this instance."
    return f"Contracts: {_counts(checked)}. --verbose lists them."


def summary(report: Report) -> str:
    """A report in a few sentences: the count of each status, what was not judged, and the time."""
    parts = _counts(report.claims)
    # A ratio is no verdict, so the reader must see which claims these are.
    named = f" ({', '.join(claim.id for claim in report.claims)})" if report.claim else ""
    sentences = (
        [f"{counted(len(report.claims), 'claim')}{named}: {parts}."] if report.claims else []
    )
    if report.checked_nothing and not report.failures:
        sentences.append("Nothing that was asked for could be checked.")
    elif report.unjudged:
        names = together([claim.id for claim in report.unjudged])
        sentences.append(f"Asked for, but never judged: {names}.")
    elif report.command == "check" and all(claim.id in ALWAYS + IMPLIED for claim in report.claims):
        sentences.append("No fairness claim was asked for; --claim names some.")
    may_leave_chores = all(claim.id != CHORES_DONE.id for claim in report.claims)
    if may_leave_chores and any(
        claim.examples and UNJUDGED in claim.statement for claim in report.claims
    ):
        sentences.append(UNJUDGED)
    if report.reach:
        sizes = [size for size in report.reach if size.agents > 1] or report.reach
        # At most four sizes are shown, spread evenly from the first to the last.
        shown = dict.fromkeys(sizes[k * (len(sizes) - 1) // 3].short for k in range(4))
        sentences.append(
            f"Reach: judged up to {', '.join(shown)}; larger instances are too slow, and were not."
        )
    if report.seed is not None:
        examples = counted(report.examples, "example")
        sentences.append(f"{examples} in {report.seconds:.1f} s, seed {report.seed}.")
    return " ".join(sentences)


def excerpt(
    found: Counterexample, most_agents: int, most_goods: int
) -> tuple[list[int], list[int]]:
    """The agents and goods that matter most to a failure, most important first."""
    n, m = found.instance.n_agents, found.instance.n_goods
    agents = list(dict.fromkeys([*found.agents, *range(n)]))[:most_agents]
    # The agents are reversed so that, for envy, the envied bundle comes first.
    bundles = [found.allocation[agent] for agent in found.agents[::-1]] if found.allocation else []
    ranked = [*found.goods, *(good for bundle in bundles for good in bundle), *range(m)]
    return agents, [good for good in dict.fromkeys(ranked) if 0 <= good < m][:most_goods]


def omitted(found: Counterexample, agents: Sequence[int], goods: Sequence[int]) -> str | None:
    """A sentence on how much of the instance an `excerpt` shows, or None if it shows all of it."""
    (n, m), (agent, good) = Size.of(found.instance), nouns(found.bins)
    if (len(agents), len(goods)) == (n, m):
        return None
    return f"Shown: {len(agents)} of {n} {agent}s and {len(goods)} of {m} {good}s."


def variable(value: Any, kind: str | None, instance: Instance) -> str:
    """One of an algorithm's variables as text.

    ``kind`` says what its whole numbers stand for. With "agents", "goods" or "order" they are shown
    as names, however deep they lie in lists and dicts.
    """
    goods = dict.fromkeys(["goods", "order"], instance.goods)
    names = {"agents": instance.agents, **goods}.get(kind or "")
    if names and type(value) is int:
        return name_at(value, names)
    if isinstance(value, list):
        if names and all(type(part) is int for part in value):
            return braced(value, names)
        return "[" + shortened([variable(part, kind, instance) for part in value]) + "]"
    if isinstance(value, dict):
        pairs = [f"{key}: {variable(part, kind, instance)}" for key, part in value.items()]
        return "{" + shortened(pairs) + "}"
    return number(value) if type(value) is int else str(value)


def step_lines(found: Counterexample) -> list[tuple[str, str]]:
    """The step at which a contract broke, and the run's choices, as labelled lines.

    Variables that the step did not change are shown once, as "unchanged", and so are orders and
    other allocations. The bundles and all the rest are shown "before" and "after".
    """
    instance, step, lines = found.instance, found.step, []

    def bundles(held: Any) -> str:
        """The bundles by name. The witness's agents come first, since a long list is cut short."""
        order = [
            a for a in dict.fromkeys([*found.agents, *range(instance.n_agents)]) if a < len(held)
        ]
        return shortened(
            [f"{name_at(a, instance.agents)} {variable(held[a], 'goods', instance)}" for a in order]
        )

    if step:
        kinds, before = {**registry.VARIABLES, **step.names}, step.before or {}
        # A cut is only drawn, along its order.
        listed = [key for key in {**before, **step.after} if kinds.get(key) != "cut"]
        fixed = {
            key: step.after[key]
            for key in listed
            if key in step.after and key != "bundles"
            if kinds.get(key) in ("order", "allocation") or before.get(key, ()) == step.after[key]
        }
        lines.append(("Step", f"{step.name}. {step.description}"))
        for label, state in ("unchanged", fixed), ("before", before), ("after", step.after):
            parts = [bundles(state["bundles"])] if "bundles" in state else []
            for key, value in state.items():
                if key != "bundles" and key in listed and (key not in fixed or state is fixed):
                    if kinds.get(key) == "allocation" and isinstance(value, list):
                        parts.append(f"{key} = {bundles(value)}")
                    else:
                        parts.append(f"{key} = {variable(value, kinds.get(key), instance)}")
            lines += [(label, "; ".join(parts))] if parts else []
    if isinstance(run := found.run, PaperRun):
        given = (f"{k} = {v}" for k, v in run.parameters.items() if v or run.paper)
        chosen = dict.fromkeys(_choice(*pair) for pair in run.choices.items())
        for label, text in ("Parameters", "; ".join(given)), ("Choices", "; ".join(chosen)):
            lines += [(label, text)] if text else []
    return lines


def _choice(kind: str, entry: Sequence[Any]) -> str:
    """One entry of a `Script` in words, with the options counted from 1."""
    if is_habit(entry):
        return "not the defaults, but habits that the file holds"
    return f"{kind} takes option " + shortened([str(position + 1) for position in entry], ", then ")
