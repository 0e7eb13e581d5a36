"""A ratio that is only approached, written as a paper would: with ε, and in small numbers.

A search ends on an instance such as [6000010, 6000010, 0], [4000023, 4000023, 3999974]. A paper
would write [1/2, 1/2, 0], [1/3 + ε, 1/3 + ε, 1/3 − 2ε]. That is an `InstanceLine`, base +
ε·direction, and it is found in three steps:

- Step 1. The base is the simplest rounding from which the ratio has the same limit. What is left
  over is the direction, which is then made as small as it can be.
- Step 2. The ratio is fitted as a function of ε, from three tiny values of it.
- Step 3. The code is run with ε as an unknown, one `Stretch` after another, for as long as that
  function is right. A stretch is a range of ε in which every comparison comes out the same. If the
  code cannot be run so, the function is only tested at some values, and says so.

The work is done on the *slack*, which is the ratio for goods and 1 over it for costs, so that lower
is always worse. This module serves `worst` and the questions alike. Each gives it a `Measure`, and
a way to follow ε.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product
from typing import Any, NamedTuple, TypeAlias

from fairlemma.problem.edits import is_matrix
from fairlemma.program.answers import Gave
from fairlemma.program.sandbox.messages import Choice, Code, Given
from fairlemma.results.worst import Formula, InstanceLine, Limit
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import listening, worst_first
from fairlemma_spec.epsilon import Stretch
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import NotionClaim, having_alpha
from fairlemma_spec.numbers import Number, divide, in_whole_units

Measure: TypeAlias = Callable[[Instance], Fraction | None]
"""An instance's slack: 1 is no loss, and lower is worse. None if it has none, or is not allowed."""

Table: TypeAlias = tuple[tuple[int, ...], ...]

_TINY = 10**12
"""A line is tested at the ε where no value is further from its base than 1 over this."""
_CLOSE = Fraction(1, 10**7)
"""How near to the limit a slack must be to count as approaching it."""
_COARSE, _FINEST = 12, 200
"""Every rounding to so many steps is tried, and finer ones only if they fit the values closely."""
_MOST_STRETCHES, _MANY_ALLOCATIONS, _FEW_KINDS = 24, 20_000, 5


def member(line: InstanceLine, epsilon: Fraction, like: Instance) -> Instance:
    """The instance for one ε, scaled up to whole numbers."""
    return with_the_names(like, _in_whole_numbers(line.at(epsilon)))


def _in_whole_numbers(rows: Sequence[Sequence[Number]]) -> Table:
    values = iter(in_whole_units([value for row in rows for value in row])[1])
    return tuple(tuple(next(values) for _ in row) for row in rows)


def with_the_names(like: Instance, rows: Sequence[Sequence[Any]]) -> Instance:
    """An additive instance with these rows, and with the names and fields of another."""
    return Instance.additive(rows, agents=like.agents, goods=like.goods).under(like.terms)


