"""In the child process: one batch of small instances, run and judged with no round trip for each.

A batch sends back counts, and the few instances that are news, each with the answer that the code
gave. The command judges those again, so a batch decides only what is worth a closer look.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import Any, NamedTuple

from fairlemma.program.answers import Answer, Gave
from fairlemma.program.judge import Promise, judge, screens_of
from fairlemma.program.sandbox.messages import Choice, Code, Given
from fairlemma.results import Size
from fairlemma.search.small.instances import DRAWN, Position, Small, SmallInstances
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.terms import Setting
from fairlemma_spec.notions.screens import INFORMATIVELY
from fairlemma_spec.oracles.limits import limited_to

_WORK = 5_000
_KEPT = 3
"""The failures that are sent back for each claim."""
_MOST_FAILURES = 40
"""A batch in which so many instances fail has told all that it can."""


@dataclass
class Counts:
    """What came of a batch. The counters are by the id of a claim."""

    position: Position
    """Where a listing is to go on."""
    taken: int = 0
    """The instances that were listed or drawn, whatever became of them."""
    judged: int = 0
    examples: Counter[str] = field(default_factory=Counter)
    informative: Counter[str] = field(default_factory=Counter)
    undecided: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)
    sizes: set[Size] = field(default_factory=set)
    news: list[tuple[Small, Answer]] = field(default_factory=list)
    """For each claim, its smallest failures and its worst. No failure is counted here."""


class Batch(NamedTuple):
    """A request to the child."""

    choice: Choice
    how: str
    position: Position
    seed: int
    most: int
    seconds: float
    """After so long it begins no further call."""

    def instances(self) -> Iterator[tuple[Small | None, Position]]:
        """The same in any process, so that the command can repeat a batch that died."""
        source = SmallInstances(self.choice.algorithm.domain)
        if self.how == DRAWN:
            return islice(zip(source.drawn(self.seed), repeat(self.position)), self.most)
        return islice(source.listed(self.how, self.position, self.seed), self.most)

    def serve(self, code: Code) -> Counts:
        runnable, chooser = code.runnable(self.choice, on_numbers=True), Chooser()
        bench = _Bench(runnable.promise, self.choice.algorithm.domain.setting, self.position)
        counts, call, until = bench.counts, runnable.call, time.monotonic() + self.seconds
        with limited_to(_WORK):
            for small, counts.position in self.instances():
                counts.taken += 1
                if small:
                    bench.take(small, call(Given(small.rows, small.terms, small.instance), chooser))
                if bench.failures >= _MOST_FAILURES or time.monotonic() > until:
                    break
        return bench.finished()


class _Bench:
    """It judges the answers of one batch: by the screens if it can, and otherwise in full."""

    def __init__(self, promise: Promise, setting: Setting, position: Position) -> None:
        self.counts, self.failures, self._promise = Counts(position), 0, promise
        self._screens = screens_of(promise.claims, setting)
        self._passed, self._informative = 0, [0] * len(promise.claims)
        self._sizes: set[tuple[int, int]] = set()
        self._news: dict[tuple[str, str], list[tuple[Any, Small, Answer]]] = {}
        """By claim and kind of failure, the most telling instances, each after its rank."""

    def take(self, small: Small, answer: Answer) -> None:
        if self._screens is None or type(answer) is not Gave or not self._passes(small, answer):
            self._judge(small, answer)

    def _passes(self, small: Small, answer: Gave) -> bool:
        rows, bundles = small.rows, answer.bundles
        goods = [*range(len(rows[0]))]
        if not (bundles and goods) or sorted([g for held in bundles for g in held]) != goods:
            return False
        weights: Any = small.terms.entitlements or (1,) * len(rows)
        said = [screen(rows, bundles, weights, alpha) for screen, alpha in self._screens or ()]
        if not all(said):
            return False
        for position, one in enumerate(said):
            self._informative[position] += one == INFORMATIVELY
        self._passed += 1
        self._sizes.add((len(rows), len(goods)))
        return True

    def _judge(self, small: Small, answer: Answer) -> None:
        counts, instance = self.counts, small.instance()
        found = judge(self._promise, instance, answer)
        if found.rejected:
            counts.rejected[found.rejected] += 1
            return
        size = Size.of(instance)
        failed = {id: one for id, one in found.verdicts.items() if one.holds is False}
        for id, verdict in failed.items():
            # Both the smallest failure and the worst are news.
            self._keep((id, found.kinds.get(id, "")), size.cells, small, answer)
            self._keep((id, "worst"), -(verdict.tightness or 0), small, answer)
        if failed:
            self.failures += 1
            return
        counts.judged += 1
        self._sizes.add(size)
        for id, verdict in found.verdicts.items():
            (counts.examples if verdict.holds else counts.undecided)[id] += 1
            counts.informative[id] += bool(verdict.holds and verdict.informative)

    def _keep(self, key: tuple[str, str], rank: Any, small: Small, answer: Answer) -> None:
        kept = self._news.setdefault(key, [])
        kept.append((rank, small, answer))
        kept.sort(key=lambda one: one[0])
        del kept[_KEPT:]

    def finished(self) -> Counts:
        counts, promise = self.counts, self._promise
        counts.judged += self._passed
        counts.sizes = {Size(*one) for one in self._sizes}
        ids = promise.ids
        always = [ids.returns, ids.terminates, promise.shape_id(Setting())]
        always += [] if promise.if_exists is None else [ids.if_exists]
        telling = dict.fromkeys(always, self._passed)
        telling |= zip((claim.id for claim in promise.claims), self._informative)
        if self._passed:
            counts.examples.update(dict.fromkeys(telling, self._passed))
            counts.informative.update(telling)
        news = {id(one[1]): one[1:] for kept in self._news.values() for one in kept}
        counts.news = [*news.values()]
        return counts
