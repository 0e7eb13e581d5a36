"""Small instances in bulk: making them, and running and judging a batch in the child process.

A batch sends back counts, and the few instances that are news, each with the answer that the code
gave. The command judges those again, so a batch decides only what is worth a closer look.
"""

from __future__ import annotations

import math
import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache, cached_property
from itertools import combinations_with_replacement, count, islice, product, repeat
from typing import Any, NamedTuple

from fairlemma.problem import fields
from fairlemma.problem.dice import Seeded
from fairlemma.problem.domain import BINARY, IDENTICAL, ORDERED, POSITIVE, TERNARY, Domain
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.answers import Answer, Gave
from fairlemma.program.judge import Promise, judge, screens_of
from fairlemma.program.sandbox.messages import Choice, Code, Given
from fairlemma.results import Size
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS, Setting, Terms
from fairlemma_spec.notions.screens import INFORMATIVELY
from fairlemma_spec.oracles.limits import limited_to

# The small instances of a domain, as plain rows: listed in full, listed by columns, or drawn.
#
# A *box* is all the instances of one size whose values go up to some small number. The boxes are
# gone through from the smallest, in two ways:
#
# - In full. Then a report can say that every instance up to 3×4 with values to 2 was run.
# - By columns: each collection of columns once, in a random order. Most code does not care which
#   good comes first, and this reaches far larger boxes. For 2×5 with values to 2 it takes 1,287
#   instances, in place of 59,049.
#
# Draws go beyond both, to twelve goods and to values of 100. They come in several *styles*. On the
# mutants of `benchmarks/small_faults.py`, several of them find some fault many times as often as
# uniform values do. Climbing towards tighter instances did no better there than fresh draws.
#
# Rows are first made as goods, and turned into chores last. A domain that is more than a range of
# values, an order or identical rows gets its instances by the slower way of `problem.fitting`.


IN_FULL, BY_COLUMNS = LISTINGS = "in full", "by columns"
DRAWN, DRAWN_LARGER = "drawn", "drawn larger"
"""The larger sizes have batches of their own, so that slow ones cannot crowd out the others."""

_MOST_CELLS = 64
_MOST_IN_A_BOX = 2_000_000
_LISTED_TOPS, _MOST_LISTED_TOP = (1, 2, 3), 20
_DRAWN_TOPS = 1, 2, 2, 3, 3, 5, 5, 12, 12, 12, 20, 30, 100
_ZEROS, _MOSTLY_ZEROS = (0, 0, 0.15, 0.3, 0.5), (0.45, 0.6, 0.75)
"""The shares of the values that are made 0, beyond those that are so by chance."""
_TOPS_OF_FEW_LEVELS = 3, 3, 5, 12
_DRAWN_UP_TO, _DRAWN_LARGER_UP_TO = Size(4, 8), Size(5, 12)
_ALIKE = 8
"""So many draws in a row have the same size and the same kind of values, which saves choosing.
The first draws each choose anew, since a short search has only those."""


class _RowStyle(Enum):
    """How the rows of a drawn instance bear on each other."""

    UNIFORM = auto()
    """All values come from one range, with one share of zeros."""
    UNLIKE = auto()
    """Each agent has a range and a share of zeros of her own."""
    FEW_LEVELS = auto()
    """Each agent uses only two or three values, such as 1, 2 and 5."""
    CHOOSY = auto()
    """Some agents value only a few of the goods, and the others value nearly all."""
    CORRELATED = auto()
    """The agents mostly agree."""
    IDENTICAL = auto()


_STYLES = (
    *[_RowStyle.UNIFORM] * 4,
    *[_RowStyle.UNLIKE] * 2,
    *[_RowStyle.FEW_LEVELS] * 3,
    *[_RowStyle.CHOOSY] * 4,
    *[_RowStyle.CORRELATED] * 3,
    _RowStyle.IDENTICAL,
)
_ORDERED_SHARE = 0.15
"""Of the draws of any style, those in which all agents rank the goods alike."""
_OWN_OPINION = 80
"""Out of 256, the values of a correlated row that are drawn anew."""


