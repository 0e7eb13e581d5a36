"""The descent from polyhedron to polyhedron, towards the worst ratio.

Each path of the code holds on one polyhedron of instances. A linear program finds the worst point
of one, but there are far too many to try them all. So the `Descent` makes a local search. Each step
crosses a facet that holds the ratio back, changes the guess, or moves a few values. It traces the
code at the new point, and solves the new polyhedron. A step for the worse is taken now and then, as
in annealing.

For example, if the ratio would fall further but for the fact a > b, the optimum lies against that
facet, and its dual value shows it. The next point has a just below b, where the code takes its
other branch.

The programs are in floats, which is safe, since every point is only a proposal. `corners` turns the
best one into small whole numbers. `flipped` is a second kind of walk, with no goal, which seeks
branches of the code that have not been taken.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from fairlemma.search.solver import NEARLY
from fairlemma.search.solver.aims import Aim, Goal, Path, Point, Space
from fairlemma_proofs.linear.forms import Terms
from fairlemma_proofs.linear.traced import ABOVE, AT_LEAST, EQUAL, UNEQUAL, Inequality
from fairlemma_spec.numbers import Number, in_whole_units, simplest
from fairlemma_spec.oracles.proposals import FloatProgram

# The worst point of a polyhedron, by a linear program.
#
# A ratio does not change with the scale, so what is owed is set to 1, or to −1 for chores.
# Constants in the facts are multiplied by one more variable, which keeps the program linear.


MARGIN = 1e-5
"""A descent keeps about this far inside each facet, so that its points have no ties."""

LARGEST = 1e4
"""A bound on each value, in units of what is owed."""


class Row(NamedTuple):
    """A constraint: the columns, times their ``entries``, sum to between ``low`` and ``high``."""

    entries: dict[int, float]
    low: float
    high: float = math.inf
    margin: float = 0.0
    """How far ``low`` was raised to keep the point off the facet."""


class WorstPoint(NamedTuple):
    ratio: float
    """The least ratio, as it would be without the margins. For chores it is negative."""
    point: list[float]
    walls: list[Row]
    """The facets that keep the ratio from falling further."""


def entries_of(
    terms: Terms, count: int, scale: float, unit: float | None = None
) -> dict[int, float]:
    """A form as the entries of a row, divided by ``unit`` or else by its largest coefficient.

    The variables have the first ``count`` columns. The constant is divided by ``scale``, the size
    of the point, and goes in the next column unless it is negligible.
    """
    entries = {int(name): float(c) for name, c in terms.items() if name}
    unit = unit or max(map(abs, entries.values()), default=1)
    if "" in terms and abs(constant := float(terms[""]) / scale) > 1e-8 * unit:
        entries[count] = constant
    return entries if unit == 1 else {column: c / unit for column, c in entries.items()}


def goal_rows(space: Space, goal: Goal, point: Point) -> tuple[float, list[Row]]:
    """The size of the point in the program's units, and the rows that define the ratio."""
    count, value = len(space.names), space.recorder(point).value
    unit = max((abs(float(c)) for form in goal.owed for name, c in form.items() if name), default=1)
    scale = abs(float(min(map(value, goal.owed)))) / unit or float(max(*point, 1))
    # Each form that is owed is at least ±1, and each that is had is at most the last column. So the
    # least value of that column is the ratio.
    rows = [Row(entries_of(terms, count, scale, unit), goal.sign) for terms in goal.owed]
    for terms in goal.has:
        rows.append(Row({**entries_of(terms, count, scale, unit), count + 1: -1}, -math.inf, 0))
    return scale, rows


