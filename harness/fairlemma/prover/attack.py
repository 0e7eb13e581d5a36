"""The search with which every proof ends: the real code, on real numbers, in the proof's scope.

A proof rests on stand-ins for numbers and for libraries, and may rest on exact arithmetic. If one
of those is wrong in a way that no path's own points show, plain instances are the likeliest to show
it. So each series gets some, of its own sizes, class, domain and fields. Whatever fails there is
added to the failures of the series, and is then confirmed and shrunk like one that a path found.

Code that makes sets is also run in processes with other hash seeds. If it answers otherwise there,
then it has seen the order of a set in some way that the watching missed, and that is a condition.

The instances are drawn from a fixed seed, so that a proof gives the same result each time.
"""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from fairlemma.interrupts import Halt
from fairlemma.paths.series import Series, key_of
from fairlemma.problem import fields
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.fitting import admitted, drawn_into
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.caller import Caller
from fairlemma.program.cases import HANG, Case, Outcome
from fairlemma.program.papers.adversary import OTHERS
from fairlemma.results import Size
from fairlemma.search.small.batches import DRAWN, Batch, Counts, Position, SmallInstances
from fairlemma_proofs.linear.conditions import Condition
from fairlemma_spec.model.instance import Instance

_OF_A_PROOF, _OF_A_DOUBT, _OF_A_CONDITION = 300, 1000, 2000
"""The instances in all: where the paths prove the claims, where they leave something open, and
where the claims themselves rest on a condition."""
_COST_OF_STEPS = 4
"""A paper's contracts make each run about so many times as dear, and it gets that many fewer."""
_BATCHES, _IN_A_BATCH = 15, 2000
"""An allocator whose proof is conditional also gets so many small instances, in bulk."""
_FEWEST = 20
"""Each series gets at least so many."""
_SECONDS = 10.0
"""Slow code gets fewer instances."""

_SMALL = 1, 2, 3, 5, 9, 12, 20, 20, 50, 100, 1000, 10**6
_HUGE = 10**12, 10**30
"""The largest values of an instance. Any float breaks on the huge ones, as its condition says."""

_OTHER_HASH_SEEDS = 1, 2, 3


