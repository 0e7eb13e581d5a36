"""The claims on two runs: their second instances, their verdicts, and how they shrink.

Some claims compare the result on an instance with that on a changed one: an agent lies, her values
are multiplied, or a good or an agent is gone. For example, to test that lying does not pay, we
replace one agent's row, run the allocator again, and value both of her bundles by her true row.

A search draws only the first instance. `compared` makes a few second instances from the case's own
seed, so the same case always gets the same ones. Each lies in the problem, and differs from the
first by just the one change. One that breaks a claim is kept in `Case.pairs`.

Shrinking has two parts. When the first instance shrinks, the change is carried over to it as far as
it can be, and then many new ones are tried. `simpler_cases` shrinks the change itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product
from operator import mul

from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.edits import amounts, restricted, with_amounts, with_row
from fairlemma.problem.fitting import admitted
from fairlemma.program.algorithm import AlgorithmSet
from fairlemma.program.cases import Case, Outcome, SecondInstance
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import every
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of
from fairlemma_spec.notions.reruns import Change, Rerun, is_pair
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.valuations import Additive, Valuation

Admit = Callable[[Instance], Instance | None]

_FACTORS = (2, 4, 16, 1024, 2**20)
"""Powers of two, so that code in floats rounds both rows alike."""

_SMALL_CELLS = 40
"""An instance with at most so many values gets three second runs for each claim, and others one."""
_WHEN_SHRINKING = 60
"""So many second runs are tried on a shrunk instance, before the failure counts as gone."""


def compared(
    outcome: Outcome,
    claims: Sequence[Claim],
    run: Callable[[Case], Outcome],
    algorithms: AlgorithmSet,
    *,
    insist: bool,
) -> Outcome:
    """The outcome, with verdicts on these claims from second runs, which ``run`` makes.

    Each second run is an example in its own right, and is set aside in the outcome with whatever
    goes wrong in it.
    """
    case, admit = outcome.case, partial(admitted, algorithms.domains_for(outcome.case)[0])
    verdicts, others, aside = dict(outcome.verdicts), dict(outcome.others), [*outcome.aside]
    failed: dict[str, SecondInstance] = {}
    for claim in (claim for claim in claims if not claim.unmet(case.instance)):
        checks, change = [], change_of(claim.id)
        assert change
        for pair in _candidates(change, case, case.pairs.get(claim.id), admit, insist=insist):
            second = run(Case(pair.instance))
            aside += [*second.aside, second._replace(aside=())]
            if second.allocation:
                others[claim.id] = second.allocation
                checks.append(claim.on(outcome.allocation, Rerun(second.allocation, pair.place)))
                if not checks[-1]:
                    failed[claim.id] = pair
            if claim.id in failed or not (second.allocation or second.rejected):
                break
        if checks:
            verdicts[claim.id] = every(checks)
    # A case keeps a second instance only while that one breaks the claim.
    kept = replace(case, pairs=failed)
    return outcome._replace(case=kept, verdicts=verdicts, others=others, aside=aside)


def simpler_cases(case: Case, algorithms: AlgorithmSet) -> Iterator[Case]:
    """The case with the same first instance, once with each simpler second instance."""
    for claim, pair in case.pairs.items():
        change, admit = change_of(claim), partial(admitted, algorithms.domains_for(case)[0])
        assert change
        for other in _simpler(change, pair, admit):
            yield replace(case, pairs={claim: other})


def _candidates(
    change: Change, case: Case, earlier: SecondInstance | None, admit: Admit, *, insist: bool
) -> Iterable[SecondInstance]:
    """The second instances to try for a case.

    If it has failed before, that is just the ``earlier`` one. Otherwise they are new, and many if
    it must ``insist``. After the first instance has shrunk, what is left of the earlier change
    comes first.
    """
    first, dice = case.instance, Seeded(case.salt)
    if earlier and earlier.base.content == first.content:
        return [earlier]
    is_small = first.n_agents * first.n_goods <= _SMALL_CELLS
    count = _WHEN_SHRINKING if insist else 3 if is_small else 1
    if change.removes:
        changes = _removals(change, first, dice)
    else:
        kept = _remains(change, first, earlier) if earlier else ()
        fresh = (_change(change, first, dice) for _ in range(3 * count))
        changes = ((agent, _with(first, agent, row)) for agent, row in chain(kept, fresh))
    return islice(_admitted(change, first, islice(changes, 4 * count), admit), count)


def _admitted(
    change: Change, first: Instance, changes: Iterable[tuple[int, Instance | None]], admit: Admit
) -> Iterator[SecondInstance]:
    """The changed instances that lie in the domain, each once.

    Fitting an instance to the domain may change more than was meant, and such a one is dropped.
    """
    seen = {first.content}
    for place, changed in changes:
        second = changed and admit(changed)
        if second and second.content not in seen and is_pair(change, first, second, place):
            seen.add(second.content)
            yield SecondInstance(first, second, place)


def _removals(change: Change, first: Instance, dice: Dice) -> Iterator[tuple[int, Instance | None]]:
    agents, goods = [*range(first.n_agents)], [*range(first.n_goods)]
    for place in dice.shuffled(goods if change is Change.NO_GOOD else agents):
        if change is Change.NO_GOOD:
            yield place, restricted(first, agents, goods[:place] + goods[place + 1 :])
        else:
            yield place, restricted(first, agents[:place] + agents[place + 1 :], goods)


def _with(first: Instance, agent: int, row: Valuation | None) -> Instance | None:
    """The instance with one agent's valuation replaced; None if that gives no proper instance."""
    with suppress(InputError):
        return with_row(first, agent, row) if row else None
    return None