class Polyhedra:
    """Finds the worst point of one polyhedron after another, with a single linear program.

    Neighbouring polyhedra share most of their rows, so `worst` only adds and drops those that
    differ, and the program starts warm. Its columns are the variables, the multiplier of the
    constants, and the ratio, which is minimised.
    """

    def __init__(self, space: Space, dice: random.Random) -> None:
        self._space, self._dice, self._count = space, dice, len(space.names)
        self._program = FloatProgram()
        for column in range(self._count + 1):
            self._program.add_column(0, {}, (column == self._count) / LARGEST, LARGEST)
        self._program.add_column(1, {}, -math.inf)
        self._rows: dict[Hashable, Row] = {}
        self._own = {("domain", k): fact for k, fact in enumerate(space.facts)}

    def worst(
        self, facts: Mapping[Hashable, Inequality], goal: Goal, point: Point
    ) -> WorstPoint | None:
        """The worst point for a goal where the facts hold, or None if the program finds none."""
        scale, defining = goal_rows(self._space, goal, point)
        wanted: dict[Hashable, Row] = {(*row.entries.items(), row.low): row for row in defining}
        for key, fact in *self._own.items(), *facts.items():
            # A row with a constant in it depends on the scale, and can be used again only at that.
            key = (key, scale) if "" in fact.terms else key
            wanted[key] = self._rows.get(key) or self._row(fact, scale, point)
        self._load(wanted)
        solved = self._program.solve()
        if solved is None:
            return None
        tight = [(row, dual) for row, dual in zip(self._rows.values(), solved.duals) if dual]
        # A dual is the cost of raising its row's bound by 1, so this takes out the margins.
        ratio = solved.cost - sum(row.margin * dual for row, dual in tight)
        walls = [row for row, dual in tight if row.margin and dual > 1e-9]
        return WorstPoint(ratio, solved.x[: self._count], walls)

    def _row(self, fact: Inequality, scale: float, point: Point) -> Row:
        entries = entries_of(fact.terms, self._count, scale)
        if fact.relation == EQUAL:
            return Row(entries, 0, 0)
        # Two facts may hold a form at 0 between them, and then there is no room for a margin.
        is_tie = len(entries) > 1 and not sum(
            c * point[int(k)] if k else c for k, c in fact.terms.items()
        )
        margin = 0 if is_tie else MARGIN * (1 + self._dice.random())
        return Row(entries, margin, margin=margin)

    def _load(self, wanted: Mapping[Hashable, Row]) -> None:
        """Make the program's rows the wanted ones. ``_rows`` stays in the program's own order."""
        gone = [at for at, key in enumerate(self._rows) if key not in wanted]
        self._program.drop_rows(gone)
        self._rows = {key: row for key, row in self._rows.items() if key in wanted}
        for key in [k for k in wanted if k not in self._rows]:
            row = self._rows[key] = wanted[key]
            self._program.add_row(row.entries, row.low, row.high)


# The descent.


_SCALE = 10**10
"""The largest value of a point. Whole numbers this large leave room for the margins."""

_TOLERANCE = 1e-7
ALL_PARTS = 8
"""How many parts of a claim are solved for in a thorough visit. A quick one takes two."""
_VARY, _KICK, _SETTLE = 0.25, 0.25, 0.4
"""The chances of the kinds of step.

A step varies the guess, or *kicks* some values at random, or else crosses a wall. After a crossing,
the guess may be *settled*: fitted to the new point.
"""


class Foothold(NamedTuple):
    """A place that the descent has reached: a traced point, and the optimum of its polyhedron."""

    point: Point
    guess: Any
    path: Path
    goal: Goal
    optimum: WorstPoint

    @property
    def slack(self) -> float:
        """Below 0, the inequality is broken."""
        return self.optimum.ratio - self.goal.sign


