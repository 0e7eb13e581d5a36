"""Holding an allocator to its answer that no allocation meets the claims."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, every, fails, undecided
from fairlemma_spec.errors import WorkLimitError
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.oracles.assignments import allocations_with
from fairlemma_spec.oracles.greedy import by_turns, greedy
from fairlemma_spec.oracles.limits import Work, work_limit

IF_EXISTS = "if-exists"
STATEMENT = "The answer is None only if no allocation meets the claims."


def none_exists(
    instance: Instance, claims: Sequence[Claim], *, partial: bool, items: str = "goods"
) -> tuple[Verdict, Allocation | None]:
    """Whether that is so, and else an allocation that meets them."""
    is_settled = not any(claim.unmet(instance) for claim in claims)
    try:
        for found in _candidates(instance, partial) if is_settled else ():
            # Constraints let items be left over, but a chore that is left over is not done.
            if (instance.has_chores or items != "goods") and not partial and _leaves_some(found):
                continue
            verdict = every(claim.on(instance, found) for claim in claims)
            if verdict:
                ids = ", ".join(claim.id for claim in claims) or "the constraints"
                return fails("The answer is None, but this allocation meets {ids}.", ids=ids), found
            is_settled &= verdict.holds is False
    except WorkLimitError:
        is_settled = False
    text = "No allocation that meets the claims was found, but not all were ruled out."
    return HOLDS if is_settled else undecided(text), None


def _leaves_some(found: Allocation) -> bool:
    copies = map(found.instance.terms.copies, range(found.instance.n_goods))
    return sum(map(len, found.bundles)) < sum(copies)


def _candidates(instance: Instance, partial: bool) -> Iterator[Allocation]:
    """A few likely ones, which serve at any size, and then all."""
    yield by_turns(instance, poorest_first=False)
    yield by_turns(instance, poorest_first=True)
    if not instance.is_bound:
        yield greedy(instance, [()] * instance.n_agents)
    work, may_leave = Work(4 * work_limit()), partial or instance.setting.is_constrained
    for found in allocations_with(instance, lambda *_: True, work, partial=may_leave):
        work.spend(instance.n_agents * (2 + instance.n_goods // 2))
        yield found
