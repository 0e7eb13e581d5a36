"""Past a local minimum: the smaller sizes, searched afresh, and by proof where the code allows."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator

from fairlemma.problem.dice import Seeded
from fairlemma.problem.edits import is_matrix
from fairlemma.program.cases import Case
from fairlemma.results import Size, sizes_below
from fairlemma.search.minimise import weight
from fairlemma.search.subject import Subject

_PATHS, _FEW_PATHS, _PROVABLE_CELLS = 1000, 100, 24
"""What the proofs for one failure may follow in all, and for a failure too large to prove least."""

_SIZES, _CELLS = 12, 40
"""So many of the least sizes are tried; and below so many values, also the largest."""


class SmallerSizeSearch:
    def __init__(
        self, subject: Subject, claim: str, kind: str, deadline: float, proved: Collection[Size]
    ) -> None:
        self._subject, self._claim, self._kind, self._deadline = subject, claim, kind, deadline
        self._proved, self._tried, self._paths = set(proved), set(proved), 0
        self._proofs_end = (time.monotonic() + deadline) / 2

    def _below(self, case: Case) -> list[Size]:
        sizes = sizes_below([Size.of(case.instance)], self._subject.generator.floor(case))
        return sorted(sizes, key=lambda size: (sum(size), size))[:-1]

    def is_proved_smallest(self, case: Case) -> bool:
        """Whether it is proved that no smaller instance fails."""
        below = self._below(case)
        return self._proved.issuperset(below) and bool(below or sum(Size.of(case.instance)) <= 2)

    def simpler_than(self, case: Case) -> Case | None:
        """A simpler case that fails in the same way."""
        size, below = Size.of(case.instance), self._below(case)
        most = _PATHS if size.cells <= _PROVABLE_CELLS else _FEW_PATHS
        some = below if size.cells <= _CELLS else below[:_SIZES]
        if size.cells <= _CELLS and not is_matrix(case.instance):
            some = [*some, size]
        for one in some:
            if one not in self._tried and time.monotonic() < self._deadline:
                self._tried.add(one)
                is_rolled = one in below[:_SIZES] or sum(one) >= sum(size) - 1
                failing = self._failing(one, case if is_rolled else None, most)
                found = (other for other in failing if weight(other) < weight(case))
                if simpler := next(found, None):
                    return simpler
        return None

    def _failing(self, size: Size, like: Case | None, most: int) -> Iterator[Case]:
        subject, claim = self._subject, self._claim
        seconds = self._proofs_end - time.monotonic()
        if subject.prover and subject.caller and self._paths < most and seconds > 0:
            attempt = subject.prover.attempt(claim, size, most - self._paths, seconds)
            self._paths += _PATHS if attempt.paths is None else attempt.paths
            if attempt.is_proved:
                self._proved.add(size)
                return
            for suspect in attempt.suspects:
                if found := subject.caller.failing(suspect, claim, self._kind, hasty=True):
                    yield found
        cases = subject.generator.rolled(like, size, Seeded(0)) if like else []
        outcomes = subject.objective.evaluate(cases, claim, self._deadline) if cases else []
        yield from sorted(
            (one.case for one in outcomes if one.fails(claim, self._kind)), key=weight
        )