class Small(NamedTuple):
    rows: Sequence[Sequence[int]]
    terms: Terms = NO_TERMS

    def instance(self) -> Instance:
        return Instance.additive(self.rows).under(self.terms)


class Box(NamedTuple):
    agents: int
    goods: int
    top: int
    """The largest value, or the largest cost."""

    def covers(self, other: Box) -> bool:
        return all(mine >= its for mine, its in zip(self, other))


class Position(NamedTuple):
    """How far a listing has got: the boxes that are finished, and the instances of the next."""

    boxes: int = 0
    instances: int = 0


class SmallInstances:
    """None stands for an instance that was listed or drawn, and is not in the domain."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._sign, limits = domain, domain.items.sign, {*domain.restrictions}
        self._is_identical, self._is_ordered = IDENTICAL in limits, ORDERED in limits
        self._least = int(POSITIVE in limits)
        tops = [domain.max_value, 1 if BINARY in limits else None]
        tops.append((2 if self._sign else 1) if TERNARY in limits else None)
        self._top = min(filter(None, tops), default=None)
        simple = {IDENTICAL, ORDERED, POSITIVE, *([BINARY, TERNARY] if self._sign else [])}
        self._needs_fitting = bool(domain.assumption) or not limits <= simple

    @cached_property
    def sizes(self) -> list[Size]:
        """Those that are drawn, the more telling ones several times. There may be none."""
        return self._sizes_up_to(_DRAWN_UP_TO)

    @cached_property
    def _larger_sizes(self) -> list[Size]:
        larger = [size for size in self._sizes_up_to(_DRAWN_LARGER_UP_TO) if size not in self.sizes]
        return larger or self.sizes

    def _sizes_up_to(self, usual: Size) -> list[Size]:
        """A domain whose sizes start beyond the ``usual`` gets its own smallest few."""
        (fewest, most), (least, greatest) = self._domain.agents, self._domain.goods
        first, low = min(max(fewest, 2), most), min(max(least, 2), greatest)
        sizes = []
        for n in range(first, min(max(first + 1, usual.agents), most) + 1):
            for m in range(low, min(max(usual.goods, 2 * n, low + 2), greatest) + 1):
                # Less can go wrong before the agents have two goods each.
                times = 1 if m <= n else 2 if m < 2 * n else 4
                sizes += [Size(n, m)] * (times if n * m <= _MOST_CELLS else 0)
        return sizes

    @property
    def is_all_small(self) -> bool:
        """Whether the domain has no large instance, and no large value."""
        domain, top = self._domain, self._top or math.inf
        is_additive = [*domain.classes] == ["additive"]
        return is_additive and domain.agents[1] * domain.goods[1] <= _MOST_CELLS and top <= 100

    def _values(self, top: int) -> list[int]:
        values = range(0 if self._sign else -top, top + 1)
        return [value for value in values if value or not self._least]

    def _count(self, box: Box, how: str) -> int:
        values, rows = len(self._values(box.top)), 1 if self._is_identical else box.agents
        if how == BY_COLUMNS:
            return math.comb(values**rows + box.goods - 1, box.goods)
        ordered = math.comb(values + box.goods - 1, box.goods)
        return (ordered if self._is_ordered else values**box.goods) ** rows  # type: ignore[no-any-return]

    def boxes(self, how: str) -> list[Box]:
        """In the order in which they are listed. A box comes after all those that it covers."""
        if how == IN_FULL and self._domain.setting.fields:
            return []
        if how == BY_COLUMNS and self._is_ordered:
            return []
        (fewest, most), (least, greatest) = self._domain.agents, self._domain.goods
        tops = {min(top, self._top or top) for top in _LISTED_TOPS}
        tops |= {self._top} if self._top and self._top <= _MOST_LISTED_TOP else set()
        sides = range(fewest, min(most, 6) + 1), range(least, min(greatest, 12) + 1), tops
        counted = ((self._count(Box(*box), how), box) for box in product(*sides))
        return [
            Box(*box)
            for size, box in sorted(counted)
            if size <= _MOST_IN_A_BOX and (how == IN_FULL or box[1] > 1)
        ]

    def is_all_in(self, boxes: Sequence[Box]) -> bool:
        """Whether the domain has no instance beyond these boxes."""
        domain = self._domain
        has_whole_values = domain.numbers == "int" or (domain.levels and not domain.levels.can_move)
        if not (self._top and has_whole_values and [*domain.classes] == ["additive"]):
            return False
        return Box(domain.agents[1], domain.goods[1], self._top) in boxes

    def listed(
        self, how: str, start: Position, seed: int
    ) -> Iterator[tuple[Small | None, Position]]:
        """Each instance from a position on, with the position after it."""
        dice = Seeded(seed)
        shuffle = random.Random(seed).shuffle
        for number, box in [*enumerate(self.boxes(how))][start.boxes :]:
            skipped, size = start.instances if number == start.boxes else 0, self._count(box, how)
            values = [value * (self._sign or 1) for value in self._values(box.top)]
            every = self._in_full(box, values) if how == IN_FULL else self._by_columns(box, values)
            for done, rows in enumerate(islice(every, skipped, None), start=skipped + 1):
                if how == BY_COLUMNS:
                    shuffle(columns := [*rows])
                    rows = [*zip(*columns)]
                small = Small([*rows] * box.agents if self._is_identical else rows)
                if self._domain.setting.fields:
                    small = small._replace(terms=self._terms(box.agents, box.goods, dice))
                is_in = not self._needs_fitting or not self._domain.refusal(small.instance())
                after = Position(number, done) if done < size else Position(number + 1, 0)
                yield small if is_in else None, after

    def _in_full(self, box: Box, values: list[int]) -> Iterator[Sequence[Sequence[int]]]:
        if self._is_ordered:
            rows = combinations_with_replacement(values[::-1], box.goods)
        else:
            rows = product(values, repeat=box.goods)  # type: ignore[assignment]
        return (
            zip(rows) if self._is_identical or box.agents == 1 else product(rows, repeat=box.agents)
        )

    def _by_columns(self, box: Box, values: list[int]) -> Iterator[Sequence[Sequence[int]]]:
        columns = product(values, repeat=1 if self._is_identical else box.agents)
        return combinations_with_replacement(columns, box.goods)

    def _terms(self, n: int, m: int, dice: Seeded) -> Terms:
        return fields.rolled(self._domain.setting.fields, dice, n, m)

    def drawn(self, seed: int, how: str = DRAWN) -> Iterator[Small | None]:
        """Without end. One random byte makes each value."""
        chance, dice, has_fields = random.Random(seed), Seeded(seed), self._domain.setting.fields
        sizes = self._larger_sizes if how == DRAWN_LARGER else self.sizes
        for turn in count():
            n, m = chance.choice(sizes)
            style = _RowStyle.IDENTICAL if self._is_identical else chance.choice(_STYLES)
            is_ordered = self._is_ordered or chance.random() < _ORDERED_SHARE
            tables = self._tables(style, n, chance)
            terms = self._terms(n, m, dice) if has_fields else NO_TERMS
            for _ in range(min(1 + turn // 40, _ALIKE)):
                rows = [[*map(table.__getitem__, chance.randbytes(m))] for table in tables]
                if style is _RowStyle.CORRELATED:
                    rows = [_mostly(rows[0], row, chance) for row in rows]
                if is_ordered:
                    rows = [sorted(row, reverse=True) for row in rows]
                if self._sign < 0:
                    rows = [[-value for value in row] for row in rows]
                small = Small(rows * n if style is _RowStyle.IDENTICAL else rows, terms)
                yield self._fitted(small, dice) if self._needs_fitting else small

    def _tables(self, style: _RowStyle, n: int, chance: random.Random) -> list[list[int]]:
        """For each row that is to be drawn, the value that each random byte stands for."""

        def values_up_to(top: int) -> list[int]:
            return self._values(min(top, self._top or top))

        def of_a_range(zeros: Sequence[float] = _ZEROS) -> list[int]:
            return _table((*values_up_to(chance.choice(_DRAWN_TOPS)),), chance.choice(zeros))

        def of_few_levels() -> list[int]:
            values = values_up_to(chance.choice(_TOPS_OF_FEW_LEVELS))
            levels = chance.sample(values, min(chance.randint(2, 3), len(values)))
            return levels * (256 // len(levels) + 1)

        if style is _RowStyle.UNLIKE:
            return [of_a_range() for _ in range(n)]
        if style is _RowStyle.FEW_LEVELS:
            return [of_few_levels() for _ in range(n)]
        if style is _RowStyle.CHOOSY:
            broad = chance.sample(range(n), chance.randint(1, max(n - 1, 1)))
            return [of_few_levels() if i in broad else of_a_range(_MOSTLY_ZEROS) for i in range(n)]
        return [of_a_range()] * (1 if style is _RowStyle.IDENTICAL else n)

    def _fitted(self, small: Small, dice: Seeded) -> Small | None:
        domain = self._domain
        as_goods = Small([[abs(value) for value in row] for row in small.rows], small.terms)
        found = admitted(domain, drawn_into(domain, as_goods.instance(), dice))
        rows = [valuation.singles for valuation in found.valuations] if found else []
        is_whole = all(type(value) is int for row in rows for value in row)
        return Small(rows, found.terms) if found and is_whole else None  # type: ignore[arg-type]


def _mostly(common: Sequence[int], own: Sequence[int], chance: random.Random) -> list[int]:
    """A row with most of its values from ``common``, and the others from ``own``."""
    choices = zip(common, own, chance.randbytes(len(own)))
    return [mine if byte < _OWN_OPINION else theirs for theirs, mine, byte in choices]


@cache
def _table(values: tuple[int, ...], zeros: float) -> list[int]:
    """For each byte, the value that it stands for."""
    extra = round(256 * zeros) if 0 in values else 0
    return [0] * extra + [values[k * len(values) // (256 - extra)] for k in range(256 - extra)]


# In the child process: one batch of small instances, run and judged with no round trip for each.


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


_SLOW = 0.25
"""The seconds of a slow call."""


class Batch(NamedTuple):
    """A request to the child."""

    choice: Choice
    how: str
    position: Position
    seed: int
    most: int
    seconds: float
    """After so long it begins no further call."""
    timeout: float = math.inf
    """The time limit of one call."""

    def instances(self) -> Iterator[tuple[Small | None, Position]]:
        """The same in any process, so that the command can repeat a batch that died."""
        source = SmallInstances(self.choice.algorithm.domain)
        if self.how in LISTINGS:
            return islice(source.listed(self.how, self.position, self.seed), self.most)
        return islice(zip(source.drawn(self.seed, self.how), repeat(self.position)), self.most)

    def serve(self, code: Code) -> Counts | None:
        """None if a call overran its limit. Like a batch that dies, it is then repeated."""
        runnable, chooser = code.runnable(self.choice, on_numbers=True), Chooser()
        bench = _Bench(runnable.promise, self.choice.algorithm.domain.setting, self.position)
        counts, call, now = bench.counts, runnable.call, time.monotonic()
        until = now + self.seconds
        with limited_to(_WORK):
            for small, counts.position in self.instances():
                counts.taken += 1
                if small:
                    bench.take(small, call(Given(small.rows, small.terms, small.instance), chooser))
                began, now = now, time.monotonic()
                if now - began > self.timeout:
                    return None
                # Further failures are only of use as starts for shrinking, and not worth waiting
                # for.
                has_enough = bench.failures >= (1 if now - began > _SLOW else _MOST_FAILURES)
                if has_enough or now > until:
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
        counts.sizes = {Size(*size) for size in self._sizes}
        ids = promise.ids
        always = [ids.returns, ids.terminates, promise.shape_id(Setting())]
        always += [] if promise.if_exists is None else [ids.if_exists]
        telling = dict.fromkeys(always, self._passed)
        telling |= zip((claim.id for claim in promise.claims), self._informative)
        if self._passed:
            counts.examples.update(dict.fromkeys(telling, self._passed))
            counts.informative.update(telling)
        news = {id(reply[1]): reply[1:] for kept in self._news.values() for reply in kept}
        counts.news = [*news.values()]
        return counts