def attack(caller: Caller, plan: Sequence[Series], seconds: float | None, halt: Halt) -> int:
    """Search the scope of each series, and give the number of instances that were judged."""
    # A part of an algorithm starts from states that no ordinary run has.
    whole = [series for series in plan if not (series.declared and series.declared.program)]
    due = [series for series in whole if not _has_failed(series)]
    until, judged = time.monotonic() + min(seconds or math.inf, _SECONDS), 0
    has_steps = caller.program.has_steps
    for done, series in enumerate(due):
        coverage = series.whole
        is_proved = coverage.is_complete and not (coverage.conditions or coverage.unjudged)
        is_conditional = coverage.is_complete and coverage.conditions_of()
        count = _OF_A_PROOF if is_proved else _OF_A_CONDITION if is_conditional else _OF_A_DOUBT
        count = max(count // len(due) // (_COST_OF_STEPS if has_steps else 1), _FEWEST)
        cases = _cases(series, has_steps=has_steps, may_be_huge=is_proved)
        drawn = [*filter(None, islice(cases, count))]
        now = time.monotonic()
        # Each series gets an equal part of the time that is left.
        end = now + (until - now) / (len(due) - done)
        judged += sum(
            bool(outcome.verdicts) for outcome in _search(caller, series, drawn, end, halt)
        )
        if isinstance(program := caller.program, Allocator) and coverage.is_complete:
            judged += _in_bulk(caller, series, end, halt) if is_conditional else 0
            samples = [case for at_a_size in series.found.values() for case in at_a_size.samples]
            if samples or Condition.SET_ORDER in coverage.conditions:
                others = [program.with_hash_seed(seed) for seed in _OTHER_HASH_SEEDS]
                _in_other_orders(caller, others, series, [*samples, *drawn[:_OF_A_PROOF]], halt)
    return judged


def _in_bulk(caller: Caller, series: Series, until: float, halt: Halt) -> int:
    """Rounding may break a tie only for a few small values, so those are tried by the thousand."""
    domain, judged = series.algorithm.domain, 0
    if series.valuations != "additive" or domain.setting.fields:
        return 0
    (agents, goods), floor = series.largest[0], series.floor
    domain = replace(domain, agents=(floor.agents, agents), goods=(floor.goods, goods))
    choice = series.choice._replace(algorithm=replace(series.algorithm, domain=domain))
    for seed in range(_BATCHES if SmallInstances(domain).sizes else 0):
        if halt.is_set() or series.searched_by or (seconds := until - time.monotonic()) <= 0:
            break
        batch = Batch(choice, DRAWN, Position(), seed, _IN_A_BATCH, seconds)
        if not isinstance(counts := caller.ask(batch, seconds + caller.timeout).answer, Counts):
            break
        suspects = [Case(small.instance()) for small, _ in counts.news]
        judged += counts.judged + len(_search(caller, series, suspects, math.inf, halt))
    return judged


def _in_other_orders(
    caller: Caller, others: Sequence[Allocator], series: Series, cases: list[Case], halt: Halt
) -> None:
    """Run cases under other hash seeds. If an answer differs, set order becomes a condition."""

    def answers(one: Caller) -> list[object]:
        outcomes = _search(one, series, cases, time.monotonic() + _SECONDS, halt)
        return [outcome.allocation and outcome.allocation.lists() for outcome in outcomes]

    usual = answers(caller)
    for program in others if not (halt.is_set() or series.searched_by) else ():
        with closing(Caller(program)) as other:
            if any(map(operator.ne, usual, answers(other))):
                next(iter(series.found.values())).conditions.setdefault(
                    Condition.SET_ORDER, program.name
                )


def _has_failed(series: Series) -> bool:
    """Whether the paths have broken all that was asked, so that a search has nothing to add."""
    broken, asked = series.whole.broken, series.choice.claims
    return bool(broken) and all(id in broken for id in asked)


def _search(
    caller: Caller, series: Series, cases: Sequence[Case], until: float, halt: Halt
) -> list[Outcome]:
    """Run some cases, and note each failure with the series.

    It gives the outcomes of as many as were run before time was up or a call hung.
    """
    program, outcomes = caller.program, list[Outcome]()
    while len(outcomes) < len(cases) and not halt.is_set() and time.monotonic() < until:
        for outcome in caller.evaluate(cases[len(outcomes) :][:50], None, until):
            outcomes.append(outcome)
            for id, verdict in outcome.verdicts.items():
                is_in_question = id in series.choice.claims or not program.claim(id)
                if verdict.holds is False and is_in_question:
                    series.note_failure(key_of(program, id), outcome.case, caller)
            if HANG in outcome.kinds.values():
                return outcomes
    return outcomes


def _cases(series: Series, *, has_steps: bool, may_be_huge: bool) -> Iterator[Case | None]:
    """Random cases in the scope of a series, without end. At least half aim at a largest size.

    None stands for a draw that could not be fitted to the domain.
    """
    domain, dice, sizes = series.algorithm.domain, Seeded(0), [*series.found]
    limit = domain.chosen_max_value
    tops = [top for top in (*_SMALL, *_HUGE * may_be_huge) if top < (limit or math.inf)]
    tops += [limit] * (1 + len(tops) // 3) if limit else []
    name = series.algorithm.name if has_steps else None
    while True:
        size = dice.pick([dice.pick(sizes), dice.pick(series.largest)])
        instance = _instance(series, size, dice.pick(tops), dice)
        terms = fields.any_small(domain.setting.fields, lambda k: dice.roll(0, k - 1), *size)
        fitted = admitted(domain, drawn_into(domain, instance.under(terms), dice))
        script = {OTHERS: ("any", dice.roll(0, 2**30))} if has_steps else {}
        is_in_scope = fitted and Size.of(fitted) == size
        yield (
            Case(fitted, name, series.choice.arguments, script) if fitted and is_in_scope else None
        )


def _instance(series: Series, size: Size, top: int, dice: Dice) -> Instance:
    """A random instance of the series' class. If it is additive, no value is above ``top``."""
    if series.valuations != "additive":
        # This loads Hypothesis, which takes longer than many a proof.
        from fairlemma.strategies.families import GENERAL, build

        family = dice.pick([*GENERAL[series.valuations].values()])
        return build(family, dice, *size, scaled=False)
    is_whole = series.algorithm.domain.numbers == "int"
    unit = Fraction(1, 1 if is_whole else dice.pick((1, 10, 100, 3)))
    # How many values in ten are 0, and the least of the others, which may be close to the top.
    zeros, low = dice.pick(((0, 0), (0, 0), (0, 3 * top // 4), (1, 0), (3, 0)))
    rows = [
        [0 if dice.roll(1, 10) <= zeros else x * unit for x in dice.rolls(size.goods, low, top)]
        for _ in range(size.agents)
    ]
    return Instance.additive([rows[0]] * size.agents if dice.one_in(6) else rows)
