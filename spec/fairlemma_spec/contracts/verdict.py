"""A verdict: whether a statement holds, with its witness, and how hard it was tested.

A claim builds its verdict from `at_least`, `at_most`, `greater` and `holds_if`, and joins several
with `every`. For example, ``at_least(4, 3)`` holds with the tightness 3/4, and a search climbs
towards a tightness above 1. ``at_least(4, 0)`` holds too, but is not informative, since no value of
a good could have broken it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma_spec.numbers import Number, Root, matters, ratio, show, show_decimal
from fairlemma_spec.text import braced, brief, name_at

if TYPE_CHECKING:
    from fairlemma_spec.model.instance import Instance

_AGENT_FACTS = ("agent", "other", "agents")
_GOOD_FACTS = ("good", "chore", "goods")


class Witness(NamedTuple):
    """A sentence with gaps, and the facts that fill them.

    The facts ``agent``, ``other``, ``good`` and ``chore`` are indices, and ``agents`` and
    ``goods`` are collections of them. An inequality has its sides in ``left`` and ``right``.
    """

    text: str
    facts: Mapping[str, Any]
    relation: str | None = None

    @property
    def agents(self) -> list[int]:
        """The agents that the sentence is about, in the order agent, other, agents."""
        return self._indices(_AGENT_FACTS)

    @property
    def goods(self) -> list[int]:
        """The goods that the sentence is about."""
        return self._indices(_GOOD_FACTS)

    def inequality(self, instance: Instance) -> str | None:
        """What the claim needs, with both sides filled in."""
        if self.relation is None:
            return None
        return "{left} {0} {right}".format(self.relation, **self._words(instance))

    def _words(self, instance: Instance) -> dict[str, str]:
        """Each fact as text.

        If the agents concerned have values that are not whole, numbers are written as decimals
        where they can be.
        """
        agents = [agent for agent in self.agents if 0 <= agent < instance.n_agents]
        rows = (instance.valuations[agent].singles for agent in agents or [0])
        write = (
            show if all(value.denominator == 1 for row in rows for value in row) else show_decimal
        )
        return {
            k: write(fact) if isinstance(fact, int | Fraction) else str(fact)
            for k, fact in self.facts.items()
        }

    def describe(self, instance: Instance) -> str:
        """The sentence, with names and numbers."""
        words = self._words(instance)
        for keys, names in (_AGENT_FACTS, instance.agents), (_GOOD_FACTS, instance.goods):
            for key in set(keys) & set(words):
                found = self._indices([key])
                if key.endswith("s") or len(found) > 1:
                    words[key] = braced(found, names)
                elif found:
                    words[key] = name_at(found[0], names)
        try:
            return self.text.format_map(words) if words else self.text
        except (LookupError, ValueError, AttributeError, TypeError):
            # Braces that are no gaps stay as they are.
            return re.sub(r"\{(\w+)\}", lambda gap: words.get(gap[1], gap[0]), self.text)

    def _indices(self, keys: Iterable[str]) -> list[int]:
        """The agents or goods under these keys, whether a fact is one index or a collection."""
        found = (self.facts[key] for key in keys if key in self.facts)
        groups = (fact if isinstance(fact, Iterable) else [fact] for fact in found)
        return [
            index
            for group in groups
            for index in sorted(
                member.__index__() for member in group if hasattr(member, "__index__")
            )
        ]


class Verdict(NamedTuple):
    """The outcome of one check.

    ``holds`` is None when a work limit left it undecided. ``informative`` says that it was not
    true for a trivial reason. ``tightness`` is the share of an inequality's allowance that was
    used, 1 at equality. The witness is the failure, or else the tightest case.
    """

    holds: bool | None
    informative: bool = True
    tightness: float | None = None
    witness: Witness | None = None

    def __bool__(self) -> bool:
        return self.holds is True

    def only_if(self, informative: bool) -> Verdict:
        """The same verdict, which counts as informative only under a further condition."""
        if informative or not self.holds:
            return self
        return Verdict(True, False, None, self.witness)


class Tied(Verdict):
    """A verdict that holds with equality in one of its parts, and remembers the next tightest.

    Its tightness is 1, which would hide how close the other parts came. ``below`` is the greatest
    tightness among those that hold strictly.
    """

    below: float = 0

    def _replace(self, **changes: Any) -> Any:
        return with_below(Verdict(*self)._replace(**changes), self.below)


def below_one(verdict: Verdict) -> float:
    """The greatest tightness of a part that holds strictly, or 0."""
    if (found := verdict.tightness or 0) < 1:
        return found
    return verdict.below if type(verdict) is Tied else 0


def with_below(verdict: Verdict, below: float) -> Verdict:
    """The verdict as a `Tied` one, if it holds with equality and ``below`` is not 0."""
    if not (below and verdict.tightness == 1 and verdict.holds):
        return verdict
    tied = Tied(*verdict)
    tied.below = below
    return tied


TRIVIAL = Verdict(True, informative=False)
HOLDS = Verdict(True)


def fails(text: str, **facts: Any) -> Verdict:
    """A failure, explained by a sentence whose gaps the facts fill."""
    return Verdict(False, witness=Witness(text, facts))


def undecided(text: str, **facts: Any) -> Verdict:
    """A check that the certified bounds do not settle."""
    return Verdict(None, informative=False, witness=Witness(text, facts))


def holds_if(condition: bool, text: str, **facts: Any) -> Verdict:
    """A plain condition, with the sentence that explains its failure."""
    return HOLDS if condition else fails(text, **facts)


Listener = Callable[[Any, Any], None]
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hear of each inequality in a claim, and not only of the one that its verdict is about."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def announce(larger: Number | Root, smaller: Number | Root) -> None:
    """A claim is about to compare these sides."""
    if listener := _LISTENER.get():
        listener(larger, smaller)


def at_least(left: Number | Root, right: Number | Root, text: str = "", **facts: Any) -> Verdict:
    """``left ≥ right``. It is trivial if 0 lies between them."""
    announce(left, right)
    holds = left >= right
    return _compared(holds, right, left, _sides(left, "≥", right, text, facts))


def at_most(left: Number | Root, right: Number | Root, text: str = "", **facts: Any) -> Verdict:
    """``left ≤ right``. It is trivial if 0 lies between them."""
    announce(right, left)
    holds = left <= right
    return _compared(holds, left, right, _sides(left, "≤", right, text, facts))


def greater(left: Number | Root, right: Number | Root, text: str = "", **facts: Any) -> Verdict:
    """``left > right``, which is never trivial."""
    announce(left, right)
    witness = _sides(left, ">", right, text, facts)
    return Verdict(bool(left > right), True, tightness(right, left), witness)


def _sides(left: object, relation: str, right: object, text: str, facts: dict[str, Any]) -> Witness:
    """The witness of an inequality, with a plain sentence if the author gave none."""
    if not text:
        named = ", ".join(f"{key} {{{key}}}" for key in facts)
        text = (f"For {named}, the" if facts else "The") + " sides are {left} and {right}."
    facts["left"], facts["right"] = left, right
    return Witness(text, facts, relation)


def _compared(
    holds: bool, used: Number | Root, allowed: Number | Root, witness: Witness
) -> Verdict:
    """The verdict on ``used ≤ allowed``, which is not informative if their signs settle it."""
    if holds and not matters(used) and not matters(-allowed):
        return Verdict(True, False, None, witness)
    return Verdict(bool(holds), True, tightness(used, allowed), witness)


def tightness(used: Number | Root, allowed: Number | Root) -> float | None:
    """How much of ``used ≤ allowed`` is used up: 1 at equality, and above 1 if it fails.

    If ``allowed`` is not above 0 the two are costs, and the ratio is turned over. It is None where
    neither ratio can be formed.
    """
    found = ratio(used, allowed)
    return ratio(-allowed, -used) if found is None else found


def as_verdict(answer: object) -> Verdict:
    """A claim may also answer True, False, or None where it could not have failed."""
    if isinstance(answer, Verdict):
        return answer
    if answer is None:
        return TRIVIAL
    if not isinstance(answer, int) and type(answer).__name__ not in ("bool", "bool_"):
        hint = "; put every(…) round it" if isinstance(answer, Iterable) else ""
        raise TypeError(f"it must return a bool, None or a Verdict, not {brief(answer)}{hint}")
    if answer not in (True, False):
        raise TypeError(f"it must return a bool, None or a Verdict, not the number {answer}")
    return HOLDS if answer else Verdict(False)


_WORST_FIRST = ContextVar("worst_first", default=False)


@contextmanager
def worst_first() -> Iterator[None]:
    """Let :func:`every` go on after a failure, and give the worst one."""
    token = _WORST_FIRST.set(True)
    try:
        yield
    finally:
        _WORST_FIRST.reset(token)


def is_worst_first() -> bool:
    return _WORST_FIRST.get()


def every(verdicts: Iterable[Verdict | bool | None]) -> Verdict:
    """The first failure; or else an undecided verdict; or else the tightest informative one.

    It stops at a failure, unless `worst_first` is in force. With no verdicts at all it is trivial.
    """
    best, open_question, answers = TRIVIAL, None, iter(verdicts)
    # The greatest tightness under 1 among the verdicts that lose to the best, for `Tied`.
    below = 0.0
    for answer in answers:
        verdict = answer if type(answer) is Verdict else as_verdict(answer)
        if verdict.holds is False:
            if not _WORST_FIRST.get():
                return verdict
            failures = (verdict for verdict in map(as_verdict, answers) if verdict.holds is False)
            return max([verdict, *failures], key=lambda one: one.tightness or math.inf)
        if verdict.holds is None:
            open_question = verdict
        elif best is TRIVIAL:
            best = verdict
        else:
            best, other = (verdict, best) if tighter(verdict, best) else (best, verdict)
            if other.tightness:
                below = max(below, below_one(other))
    if below and best.tightness == 1:
        best = with_below(best, max(below, below_one(best)))
    return best if open_question is None else open_question


def tighter(one: Verdict, other: Verdict) -> bool:
    """Whether one verdict that holds says more than another."""
    if one.informative != other.informative:
        return one.informative
    return one.tightness is not None and (
        other.tightness is None or one.tightness > other.tightness
    )
