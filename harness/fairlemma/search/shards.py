"""The units of a search. Any worker may run one, from its seed and the cases that it is given.

Random instances seldom break a claim that is nearly true, but some come closer than others. The
measure of that is a verdict's *tightness*, which is 1 when an inequality holds with equality. So a
*shard* works in two phases:

- It has Hypothesis draw cases from one arm, and keeps those that are tightest for one claim, its
  *focus*. In `check`, each draw is a recipe that stands for up to 25 instances.
- It *climbs* from them: it makes a small random change, runs the code, and keeps the change if the
  claim is no less tight. In some shards the solver takes the place of the climb.

For example, an agent who is owed 10 and has 12 gives a tightness of 5/6. A change that lowers one
of her goods by 1 gives 10/11 and is kept, if her bundle and her due stay the same. Two more such
changes break the claim.

The draws follow from the seed, but which of them are run can depend on how fast the code answers.
Each step of a climb is an example, and for a paper it checks only the claim being climbed. A shard
records its failures in a `Tally`, and leaves it to the campaign to have them shrunk.
"""

from __future__ import annotations

import heapq
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, control
from hypothesis.errors import Flaky
from hypothesis.internal import entropy
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy

from fairlemma.problem import fields
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import IDENTICAL, ORDERED
from fairlemma.problem.edits import (
    amounts,
    is_matrix,
    negated,
    restricted,
    with_amounts,
    with_common_total,
    with_valuations,
)
from fairlemma.program.cases import HANG, Case, Outcome
from fairlemma.results import Size
from fairlemma.search.solver import FEW_VALUES, MOST_VALUES, Allowance
from fairlemma.search.subject import Subject
from fairlemma.search.tally import Tally
from fairlemma_spec.contracts.claim import SCALED
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number

# Running Hypothesis with every setting that matters fixed, so that a seed means one thing.


class Enough(BaseException):
    """Raised by a visitor to end the run. Hypothesis would shrink an ordinary exception."""


class Found(Exception):
    """Raised by a visitor to have Hypothesis shrink the value."""


class _Sealed:
    """Keeps Hypothesis from writing out a whole batch of instances for a report of its own."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases = cases


def draw(
    strategy: SearchStrategy[Sequence[Case]],
    seed: int,
    count: int,
    visit: Callable[[Sequence[Case]], float],
) -> None:
    """Visit up to ``count`` draws, steering towards high scores, and shrink any that raises Found.

    Hypothesis returns to small values again and again. Such repeats, and the simplest value with
    which every run opens, are passed over, so that they are not counted as evidence.
    """
    scores: dict[object, float] = {}
    errors: list[InputError] = []
    shrinking = False

    def search(sealed: _Sealed) -> None:
        nonlocal shrinking
        # The first few instances of a batch are enough to recognise a repeat.
        key = tuple(case.instance.content for case in sealed.cases[:3])
        if len(scores) > count and not shrinking:
            raise Enough
        if shrinking or key not in scores:
            try:
                scores[key] = visit(sealed.cases) if scores else -1.0
            except Found:
                shrinking = True
                raise
            except InputError as error:
                errors.append(error)
                raise Enough from None
        hypothesis.target(scores[key])

    with _alone(), suppress(Enough, Found, Flaky):
        settings = hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            # Hypothesis turns to target() halfway through. So in every other run it steers the
            # last third of the draws, and in the others it only generates, for more variety.
            max_examples=10 + (3 * count if seed % 2 else 3 * count // 2),
            database=None,
            deadline=None,
            derandomize=False,
            phases=(Phase.generate, Phase.target, Phase.shrink),
            suppress_health_check=list(HealthCheck),
            report_multiple_bugs=False,
            verbosity=Verbosity.quiet,
            print_blob=False,
        )
        hypothesis.seed(seed)(settings(hypothesis.given(strategy.map(_Sealed))(search)))()
    for error in errors:
        raise error


_one_at_a_time = threading.RLock()


@contextmanager
def _alone() -> Iterator[None]:
    """Keep a run apart from those of other threads, and from a caller's own ``@given`` test."""
    outer = getattr(control, "_current_build_context", None)
    with (
        _one_at_a_time,
        outer.with_value(None) if outer else nullcontext(),
        _without_local_constants(),
        _in_this_thread(entropy, "get_seeder_and_restorer", lambda *_: (_nothing, _nothing)),
        _in_this_thread(control, "note_deprecation", _nothing),
    ):
        yield


