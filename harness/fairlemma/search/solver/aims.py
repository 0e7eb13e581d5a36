"""What a descent lowers: one inequality of a claim, as linear forms that hold good near a point.

A linear program needs variables and an objective. `Space` gives the variables: one for each value
of an instance, or one for several values that the domain ties together. An `Aim` gives the
objective, as a `Goal` that sets what an agent *has* against what she is *owed*. For example, if
agent 0 of two holds good 0 of three, proportionality sets v₀ against (v₀ + v₁ + v₂)/2.

A form is a `Terms`, which maps the name of each variable to its coefficient. A variable's name is
its number as a string, and the empty name holds the constant.
"""

from __future__ import annotations

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from operator import eq, ne
from typing import Any, NamedTuple

from fairlemma.problem.domain import Domain, gains_in
from fairlemma.problem.edits import with_rows
from fairlemma.problem.fitting import admitted
from fairlemma_proofs.linear.forms import Linear, Terms
from fairlemma_proofs.linear.traced import ABOVE, AT_LEAST, EQUAL, Inequality, Recorder, Traced
from fairlemma_spec.contracts.verdict import Verdict, listening
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, Root, exact, magnitude

# The instances of one size and sign pattern within a domain, as the points of a cone.


Point = Sequence[Number]
"""The size of each variable. The signs belong to the space."""


