"""Each notion, with all that the engines need of it. None of them keeps a list of notions.

In a definition, $a is α·, $i and $j are /w_i and /w_j, and $share is her part of the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from fairlemma_spec.contracts.claim import ADDITIVE, SUBMODULAR, Premise
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.terms import Setting
from fairlemma_spec.notions import (
    bins,
    efficiency,
    envy,
    feasibility,
    maximin,
    proportion,
    reruns,
    screens,
)
from fairlemma_spec.notions.bins import Words
from fairlemma_spec.notions.efficiency import CHOICE
from fairlemma_spec.notions.envy import ENVY, eefx
from fairlemma_spec.notions.proportion import BELOW_SHARE

LinearForm = Literal["envy up to one", "proportion up to one", "share"]


class Benchmark(NamedTuple):
    """For a notion that compares with the best of all allocations, how one allocation is scored.

    No trace can follow that search, so `worst` lets a single allocation stand in for the best.
    """

    score: Literal["sum", "minimum", "product"]
    is_share: bool = False
    """Whether one agent values all the parts, and not each owner her own."""
    group: Literal["all", "pair", "any"] = "all"
    """The agents whose goods are divided anew."""


@dataclass(frozen=True)
class Notion:
    """One notion: its check, its words, and the properties on which the engines may rely.

    The check takes an allocation, and ``alpha``, ``parts`` or ``only`` if the fields below say so.
    Nothing works the properties out from the check. Searches prune by them, and proofs use them to
    skip cases, so a wrong one can give a wrong answer.
    """

    check: Callable[..., Verdict]
    when: str
    """Which examples are informative."""
    premises: tuple[Premise, ...]
    statement: str
    with_chores: str = ""
    """The statement where there are chores, if it differs."""
    with_constraints: str = ""
    """What is added to it under constraints."""
    with_both: str = ""
    """What is added in its place, if there are chores too."""
    in_bins: Words | None = None
    """Its words for code that puts a list of costs, or of values, into bins."""
    heeds_the_order: bool = False
    """Whether its verdict can change when two goods of the same values change places."""
    heeds_the_agents: bool = False
    """Whether it can change when two agents change places, with their values and their bundles."""
    function: Callable[..., Any] | None = None
    """For a notion of the user's own, her function. All that it declares is then only her word."""
    has_alpha: bool = True
    has_parts: bool = False
    """Whether its name gives a number of parts, as in ``mms-out-of:4``."""
    is_linear: bool = True
    """Whether its check only adds, scales and compares values, so that a proof can decide it."""
    splits: Literal["not", "by agent", "by pair"] = "not"
    """Whether its check takes ``only``, and holds if it does for each agent, or for each pair."""
    splits_by_item: bool = False
    """Whether a pair's part holds if it does for each item that could be taken out."""
    is_monotone: bool = False
    """Whether such a part looks only at their bundles, and among goods or among chores still
    holds if the agent's gets better or the other's gets worse."""
    asks_a_value: bool = False
    """Whether each agent only needs a value, which stays the same if her row is reordered."""
    screen: screens.Screen | None = None
    """A quick test on plain rows, which passes only what the check would."""
    linear_form: LinearForm | None = None
    """If it has one, which inequalities the quick search for the best fair allocation uses."""
    benchmark: Benchmark | None = None
    partition: Callable[..., list[list[int]]] | None = None
    """For a share: from an allocation and its verdict, the parts that show the share."""
    mean: Callable[[Allocation], tuple[Fraction, int] | None] | None = None
    """If its best α is a root and no quotient of two sides: the number under it, and its index."""
    change: reruns.Change | None = None
    """For a claim on two runs, how the second instance differs."""
    forbids_domination: bool = False
    """Whether it says just that no other allocation is better for someone and worse for nobody."""
    is_about_a_graph: bool = False
    """Whether its instances are to be drawn with the agents as vertices and the items as edges."""
    in_audit: Literal["decides", "shown", "if named"] = "shown"
    """Its part in an `audit` that names no claim."""


def _unless(name: str, reason: str, applies: Callable[[Setting], object]) -> Premise:
    """The premise ``name``, which is unmet for this ``reason`` wherever ``applies`` is true."""
    return Premise.on_setting(name, lambda setting: reason if applies(setting) else None)