def _nothing(*_: object, **__: object) -> None:
    pass


@contextmanager
def _in_this_thread(module: Any, name: str, stand_in: Callable[..., object]) -> Iterator[None]:
    """Replace a function of Hypothesis for the calls from this thread, if it has that function.

    Hypothesis seeds the global `random` for each example, puts it back afterwards, and warns if it
    moves meanwhile. That has to be turned off, since another thread may be using `random`. No
    strategy of ours does.
    """
    if not hasattr(module, name):
        yield
        return
    original, ours = getattr(module, name), threading.current_thread()

    def either(*arguments: object, **keywords: object) -> object:
        function = stand_in if threading.current_thread() is ours else original
        return function(*arguments, **keywords)

    setattr(module, name, either)
    try:
        yield
    finally:
        setattr(module, name, original)


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """Hypothesis mixes in the literals of whichever local modules a process has imported.

    That would make a seed draw other values in a worker than in the main process, and has no
    public switch.
    """
    module: Any = providers
    if not hasattr(module, "_get_local_constants"):
        yield
        return
    original, none = module._get_local_constants, module.Constants()
    module._get_local_constants = lambda: none
    module.CONSTANTS_CACHE.cache.clear()
    try:
        yield
    finally:
        module._get_local_constants = original
        module.CONSTANTS_CACHE.cache.clear()


# Hill climbing on tightness: local changes to the cases that came closest to failing.


Rows = list[list[Number]]

_LARGEST = 10**40
"""Rescaling multiplies totals together. Past this size a change is dropped."""
_TRIES = 30
"""How many random changes are made in search of one neighbour that is new and in the domain."""


def score(outcome: Outcome, claim: str) -> float:
    """How close an example came to breaking a claim: its tightness, or 0 if it has none.

    An example that was not informative gets -1. So does one on which the claim failed or was left
    undecided, so a climb never gives up an informative case for one of those.
    """
    verdict = outcome.verdicts.get(claim)
    if verdict is None or not verdict.holds or not verdict.informative:
        return -1.0
    return verdict.tightness or 0.0


def climb(
    subject: Subject,
    claim: str,
    starts: Sequence[tuple[float, Case]],
    steps: int,
    dice: Dice,
    until: float,
) -> Iterator[list[Outcome]]:
    """Change several cases side by side, keep the changes that help, and yield each round.

    Each of those cases is a *chain*, and begins as one of the ``starts``, which come with their
    scores. A round tries one neighbour of each chain, in one batch. A case that this climb has run
    already is passed over, so that it is not counted twice.
    """
    chains = [starts[chain % len(starts)] for chain in range(subject.generator.chains)]
    seen = {_fingerprint(case) for _, case in starts}
    while steps > 0:
        changed = {
            chain: neighbour
            for chain, (_, case) in enumerate(chains[:steps])
            if (neighbour := _neighbour(subject, case, dice, seen))
        }
        steps -= len(chains)
        yield (outcomes := subject.objective.evaluate([*changed.values()], claim, until))
        for chain, outcome in zip(changed, outcomes):
            (old, before), new, case = chains[chain], score(outcome, claim), outcome.case
            # Sideways moves cross plateaus, but must not drift to ever larger instances.
            if new > old or (new == old and (case.size <= before.size or dice.one_in(3))):
                chains[chain] = new, case
        # Now and then the worst chain is given up for a copy of the best.
        if dice.one_in(12):
            chains.sort(key=lambda chain: -chain[0])
            chains[-1] = chains[0]


def _fingerprint(case: Case) -> object:
    return case.instance.content, repr((case.script, case.parameters)), case.salt


