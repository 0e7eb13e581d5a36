"""The descent from polyhedron to polyhedron, towards the worst ratio.

Each step crosses a facet that holds the ratio back, changes the guess, or moves a few values.
A step for the worse is taken now and then, as in annealing.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fairlemma.search.solver.aims import Aim, Goal, Path
from fairlemma.search.solver.polyhedra import MARGIN, Polyhedra, WorstPoint
from fairlemma.search.solver.space import Point, Space

_SCALE = 10**10
"""The largest value of a point. Whole numbers this large leave room for the margins."""

_TOLERANCE = 1e-7
ALL_PARTS = 8
_VARY, _KICK, _SETTLE = 0.25, 0.25, 0.4


class Foothold(NamedTuple):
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
        if found is None:
            return
        ratio = found.optimum.ratio
        allowed = _TOLERANCE - self._heat * abs(ratio) * math.log(1 - self._dice.random())
        if self._here is None or found.slack - self._here.slack < allowed:
            self._here = found
        if self.best is None or found.slack < self.best.slack + _TOLERANCE:
            self.best = found

    def _crossed(self, optimum: WorstPoint) -> list[float]:
        point, dice = list(optimum.point), self._dice
        for wall in dice.choices(optimum.walls, k=dice.choice((1, 1, 2, 4))):
            push = {k: c * (1 - dice.random()) for k, c in wall.entries.items() if k < len(point)}
            distance = wall.margin * (1.2 + dice.random() * dice.choice((1, 10)))
            length = distance / sum(c * wall.entries[k] for k, c in push.items())
            for variable, c in push.items():
                point[variable] -= length * c
        return point

    def _kicked(self, start: Sequence[float], count: int) -> list[float]:
        point, dice = list(start), self._dice
        for _ in range(count):
            at = dice.randrange(len(point))
            like = dice.choice((point[at], dice.choice(point), max(point) * dice.random()))
            point[at] = like * dice.lognormvariate(0, dice.choice((0.01, 0.1, 0.3)))
        return point

    def _visit(self, near: Sequence[float], guess: Any, *, settle: bool = False) -> Foothold | None:
        point = whole_near(self._space, near)
        if point is None:
            return None
        guess = self._aim.settled(point, guess) if settle else guess
        path = self._trace(point, guess)
        return self._solved(point, guess, path, ALL_PARTS if settle else 2) if path else None

    def _solved(self, point: Point, guess: Any, path: Path, most: int = 1) -> Foothold | None:
        return worst_place(self._polyhedra, self._aim, point, guess, path, most)


def whole_near(space: Space, near: Sequence[float]) -> Point | None:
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
    return min(places, key=lambda one: one.slack, default=None)