class Descent:
    """One walk from polyhedron to polyhedron. Call `step` as often as wanted, and read ``best``.

    A step traces the code once at most. ``best`` is the foothold with the least slack so far, and
    is None until some trace has given a goal.
    """

    def __init__(
        self,
        space: Space,
        aim: Aim,
        trace: Callable[[Point, Any], Path | None],
        guess: Any,
        dice: random.Random,
    ) -> None:
        self._space, self._aim, self._trace, self._dice = space, aim, trace, dice
        self._polyhedra, self._heat = Polyhedra(space, dice), dice.choice((0.003, 0.01, 0.03))
        top = max(*space.start, 1)
        self._origin = [float(v / top) + MARGIN * dice.random() for v in space.start], guess
        self._here: Foothold | None = None
        self.best: Foothold | None = None
        self._take(self._visit(*self._origin, settle=True))

    def step(self) -> None:
        here, dice = self._here, self._dice
        roll = dice.random()
        if here is None:
            # No trace has given a goal yet, so the start is shaken and tried again.
            point, guess = self._origin
            guess = guess and self._aim.varied(guess)
            found = self._visit(self._kicked(point, len(point)), guess, settle=True)
        elif roll < _VARY and (guess := self._aim.varied(here.guess)):
            if self._aim.guess_steers_the_run:
                found = self._visit(here.optimum.point, guess)
            else:
                found = self._solved(here.point, guess, here.path)
        elif roll < 1 - _KICK and here.optimum.walls:
            found = self._visit(
                self._crossed(here.optimum), here.guess, settle=dice.random() < _SETTLE
            )
        else:
            moved = self._kicked(here.optimum.point, dice.choice((1, 1, 2, 3)))
            found = self._visit(moved, here.guess, settle=True)
        self._take(found)

    def _take(self, found: Foothold | None) -> None:
        """Move to a foothold if it is no worse than the present one, and otherwise by chance."""
        if found is None:
            return
        ratio = found.optimum.ratio
        # This is the rule of annealing: a rise in slack is accepted with a chance that falls off
        # exponentially, on the scale of the heat times the ratio.
        allowed = _TOLERANCE - self._heat * abs(ratio) * math.log(1 - self._dice.random())
        if self._here is None or found.slack - self._here.slack < allowed:
            self._here = found
        if self.best is None or found.slack < self.best.slack + _TOLERANCE:
            self.best = found

    def _crossed(self, optimum: WorstPoint) -> list[float]:
        """A point just beyond one or a few of the walls, reached in a random direction."""
        point, dice = list(optimum.point), self._dice
        for wall in dice.choices(optimum.walls, k=dice.choice((1, 1, 2, 4))):
            push = {k: c * (1 - dice.random()) for k, c in wall.entries.items() if k < len(point)}
            distance = wall.margin * (1.2 + dice.random() * dice.choice((1, 10)))
            length = distance / sum(c * wall.entries[k] for k, c in push.items())
            for variable, c in push.items():
                point[variable] -= length * c
        return point

    def _kicked(self, start: Sequence[float], count: int) -> list[float]:
        """The point with ``count`` changes, each to near its old value, another's, or any value."""
        point, dice = list(start), self._dice
        for _ in range(count):
            at = dice.randrange(len(point))
            like = dice.choice((point[at], dice.choice(point), max(point) * dice.random()))
            point[at] = like * dice.lognormvariate(0, dice.choice((0.01, 0.1, 0.3)))
        return point

    def _visit(self, near: Sequence[float], guess: Any, *, settle: bool = False) -> Foothold | None:
        """Trace the code near a point, and solve its polyhedron.

        With ``settle``, the guess is first fitted to the point, and more parts are solved for.
        """
        point = whole_near(self._space, near)
        if point is None:
            return None
        guess = self._aim.settled(point, guess) if settle else guess
        path = self._trace(point, guess)
        return self._solved(point, guess, path, ALL_PARTS if settle else 2) if path else None

    def _solved(self, point: Point, guess: Any, path: Path, most: int = 1) -> Foothold | None:
        return worst_place(self._polyhedra, self._aim, point, guess, path, most)


def whole_near(space: Space, near: Sequence[float]) -> Point | None:
    """A point of floats, scaled up to large whole numbers and fitted into the domain."""
    scale = min(space.domain.max_value or _SCALE, _SCALE) / (max(map(abs, near)) or 1)
    return space.fitted([round(abs(value) * scale) for value in near])


def worst_place(
    polyhedra: Polyhedra, aim: Aim, point: Point, guess: Any, path: Path, most: int
) -> Foothold | None:
    """The worst that any of so many parts of the claim can be on a path."""
    places = (
        Foothold(point, guess, part, goal, optimum)
        for goal, part in aim.goals(path, point, guess, most)
        if (optimum := polyhedra.worst(part.facts, goal, point))
    )
    return min(places, key=lambda place: place.slack, default=None)