def _neighbour(subject: Subject, case: Case, dice: Dice, seen: set[object]) -> Case | None:
    """A small change that gives a case not yet ``seen``, to which it is then added."""
    for _ in range(_TRIES):
        new = subject.generator.vary(case, dice) if dice.one_in(4) else None
        if not new and (instance := _changed(case.instance, dice)):
            new = subject.generator.admit(replace(case, instance=instance))
        if new and (fingerprint := _fingerprint(new)) not in seen:
            seen.add(fingerprint)
            return new
    return None


def _changed(instance: Instance, dice: Dice) -> Instance | None:
    """A random neighbour of an instance, or None if the change that was rolled gives none.

    Mostly a few values change. Less often a field is drawn anew, an item changes its sign, or an
    agent or a good is dropped or doubled. The result has yet to be fitted into the domain.
    """
    n, m = instance.n_agents, instance.n_goods
    changed: Instance | None
    if instance.terms.fields and dice.one_in(5):
        return instance.under(fields.varied(instance.terms, dice, n, m))
    if instance.setting.items == "mixed" and dice.one_in(8):
        agents_hit, good = dice.pick(([*range(n)], [dice.roll(0, n - 1)])), dice.roll(0, m - 1)
        return negated(instance, {(agent, good) for agent in agents_hit})
    if m == 0 or dice.one_in(10):
        agents, goods = [*range(n)], [*range(m)]
        for items in dice.pick(([agents], [goods], [agents, goods])):
            if items:
                index = dice.roll(0, len(items) - 1)
                items[index : index + 1] = [items[index]] * dice.pick((0, 2))
        if len(set(goods)) < len(goods) and not is_matrix(instance):
            return None
        changed = restricted(instance, agents, goods)
    else:
        rows = [amounts(valuation) for valuation in instance.valuations]
        moves = _MATRIX_MOVES if is_matrix(instance) else _MOVES
        for _ in range(dice.pick((1, 1, 2, 3))):
            dice.pick(moves)(rows, dice)
        changed = with_amounts(instance, rows)
    # Some claims say nothing unless the totals are equal, so three times in four that is restored.
    was_scaled = n > 1 and not (instance.has_chores or SCALED.unmet(instance))
    if changed and changed.n_goods and was_scaled and dice.roll(0, 3):
        changed = with_valuations(changed, with_common_total(changed.valuations))
    return changed if changed and _largest(changed) <= max(_LARGEST, _largest(instance)) else None


def _largest(instance: Instance) -> Number:
    """The greatest total of any agent, with chores counted by their size."""
    if instance.has_chores:
        return max(sum(amounts(valuation)) for valuation in instance.valuations)
    return max(instance.totals)