_GOODS = _unless("goods", "it has no accepted meaning for chores", lambda s: s.has_chores)
_FREE = _unless(
    "no constraints", "it has no accepted meaning under constraints", lambda s: s.is_constrained
)
_EITHER = _unless(
    "goods, or no constraints",
    "it has no accepted meaning for chores under constraints, which let them be left over",
    lambda s: s.has_chores and s.is_constrained,
)
_LINEAR = _unless(
    "no conflicts between goods",
    "it has no accepted meaning with conflicts between goods",
    lambda s: "item-conflicts" in s.fields,
)
_CONSTRAINED = _unless("constraints", "there is no constraint", lambda s: not s.is_constrained)

# The sentences that are added to a statement under constraints, and other shared pieces of text.
_VIEW = " She values A_j at the best part of it that she may hold, and other goods at 0."
_WHOLE = f" She values A_j as it stands, with any item that she may not hold at 0. {envy.UNJUDGED}"
_FEASIBLE = " Only feasible allocations count."
_BEHIND = "some agent has less than another"
_SHARE = "some agent's share is not 0, nor among chores her cost"
_EF = "v_i(A_i)$i ≥ ${a}v_i(A_j)$j"
_EQ = "v_i(A_i)$i ≥ ${a}v_j(A_j)$j"
_LESS_ONE = "v_i(A_i)$i ≥ ${a}v_i(A_j ∖ {g})$j"
_PROP = "v_i(A_i ∪ {g}) ≥ ${a}v_i([m])$share"


_SHARE_OF_ALL = Benchmark("minimum", is_share=True)
_PAIRWISE: dict[str, Any] = {"splits": "by pair", "is_monotone": True}
_HER_OWN: dict[str, Any] = {"splits": "by agent", "is_monotone": True}


def _of_envy(
    check: Callable[..., Verdict], statement: str, with_chores: str, **more: Any
) -> Notion:
    """A notion of envy up to some items. They all apply everywhere, and split by pair."""
    return Notion(check, ENVY, (), statement, with_chores, _VIEW, _WHOLE, **_PAIRWISE, **more)


def _in_groups(check: Callable[..., Verdict], groups: str, group: Literal["pair", "any"]) -> Notion:
    """A notion that asks for the maximin share within each pair, or each group, of agents."""
    return Notion(
        check,
        _SHARE,
        (SUBMODULAR, _EITHER),
        f"v_i(A_i) ≥ ${{a}}MMS_i within every {groups}, on the items that it holds.$mms",
        with_constraints=_FEASIBLE + _VIEW,
        in_bins=bins.near_the_best(f" within any {groups.split()[0]} of bins"),
        splits="by pair" if group == "pair" else "by agent",
        benchmark=_SHARE_OF_ALL._replace(group=group),
        partition=maximin.partition_behind,
    )


