"""The claims that can be made of any allocator's results, by their names."""

from __future__ import annotations

import difflib
import re
from dataclasses import replace
from functools import lru_cache, partial
from itertools import permutations, starmap
from string import Template

from fairlemma_spec.contracts.claim import Claim, Premise
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.terms import PLAIN, Setting
from fairlemma_spec.notions import feasibility
from fairlemma_spec.notions.catalogue import ON_ONE_RUN, ON_TWO_RUNS, Notion
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.notions.parts import EVERYONE, Among
from fairlemma_spec.notions.reruns import Change
from fairlemma_spec.numbers import Number, exact, show
from fairlemma_spec.text import brief

PARTITION = Claim(
    "partition",
    "Every good is in exactly one bundle.",
    feasibility.complete,
    informative_when=GOODS,
)
DISJOINT = Claim(
    "partition", "No good is in two bundles.", feasibility.disjoint, informative_when=GOODS
)

LEFT_OVER = "under constraints goods may be left over, and `feasible` is checked in its place"

NOTIONS = ON_ONE_RUN | ON_TWO_RUNS
_TAKEN_NAMES = ("mms", "welfare", "mms-out-of")
"""No module of a user's has ever been read under these names, whatever follows the colon."""


def _parsed(name: str) -> tuple[str, int | None, str | None]:
    """A name's notion, its number of parts, and its α as written."""
    family, *rest = name.lower().split(":")
    if family not in NOTIONS or "," in name:
        raise InputError(f"unknown claim {brief(name)}; {_hint(name.lower())}")
    parts = None
    if NOTIONS[family].has_parts:
        if not (rest and re.fullmatch(r"0*[1-9]\d{0,8}", rest[0])):
            raise InputError(f"the claim {brief(name)} needs a number of parts, as in {family}:4")
        parts = int(rest.pop(0))
    if len(rest) > NOTIONS[family].has_alpha:
        raise InputError(
            f"in the claim {brief(name)}, {family} takes no {'second ' if len(rest) > 1 else ''}α"
        )
    return family, parts, rest[0] if rest else None


def _hint(name: str) -> str:
    known = [PARTITION.id, *map(spelling, NOTIONS)]
    if "," in name:
        return "put a space between claims, and write a share as 0.5 or 1/2"
    close = difflib.get_close_matches(name.partition(":")[0], known, n=1)
    return f"did you mean {close[0]}?" if close else f"the claims are {', '.join(known)}"


def spelling(family: str) -> str:
    return f"{family}:D" if NOTIONS[family].has_parts else family


def names(*, with_alpha: bool) -> str:
    return ", ".join(spelling(id) for id, one in NOTIONS.items() if one.has_alpha == with_alpha)


def definition_of(id: str) -> Notion | None:
    """The notion that a claim's id names; None for any other claim."""
    return None if is_users_claim(id) else NOTIONS.get(id.partition(":")[0])


def change_of(id: str) -> Change | None:
    """For a claim on two runs, how the second instance differs."""
    found = ON_TWO_RUNS.get(id)
    return found.change if found else None


def parts_in(name: str) -> dict[str, int]:
    """The number of parts in a name such as ``mms-out-of:4``, as a keyword for its check."""
    parts = _parsed(name)[1]
    return {"parts": parts} if parts else {}


def alpha_in(name: str) -> Number:
    """The α in a name such as ``mms:3/4``, which is 1 if it is left out."""
    written = _parsed(name)[2]
    try:
        alpha = 1 if written is None else exact(written)
    except InputError as error:
        raise InputError(f"in the claim {brief(name)}, {error}") from None
    if alpha <= 0:
        raise InputError(f"in the claim {brief(name)}, {_RANGES['goods']}")
    return alpha


def without_alpha(name: str) -> str | None:
    """The name of a notion at α = 1; None if it has no α."""
    family, parts, _ = (PARTITION.id, None, None) if name == PARTITION.id else _parsed(name)
    has_alpha = family in NOTIONS and NOTIONS[family].has_alpha
    return family + (f":{parts}" if parts else "") if has_alpha else None


_RANGES = {
    "goods": "α must be above 0 and at most 1 for goods; for chores it is 1 or more",
    "chores": "α bounds the cost of chores, and must be 1 or more",
    "mixed": "α has no accepted meaning for mixed items",
}