class Space:
    """The instances of one size and sign pattern within a domain, as points.

    It turns a point into an instance, plain or traced, and gives the linear facts that keep a point
    in the domain.
    """

    def __init__(self, domain: Domain, start: Instance) -> None:
        self.domain, self._start, self.agents = domain, start, start.n_agents
        variables: dict[object, int] = {}
        self.start: list[Number] = []
        self._cells: list[list[tuple[int, int]]] = []
        """For each agent and good, its variable and its sign."""
        # Values share a variable if a restriction gives them one name, as identical rows do. The
        # restriction of the latest stage is asked first.
        in_order = sorted(domain.restrictions, key=lambda rule: -rule.stage)
        for agent, valuation in enumerate(start.valuations):
            self._cells.append([])
            for good, value in enumerate(valuation.singles):
                names = (rule.variable(agent, good, value) for rule in in_order)
                key = next((name for name in names if name is not None), (agent, good))
                variable = variables.setdefault(key, len(variables))
                self.start[variable : variable + 1] = [magnitude(value)]
                sign = domain.items.sign or (-1 if value < 0 else 1)
                self._cells[-1].append((variable, sign))
        self.names = [*map(str, range(len(variables)))]
        self.facts = [*self._facts()]

    def _facts(self) -> Iterable[Inequality]:
        """The inequalities that keep a point in the domain, starting with each variable ≥ 0."""
        yield from (Inequality({name: 1}, AT_LEAST) for name in self.names)
        recorder = self.recorder(self.start)
        rows = self.domain.items.as_goods(self._traced_rows(recorder))
        every = [
            facts for restriction in self.domain.restrictions for facts in restriction.facts(rows)
        ]
        for restriction in self.domain.restrictions:
            # Of each choice, it keeps the first that is so at the start.
            for options in restriction.choices(gains_in(rows, are_tables=False)):
                every += [
                    next(
                        facts
                        for facts in options
                        if all(facts.relation(y.now, 0) for y in facts.forms)
                    )
                ]
        for relation, forms in every:
            for form in (form for form in forms if form.terms):
                if relation is not ne:
                    yield Inequality(form.terms, EQUAL if relation is eq else AT_LEAST)
                else:
                    # It keeps the sign that it has at the start.
                    yield Inequality((-form if form.now < 0 else form).terms, ABOVE)

    def form(self, agent: int, goods: Iterable[int], factor: Number = 1) -> Terms:
        """v_agent(goods), times a factor."""
        terms: Terms = {}
        for variable, sign in map(self._cells[agent].__getitem__, goods):
            name = self.names[variable]
            terms[name] = terms.get(name, 0) + sign * factor
        return terms

    def rows(self, point: Point) -> list[list[Number]]:
        return [[sign * point[variable] for variable, sign in row] for row in self._cells]

    def variables_of(self, agent: int) -> list[int]:
        return [variable for variable, _ in self._cells[agent]]

    def recorder(self, point: Point, *, keeps_sites: bool = False) -> Recorder:
        return Recorder(dict(zip(self.names, point)), keeps_sites=keeps_sites)

    def _traced_rows(self, recorder: Recorder) -> list[list[Any]]:
        return [[Traced(recorder, {self.names[v]: sign}) for v, sign in row] for row in self._cells]

    def traced(self, recorder: Recorder) -> Instance:
        """The instance at a recorder's point, in numbers that tell it of each comparison."""
        return with_rows(self._start, self._traced_rows(recorder))

    def instance(self, point: Point) -> Instance:
        return with_rows(self._start, self.rows(point))

    def fitted(self, point: Point) -> Point | None:
        """The nearest point in the domain, if there is one."""
        domain = self.domain
        # With no facts but that each variable is at least 0, every point is in the domain.
        if not (domain.assumption or len(self.facts) > len(self.names)):
            return point
        # With a largest value, a common total comes from rounding and not from multiplying.
        found = admitted(replace(domain, max_value=max(*point, 1) // 1), self.instance(point))
        if found is None:
            return None
        moved = list(point)
        for cells, valuation in zip(self._cells, found.valuations):
            for (variable, _), value in zip(cells, valuation.singles):
                moved[variable] = magnitude(value)
        # Fitting may have changed a sign, or parted values that share a variable. No point of this
        # space stands for such an instance.
        return moved if self.instance(moved) == found else None


def plus(one: Terms, other: Terms) -> Terms:
    sums = {name: one.get(name, 0) + other.get(name, 0) for name in {**one, **other}}
    return {name: total for name, total in sums.items() if total}


# The aims.


class Goal(NamedTuple):
    """One inequality to break: the largest of ``has`` must reach the least of ``owed``.

    ``sign`` is that of what is owed: 1 for goods, and -1 for chores.
    """

    has: Sequence[Terms]
    owed: Sequence[Terms]
    sign: int


class Path(NamedTuple):
    """One traced run."""

    facts: Mapping[Hashable, Inequality]
    """The comparisons that it made, in order. They describe its polyhedron."""
    outcome: Any
    """The bundles, or the parts of a claim."""


class Part(NamedTuple):
    """One inequality of a claim."""

    has: Any
    owed: Any
    facts: int
    """How many facts had come up before it. The later ones do not bear on it."""


class Aim(ABC):
    """How to run the code for one claim, and how to read linear goals from a traced run.

    The descent calls `run` on a traced instance, and then asks for the `goals` on that path. Beside
    the point, a goal may depend on a *guess*: an allocation that stands in for the best one, or an
    algorithm's free choices. The descent changes that with `settled` and `varied`.
    """

    guess_steers_the_run = False
    """Whether the code's path depends on the guess, so that a new guess needs a new trace."""

    def __init__(self, space: Space, dice: random.Random) -> None:
        self.space, self.dice = space, dice

    @abstractmethod
    def run(self, instance: Instance, guess: Any) -> Any:
        """Call the code under test. The instance may be plain or traced."""

    @abstractmethod
    def goals(self, path: Path, point: Point, guess: Any, most: int) -> Iterable[tuple[Goal, Path]]:
        """Up to ``most`` goals, each with the facts that bear on it. There may be none here."""

    def settled(self, point: Point, guess: Any) -> Any:
        """A guess that suits this point, starting from an earlier one or from None."""
        return guess

    def varied(self, guess: Any) -> Any:
        """A guess near this one, or None."""
        return None


class Stated(Aim):
    """Any claim that gives the sides of its inequalities. It runs on traced numbers, as code does.

    One that is tight for a trivial reason would hide the others, so they are kept apart.
    But a claim such as ``fair and bound`` reports only its last part, however tight the first is.
    So where a claim ``is_measured``, most descents keep to the part that it reports.
    """

    def __init__(
        self,
        space: Space,
        dice: random.Random,
        check: Callable[[Instance, Any], Verdict | None],
        vary: Callable[[Any, random.Random], Any] | None = None,
        *,
        is_measured: bool = False,
    ) -> None:
        super().__init__(space, dice)
        self._check, self._vary, self.guess_steers_the_run = check, vary, bool(vary)
        self._keeps_the_trivial = dice.random() < 0.2
        # Half of the descents keep to every second or third part.
        stride = dice.choice((1, 1, 2, 3))
        self._some = slice(dice.randrange(stride), None, stride)
        self._keeps_to_the_reported = is_measured and dice.random() < 0.75

    def run(self, instance: Instance, guess: Any) -> list[Part]:
        """Check the claim, and collect the sides of the inequalities that it states on the way."""
        parts: list[Part] = []
        recorder = getattr(instance.totals[0], "tracer", None)

        def hear(has: Any, owed: Any) -> None:
            parts.append(Part(has, owed, len(recorder.facts) if recorder else 0))

        with listening(hear):
            verdict = self._check(instance, guess)
        if not self._keeps_to_the_reported:
            return parts
        facts = verdict.witness.facts if verdict is not None and verdict.witness else {}
        sides = {id(facts.get("left")), id(facts.get("right"))}
        return [part for part in parts if {id(part.has), id(part.owed)} == sides]

    def varied(self, guess: Any) -> Any:
        return self._vary and self._vary(guess, self.dice)

    def goals(self, path: Path, point: Point, guess: Any, most: int) -> Iterator[tuple[Goal, Path]]:
        """The parts of the claim as goals, mostly from the tightest at this point."""
        value, facts = self.space.recorder(point).value, [*path.facts.items()]
        found = []
        for part in path.outcome[self._some] or path.outcome:
            has, owed = _sides(part)
            if {*has, *owed} - {""} and (now := value(owed)):
                slack = float(Fraction(value(has), magnitude(now))) - (1 if now > 0 else -1)
                found.append((slack, part.facts, Goal([has], [owed], 1 if now > 0 else -1)))
        found.sort(key=lambda one: one[:2])
        # The tightest here need not be the one that is easiest to break nearby.
        if len(found) > 2:
            found.insert(1, found.pop(self.dice.randrange(1, len(found))))
        telling = (
            (goal, path._replace(facts=dict(facts[:count])))
            for _, count, goal in found
            if self._keeps_the_trivial or not _is_trivial(goal, facts[:count])
        )
        return islice(telling, most)


def _sides(part: Part) -> tuple[Terms, Terms]:
    """What is had and what is owed in a part, as forms. Both are empty if neither can move.

    A ratio needs something to be owed. So a part such as a − b ≥ 0 is read as a ≥ b.
    """
    sides = [_rational(part.has), _rational(part.owed)]
    if not (forms := [side for side in sides if isinstance(side, Linear)]):
        return {}, {}
    has, owed = (form.terms for form in forms[0].over_one_form(sides)[0])
    if owed:
        return has, owed
    return {k: c for k, c in has.items() if c > 0}, {k: -c for k, c in has.items() if c < 0}


def _rational(side: Any) -> Any:
    """A side with any square root in it replaced by a nearby fraction."""
    return side.factor * exact(math.sqrt(side.radicand)) if isinstance(side, Root) else side


def _is_trivial(goal: Goal, facts: Sequence[tuple[Hashable, Inequality]]) -> bool:
    """Whether it holds for any values, or is only what the code has just made sure of."""
    gap = plus(goal.has[0], {name: -c for name, c in goal.owed[0].items()})
    return min(gap.values(), default=0) >= 0 or any(_is_parallel(f.terms, gap) for _, f in facts)


def _is_parallel(one: Terms, other: Terms) -> bool:
    """Whether two forms of several terms are positive multiples of each other, or nearly so."""
    if one.keys() != other.keys() or len(one) < 2:
        return False
    rates = [float(one[name] / other[name]) for name in one]
    return min(rates) > 0 and math.isclose(min(rates), max(rates), rel_tol=1e-6)