# From the worst point of a polyhedron, in floats, to small whole numbers.
#
# The ratio is attained if some point with it keeps every strict fact strict. If none does, it is
# approached by K·corner + inside as K grows, where ``inside`` is any point of the polyhedron.


_DENOMINATOR, _LARGEST = 10**4, 10**9


def corners(space: Space, place: Foothold) -> list[Point]:
    """Points in whole numbers that have the worst ratio of a polyhedron, or come close to it.

    They are: one that attains it, if there is any; the corner of the closed polyhedron, where the
    code may take another path; and `NEARLY` times that corner plus a point inside.
    """
    count, goal = len(space.names), place.goal
    scale, defining = goal_rows(space, goal, place.point)
    facts = [*space.facts, *place.path.facts.values()]
    # The scale is free, so a strict fact can be made to hold by a gap of 1.
    closed, strict = (
        [
            Row(entries_of(fact.terms, count, scale), 0, 0)
            if fact.relation == EQUAL
            else Row(entries_of(fact.terms, count, scale), gap * (fact.relation != AT_LEAST))
            for fact in facts
        ]
        for gap in (0, 1)
    )
    lowest = _least(count, [*closed, *defining], last=True)
    if lowest is None:
        return []
    # Now the last variable is what is owed, and the scale is free.
    ratio, size = lowest[-1] + 1e-11, count + 1
    tied = [Row({**row.entries, size: -goal.sign}, 0) for row in defining[: len(goal.owed)]]
    tied += [row._replace(entries={**row.entries, size: -ratio}) for row in defining[len(tied) :]]
    tied.append(Row({size: 1}, 1, 1e5))
    attained, corner = (_least(count, [*rows, *tied]) for rows in (strict, closed))
    inside = _least(count, strict)
    pairs = [(a, b) for a, b in zip(_whole(space, corner), _whole(space, inside)) if a and b]
    near = ([NEARLY * far + rest for far, rest in zip(*pair)] for pair in pairs)
    return [*filter(None, _whole(space, attained)), *(far for far, _ in pairs), *near]


def _least(count: int, rows: Iterable[Row], *, last: bool = False) -> list[float] | None:
    """The point with the least sum, or with the least last variable; None if there is none.

    The columns are those of `Polyhedra`.
    """
    program = FloatProgram()
    for _ in range(count):
        program.add_column(not last, {})
    program.add_column(0, {})
    program.add_column(last, {}, -math.inf)
    for row in rows:
        program.add_row(row.entries, row.low, row.high)
    solved = program.solve()
    return solved.x if solved else None


def _whole(space: Space, solved: Sequence[float] | None) -> Iterator[Point | None]:
    """The point in whole numbers; and again with a common total, for code that divides by it."""
    if solved is None:
        return
    point = solved[: len(space.names)]
    yield _multiples(point)
    rows = {tuple(space.variables_of(agent)) for agent in range(space.agents)}
    if len(rows) > 1 and sum(map(len, rows)) == len(point):
        found = {row: _multiples([point[variable] for variable in row]) for row in rows}
        if all(row and any(row) for row in found.values()):
            common = math.lcm(*(int(sum(values or ())) for values in found.values()))
            placed = {
                variable: simplest(Fraction(value * common, sum(values or ())))
                for row, values in found.items()
                for variable, value in zip(row, values or ())
            }
            yield [placed[variable] for variable in range(len(point))]


def _multiples(values: Sequence[float]) -> list[Number] | None:
    """Whole numbers in nearly these proportions, or None if they would be too large."""
    top = max(values)
    if top < 1e-9:
        return [0] * len(values)
    near = [Fraction(max(value, 0) / top).limit_denominator(_DENOMINATOR) for value in values]
    whole: list[Number] = [*in_whole_units(near)[1]]
    return whole if max(whole) < _LARGEST else None


# Solving for the other side of a comparison, which finds faults behind an exact relation.


