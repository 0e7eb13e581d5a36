"""The claims that can be made of any allocator's results, by their names.

A name such as ``mms:3/4`` is read once, by `notion`. That gives a `NotionClaim`, which carries its
definition and its α from then on. `own` makes the same of a user's function.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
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
from fairlemma_spec.numbers import Number, exact, show, simplest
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
"""These names always mean the notion, and never a user's module, whatever follows the colon."""


@dataclass(frozen=True, eq=False, kw_only=True)
class NotionClaim(Claim):
    """A notion at one α: a built-in one, or a user's."""

    definition: Notion
    family: str
    """Its name without the α."""
    alpha: Number = 1
    parts: int | None = None
    """The number in a name such as ``mms-out-of:4``."""

    @property
    def keywords(self) -> dict[str, int]:
        """What its name gives its check, besides the α."""
        return {"parts": self.parts} if self.parts else {}

    def at(self, alpha: Number) -> NotionClaim:
        """The same notion with another α, under the name that says so."""
        id = self.family if alpha == 1 else f"{self.family}:{show(alpha)}"
        if not self.definition.function:
            return _built_in(id)
        return claim_of(id, self.family, self.definition, alpha)

    def at_slack(self, slack: Fraction, has_chores: bool) -> NotionClaim:
        """The same notion at a *slack*, which is α for goods and 1/α for chores.

        So for either kind of item, a lower slack asks for less.
        """
        return self.at(simplest(1 / slack if has_chores else slack))

    def with_any_alpha(self, alpha: Number) -> NotionClaim:
        """A copy that checks with this α, though its name, statement and ``alpha`` stay the same.

        It is for an α that cannot be written in a name, and it does not test the range of α.
        """
        return replace(self, check=partial(self.definition.check, alpha=alpha, **self.keywords))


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
    """What to suggest to someone who named a claim that does not exist."""
    known = [PARTITION.id, *map(spelling, NOTIONS)]
    if "," in name:
        return "put a space between claims, and write a share as 0.5 or 1/2"
    close = difflib.get_close_matches(name.partition(":")[0], known, n=1)
    return f"did you mean {close[0]}?" if close else f"the claims are {', '.join(known)}"


def spelling(family: str) -> str:
    """A notion's name as the help writes it, with D for a number of parts."""
    return f"{family}:D" if NOTIONS[family].has_parts else family


def names(*, with_alpha: bool) -> str:
    """A list, for the help, of the notions that take an α, or of those that take none."""
    return ", ".join(spelling(id) for id, one in NOTIONS.items() if one.has_alpha == with_alpha)


def definition_of(id: str) -> Notion | None:
    """The notion that a claim's id names; None for any other claim."""
    return None if is_users_claim(id) else NOTIONS.get(id.partition(":")[0])


def change_of(id: str) -> Change | None:
    """For a claim on two runs, how the second instance differs."""
    found = ON_TWO_RUNS.get(id)
    return found.change if found else None


def split_alpha(name: str) -> tuple[str, Number | None]:
    """A claim's name without its α, and that α if one is written.

    >>> split_alpha("mms-out-of:4:1/2"), split_alpha("rules.py:efl:0.5"), split_alpha("efx")
    (('mms-out-of:4', Fraction(1, 2)), ('rules.py:efl', Fraction(1, 2)), ('efx', None))
    """
    if is_users_claim(name):
        family, _, last = name.rpartition(":")
        if ":" not in family or not re.match(r"[-+.\d]", last):
            return name, None
        written: str | None = last
    else:
        family, parts, written = _parsed(name)
        family += f":{parts}" if parts else ""
    try:
        alpha = None if written is None else exact(written)
    except InputError as error:
        raise InputError(f"in the claim {brief(name)}, {error}") from None
    if alpha is not None and alpha <= 0:
        raise InputError(f"in the claim {brief(name)}, {_RANGES['goods']}")
    return family, alpha


def alpha_in(name: str) -> Number:
    """The α in a name such as ``mms:3/4``, which is 1 if it is left out."""
    return split_alpha(name)[1] or 1


_RANGES = {
    "goods": "α must be above 0 and at most 1 for goods; for chores it is 1 or more",
    "chores": "α bounds the cost of chores, and must be 1 or more",
    "mixed": "α has no accepted meaning for mixed items",
}