def _change(change: Change, first: Instance, dice: Dice) -> tuple[int, Valuation | None]:
    """A random agent with a new valuation: a multiple of her own, or a lie."""
    agent = dice.roll(0, first.n_agents - 1)
    own = first.valuations[agent]
    if change is Change.MULTIPLE:
        return agent, own.mapped(partial(mul, dice.pick(_FACTORS)))
    return agent, _lie(own, dice.pick(first.valuations), dice) if own.n_goods else None


def _lie(own: Valuation, other: Valuation, dice: Dice) -> Valuation | None:
    """She reorders her goods, copies another, or overstates or hides some of her values."""
    way, order = dice.roll(0, 7), [*range(own.n_goods)]
    one, two = dice.rolls(2, 0, own.n_goods - 1)
    if way < 2:
        order[one], order[two] = order[two], order[one]
        return own.select(order if way else dice.shuffled(order))
    if way == 2:
        return other
    if not isinstance(own, Additive) and dice.one_in(2):
        hidden = dice.subset(own.n_goods, dice.roll(1, own.n_goods))
        return Additive([0 if g in hidden else value for g, value in enumerate(own.singles)])
    row = own.amounts()
    top = max(map(magnitude, [*row, *other.singles])) or 1
    for place in dice.subset(len(row), dice.pick((1, 1, 2, len(row)))):
        old = row[place]
        row[place] = dice.pick((0, top + 1, 3 * top, 2 * old, old // 2, old + 1, dice.pick(row)))
        if own.has_chores and dice.one_in(2):
            row[place] = -magnitude(row[place])
    return _refilled(own, row)


def _refilled(valuation: Valuation, row: Iterable[Number]) -> Valuation | None:
    """A valuation of the same form with these numbers in it; None if they do not suit that form."""
    supply = iter(row)
    with suppress(InputError):
        return valuation.mapped(lambda _: next(supply))
    return None


def _remains(
    change: Change, first: Instance, earlier: SecondInstance
) -> Iterator[tuple[int, Valuation | None]]:
    """The same change, for an instance that may have lost some agents and a run of goods."""
    changed, m = earlier.instance.valuations[earlier.place], first.n_goods
    # Which agents and goods went is not known. So the agent is tried at her old place and moved up,
    # and the gap in the goods at every position.
    lost = max(earlier.base.n_agents - first.n_agents, 0)
    agents = [
        a for a in dict.fromkeys([earlier.place, earlier.place - lost]) if 0 <= a < first.n_agents
    ]
    if change is Change.MULTIPLE:
        for agent, factor in product(agents, _FACTORS):
            yield agent, first.valuations[agent].mapped(partial(mul, factor))
    elif (cut := changed.n_goods - m) >= 0:
        for start, agent in product(range(m, -1, -1) if cut else [m], agents):
            yield agent, changed.select([*range(start), *range(start + cut, m + cut)])


def _simpler(change: Change, pair: SecondInstance, admit: Admit) -> Iterator[SecondInstance]:
    """Second instances whose changed row has smaller numbers, or fewer that are untrue."""
    if change.removes:
        return
    first, agent = pair.base, pair.place
    own, changed = first.valuations[agent], pair.instance.valuations[agent]
    rows: list[Valuation | None] = [own.mapped(partial(mul, factor)) for factor in _FACTORS]
    if change is Change.LIE:
        alone, sizes = Instance([changed]), amounts(changed)
        ranks = {size: rank for rank, size in enumerate(sorted({0, *sizes}))}
        tries: list[list[Number]] = [[ranks[size] for size in sizes], [s // 2 for s in sizes]]
        for at, (size, true) in enumerate(zip(sizes, chain(amounts(own), sizes))):
            tries += [
                [*sizes[:at], new, *sizes[at + 1 :]]
                for new in (true, 0, 1, size // 2, max(size - 1, 0))
            ]
        rows = [
            instance.valuations[0]
            for instance in filter(None, (with_amounts(alone, [t]) for t in tries))
        ]
    changes = ((agent, _with(first, agent, row)) for row in rows)
    yield from (
        second
        for second in _admitted(change, first, changes, admit)
        if _weight(second) < _weight(pair)
    )


def _weight(pair: SecondInstance) -> tuple[Number, ...]:
    """What shrinking lowers: the number of entries that were changed, and then the row's sum."""
    own, changed = (
        amounts(instance.valuations[pair.place]) for instance in (pair.base, pair.instance)
    )
    return sum(one != other for one, other in zip(own, changed)), sum(map(math.ceil, changed))