def _nudged(value: Number, row: Sequence[Number], dice: Dice) -> Number:
    """A value moved up or down by a step, or set to 0 or to another value of its row."""
    other = dice.pick(row)
    step = dice.pick((1, 1, 1 + max(value, other) // dice.pick((2, 4, 16, 64))))
    return max(0, dice.pick((value + step, value - step, value + step, value - step, other, 0)))


def _one_value(rows: Rows, dice: Dice) -> None:
    if row := dice.pick(rows):
        place = dice.roll(0, len(row) - 1)
        row[place] = _nudged(row[place], row, dice)


def _equal_values(rows: Rows, dice: Dice) -> None:
    """Change a value wherever it stands, which keeps ties."""
    if row := dice.pick(rows):
        old = dice.pick(row)
        new = _nudged(old, row, dice)
        for changed in rows if dice.one_in(2) else [row]:
            changed[:] = [new if value == old else value for value in changed]


def _refine(rows: Rows, dice: Dice) -> None:
    """Multiply everything, so that later steps of 1 are finer."""
    factor = dice.roll(2, 3)
    for row in rows:
        row[:] = [value * factor for value in row]


def _column(rows: Rows, dice: Dice) -> None:
    """Change one good's value by the same amount for every agent, as far as 0 allows."""
    row, good = dice.pick(rows), dice.roll(0, len(rows[0]) - 1)
    change = _nudged(row[good], row, dice) - row[good]
    for values in rows:
        values[good] = max(0, values[good] + change)


def _transfer(rows: Rows, dice: Dice) -> None:
    """Move value between two goods, which keeps totals."""
    source, sink = dice.rolls(2, 0, len(rows[0]) - 1)
    part = dice.pick((1, 2, 4, 16, 10**50))
    for row in rows if dice.one_in(3) else [dice.pick(rows)]:
        moved = min(row[source], max(1, row[source] // part))
        row[source] -= moved
        row[sink] += moved


def _swap(rows: Rows, dice: Dice) -> None:
    one, other = dice.rolls(2, 0, len(rows[0]) - 1)
    for row in rows if dice.one_in(2) else [dice.pick(rows)]:
        row[one], row[other] = row[other], row[one]


def _copy_row(rows: Rows, dice: Dice) -> None:
    dice.pick(rows)[:] = dice.pick(rows)


def _split_or_merge(rows: Rows, dice: Dice) -> None:
    """Cut a good into halves, or join two goods into one. Every total stays the same."""
    one, other = dice.rolls(2, 0, len(rows[0]) - 1)
    split = one == other or dice.one_in(2)
    for row in rows:
        if split:
            row[one : one + 1] = [row[one] - row[one] // 2, row[one] // 2]
        else:
            row[one] += row[other]
            del row[other]


_Move = Callable[[Rows, Dice], None]
_MOVES: tuple[_Move, ...] = (*[_one_value] * 8, _equal_values, _equal_values, _refine)
"""The moves for any kind of valuation. One that is listed more often is picked more often."""
_MATRIX_MOVES = (*_MOVES, *[_column, _transfer] * 3, _swap, _swap, _copy_row, _split_or_merge)
"""For additive instances, where the numbers in one column belong to one good."""


# Running a shard: the draws, and then the climb or the solver.


_CLIMBED_CELLS = 12_000
"""No climb starts from an instance with more values than this."""
_HANGS = 3
"""A shard ends after so many hangs, since each of them costs a wait."""
_STARTS = 12
"""A shard that feeds one claim turns to climbing once so many of its draws were informative."""
_SLICES = (), (), (ORDERED.name,), (IDENTICAL.name, ORDERED.name)
"""The restrictions within which a solver's walk from a fresh draw stays, picked by the seed."""


@dataclass(frozen=True)
class Shard:
    """Draws from one arm, then a climb on one claim: from the best drawn, or from ``start``."""

    index: int
    seed: int
    arm: int
    draws: int
    climb: int
    focus: str
    start: tuple[float, Case] | None = None
    """A case to climb from, with its tightness."""
    most: int | None = None
    """The examples that are left to the campaign, if they are counted."""
    seconds: float = math.inf
    """Under a budget, its share of the time, so that a slow subject still meets every arm."""
    solves: bool = False
    """Whether the steps of its climb are the solver's."""
    is_narrow: bool = False
    """Whether it is only there to feed its claim, so that its draws run and check nothing else."""
    companions: tuple[str, ...] = ()
    """Other weak claims that the same runs may feed, and that a narrow shard checks as well."""

    def narrowed(self, subject: Subject, case: Case) -> Case:
        """A case without the work that does not bear on this shard's claims."""
        return replace(subject.generator.narrowed(case, self.focus), companions=self.companions)


def run_shard(subject: Subject, shard: Shard, seconds: float) -> Tally:
    """Run a shard, or as much of it as fits into the time that is left."""
    started, seconds, tally = time.monotonic(), min(seconds, shard.seconds), Tally()
    arms = subject.generator.arms()
    arm = arms[shard.arm % len(arms)]
    most = min(shard.most, shard.draws * arm.batch + shard.climb) if shard.most else math.inf
    best: list[tuple[float, int, Case]] = []
    hangs = met = 0
    # A paper's run is several times as fast if only one claim is checked.
    only = (
        shard.focus if shard.is_narrow and subject.program and subject.program.has_steps else None
    )

    def record(outcome: Outcome, origin: int | None, *, is_traced: bool = False) -> None:
        nonlocal hangs, met
        for call in *outcome.aside, outcome:
            # Calls made to learn the pace must not take the count past its limit.
            if tally.examples < most or call.beyond or not all(call.verdicts.values()):
                tally.record(call, origin if call is outcome else None, is_traced=is_traced)
            hangs += HANG in call.kinds.values()
        met += 1

    def spent(share: float) -> bool:
        """Whether this share of the time is gone, or too many calls have hung."""
        return hangs >= _HANGS or time.monotonic() - started >= share * seconds

    def visit(cases: Sequence[Case]) -> float:
        """Run one draw, keep its best cases for the climb, and give Hypothesis its top score."""
        has_starts = shard.is_narrow and tally.of(shard.focus).informative >= _STARTS
        if met and (spent(0.6 if shard.climb else 1) or (shard.climb and has_starts)):
            raise Enough
        top, cases = -1.0, cases[: shard.most and max(shard.most - met, 0)]
        if shard.is_narrow:
            cases = [shard.narrowed(subject, case) for case in cases]
        for outcome in subject.objective.evaluate(cases, only, started + seconds):
            record(outcome, shard.index)
            closeness = score(outcome, shard.focus)
            top = max(top, closeness)
            if outcome.verdicts and not outcome.beyond:
                keep = heapq.heappush if len(best) < subject.generator.chains else heapq.heappushpop
                keep(best, (_promise(shard, outcome, closeness), -met, outcome.case))
        return top

    if shard.draws and seconds:
        if subject.caller:
            subject.caller.sandbox.start()
        draw(arm.strategy(), shard.seed, shard.draws, visit)
    starts = [shard.start] if shard.start else [(s, c) for s, _, c in sorted(best, reverse=True)]
    starts = [start for start in starts if Size.of(start[1].instance).cells <= _CLIMBED_CELLS]
    if shard.solves:
        left = seconds - (time.monotonic() - started)
        for outcome in _solved(subject, shard, [case for _, case in starts], left, tally):
            record(outcome, None, is_traced=True)
    elif starts and not spent(1):
        dice = Seeded(shard.seed)
        starts = [(closeness, shard.narrowed(subject, case)) for closeness, case in starts]
        for outcomes in climb(subject, shard.focus, starts, shard.climb, dice, started + seconds):
            for outcome in outcomes:
                record(outcome, None)
            if spent(1):
                break
    return tally


def _promise(shard: Shard, outcome: Outcome, closeness: float) -> float:
    """How good a start a drawn case is. As a rule, that is its closeness to failing.

    But the tightest of a few draws is often a small one, which leaves the solver no room. So half
    of the solver's shards prefer the largest informative case with up to `FEW_VALUES` values.
    """
    if not (shard.solves and shard.seed % 2 and closeness >= 0):
        return closeness
    cells = Size.of(outcome.case.instance).cells
    return cells if cells <= FEW_VALUES else 1 / cells


def is_solvable(case: Case) -> bool:
    return is_matrix(case.instance) and 0 < Size.of(case.instance).cells <= MOST_VALUES


def _solved(
    subject: Subject, shard: Shard, starts: Sequence[Case], seconds: float, tally: Tally
) -> Iterator[Outcome]:
    """Have the solver walk from one of the starts, and run what it proposes on plain numbers.

    Whether the solver could trace the code is noted in the ``tally``.
    """
    solvable = [*filter(is_solvable, starts)]
    if not solvable or seconds <= 0:
        return
    start, flips = (
        Seeded(shard.seed).pick(solvable),
        min(subject.generator.solving.flips, shard.climb // 2),
    )
    within = () if shard.start else _SLICES[shard.seed // 2 % len(_SLICES)]
    allowance = Allowance(shard.seed, shard.climb - flips, flips, seconds, within=within)
    solved = subject.generator.solve(start, shard.focus, allowance)
    tally.untraced, tally.blind = solved.untraced, int(solved.is_blind)
    tally.traced = int(bool(solved.cases) and not solved.is_blind)
    until = time.monotonic() + seconds
    if solved.cases:
        yield from subject.objective.evaluate(solved.cases[::-1], shard.focus, until)