ON_ONE_RUN = {
    "ef": Notion(
        envy.ef,
        "someone values another's bundle",
        (),
        f"{_EF} for all i and j.",
        "",
        _VIEW,
        _WHOLE,
        bins.EVEN,
        in_audit="decides",
        **_PAIRWISE,
    ),
    "ef1": _of_envy(
        envy.ef1,
        f"{_LESS_ONE} for some g in A_j.",
        f"{_EF} once at most one item is taken out of A_i or A_j.",
        in_bins=bins.but_for("some one item"),
        in_audit="decides",
        screen=screens.ef1,
        linear_form="envy up to one",
    ),
    "ef2": _of_envy(
        envy.ef2,
        f"{_EF} once at most two goods are taken out of A_j.",
        f"{_EF} once at most two items are taken out of A_i and A_j.",
        in_bins=bins.but_for("some two items"),
    ),
    "efx": _of_envy(
        envy.efx,
        f"{_LESS_ONE} for every g in A_j that is not worth 0 to i.",
        f"Where i envies j, {_EF} whichever one item is taken out: of A_j with v_i > 0, or of A_i "
        "with v_i < 0.",
        in_bins=bins.but_for("any one item that is not 0"),
        splits_by_item=True,
        in_audit="decides",
        screen=screens.efx,
    ),
    "efx0": _of_envy(
        envy.efx0,
        f"{_LESS_ONE} for every g in A_j.",
        f"Where i envies j, {_EF} whichever one item is taken out: of A_i with v_i ≤ 0, or among "
        "mixed items of A_j with v_i ≥ 0.",
        in_bins=bins.but_for("any one item"),
        splits_by_item=True,
        in_audit="decides",
        screen=screens.efx0,
    ),
    "eefx": Notion(
        eefx,
        ENVY,
        (_FREE,),
        "The items outside each A_i can be shared among the others so that i meets ${a}EFX.",
        in_bins=bins.REPACKED,
    ),
    "prop": Notion(
        proportion.prop,
        "there are two agents, and a value",
        (_FREE,),
        "v_i(A_i) ≥ ${a}v_i([m])$share.",
        in_bins=bins.near_the_average(""),
        in_audit="decides",
        asks_a_value=True,
        **_HER_OWN,
    ),
    "prop1": Notion(
        proportion.prop1,
        BELOW_SHARE,
        (_FREE,),
        f"{_PROP} for some good g.",
        "v_i(A_i) ≥ ${a}v_i([m])$share once at most one good is added or one chore dropped.",
        in_bins=bins.near_the_average("some one item"),
        in_audit="decides",
        **_HER_OWN,
        screen=screens.prop1,
        linear_form="proportion up to one",
    ),
    "propx": Notion(
        proportion.propx,
        BELOW_SHARE,
        (_FREE,),
        f"{_PROP} for every g outside A_i that is not worth 0 to i.",
        "v_i(A_i) ≥ ${a}v_i([m])$share, or else once any one good is added or chore dropped that "
        "is not worth 0.",
        in_bins=bins.near_the_average("any one item that is not 0"),
        **_HER_OWN,
    ),
    "propx0": Notion(
        proportion.propx0,
        BELOW_SHARE,
        (_FREE,),
        f"{_PROP} for every g outside A_i.",
        "v_i(A_i) ≥ ${a}v_i([m])$share, or else once any one item is dropped with v_i ≤ 0, or "
        "among mixed items added with v_i ≥ 0.",
        in_bins=bins.near_the_average("any one item"),
        **_HER_OWN,
    ),
    "propm": Notion(
        proportion.propm,
        BELOW_SHARE,
        (_GOODS, _FREE),
        f"{_PROP}, where g is the best, over the other bundles, of a bundle's least good.",
        splits="by agent",
    ),
    "mms": Notion(
        maximin.mms,
        maximin.SOME_SHARE + ", nor among chores her cost",
        (SUBMODULAR, _EITHER),
        "v_i(A_i) ≥ ${a}MMS_i.$mms",
        "",
        _FEASIBLE + _VIEW,
        in_bins=bins.near_the_best(""),
        in_audit="decides",
        linear_form="share",
        benchmark=_SHARE_OF_ALL,
        partition=maximin.partition_behind,
        asks_a_value=True,
        **_HER_OWN,
        screen=screens.mms,
    ),
    "mms-out-of": Notion(
        maximin.mms_out_of,
        _SHARE,
        (SUBMODULAR, _FREE),
        "v_i(A_i) ≥ ${a}MMS_i with $parts equal parts.",
        in_bins=bins.near_the_best(" with that many bins"),
        has_parts=True,
        benchmark=_SHARE_OF_ALL,
        partition=maximin.partition_behind,
        in_audit="if named",
        asks_a_value=True,
        **_HER_OWN,
    ),
    "pmms": _in_groups(maximin.pmms, "pair of agents", "pair"),
    "gmms": _in_groups(maximin.gmms, "group of agents", "any"),
    "aps": Notion(
        maximin.aps,
        _SHARE,
        (SUBMODULAR, _GOODS, _FREE),
        "v_i(A_i) ≥ ${a}APS_i, the most that the budget 1$share buys at the worst prices that sum "
        "to 1.",
        is_linear=False,
        benchmark=_SHARE_OF_ALL,
    ),
    "eq1": Notion(
        envy.eq1,
        _BEHIND,
        (),
        "v_i(A_i)$i ≥ ${a}v_j(A_j ∖ {g})$j for some g in A_j.",
        f"{_EQ} once at most one item is taken out of A_i or A_j.",
        in_bins=bins.but_for("some one item"),
        screen=screens.eq1,
        **_PAIRWISE,
    ),
    "eqx": Notion(
        envy.eqx,
        _BEHIND,
        (),
        "v_i(A_i)$i ≥ ${a}v_j(A_j ∖ {g})$j for every g in A_j that is not worth 0 to j.",
        f"Where i has less than j, {_EQ} whichever one item is taken out: of A_j with v_j > 0, or "
        "of A_i with v_i < 0.",
        in_bins=bins.but_for("any one item that is not 0"),
        splits_by_item=True,
        screen=screens.eqx,
        **_PAIRWISE,
    ),
    "connected": Notion(
        feasibility.connected,
        feasibility.TWO_GOODS,
        (),
        "Each bundle consists of consecutive goods.",
        heeds_the_order=True,
        has_alpha=False,
        in_audit="decides",
    ),
    "orientation": Notion(
        feasibility.orientation,
        "some item is worth something to one agent and nothing to another",
        (_FREE,),
        "Each good that someone values is held by an agent who values it.",
        "Each item that is not worth 0 to everyone is held by an agent to whom it is not worth 0.",
        has_alpha=False,
        splits="by agent",
        is_about_a_graph=True,
        in_audit="if named",
    ),
    "nonempty": Notion(
        feasibility.nonempty,
        "there are two agents, and an item for each",
        (),
        "Everyone has an item, if there are enough.",
        with_constraints=" That is so if some feasible allocation gives everyone one.",
        has_alpha=False,
    ),
    "balanced": Notion(
        feasibility.balanced,
        "there are two agents and two items",
        (),
        "The numbers of items in any two bundles differ by at most 1.",
        has_alpha=False,
    ),
    "pareto": Notion(
        efficiency.pareto,
        CHOICE,
        (_EITHER,),
        "No allocation is better for someone and worse for nobody.",
        "No allocation that gives out these items, or more, is better for someone and worse for "
        "nobody.",
        with_constraints=_FEASIBLE,
        has_alpha=False,
        forbids_domination=True,
        screen=screens.welfare,
        in_audit="decides",
    ),
    "fpo": Notion(
        efficiency.fpo,
        CHOICE,
        (ADDITIVE, _EITHER, _LINEAR),
        "No fractional allocation is better for someone and worse for nobody.",
        "No fractional allocation that gives out these items, or more, is better for someone and "
        "worse for nobody.",
        with_constraints=_FEASIBLE,
        has_alpha=False,
        is_linear=False,
    ),
    "welfare": Notion(
        efficiency.utilitarian,
        CHOICE,
        (_EITHER,),
        "SW ≥ ${a}OPT.",
        "",
        _FEASIBLE,
        benchmark=Benchmark("sum"),
        screen=screens.welfare,
    ),
    "nash": Notion(
        efficiency.nash,
        "there are two agents or a constraint, and someone can get some value",
        (_GOODS,),
        "As many agents as possible have a value above 0, and the ${weighted}product of those "
        "values is the best possible${a_of_each}.",
        with_constraints=_FEASIBLE,
        is_linear=False,
        benchmark=Benchmark("product"),
        mean=efficiency.mean_over_best,
    ),
    "egalitarian": Notion(
        efficiency.egalitarian,
        "there are two agents or a constraint, and the best minimum is not 0",
        (_EITHER,),
        "min_i v_i(A_i)$i is at least ${a}the best.",
        with_constraints=_FEASIBLE,
        in_bins=bins.near_the_best(""),
        benchmark=Benchmark("minimum"),
    ),
    "feasible": Notion(
        feasibility.feasible,
        "some allocation would break a constraint",
        (_CONSTRAINED,),
        "Every constraint is kept, and no good goes to more agents than it has copies.",
        has_alpha=False,
        in_audit="if named",
    ),
    "chores-done": Notion(
        feasibility.chores_done,
        "there is a chore",
        (_CONSTRAINED,),
        "No chore is left over while some agent has room for it.",
        has_alpha=False,
        in_audit="if named",
    ),
    "maximal": Notion(
        feasibility.maximal,
        "some agent values a good that she may hold",
        (),
        "No agent may take a left-over good that would raise her value.",
        has_alpha=False,
    ),
}

ON_TWO_RUNS = {
    id: Notion(check, when, premises, statement, has_alpha=False, is_linear=False, change=change)
    for id, change, check, when, premises, statement in (
        (
            "truthful",
            reruns.Change.LIE,
            reruns.truthful,
            "the liar lacks her best bundle, and the domain leaves room for a lie",
            (),
            "No agent gains, by her true values, from reporting others.",
        ),
        (
            "scale-invariant",
            reruns.Change.MULTIPLE,
            reruns.scale_invariant,
            "a row that is not all 0 has a multiple within the domain",
            (),
            "Multiplying one agent's values by a positive number changes nobody's true value.",
        ),
        (
            "resource-monotone",
            reruns.Change.NO_GOOD,
            reruns.resource_monotone,
            "somebody values a good, and the instance without it is within the domain",
            (_GOODS,),
            "With one good fewer, nobody is better off.",
        ),
        (
            "population-monotone",
            reruns.Change.NO_AGENT,
            reruns.population_monotone,
            "an agent holds a good, another has some value, and the domain lets the first leave",
            (_GOODS,),
            "With one agent fewer, nobody else is worse off.",
        ),
    )
}
