"""Columns and rows that are no goods and no agents: fields of the problem, and totals.

A column headed "Capacity" looks just like a good, and a row called "Seats" like an agent. In
`meanings`, each heading gets one of three answers. If it can mean only one field, its numbers
become that field of the instance. If it might be a field, or might be either of two, the file is
refused by that name. Any other heading is an ordinary agent or good. `--read-as HEADING=MEANING`
overrules all three.

Where a heading stands matters. Among the goods, "Capacity" has a number for each agent, and so is
the most that she may hold. Among the agents it has one for each good, and so counts its copies.

A total can be checked against the numbers, which `totals_to_leave_out` does. A row or column called
Total is left out if it is the sum of the others, but for rounding, and is refused if it is not.

A total counts as the sum if the difference can come from rounding the cells to the digits that are
shown. So three cells of 33.33, or of 33, may have a total of 100.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from fractions import Fraction

from fairlemma.files.reading.cells import Cell
from fairlemma.files.reading.headings import AGENT_WORD, GOOD_WORD, words_of
from fairlemma.files.reading.options import Meaning, ReadOptions
from fairlemma.files.reading.sources import Digits, Note
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.text import brief


class TablePlace(Enum):
    """Where a heading stands."""

    AMONG_GOODS = auto()
    AMONG_AGENTS = auto()
    BESIDE = auto()
    """Over a further column of a long table, or beside "valuations" in JSON."""


_POSSIBLE = {
    TablePlace.AMONG_GOODS: (Meaning.ENTITLEMENTS, Meaning.AGENT_CAPACITIES, Meaning.VALUES),
    TablePlace.AMONG_AGENTS: (Meaning.ITEM_CAPACITIES, Meaning.VALUES),
    TablePlace.BESIDE: (Meaning.ENTITLEMENTS, Meaning.AGENT_CAPACITIES, Meaning.ITEM_CAPACITIES),
}
"""What a heading can mean in each place."""

# These patterns match a heading in lower case, with AGENT and GOOD in place of words such as
# "reviewer" and "papers".
_CAPACITY = "capacity|capacities|kapazität|capacité|capacidad"
_AT_MOST = "(max|maximum|at most)( (number|no|num))?( of)?"
_CERTAIN = {
    Meaning.ENTITLEMENTS: re.compile(r"(AGENT )?entitlements?|AGENT weights?"),
    Meaning.AGENT_CAPACITIES: re.compile(
        rf"AGENT ({_CAPACITY})|{_AT_MOST} (GOOD|load)( per AGENT)?"
    ),
    Meaning.ITEM_CAPACITIES: re.compile(
        rf"GOOD ({_CAPACITY})|{_AT_MOST} AGENT( per GOOD)?"
        r"|(GOOD |(number|no|num) (of )?|available )?(copies|seats|quantity|quantities|qty|supply)"
        r"( available)?"
    ),
}
"""For each field, the headings that can mean nothing else."""
_EITHER_CAPACITY = re.compile(rf"(max |maximum )?({_CAPACITY})")
"""A capacity that does not say whose it is. Its place decides, by `_CAPACITY_AT`."""
_CAPACITY_AT = {
    TablePlace.AMONG_GOODS: Meaning.AGENT_CAPACITIES,
    TablePlace.AMONG_AGENTS: Meaning.ITEM_CAPACITIES,
}
_HOW_MANY = re.compile(r"(number|num|no(?= ))( (of )?(GOOD|AGENT))?")
_SIGNS = re.compile(
    r"%|how many.*|(available |open |free )?slots( available)?|max(imum|\.)? (?-i:[a-z]).*", re.I
)
"""Further doubtful headings, as they are typed. "Max enrolled" is one, and "Max Weber" is not."""
_TELLING_WORD = re.compile(r"\b(capacit|kapazit|capacid|entitle|quotas?\b|workload|copies\b)", re.I)
"""One such word makes any heading doubtful."""
_CONSTRAINT = (
    "weight|weighting|share|stake|budget|limit|load|cap|demand|priority|priorities|max|maximum"
    "|min|minimum|seats|quantity|quantities|qty|supply|stock|availability|available|count|unit"
    "|places|spots|spaces|vacancies|multiplicity|endowment|allowance|fte|bound|conflict"
    "|inventory|claim|enrollment|enrolment|gewicht|anteil|anzahl|plätze|poids|peso"
)
"""Words that may name a field, and so make a heading doubtful if it says nothing else."""
_DESCRIPTION = (
    "price|cost|size|category|categories|rank|ranking|seniority|hour|percent|percentage|amount"
)
"""These are no goods and no agents either, but to leave one out changes no fairness claim."""
_QUALIFIER = re.compile(
    "AGENT|GOOD|of|the|per|in|for|each|no|num|number|n|total|upper|lower|relative|estate"
    "|inheritance|ownership|fair|weekly|daily|week|day|credits?|reviews|wanted|needed|allowed"
    "|required|left|pct|kg|review|voting|bundle|work|teaching"
)
"""Words that are passed over in judging a heading, as are the last two of "Share of estate"."""
_FIRST_NAMES = "max", "min"
"""Among the agents, Max and Min are taken for people."""
_MAY_MATTER = re.compile(
    rf"capaci|kapazit|entitle|quota|copies|num|most|many|slots|%|^no\W|{_CONSTRAINT}|{_DESCRIPTION}"
)
"""A quick test, which spares most of a hundred thousand names the others."""

_TOTAL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale?|totaal|итого|合計|总计):?", re.I
)
_PERHAPS_TOTAL = re.compile(rf"\b({_TOTAL.pattern}|всего|сумма|suma|soma|somme|Σ)\b", re.I)
"""A name such as "Total points". It is a total if the numbers agree, and otherwise a name."""
_FLOAT_NOISE = Fraction(1, 10**12)
"""The share of a total by which it may be off because it was summed in floats."""


def meanings(
    headings: Sequence[str], place: TablePlace, options: ReadOptions
) -> dict[int, Meaning]:
    """By position, each heading that is a field or is to be left out. Raises for one in doubt."""
    told, settled = options.meanings, dict[int, Meaning]()
    # A survey repeats its question over each good, as in "Priority [boat]" and "Priority [car]".
    questions = Counter(map(_without_brackets, headings))
    for position, heading in enumerate(headings):
        meaning = told.get(heading.casefold())
        if meaning is None:
            question = _without_brackets(heading)
            if question == heading or questions[question] == 1 or _TELLING_WORD.search(question):
                meaning = _evident(heading, place, options)
        elif meaning not in (*_POSSIBLE[place], Meaning.NOTHING):
            raise InputError(
                f"{brief(heading)} cannot be read as {meaning} where it stands; "
                + _how_to_say(heading, place)
            )
        if meaning in (None, Meaning.VALUES):
            continue
        if meaning is not Meaning.NOTHING and meaning in settled.values():
            raise InputError(
                f"{brief(heading)} would give the {meaning} a second time; "
                + _how_to_say(heading, place)
            )
        settled[position] = meaning
    return settled


def _evident(heading: str, place: TablePlace, options: ReadOptions) -> Meaning | None:
    """The field that a heading names, or None for an ordinary name. Raises if it is in doubt."""
    if not may_be_a_field(heading, place):
        return None
    # One list of costs has no fields, since its agents are all alike.
    if not options.agents:
        phrase = " ".join(_general_words(heading))
        for meaning in _POSSIBLE[place]:
            if meaning in _CERTAIN and _CERTAIN[meaning].fullmatch(phrase):
                return meaning
        if _EITHER_CAPACITY.fullmatch(phrase) and place in _CAPACITY_AT:
            return _CAPACITY_AT[place]
    what = {TablePlace.AMONG_GOODS: "a good", TablePlace.AMONG_AGENTS: "an agent"}.get(
        place, "a remark"
    )
    raise InputError(
        f"{brief(heading)} may hold capacities, entitlements or the like, and not be {what}; "
        + _how_to_say(heading, place)
    )


def _without_brackets(heading: str) -> str:
    has_brackets = "(" in heading or "[" in heading
    return re.sub(r"\([^()]*\)|\[[^][]*\]", "", heading) if has_brackets else heading


def _general_words(heading: str) -> list[str]:
    """The words of a heading, with AGENT and GOOD in place of any word for an agent or a good."""
    return [
        "AGENT" if AGENT_WORD.fullmatch(word) else "GOOD" if GOOD_WORD.fullmatch(word) else word
        for word in words_of(heading)
    ]


def may_be_a_field(heading: str, place: TablePlace) -> bool:
    """Whether a heading might name a field, and so cannot pass for an agent or a good unasked.

    It might for "Weight (%)" and "Share of estate", and not for "Weight bench" or "Share 2".
    """
    if len(heading) > 200 or not _MAY_MATTER.search(heading.lower()):
        return False
    phrase = " ".join(_general_words(heading))
    if _TELLING_WORD.search(phrase) or _SIGNS.fullmatch(heading):
        return True
    if any(pattern.fullmatch(phrase) for pattern in _CERTAIN.values()):
        return True
    if place is TablePlace.AMONG_AGENTS and phrase in _FIRST_NAMES:
        return False
    # What a good weighs is no field of any problem here.
    if place is TablePlace.BESIDE and re.fullmatch("GOOD weights?", phrase):
        return False
    known = _CONSTRAINT if place is TablePlace.BESIDE else f"{_CONSTRAINT}|{_DESCRIPTION}"
    words = _general_words(_without_brackets(heading))
    # One word that is not known, such as "bench", makes the heading an ordinary name.
    if telling := [word for word in words if not _QUALIFIER.fullmatch(word)]:
        return all(re.fullmatch(f"({known})s?", word) for word in telling)
    return place is not TablePlace.BESIDE and bool(_HOW_MANY.fullmatch(phrase))


def _how_to_say(heading: str, place: TablePlace) -> str:
    choices = ", ".join(_POSSIBLE[place])
    return (
        f'say what it is with --read-as "{heading}=MEANING", where MEANING is {choices}, '
        f"or {Meaning.NOTHING} to leave it out"
    )


def check_all_found(headings: Iterable[str], options: ReadOptions) -> None:
    """Refuse a heading in --read-as that the file lacks, so that a misspelt one is not ignored."""
    if options.meanings and (missing := {*options.meanings} - {*map(str.casefold, headings)}):
        raise InputError(f"--read-as: nothing in the file is called {brief(min(missing))}")


def called_total(names: Sequence[str]) -> set[int]:
    """The positions of the names that say "Total" or the like, and nothing more."""
    return {k for k, name in enumerate(names) if _TOTAL.fullmatch(name)}


def totals_to_leave_out(
    names: Sequence[str],
    lines: Iterable[Sequence[Cell]],
    read: Callable[[Cell], Number],
    options: ReadOptions,
    note: Note,
) -> set[int]:
    """The positions among the names of the totals, which are no agents and no goods.

    Each line has a cell for each name: the lines are the rows if the names are the goods', and the
    columns if they are the agents'. Unless --totals decides, a total is left out only if it is the
    one total, and is the sum in every line.
    """
    certain = called_total(names)
    places = certain or {k for k, name in enumerate(names) if _PERHAPS_TOTAL.search(name)}
    if not places or options.totals == "keep":
        return set()
    if certain and options.totals == "drop":
        return places
    k, lines = min(places), [*lines]
    name = brief(names[k])
    if not lines and not certain:
        return set()
    if (
        len(places) == 1
        and lines
        and all(re.match(r"=sum\(", line[k].text, re.I) for line in lines)
    ):
        note(f"{name} holds formulas that sum, and was left out")
        return places
    if len(places) == 1 and all(_is_sum(Digits().row(map(read, line)), k) for line in lines):
        note(f"{name} is the sum of the others, and was left out; --totals keep keeps it")
        return places
    if certain:
        raise InputError(
            f"{name} is not the sum of the others; give --totals keep or --totals drop"
        )
    return set()


def _is_sum(line: list[Number], place: int) -> bool:
    """Whether one number is the sum of the others, but for the rounding that their digits show."""
    total = line.pop(place)
    # Each number may be off by half a unit in its last digit. ``slack`` adds that up for decimals,
    # and ``whole`` for whole numbers. Those are seldom rounded, so they may account for a hundredth
    # of the total at most.
    whole = Fraction(0)
    slack = _FLOAT_NOISE * magnitude(total)
    for numbers in line, [total]:
        common = math.lcm(*{number.denominator for number in numbers})
        if common == 1:
            whole += Fraction(len(numbers), 2)
        # The fewest decimals that write all these numbers. Fractions such as 1/3 count as exact.
        elif digits := next((k for k in range(1, 20) if 10**k % common == 0), 0):
            slack += Fraction(len(numbers), 2 * 10**digits)
    return abs(Fraction(total - sum(line))) <= slack + min(whole, Fraction(magnitude(total), 100))