def _misfit(alpha: Number, setting: Setting) -> str | None:
    """Why an α makes no sense for the items of a setting, or None if it does."""
    fits = {"goods": alpha <= 1, "chores": alpha >= 1}.get(setting.items, alpha == 1)
    return None if fits else _RANGES[setting.items]


def check_alpha(name: str, items: str) -> None:
    """Refuse a notion whose α lies on the wrong side of 1."""
    has_range = name.lower().partition(":")[0] in NOTIONS or is_users_claim(name)
    if has_range and items != "mixed" and (reason := _misfit(alpha_in(name), Setting(items))):
        raise InputError(f"in the claim {brief(name)}, {reason}")


def is_users_claim(name: str) -> bool:
    """Whether a name has the form ``file.py:function``, and so stands for code."""
    family, colon, rest = name.lower().partition(":")
    # A module may share its name with a notion, as in nash:allocate.
    is_code = family not in _TAKEN_NAMES and rest[:1].isidentifier()
    return bool(colon) and (family not in NOTIONS or is_code)


def _worded(found: Notion, alpha: Number, parts: int | None, setting: Setting) -> str:
    """A notion's statement as it reads in one setting, with the gaps of its template filled."""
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


def notion(name: str) -> Claim:
    """The claim with this name, which it keeps as its id."""
    return PARTITION if name.lower() == PARTITION.id else _built_in(name)


@lru_cache(maxsize=256)
def _built_in(name: str) -> NotionClaim:
    key, parts, _ = _parsed(name)
    family, alpha = split_alpha(name)
    return claim_of(name.lower(), family, NOTIONS[key], alpha or 1, parts)


def claim_of(
    id: str, family: str, definition: Notion, alpha: Number, parts: int | None = None
) -> NotionClaim:
    """The claim that a notion makes at one α. An α other than 1 adds a premise on the items."""
    check, premises = (
        partial(definition.check, **{"parts": parts} if parts else {}),
        definition.premises,
    )
    if alpha != 1:
        check = partial(check, alpha=alpha)
        premises += (Premise.on_setting("α in range", partial(_misfit, alpha)),)
    worded = None if definition.function else partial(_worded, definition, alpha, parts)
    if worded:
        statement = worded(Setting("chores") if alpha > 1 else PLAIN)
    else:
        statement = definition.statement + ("" if alpha == 1 else f" Here α is {show(alpha)}.")
    return NotionClaim(
        id,
        statement,
        check,
        relates_two_states=definition.change is not None,
        premises=premises,
        informative_when=definition.when,
        worded=worded,
        definition=definition,
        family=family,
        alpha=alpha,
        parts=parts,
    )


def declared(claim: Claim) -> Notion | None:
    """The notion that a claim is, whether ours or the user's; None for a paper's claim."""
    return claim.definition if isinstance(claim, NotionClaim) else None


def built_in(claim: Claim) -> Notion | None:
    """The built-in notion that a claim is; None for a user's notion or a paper's claim."""
    return found if (found := declared(claim)) and not found.function else None


def ignore_names(claims: Iterable[Claim]) -> bool:
    """Whether none of them can tell apart two goods, or two agents, that have the same values."""
    notions = map(declared, claims)
    return all(
        notion and not (notion.heeds_the_order or notion.heeds_the_agents) for notion in notions
    )


def having_alpha(claim: Claim | None) -> NotionClaim | None:
    """The claim itself, if it is a notion with an α."""
    return claim if isinstance(claim, NotionClaim) and claim.definition.has_alpha else None


@lru_cache(maxsize=256)
def parts_of(claim: Claim, n_agents: int, *, by_pair: bool = True) -> dict[Among, Claim]:
    """Claims that together say what this one does. A proof of each splits on fewer values.

    There is one for each agent, or for each ordered pair if the notion splits so and ``by_pair``
    allows it. A claim that does not split is its own only part, under the key `EVERYONE`.
    """
    found, agents = declared(claim), range(n_agents)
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
    """The claim on the form of a result, which is checked whatever else is claimed of it."""
    return FEASIBLE if setting.is_constrained else DISJOINT if partial else PARTITION


def required_of(setting: Setting, partial: bool) -> list[Claim]:
    """The claims that a result must meet besides its shape, though nobody names them.

    Constraints let goods be left over, but chores have to be done.
    """
    return [CHORES_DONE] if setting.is_constrained and setting.has_chores and not partial else []