class LineSearch:
    """Step 1, for one instance whose slack is near a limit. Call `simplest`.

    It takes the coarsest base that works, and then simplifies the direction greedily. Every line
    that it moves to has been measured at a tiny ε, and *reaches* the limit there. Once its time is
    up it measures no new candidates, and keeps the line that it has.
    """

    def __init__(self, near: Instance, limit: Fraction, measure: Measure, seconds: float) -> None:
        self._near, self._limit, self._measure = near, limit, measure
        self._until = time.monotonic() + seconds
        self._tried: dict[tuple[Table, Table], bool] = {}
        self._is_scaled = near.n_agents > 1 and len({*near.totals}) == 1 and bool(near.totals[0])
        # A large instance can be measured only by its kinds, so its copies have to stay copies.
        is_large = near.n_agents**near.n_goods > _MANY_ALLOCATIONS
        self._most_kinds = len({*near.columns}) if is_large else math.inf

    def simplest(self, *, may_reorder: bool) -> InstanceLine | None:
        """The simplest line found that reaches the limit, or None if no rounding does.

        A direction of nothing but 0 means that the base itself attains the ratio. With
        ``may_reorder``, the agents and goods are sorted too, if the line still reaches the limit.
        """
        if not is_matrix(self._near):
            return None
        rows = _in_whole_numbers([valuation.singles for valuation in self._near.valuations])
        if not (found := next((x for x in self._roundings(rows) if self._reaches(*x)), None)):
            return None
        base, direction = found
        while smaller := next(self._smaller_that_reach(base, direction), None):
            direction = smaller
        if may_reorder and self._reaches(*(tidy := _in_order(base, direction)), is_last=True):
            base, direction = tidy
        total = sum(base[0])
        if not (self._is_scaled and total and any(map(any, direction))):
            return InstanceLine(base, direction)
        # Where the totals are equal, papers make them 1.
        return InstanceLine([[divide(x, abs(total)) for x in row] for row in base], direction)

    def _reaches(self, base: Table, direction: Table, *, is_last: bool = False) -> bool:
        """Whether the slack is close to the limit at a tiny ε; with no direction, equal to it.

        The tidied line that ``is_last`` is measured even if the time is up.
        """
        if len({*zip(*base, *direction)}) > self._most_kinds:
            return False
        if (base, direction) not in self._tried and (is_last or time.monotonic() < self._until):
            size = max(abs(x) for row in direction for x in row)
            instance = member(
                InstanceLine(base, direction), Fraction(1, _TINY * (size or 1)), self._near
            )
            slack = self._measure(instance)
            gap = math.inf if slack is None else abs(slack - self._limit)
            self._tried[base, direction] = gap <= (_CLOSE if size else 0)
        return self._tried.get((base, direction), False)

    def _roundings(self, rows: Table) -> Iterator[tuple[Table, Table]]:
        """Bases, from the coarsest, each with the direction that leads from it to the rows."""
        tops = [max(map(abs, row), default=0) or 1 for row in rows]
        total = sum(rows[0])
        common = [max(total, -total) if self._is_scaled else max(tops)] * len(rows)
        for steps in range(1, _FINEST):
            # Many ratios do not change if one agent's values are scaled, so each may have a unit.
            for units in [common] if self._is_scaled else [common, tops]:
                base = tuple(self._rounded(row, steps, unit) for row, unit in zip(rows, units))
                rests = tuple(
                    tuple(x * steps - b * unit for x, b in zip(row, rounded))
                    for row, rounded, unit in zip(rows, base, units)
                )
                is_close = all(100 * abs(x) < unit for xs, unit in zip(rests, units) for x in xs)
                if steps <= _COARSE or is_close:
                    yield base, rests

    def _rounded(self, row: Sequence[int], steps: int, unit: int) -> tuple[int, ...]:
        """The row times steps/unit. Where the totals are equal, rounding keeps the row's sum."""
        exact = [Fraction(x * steps, unit) for x in row]
        whole = [*map(round, exact)]
        while self._is_scaled and (excess := sum(whole) - round(sum(exact))):
            way = 1 if excess > 0 else -1
            whole[max(range(len(row)), key=lambda at: way * (whole[at] - exact[at]))] -= way
        return tuple(whole)

    def _smaller_that_reach(self, base: Table, direction: Table) -> Iterator[Table]:
        """The simpler directions that still reach the limit, from the simplest."""

        def cost(rows: Table) -> int:
            """Small numbers are easier to read, and so are few distinct rows and columns."""
            cells = [tuple(zip(*pair)) for pair in zip(base, rows)]
            return sum(abs(x) for row in rows for x in row) + len({*cells}) + len({*zip(*cells)})

        now = cost(direction)
        options = {option: cost(option) for option in self._changed(base, direction)}
        smaller = sorted(
            (option for option in options if options[option] < now), key=options.__getitem__
        )
        return (option for option in smaller if self._reaches(base, option))

    def _changed(self, base: Table, direction: Table) -> Iterator[Table]:
        """Coarser directions, and those in which one row differs, alone or with its copies."""
        if top := max(abs(x) for row in direction for x in row):
            for steps in {0, 1, 2, 3, 4, 6, 12, math.isqrt(top), top // 2}:
                yield tuple(self._rounded(row, steps, top) for row in direction)
        for agent, row in enumerate(direction):
            alike = [at for at, base_row in enumerate(base) if base_row == base[agent]]
            copies = [at for at in alike if direction[at] == row]
            news = [*(direction[at] for at in alike), *self._changed_row(base[agent], row)]
            for new in *news, *self._small_rows(row, [*zip(*base, *direction)]):
                for agents in [agent], copies:
                    yield tuple(new if at in agents else old for at, old in enumerate(direction))

    def _small_rows(self, row: Sequence[int], kinds: Sequence[object]) -> Iterator[tuple[int, ...]]:
        """Rows of 0, 1 and 2 with this one's signs, where one kind of good makes up the sum."""
        signs = {kind: (x > 0) - (x < 0) for kind, x in zip(kinds, row)}
        for last in signs if len(signs) <= _FEW_KINDS else ():
            others = [kind for kind in signs if kind != last]
            for sizes in product(*({0, signs[kind], 2 * signs[kind]} for kind in others)):
                new, copies = dict(zip(others, sizes)), kinds.count(last)
                rest = sum(new.get(kind, 0) for kind in kinds)
                factor = copies // math.gcd(rest, copies)
                yield tuple(
                    factor * new[k] if k in new else -factor * rest // copies for k in kinds
                )

    def _changed_row(self, base: Sequence[int], row: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """Variants of one row of a direction: coarser, or with an amount moved between goods.

        Unless the totals have to stay equal, a single entry may also come nearer to 0.
        """
        if not (top := max(map(abs, row), default=0)):
            return
        for steps in {0, 1, 2, 3, 4, math.isqrt(top), top // 2}:
            yield self._rounded(row, steps, top)
        places = range(len(row))
        for giver, taker in permutations(places, 2):
            for moved in {1, row[giver], -row[taker], (row[giver] - row[taker]) // 2}:
                change = {giver: -moved, taker: moved}
                yield tuple(x + change.get(at, 0) for at, x in enumerate(row))
        for place in () if self._is_scaled else places:
            for new in {0, row[place] // 2, row[place] - (1 if row[place] > 0 else -1)}:
                yield *row[:place], new, *row[place + 1 :]
            if base[place]:
                # To add some of the base to the direction hardly changes the line.
                times = round(Fraction(row[place], base[place]))
                yield tuple(x - times * b for x, b in zip(row, base))


def _in_order(base: Table, direction: Table) -> tuple[Table, Table]:
    """A line with its largest values first, so that copies come to stand side by side."""

    def size(cells: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(abs(b), d if b > 0 else -d if b else abs(d)) for b, d in cells]

    rows = [[*zip(*pair)] for pair in zip(base, direction)]
    rows.sort(key=lambda row: (rows.count(row), sorted(size(row))))
    rows = [*map(list, zip(*sorted(zip(*rows), key=size, reverse=True)))]
    first, second = (tuple(tuple(cell[k] for cell in row) for row in rows) for k in (0, 1))
    return first, second


def near_member(line: InstanceLine, slack: Formula, is_inverted: bool, like: Instance) -> Instance:
    """The instance for the first of ε = 10⁻⁶, 10⁻⁷, … whose ratio is within 10⁻⁷ of the limit.

    If the ratio is unbounded, the instance's ratio is over ten million.
    """
    ratio = slack.inverse if is_inverted and slack.b else slack
    powers = (Fraction(1, 10**k) for k in range(6, 60))
    return member(line, next(x for x in powers if abs(ratio.at(x) - ratio.at(0)) < _CLOSE), like)


def fitted(line: InstanceLine, limit: Fraction, measure: Measure, like: Instance) -> Formula | None:
    """The slack as a function of ε, if it is a quotient of linear ones, and has this limit."""
    tiny = [Fraction(1, 10**6 * k) for k in (1, 2, 3, 7)]
    slacks = [measure(member(line, epsilon, like)) for epsilon in tiny]
    points = [(epsilon, slack) for epsilon, slack in zip(tiny, slacks) if slack is not None]
    if len(points) < len(tiny):
        return None
    # Any three points fit such a formula, so the fourth and the limit are the test of it.
    found = Formula.through(points[:3])
    return found if found.at(tiny[3]) == slacks[3] and found.at(0) == limit else None


# Step 3: the range of ε.


class LinePiece(NamedTuple):
    """A stretch of a line, on which the slack is said to follow a formula."""

    line: InstanceLine
    slack: Formula
    like: Instance
    """An instance of the line, which has the names and any further fields."""
    start: Fraction = Fraction(0)
    is_a_point: bool = False
    """Whether it is ε = ``start`` alone, and not the stretch that begins just above that."""

    def followed(self, explain: Callable[[Instance, Stretch], str | None]) -> Followed | None:
        """This runs beside the code. It gives None unless the formula is right on the stretch.

        ``explain`` gets the instance in terms of ε. It says why the formula is its slack, or gives
        None if it is not.
        """
        stretch = Stretch(self.start, is_a_point=self.is_a_point)
        rows = self.line.at(stretch.epsilon)
        # The stretch ends where a value changes its sign, or its place in an agent's order.
        for row in rows:
            for one, other in combinations([0, *row], 2):
                _ = one < other
        # Code that needs real numbers may raise anything, and is then not followed.
        with suppress(Exception), through_fractions():
            why = explain(with_the_names(self.like, rows), stretch)
            return None if why is None else Followed(why, stretch.end)
        return None


class Followed(NamedTuple):
    """A stretch on which the formula is right, with the sentence that says why."""

    explanation: str
    end: Fraction | None
    """The ε up to which the code does the same, or None if it does so for ever."""


class FollowAllocator(NamedTuple):
    """A request to an allocator's child: to show that it gives these bundles on a whole stretch."""

    choice: Choice
    piece: LinePiece
    bundles: Sequence[Sequence[int]]

    def serve(self, code: Code) -> Followed | None:
        runnable = code.runnable(self.choice, on_numbers=True)

        def explain(instance: Instance, stretch: Stretch) -> str | None:
            slack = self.piece.slack.at(stretch.epsilon)
            answer = runnable.call(Given.of(instance), Chooser())
            if not isinstance(answer, Gave):
                return None
            if [*map(sorted, answer.bundles or ())] != [*map(sorted, self.bundles)]:
                return None
            allocation, claim = Allocation.of(instance, self.bundles), runnable.promise.claims[-1]
            if notion := having_alpha(claim):
                return why_the_best_alpha(notion, allocation, slack, stretch.hair)
            return _why_the_sides(claim, allocation, slack)

        return self.piece.followed(explain)


def _why_the_sides(claim: Claim, allocation: Allocation, slack: Any) -> str | None:
    """The sentence for a claim's worst inequality, if its two sides give this slack; else None.

    This is for a claim with no α, whose ratio is that of those two sides.
    """
    heard: list[tuple[Any, Any]] = []
    with worst_first(), listening(lambda *sides: heard.append(sides)):
        witness = claim.on(None, allocation).witness
    slacks = [has / owed if owed > 0 else owed / has for has, owed in heard if owed > 0 or has < 0]
    return witness.describe(allocation.instance) if witness and min(slacks) == slack else None


def why_the_best_alpha(
    claim: NotionClaim, allocation: Allocation, slack: Any, hair: Any
) -> str | None:
    """The failure of a notion at α = 1, if this slack is exactly the best that it holds with.

    It is the best if the notion holds with it, and fails with a ``hair`` more, which is less than
    any power of ε. Otherwise the result is None.
    """
    if meets(claim, allocation, slack) is not True:
        return None
    if meets(claim, allocation, slack + hair) is not False:
        return None
    with worst_first():
        witness = claim.at(1).on(None, allocation).witness
    return witness.describe(allocation.instance) if witness else ""


def at_slack(claim: NotionClaim, instance: Instance, slack: Any) -> NotionClaim:
    """The notion with the α that a slack stands for. For chores that is 1 over the slack."""
    return claim.with_any_alpha(1 / slack if instance.has_chores else slack)


def meets(claim: NotionClaim, allocation: Allocation, slack: Any) -> bool | None:
    return at_slack(claim, allocation.instance, slack).on(None, allocation).holds


def with_its_range(
    first: LinePiece,
    is_inverted: bool,
    measure: Measure,
    follow: Callable[[LinePiece], Followed | None],
    seconds: float,
) -> Limit | None:
    """Step 3: the line with the range of ε on which its formula is right, or None if it has none.

    Stretches are joined for as long as they have the same explanation, and the formula is right at
    the point between them too. A plain run inside each stretch has to bear the formula out. If not
    even the first stretch can be followed, the range is only sampled.
    """
    until, line = time.monotonic() + seconds, first.line
    ratio = first.slack.inverse if is_inverted else first.slack

    def agrees(epsilon: Fraction) -> bool:
        found = measure(member(line, epsilon, first.like))
        return found is not None and found == first.slack.at(epsilon)

    found, start = None, Fraction(0)
    for _ in range(_MOST_STRETCHES):
        stretch = follow(first._replace(start=start))
        if not stretch or (found and stretch.explanation != found.explanation):
            break
        end = stretch.end
        if not agrees(2 * start + 1 if end is None else (start + end) / 2):
            break
        point = end and follow(first._replace(start=end, is_a_point=True))
        has_the_end = bool(end and point and agrees(end))
        found = Limit(line, ratio, end, has_the_end, True, stretch.explanation)
        if not (end and has_the_end) or time.monotonic() > until:
            break
        start = end
    if found and found.until and found.until.denominator > 1000:
        # That is a bound on an irrational root, and a little less is easier to read.
        simple = Fraction(1, math.floor(1 / found.until) + 1)
        return Limit(line, ratio, simple, True, True, found.explanation)
    return found or _sampled(line, ratio, agrees, time.monotonic() + seconds)


def _sampled(
    line: InstanceLine, ratio: Formula, agrees: Callable[[Fraction], bool], deadline: float
) -> Limit | None:
    """The range of ε by plain runs alone, for code that cannot be followed.

    It ends at the last power of ten below which the formula was right at each value tried.
    """
    until = None
    for low, high in pairwise(Fraction(1, 10**k) for k in range(6, -1, -1)):
        is_late = until and time.monotonic() > deadline
        if is_late or not all(agrees(low + (high - low) * k / 3) for k in (1, 2, 3)):
            break
        until = high
    return Limit(line, ratio, until, True, False) if until else None


def approach(
    near: Instance, limit: Fraction, measure: Measure, seconds: float, *, may_reorder: bool
) -> tuple[InstanceLine, Formula] | None:
    """Steps 1 and 2. The formula is a constant if the ratio turns out to be attained."""
    line = LineSearch(near, limit, measure, seconds).simplest(may_reorder=may_reorder)
    slack = line and fitted(line, limit, measure, near)
    return (line, slack) if line and slack else None


def is_constant(formula: Formula) -> bool:
    return not (formula.a or formula.c)
