"""A fair-division instance, and bundles that know what they are worth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, wraps
from typing import Any, TypeVar

from fairlemma_spec.display import Displayed
from fairlemma_spec.errors import InputError
from fairlemma_spec.inputs import indices, listed, whole
from fairlemma_spec.model.terms import KEYS, NO_TERMS, Setting, Terms, terms_of
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.text import brief
from fairlemma_spec.valuations import Additive, Valuation, valuation_from_json, valuation_to_json

T = TypeVar("T")


class Bundle(frozenset[int]):
    """A set of goods, with every agent's value for it in ``worth``."""

    __slots__ = ("worth",)
    worth: Sequence[Number]

    @classmethod
    def of(cls, goods: Iterable[int], worth: Iterable[Number]) -> Bundle:
        bundle = cls(goods)
        bundle.worth = tuple(worth)
        return bundle


class Instance(Displayed):
    """One valuation for each agent, over the same goods. Names and further fields are optional.

    Each field of :class:`Terms` is a keyword and an attribute. A chore has a negative value.

    >>> instance = Instance.additive([[3, 3, 2, 2, 2], [1, 4, 1, 4, 2]])
    >>> instance.n_agents, instance.n_goods, instance.value(0, [1, 2])
    (2, 5, 5)
    >>> Instance.additive([[1, 2], [2, 1]], agent_conflicts={"a1": ["g0"]}).agent_conflicts
    (frozenset(), frozenset({0}))
    """

    entitlements: tuple[Number, ...] | None = None
    agent_capacities: tuple[int, ...] | None = None
    item_capacities: tuple[int, ...] | None = None
    agent_conflicts: tuple[frozenset[int], ...] | None = None
    item_conflicts: tuple[frozenset[int], ...] | None = None
    item_categories: tuple[int, ...] | None = None
    category_capacities: tuple[int, ...] | None = None

    def __init__(
        self,
        valuations: Iterable[Valuation],
        *,
        agents: Iterable[str] | None = None,
        goods: Iterable[str] | None = None,
        terms: Terms = NO_TERMS,
        **fields: Any,
    ) -> None:
        self.valuations = tuple(valuations)
        if not self.valuations:
            raise InputError("an instance needs at least one agent")
        for valuation in self.valuations:
            if not isinstance(valuation, Valuation):
                raise InputError(
                    f"{brief(valuation)} is not a valuation; for rows, use Instance.additive"
                )
        self.n_agents = len(self.valuations)
        self.n_goods = self.valuations[0].n_goods
        if agents is not None:
            self.agents = _names(agents, self.n_agents, "agents")
        for agent, valuation in enumerate(self.valuations):
            if valuation.n_goods != self.n_goods:
                raise InputError(
                    f"agent {self.agents[agent]} values {valuation.n_goods} goods, "
                    f"but agent {self.agents[0]} values {self.n_goods}"
                )
        if goods is not None:
            self.goods = _names(goods, self.n_goods, "goods")
        self.is_additive = all(valuation.is_additive for valuation in self.valuations)
        self.totals = tuple(valuation.total for valuation in self.valuations)
        self._memo: dict[object, Any] = {}
        self.has_chores = any(valuation.has_chores for valuation in self.valuations)
        if self.has_chores and not self.is_additive and self._has_goods():
            raise InputError("goods and chores can be mixed only if every agent is additive")
        self.terms = terms_of(fields, self.agents, self.goods) if fields else terms
        if self.terms.fields:
            vars(self).update(self.terms.given)

    @classmethod
    def additive(
        cls,
        rows: Iterable[Iterable[object]],
        *,
        agents: Iterable[str] | None = None,
        goods: Iterable[str] | None = None,
        **fields: Any,
    ) -> Instance:
        """An instance from a matrix with a row for each agent and a column for each good."""
        return cls._build(Additive, listed(rows, "the rows"), agents, goods, fields)

    @classmethod
    def from_json(cls, data: object) -> Instance:
        """The inverse of :meth:`to_json`. The names may be left out."""
        if not isinstance(data, Mapping) or "valuations" not in data:
            raise InputError('an instance must be an object with "valuations"')
        entries = listed(data["valuations"], "valuations")
        names, fields = (data.get("agents"), data.get("goods")), set(KEYS) & set(data)
        return cls._build(valuation_from_json, entries, *names, {key: data[key] for key in fields})

    @classmethod
    def _build(
        cls,
        make: Callable[[Any], Valuation],
        entries: Sequence[object],
        agents: Iterable[str] | None,
        goods: Iterable[str] | None,
        fields: Mapping[str, Any],
    ) -> Instance:
        """An instance with a valuation made from each entry. An error names the agent at fault."""
        names = None if agents is None else _names(agents, len(entries), "agents")
        valuations = []
        for agent, entry in enumerate(entries):
            try:
                valuations.append(make(entry))
            except InputError as error:
                raise InputError(f"agent {names[agent] if names else agent}: {error}") from None
        return cls(valuations, agents=names, goods=goods, **fields)

    def to_json(self) -> dict[str, Any]:
        """Names, valuations and any further fields, exactly."""
        return {
            "agents": list(self.agents),
            "goods": list(self.goods),
            "valuations": [valuation_to_json(valuation) for valuation in self.valuations],
            **self.terms.to_json(),
        }

    def under(self, terms: Terms) -> Instance:
        """The same names and values, with other fields."""
        if terms == self.terms:
            return self
        return Instance(self.valuations, agents=self.agents, goods=self.goods, terms=terms)

    @cached_property
    def setting(self) -> Setting:
        """Whether its items are goods, chores or mixed, and which fields it has."""
        if not self.has_chores:
            return Setting("goods", self.terms.fields)
        return Setting("mixed" if self._has_goods() else "chores", self.terms.fields)

    def _has_goods(self) -> bool:
        """Whether some agent values something above 0.

        Complements may each be worth 0 alone, and so show only in the total.
        """
        has_one = any(value > 0 for v in self.valuations for value in v.singles)
        return has_one or (not self.is_additive and any(total > 0 for total in self.totals))

    @cached_property
    def weights(self) -> tuple[Number, ...]:
        """w_i: the entitlements, which are 1 unless given."""
        return self.entitlements or (1,) * self.n_agents

    @cached_property
    def is_bound(self) -> bool:
        """Whether its constraints *bind*: they change which allocations are feasible.

        They do if some good has other than one copy, or some agent may not hold some set. An
        instance can have constraints, as `setting` tells, of which none binds.
        """
        if not self.setting.is_constrained:
            return False
        has_copies = any(copies != 1 for copies in self.item_capacities or ())
        return has_copies or self.terms.limit_bundles(self.n_goods)

    @cached_property
    def agents(self) -> tuple[str, ...]:
        """The agents' names."""
        return tuple(f"a{agent}" for agent in range(self.n_agents))

    @cached_property
    def goods(self) -> tuple[str, ...]:
        """The goods' names."""
        return tuple(f"g{good}" for good in range(self.n_goods))

    def value(self, agent: int, goods: Iterable[int]) -> Number:
        """v_agent(goods)."""
        if whole(agent, "the agent") >= self.n_agents:
            raise InputError(f"there is no agent {agent}: indices must be below {self.n_agents}")
        return self.valuations[agent].value(indices(goods, self.n_goods, "the bundle"))

    def scaled(self) -> Instance:
        """The instance with each agent's values divided by the size of her total."""
        if 0 in self.totals:
            name = self.agents[self.totals.index(0)]
            raise InputError(f"cannot scale: agent {name} values all the goods together at 0")
        valuations = [v.mapped(Fraction(1, magnitude(v.total)).__mul__) for v in self.valuations]
        return Instance(valuations, agents=self.agents, goods=self.goods, terms=self.terms)

    @cached_property
    def columns(self) -> tuple[tuple[Number, ...], ...]:
        """For each good, every agent's value for it alone."""
        return tuple(zip(*(valuation.singles for valuation in self.valuations)))

    def bundle(self, goods: Iterable[int] = ()) -> Bundle:
        """A batch of value queries: these goods, valued by everyone."""
        bundle = Bundle(goods)
        if not bundle:
            bundle.worth = (0,) * self.n_agents
        elif self.is_additive:
            bundle.worth = tuple(map(sum, zip(*map(self.columns.__getitem__, bundle))))
        else:
            bundle.worth = tuple(valuation.value(bundle) for valuation in self.valuations)
        return bundle

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def content(self) -> object:
        """All but the names."""
        return self.valuations, self.terms

    def _key(self) -> object:
        return self.content, self.agents, self.goods

    def __reduce__(self) -> tuple[Any, ...]:
        # What the oracles remembered stays behind.
        return Instance._build, (
            _same,
            self.valuations,
            self.agents,
            self.goods,
            {"terms": self.terms},
        )

    def __repr__(self) -> str:
        fields = "".join(f", {key}={row}" for key, row in self.terms.to_json().items())
        if all(isinstance(valuation, Additive) for valuation in self.valuations):
            return f"Instance.additive({[list(v.singles) for v in self.valuations]}{fields})"
        return f"Instance({list(self.valuations)}{fields})"


def _same(valuation: Valuation) -> Valuation:
    return valuation


def _names(given: object, count: int, what: str) -> tuple[str, ...]:
    names = tuple(map(str, listed(given, f"the names of the {what}")))
    if len(names) != count:
        raise InputError(f"there are {count} {what} but {len(names)} names for them")
    if len(set(names)) != count:
        raise InputError(f"two {what} are both called {brief(Counter(names).most_common(1)[0][0])}")
    return names


def per_instance(compute: Callable[[Instance], T]) -> Callable[[Instance], T]:
    """Compute a function of an instance once, and keep the result as long as the instance.

    The result is kept whatever the work limit was at the first call. An error is not kept.
    """

    @wraps(compute)
    def remembered(instance: Instance) -> T:
        if compute not in instance._memo:
            instance._memo[compute] = compute(instance)
        result: T = instance._memo[compute]
        return result

    return remembered
