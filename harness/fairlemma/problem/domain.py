"""The instances that an algorithm is for: their class, size, items, fields and kind of number."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fairlemma import loading, pickling
from fairlemma.interrupts import CallLimit
from fairlemma.options import NUMBERS, UNBOUNDED, Problem, Span, one_of, positive, several, span
from fairlemma.problem.items import ITEMS, Items
from fairlemma.problem.restrictions import (
    BORDA,
    POSITIVE,
    RESTRICTIONS,
    SCALED,
    TERNARY,
    Levels,
    Restriction,
)
from fairlemma.results import Size
from fairlemma_spec.contracts.claim import BROAD, CLASSES, WITHIN, is_within
from fairlemma_spec.errors import InputError, Mistake, Relayed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import FIELDS, PLAIN, Setting
from fairlemma_spec.numbers import magnitude
from fairlemma_spec.places import raised
from fairlemma_spec.text import brief

DEFAULT_AGENTS = (1, 140)
DEFAULT_GOODS = (1, 300)


class Assumption:
    """A user's test of an instance, by name or as a function. It can be sent to a worker."""

    def __init__(self, given: str | Callable[..., object], folder: str) -> None:
        if not (isinstance(given, str) or callable(given)):
            raise InputError(f"assume takes a function of an instance, not {brief(given)}")
        self._given, self._folder, self.name = given, folder, loading.name_of(given)
        function = loading.load(given, folder) if isinstance(given, str) else given
        # One that stands in for the user's function knows what this process is to call.
        self.function: Callable[..., object] = getattr(function, "here", function)
        loading.check_signature(self.function, f"the assumption {self.name}", "an instance")

    def __call__(self, instance: Instance) -> bool:
        try:
            with CallLimit():
                return bool(self.function(instance))
        except Relayed:
            raise
        except (Exception, SystemExit) as error:
            raise Mistake(
                f"the assumption {self.name} raises {raised(error)[0]}. It is given an Instance, "
                f"here {brief(instance, 200)}"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._given, str):
            return Assumption, (self._given, self._folder)
        return _received, (pickling.sent(self._given, self.name), self._folder)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Assumption) and self.function is other.function

    def __hash__(self) -> int:
        return hash(self.name)


def _received(function: bytes, folder: str) -> Assumption:
    return Assumption(pickle.loads(function), folder)