def _misfit(alpha: Number, setting: Setting) -> str | None:
    fits = {"goods": alpha <= 1, "chores": alpha >= 1}.get(setting.items, alpha == 1)
    return None if fits else _RANGES[setting.items]


def check_alpha(name: str, items: str) -> None:
    """Refuse a notion whose α lies on the wrong side of 1."""
    has_range = name.lower().partition(":")[0] in NOTIONS and items != "mixed"
    if has_range and (reason := _misfit(alpha_in(name), Setting(items))):
        raise InputError(f"in the claim {brief(name)}, {reason}")


def is_users_claim(name: str) -> bool:
    """Whether a name has the form ``file.py:function``, and so stands for code."""
    family, colon, rest = name.lower().partition(":")
    # A module may share its name with a notion, as in nash:allocate.
    is_code = family not in _TAKEN_NAMES and rest[:1].isidentifier()
    return bool(colon) and (family not in NOTIONS or is_code)


def _worded(found: Notion, alpha: Number, parts: int | None, setting: Setting) -> str:
    text = (setting.has_chores and found.with_chores) or found.statement
    weighted = setting.is_weighted
    if setting.is_constrained:
        text += (setting.has_chores and found.with_both) or found.with_constraints
    return Template(text).substitute(
        a="" if alpha == 1 else f"{show(alpha)}·",
        a_of_each="" if alpha == 1 else f" once each is divided by {show(alpha)}",
        i=("/w_i" if weighted else ""),
        j=("/w_j" if weighted else ""),
        share="·w_i/W" if weighted else "/n",
        mms=(
            " MMS_i is w_i times the most, over partitions X, of the least v_i(X_k)/w_k."
            if weighted
            else ""
        ),
        weighted=("w-weighted " if weighted else ""),
        parts=parts,
    )


@lru_cache(maxsize=256)
def notion(name: str) -> Claim:
    """The claim with this name, which it keeps as its id."""
    if name.lower() == PARTITION.id:
        return PARTITION
    family, parts, _ = _parsed(name)
    found, alpha = NOTIONS[family], alpha_in(name)
    check, premises = partial(found.check, **parts_in(name)), found.premises
    if alpha != 1:
        check = partial(check, alpha=alpha)
        premises += (Premise.on_setting("α in range", partial(_misfit, alpha)),)
    worded = partial(_worded, found, alpha, parts)
    return Claim(
        name.lower(),
        worded(Setting("chores") if alpha > 1 else PLAIN),
        check,
        relates_two_states=family in ON_TWO_RUNS,
        premises=premises,
        informative_when=found.when,
        worded=worded,
    )


def built_in(claim: Claim) -> Notion | None:
    """The notion that a claim is; None for any other claim."""
    return definition_of(claim.id) if claim.worded else None


@lru_cache(maxsize=256)
def parts_of(claim: Claim, n_agents: int, *, by_pair: bool = True) -> dict[Among, Claim]:
    """Claims that together say what this one does. A proof of each splits on fewer values."""
    found, agents = built_in(claim), range(n_agents)
    if not found or found.splits == "not":
        return {EVERYONE: claim}
    is_paired = by_pair and found.splits == "by pair"
    parts = starmap(Among, permutations(agents, 2)) if is_paired else map(Among, agents)
    return {only: replace(claim, check=partial(claim.check, only=only)) for only in parts}


def by_agent(claim: Claim, n_agents: int) -> list[Claim]:
    """The parts that serve a proof about code best. Only envy is worth splitting there."""
    is_worth_it = (found := built_in(claim)) and found.splits == "by pair"
    return [*parts_of(claim, n_agents, by_pair=False).values()] if is_worth_it else [claim]


FEASIBLE, CHORES_DONE = notion("feasible"), notion("chores-done")


def shape_of(setting: Setting, partial: bool) -> Claim:
    """What a result must be, whatever else is claimed of it."""
    return FEASIBLE if setting.is_constrained else DISJOINT if partial else PARTITION


def required_of(setting: Setting, partial: bool) -> list[Claim]:
    """What it must also meet. Constraints let goods be left over, but chores have to be done."""
    return [CHORES_DONE] if setting.is_constrained and setting.has_chores and not partial else []