_OTHERS = {
    ABOVE: (AT_LEAST, EQUAL),
    AT_LEAST: (ABOVE, EQUAL),
    EQUAL: (UNEQUAL,),
    UNEQUAL: (EQUAL,),
}
"""For a fact about a form f, the other answers to seek, as relations of −f to 0."""
_MOST_VALUE, _REACH, _NODES, _MOST_ROWS = 10**6, 100, 50, 300
"""The limits of a flip.

The case's own values serve as a start only below `_MOST_VALUE`. Whole numbers are sought within
`_REACH` of the solution in floats, in up to `_NODES` nodes. Of the facts before the flipped one,
the last `_MOST_ROWS` are kept.
"""


def flipped(
    space: Space, trace: Callable[[Point], Sequence[Inequality] | None], dice: random.Random
) -> Iterator[Point | None]:
    """For each step, a point at which some place in the code gets a new answer, if one is found.

    The code is followed up to that place, and the values move as little as they can.
    """
    tried: set[Hashable] = set()
    is_usable = max(space.start) < _MOST_VALUE and dice.random() < 0.3
    point: Point | None = space.start if is_usable else None
    while True:
        high = min(dice.choice((20, 100, 1000)), space.domain.max_value or _MOST_VALUE)
        point = point or space.fitted([dice.randint(1, high) for _ in space.names])
        facts = (point and trace(point)) or []
        tried |= {(fact.site, fact.relation) for fact in facts}
        options = [(at, new) for at, fact in enumerate(facts) for new in _OTHERS[fact.relation]]
        fresh = [(at, new) for at, new in options if (facts[at].site, new) not in tried]
        if point and (fresh or (options and dice.random() < 0.5)):
            # A test for equality is seldom met by chance, so it goes first.
            tests = [(at, new) for at, new in fresh if facts[at].relation == UNEQUAL]
            at, relation = dice.choice(tests or fresh or options)
            tried.add((facts[at].site, relation) if dice.random() < 0.7 else None)
            sign = -1 if relation != UNEQUAL else dice.choice((1, -1))
            wanted = Inequality({name: sign * c for name, c in facts[at].terms.items()}, relation)
            earlier = facts[max(at - _MOST_ROWS, 0) : at]
            found = _nearest(space, point, [*earlier, wanted], dice)
            # If the earlier facts forbid the new answer, it is sought without them.
            point = found or _nearest(space, point, [wanted], dice)
        else:
            point = None
        yield point


def _nearest(
    space: Space, point: Point, facts: Sequence[Inequality], dice: random.Random
) -> Point | None:
    """A nearby point of whole numbers at which the facts hold, or None if none is found.

    Each variable has a column for how far it rises, and one for how far it falls. Their sum is
    minimised, with random weights, so that another try may find another point.
    """
    program, count, here = FloatProgram(), len(point), space.recorder(point)
    most = space.domain.max_value or math.inf
    for room in [*(most - float(value) for value in point), *map(float, point)]:
        program.add_column(1 + dice.random(), {}, 0, max(room, 0))
    for fact in *space.facts, *facts:
        names = [name for name in fact.terms if name]
        unit, whole = in_whole_units([fact.terms[name] for name in names])
        # With whole coefficients and whole moves, a strict bound becomes the next whole number.
        need = -Fraction(here.value(fact.terms), unit)
        low = (
            need
            if fact.relation == EQUAL
            else math.ceil(need)
            if fact.relation == AT_LEAST
            else need // 1 + 1
        )
        top = max(map(abs, whole))
        entries = {
            int(name) + side: s * c / top
            for name, c in zip(names, whole)
            for side, s in ((0, 1), (count, -1))
        }
        program.add_row(
            entries, float(low / top), float(low / top) if fact.relation == EQUAL else math.inf
        )
    solved = program.solve()
    if solved and any(abs(x - round(x)) > 1e-6 for x in solved.x):
        program.require_whole(solved.x, _REACH, _NODES)
        solved = program.solve()
    if solved is None:
        return None
    moves = zip(point, solved.x, solved.x[count:])
    return space.fitted([max(value + round(up) - round(down), 0) for value, up, down in moves])