@dataclass(frozen=True)
class Domain:
    """Its :attr:`identity` is part of what a checkpoint stores."""

    classes: Sequence[str] = ("additive",)
    numbers: str = "int"
    agents: Span = DEFAULT_AGENTS
    goods: Span = DEFAULT_GOODS
    max_value: int | None = None
    wants_scaled: bool = False
    """Whether some claim says nothing unless the agents have a common total."""
    named: Size = field(default=Size(0, 0), repr=False)
    """The most agents and goods that the user asked for; 0 where she left it to us."""
    setting: Setting = field(default=PLAIN, repr=False)
    shapes: tuple[str, ...] = field(default=(), repr=False)
    """The names of its restrictions."""
    assumption: Assumption | None = field(default=None, repr=False)

    @classmethod
    def of(cls, problem: Problem, *, bounded: bool = True) -> Domain:
        positive(problem.max_value, "max-value")
        usual = (DEFAULT_AGENTS, DEFAULT_GOODS) if bounded else ((1, UNBOUNDED),) * 2
        agents = span(usual[0] if problem.agents is None else problem.agents, "agents", least=1)
        goods = span(usual[1] if problem.goods is None else problem.goods, "goods", least=0)
        if bounded:
            # A range with no end ends where the default does.
            agents, goods = (
                (low, max(low, most) if high == UNBOUNDED else high)
                for (low, high), (_, most) in zip((agents, goods), usual)
            )
        fields = [str(name).replace("_", "-") for name in several(problem.with_)]
        names = _chosen(several(problem.domain), RESTRICTIONS, "domain")
        domain = cls(
            classes_of(problem.valuations) or ["additive"],
            one_of(problem.numbers or "int", NUMBERS, "numbers"),
            agents,
            _with_room(goods, names, problem.max_value),
            problem.max_value,
            named=Size(
                0 if problem.agents is None else agents[1], 0 if problem.goods is None else goods[1]
            ),
            setting=Setting(
                one_of(problem.items or "goods", ITEMS, "items"), _chosen(fields, FIELDS, "with")
            ),
            shapes=names,
            assumption=Assumption(problem.assume, str(Path.cwd())) if problem.assume else None,
        )
        domain._check()
        return domain

    def _check(self) -> None:
        if set(self.classes) != {"additive"}:
            if self.setting.has_chores:
                raise InputError("chores and mixed items are for additive valuations")
            can_scale = "matroid-rank" not in self.classes and not self.max_value
            for one in self.restrictions:
                if not one.takes_tables or (one is SCALED and not can_scale):
                    raise InputError(f"the domain {one.name} is for additive valuations")
        levels = [one.name for one in self.restrictions if isinstance(one, Levels)]
        if len(levels) > 1:
            raise InputError(f"a domain cannot be both {levels[0]} and {levels[1]}")
        if self.levels is BORDA and not self.items.sign:
            raise InputError("the domain borda is for goods or for chores, and not for mixed items")
        if self.levels is TERNARY and self.max_value == 1 and self.items.sign:
            raise InputError("the domain ternary has the value 2, which is above max-value")

    def narrowed(self, names: Iterable[str]) -> Domain:
        """With these restrictions too. Those for additive values leave no other class."""
        names = _chosen([*self.shapes, *names], RESTRICTIONS, "domain")
        is_additive = not all(RESTRICTIONS[name].takes_tables for name in names)
        found = replace(
            self,
            shapes=names,
            goods=_with_room(self.goods, names, self.max_value),
            classes=["additive"] if is_additive and self.takes("additive") else self.classes,
        )
        found._check()
        return found

    def scaled(self) -> Domain:
        """For a search on a claim that says nothing unless the agents have a common total."""
        return replace(self, shapes=(*self.shapes, SCALED.name))

    @property
    def items(self) -> Items:
        return ITEMS[self.setting.items]

    @property
    def restrictions(self) -> list[Restriction]:
        return [RESTRICTIONS[name] for name in self.shapes]

    @property
    def levels(self) -> Levels | None:
        return next((one for one in self.restrictions if isinstance(one, Levels)), None)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has goods alone, of any values."""
        return self.setting == PLAIN and not (self.shapes or self.assumption)

    @property
    def identity(self) -> str:
        more = self.setting, self.shapes, self.assumption and self.assumption.name
        return repr(self) + (f" {more}" if not self.is_plain else "")

    @property
    def floor(self) -> Size:
        return Size(self.agents[0], self.goods[0])

    def has(self, size: Size) -> bool:
        return size.covers(self.floor) and Size(self.agents[1], self.goods[1]).covers(size)

    def takes(self, name: str) -> bool:
        """Whether a whole class of valuations lies within its own."""
        return any(name in WITHIN[own] for own in self.classes)

    def has_class(self, instance: Instance) -> bool:
        return set(self.classes) >= set(BROAD) or any(
            is_in_class(instance, name) for name in self.classes
        )

    def assumes(self, instance: Instance) -> bool:
        return self.assumption is None or self.assumption(instance)

    def misfit(self, instance: Instance) -> str | None:
        """The first of its restricted domains that an instance is not in."""
        if not self.shapes:
            return None
        if not instance.is_additive:
            missed = (one for one in self.restrictions if not one.holds_for(instance.valuations))
        else:
            rows = self.items.as_goods([valuation.singles for valuation in instance.valuations])
            missed = (one for one in self.restrictions if not one.holds(rows, self))
        return next((one.name for one in missed), None)

    def posed(self, instance: Instance) -> Instance:
        """An instance with the fields that are taken, and no others."""
        return instance.under(instance.terms.only(self.setting.fields, *Size.of(instance)))

    def refusal(self, instance: Instance) -> str | None:
        """Why an instance lies outside, in words that continue "takes"; or None."""
        if reason := self.items.refusal(instance):
            return reason
        if not self.has_class(instance):
            name = self.classes[-1]
            agent, kind = next(
                (agent, valuation.kind)
                for agent, valuation in zip(instance.agents, instance.valuations)
                if not is_within(valuation, name)
            )
            classes = " or ".join(self.classes)
            return f"{classes} valuations only, and {agent}'s {kind} valuation is not {name}"
        if not self.has(Size.of(instance)):
            agents, goods = (
                f"{low} or more" if high == UNBOUNDED else f"{low} to {high}" if low < high else low
                for low, high in (self.agents, self.goods)
            )
            return f"{agents} agents and {goods} goods, not {Size.of(instance)}"
        if self.numbers == "int" and any(v.denominator != 1 for c in instance.columns for v in c):
            return "whole values only"
        if self.max_value and any(
            magnitude(v) > self.max_value for c in instance.columns for v in c
        ):
            return f"values up to {self.max_value} only"
        if shape := self.misfit(instance):
            return f"{shape} values only"
        if self.assumption and not self.assumption(self.posed(instance)):
            return f"only instances that meet {self.assumption.name}"
        return None


def _chosen(given: Iterable[str], known: Iterable[str], what: str) -> tuple[str, ...]:
    """The names given, in the order of those known."""
    names = {one_of(name, [*known], what) for name in given}
    return tuple(name for name in known if name in names)


def _with_room(goods: Span, names: Sequence[str], max_value: int | None) -> Span:
    """A total needs a good. Borda scores grow with the goods; and with one, they sum to 0."""
    if BORDA.name not in names:
        return (max(goods[0], 1), goods[1]) if SCALED.name in names and goods[1] else goods
    from_zero = POSITIVE.name not in names
    least = 2 if from_zero and SCALED.name in names else 0
    room = overlap(goods, (least, (max_value or UNBOUNDED) + from_zero))
    if room is None:
        raise InputError("no number of goods in this range has Borda scores that meet the options")
    return room


def classes_of(names: str | Iterable[str] | None) -> list[str]:
    return [one_of(name, CLASSES, "valuations") for name in several(names)]


def is_in_class(instance: Instance, name: str) -> bool:
    if instance.is_additive and name != "matroid-rank":
        return True
    return all(is_within(valuation, name) for valuation in instance.valuations)


def overlap(one: Span, other: Span) -> Span | None:
    low, high = max(one[0], other[0]), min(one[1], other[1])
    return (low, high) if low <= high else None
