"""A depth-first walk over all the paths of a program, by running it again for each.

The trail holds the decisions of the current path. A run follows it for as long as it lasts, at no
cost to the solver, and then extends it. So a prefix is solved once, however many paths share it.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn, TypeVar

import z3

from fairlemma_spec.text import place_of

T = TypeVar("T")

_QUERY_SECONDS = 20
_FICKLE = "takes two ways on the same values, so it uses chance or keeps state between calls"


class GaveUp(BaseException):
    """The solver said "unknown", or time ran out. Nothing may be concluded."""


class DeadEnd(BaseException):
    """This path is impossible, or belongs to another worker."""


class Escape(BaseException):
    """The code does something that a path cannot follow. The message continues "it"."""


@dataclass(slots=True)
class _Decision:
    question: Hashable
    answer: Any
    model: Any
    """Values that take the path so far."""
    others: list[tuple[Any, Any, Any]]
    """The answers still to try, each with its condition and its model."""
    scoped: bool
    forks: int
    """How many decisions so far, this one included, had more than one answer."""


class Walk:
    def __init__(self, facts: list[Any], is_over: Callable[[], bool]) -> None:
        self._solver, self._is_over = z3.SimpleSolver(), is_over
        self._solver.set(timeout=1000 * _QUERY_SECONDS, ctrl_c=False)
        self._solver.add(*facts)
        self._trail = [_Decision(None, None, self._model(), [], False, 0)]
        self._position = 1
        self.known: dict[Hashable, Any] = {}
        """What this run has settled already, so that it is not asked twice."""
        self.escaped: Escape | None = None
        """The code under test may catch an escape, but cannot undo this."""
        self.rounding: str | None = None
        """The first place that is exact on a path, but works in floats in an ordinary run."""
        self.is_judging = False
        """Whether a claim is running, whose sentences may mention values."""
        self.on_fork: Callable[[int], None] = lambda _: None

    @property
    def is_new(self) -> bool:
        """Whether no earlier run has been at this point."""
        return self._position == len(self._trail)

    @property
    def forks(self) -> int:
        return self._trail[self._position - 1].forks

    @property
    def answers(self) -> tuple[int, ...]:
        """The answers so far at which the path split."""
        steps = pairwise(self._trail[: self._position])
        return tuple(int(later.answer) for earlier, later in steps if later.forks > earlier.forks)

    def escape(self, what: str) -> NoReturn:
        place = place_of(traceback.extract_stack())
        self.escaped = self.escaped or Escape(what + f", in {place}" * bool(place))
        raise self.escaped

    def note_rounding(self) -> None:
        self.rounding = self.rounding or place_of(traceback.extract_stack()) or "the code"

    def _model(self, *conditions: Any) -> Any:
        outcome = self._solver.check(*conditions)
        if outcome == z3.unknown or self._is_over():
            raise GaveUp
        return self._solver.model() if outcome == z3.sat else None

    @property
    def example(self) -> Any:
        """Values that take this path."""
        return self._trail[-1].model

    def _holds_now(self, condition: Any) -> bool:
        return bool(z3.is_true(self._trail[-1].model.eval(condition, model_completion=True)))

    def _decide(self, question: Hashable, options: Callable[[], list[tuple[Any, Any, Any]]]) -> Any:
        if self.is_new:
            found = options()
            if not found:
                raise DeadEnd
            self._push(question, found, self.forks + (len(found) > 1))
        self._position += 1
        decision = self._trail[self._position - 1]
        if decision.question != question:
            self.escape(_FICKLE)
        if decision.forks > self._trail[self._position - 2].forks:
            self.on_fork(decision.forks)
        return decision.answer

    def _push(self, question: Hashable, options: list[tuple[Any, Any, Any]], forks: int) -> None:
        answer, condition, model = options[0]
        if condition is not None:
            self._solver.push()
            self._solver.add(condition)
        self._trail.append(
            _Decision(question, answer, model, options[1:], condition is not None, forks)
        )

    def branch(self, question: Hashable, sides: Callable[[], tuple[Any, Any]]) -> bool:
        """Whether a condition holds on this path. ``sides`` gives it, and its negation."""

        def options() -> list[tuple[Any, Any, Any]]:
            yes, no = sides()
            here, truth = self._trail[-1].model, self._holds_now(yes)
            this, other = (yes, no) if truth else (no, yes)
            there = self._model(other)
            return (
                [(truth, None, here)]
                if there is None
                else [(truth, this, here), (not truth, other, there)]
            )

        return bool(self._decide(question, options))

    def is_possible(self, question: Hashable, condition: Callable[[], Any]) -> bool:
        """Whether a condition holds for some values on this path. The path does not split."""

        def options() -> list[tuple[Any, Any, Any]]:
            possible = self._holds_now(condition()) or self._model(condition()) is not None
            return [(possible, None, self._trail[-1].model)]

        return bool(self._decide(question, options))

    def choose(
        self, question: Hashable, count: int, condition: Callable[[int], Any] | None = None
    ) -> int:
        """Each of ``count`` answers in turn, or each whose condition can hold."""

        def options() -> list[tuple[Any, Any, Any]]:
            here = self._trail[-1].model
            if condition is None:
                return [(answer, None, here) for answer in range(count)]
            conditions = enumerate(map(condition, range(count)))
            found = ((k, c, here if self._holds_now(c) else self._model(c)) for k, c in conditions)
            return [option for option in found if option[2] is not None]

        return int(self._decide((question, count), options))

    def paths(self, run: Callable[[], T]) -> Iterator[T]:
        """Run a function along each path from here, and come back here. Walks may be nested."""
        base, known = len(self._trail), self.known
        try:
            while True:
                self._position, self.known = base, dict(known)
                with suppress(DeadEnd):
                    result = run()
                    if self.escaped:
                        raise self.escaped
                    if not self.is_new:
                        raise Escape(_FICKLE)
                    yield result
                while len(self._trail) > base and not self._trail[-1].others:
                    self._pop()
                if len(self._trail) == base:
                    return
                last = self._pop()
                self._push(last.question, last.others, last.forks)
        finally:
            while len(self._trail) > base:
                self._pop()
            self._position, self.known = base, known

    def _pop(self) -> _Decision:
        decision = self._trail.pop()
        if decision.scoped:
            self._solver.pop()
        return decision
