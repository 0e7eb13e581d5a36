"""The notions in the words of someone who puts a list of costs, or of values, into bins.

She has no agents, and no negative numbers. In a statement, $a is "α times ".

Inside, each bin is an agent, all with the same row, and a cost is a negative value. Only the words
change: a bin's *load* is the sum of its items, and with costs the signs and inequalities are turned
round.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from string import Template
from typing import Any, NamedTuple, Protocol

from fairlemma_spec.contracts.verdict import Witness
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, show

_AMOUNTS = "left", "right", "own", "theirs", "full", "share", "best", "opt"
"""The facts of a notion's witness that are values."""
_TURNED = {"≥": "≤", "≤": "≥", ">": "<"}


class Words(NamedTuple):
    """One notion in the words of bins: its statement for costs and for values, and its witness."""

    of_costs: str
    of_values: str
    sentence: Callable[[Mapping[str, Any], bool], str]
    """Makes a witness's sentence from its facts, and from whether they are costs."""
    ratio: str = ""
    """What its best α is, with $extreme for "largest" or "smallest"."""


class InBins(Protocol):
    """A notion, as far as this module needs it."""

    @property
    def in_bins(self) -> Words | None: ...


class Bins(NamedTuple):
    """It turns an instance, a statement or a witness into those words."""

    has_costs: bool

    def instance(self, given: Instance) -> Instance:
        """The instance as the user knows it, with bins, numbered items and no negative costs."""
        rows = (
            [-x if self.has_costs else x for x in valuation.singles]
            for valuation in given.valuations
        )
        bins = [f"bin {at}" for at in range(given.n_agents)]
        items = [f"#{at}" for at in range(given.n_goods)]
        return Instance.additive(rows, agents=bins, goods=items, terms=given.terms)

    def statement(self, notion: InBins | None, alpha: Number) -> str | None:
        """A notion's statement in these words, or None if it has none."""
        if not (notion and (words := notion.in_bins)):
            return None
        text = words.of_costs if self.has_costs else words.of_values
        return Template(text).substitute(a="" if alpha == 1 else f"{show(alpha)} times ")

    def ratio(self, notion: InBins | None) -> str | None:
        """What a notion's best α measures, in these words, or None if it has no such words."""
        text = notion and notion.in_bins and notion.in_bins.ratio
        return Template(text).substitute(extreme=_extreme(self.has_costs)) if text else None

    def witness(self, notion: InBins | None, found: Witness, instance: Instance) -> Witness:
        """A witness in these words. A user's own claim keeps her own sentence."""
        if not (notion and notion.in_bins and "left" in found.facts):
            return found
        facts, relation = dict(found.facts), found.relation
        if self.has_costs:
            facts |= {k: -facts[k] for k in _AMOUNTS if isinstance(facts.get(k), int | Fraction)}
            relation = relation and _TURNED[relation]
        text = notion.in_bins.sentence(facts, self.has_costs)
        if instance.entitlements and "full" in facts:
            text += " For each unit of entitlement, that is {left} against {full}."
        if facts.get("alpha", 1) != 1:
            text += " {alpha} times that is {right}."
        return Witness(text, facts, relation)


def nouns(bins: Bins | None) -> tuple[str, str]:
    """The words for an agent and for a good."""
    return ("bin", "item") if bins else ("agent", "good")


def _extreme(has_costs: bool) -> str:
    return "largest" if has_costs else "smallest"


def _of_a_pair(facts: Mapping[str, Any], _: bool) -> str:
    mine = " without {chore}" if "chore" in facts else ""
    theirs = " without {good}" if "good" in facts else ""
    return f"The load of {{agent}} is {{own}}{mine}, and that of {{other}} is {{theirs}}{theirs}."


EVEN = Words(
    "Each load is at most ${a}any other.", "Each load is at least ${a}any other.", _of_a_pair
)
REPACKED = Words(
    "For each bin, the other items can be packed so that without any one item that is not 0, its "
    "load is at most ${a}any other.",
    "For each bin, the other items can be packed so that its load is at least ${a}any other, "
    "without any one item of the other's that is not 0.",
    lambda facts, costs: "At best, t" + _of_a_pair(facts, costs)[1:],
)


def but_for(items: str) -> Words:
    """The words for envy or equitability up to some items, such as "some one item"."""
    return Words(
        f"Without {items}, each load is at most ${{a}}any other.",
        f"Each load is at least ${{a}}any other, once {items} is taken out of that other.",
        _of_a_pair,
    )


def near_the_average(items: str) -> Words:
    """The words for proportionality up to some items, or outright if ``items`` is empty."""

    def sentence(facts: Mapping[str, Any], has_costs: bool) -> str:
        change = (
            (" without {good}" if has_costs else " with {good} added") if "good" in facts else ""
        )
        return f"The load of {{agent}} is {{left}}{change}, and the average is {{share}}."

    return Words(
        f"Each load is at most ${{a}}the average{f', without {items}' if items else ''}.",
        f"Each load is at least ${{a}}the average{f', with {items} added' if items else ''}.",
        sentence,
    )


def near_the_best(where: str) -> Words:
    """The words for a maximin share or the best minimum. ``where`` says among which bins."""

    def sentence(facts: Mapping[str, Any], has_costs: bool) -> str:
        bound = ("at most " if has_costs else "at least ") if facts.get("bound") else ""
        best = "{share}" if "share" in facts else "{best}"
        load = "The load of {agent}" if "agent" in facts else f"The {_extreme(has_costs)} load"
        among = " within {agents}" if "agents" in facts else where
        possible = f"the best possible {_extreme(has_costs)} load{among}"
        return f"{load} is {{left}}, and {possible} is {bound}{best}."

    return Words(
        f"The largest load is at most ${{a}}the best possible{where}.",
        f"The smallest load is at least ${{a}}the best possible{where}.",
        sentence,
        f"the $extreme load over the best possible{where}",
    )
