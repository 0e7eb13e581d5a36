"""The one judge of an answer. Guards, `audit`, searches, proofs and replays all ask it.

An answer is judged in stages. The call must end, and without an error. Its result must have the
right *shape*: a partition of the goods, or under constraints a feasible allocation. Then each claim
that applies to the instance is decided. A stage that is not reached gives no verdicts, so a crash
is never also reported as unfair. A result that only leaves goods out is still judged for fairness.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fairlemma.program.answers import Answer, Crashed, Hung, Rejected, Unreadable
from fairlemma.program.cases import HANG, MALFORMED, MISTAKE, Case, Outcome
from fairlemma.results import REFERENCE_PARTITION, REFERENCE_RETURNS
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import HOLDS, Verdict, fails
from fairlemma_spec.errors import Mistake
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import Setting
from fairlemma_spec.notions import NotionClaim, existence, required_of, shape_of
from fairlemma_spec.notions.screens import Factor, Screen
from fairlemma_spec.valuations.base import uncounted


class Ids(NamedTuple):
    """The ids under which the claims that nobody has to ask for are reported."""

    returns: str
    terminates: str
    if_exists: str
    shape: str | None = None
    """By default `partition`, or under constraints `feasible`."""

    @property
    def of_the_call(self) -> tuple[str, str]:
        """The two that a crash and a hang are reported under."""
        return self.returns, self.terminates


OF_ALLOCATORS = Ids("returns", "terminates", existence.IF_EXISTS)
OF_PAPERS = Ids(REFERENCE_RETURNS, REFERENCE_RETURNS, REFERENCE_PARTITION, REFERENCE_PARTITION)


@dataclass(frozen=True)
class Promise:
    """What some code says of its answers."""

    claims: Sequence[Claim] = ()
    """Those on one allocation."""
    items: str = "goods"
    partial: bool = False
    """Whether it may leave goods unallocated."""
    if_exists: Sequence[Claim] | None = None
    """If it may answer None, the claims that this says no allocation meets."""
    ids: Ids = OF_ALLOCATORS
    who: str = "The allocator"
    """The subject of the sentences that report a failure."""

    def shape_id(self, setting: Setting) -> str:
        return self.ids.shape or shape_of(setting, self.partial).id

    def holds_none(self, instance: Instance) -> tuple[Verdict, Allocation | None]:
        """Whether an answer of None is right, and else an allocation that shows it wrong."""
        claims = self.if_exists or ()
        return existence.none_exists(instance, claims, partial=self.partial, items=self.items)


@dataclass
class Judgement:
    """What the judge found for one answer. `of` makes it the `Outcome` of a case."""

    verdicts: dict[str, Verdict] = field(default_factory=dict)
    """By id. A claim that the answer says nothing of has none."""
    kinds: dict[str, str] = field(default_factory=dict)
    allocation: Allocation | None = None
    """The result, if fairness has a meaning for it."""
    others: dict[str, Allocation] = field(default_factory=dict)
    """By claim, the allocation that its verdict is about, where that is another one."""
    rejected: str | None = None
    mistake: Mistake | None = None
    """A claim that could not be judged, or a result outside the model."""

    def fail(self, id: str, kind: str, sentence: str) -> None:
        self.verdicts[id], self.kinds[id] = fails("{sentence}.", sentence=sentence), kind

    def of(self, case: Case) -> Outcome:
        return Outcome(
            case,
            self.verdicts,
            self.kinds,
            rejected=self.rejected,
            allocation=self.allocation,
            others=self.others,
        )


Decide = Callable[[Claim, Allocation], Verdict]


def decided(claim: Claim, allocation: Allocation) -> Verdict:
    return claim.told(claim.on(None, allocation))


def screens_of(claims: Sequence[Claim], setting: Setting) -> list[tuple[Screen, Factor]] | None:
    """The quick test of each claim, with its α. None if some claim has none for this setting."""
    if setting.is_constrained or setting.items == "mixed":
        return None
    found = []
    for claim in claims:
        if not (isinstance(claim, NotionClaim) and claim.definition.screen):
            return None
        found.append((claim.definition.screen, Factor(*claim.alpha.as_integer_ratio())))
    return found


def judge(
    promise: Promise, instance: Instance, answer: Answer, decide: Decide = decided
) -> Judgement:
    """The verdicts on one answer to one instance.

    ``decide`` lets a caller give each claim a work limit of its own. A `Mistake` is not raised: it
    is kept in the judgement, and counts as a failure to return.
    """
    ids, found = promise.ids, Judgement()
    if isinstance(answer, Rejected):
        return Judgement(rejected=answer.why)
    if isinstance(answer, Hung):
        found.fail(ids.terminates, HANG, f"{promise.who} {answer.story}")
        return found
    found.verdicts = {ids.terminates: HOLDS, ids.returns: HOLDS}
    try:
        if isinstance(answer, Crashed):
            found.fail(ids.returns, answer.kind, f"{promise.who} {answer.story}")
        elif isinstance(answer, Unreadable):
            sentence = f"{promise.who} returns {answer.what}"
            if answer.splits_a_good:
                raise Mistake(sentence)
            found.fail(promise.shape_id(instance.setting), MALFORMED, sentence)
        elif answer.bundles is None:
            found.verdicts[ids.if_exists], witness = promise.holds_none(instance)
            if witness:
                found.others[ids.if_exists] = witness
        else:
            _judge_bundles(
                promise, uncounted(Allocation.of, instance, answer.bundles), found, decide
            )
    except Mistake as mistake:
        found.mistake = mistake
        found.fail(ids.returns, MISTAKE, str(mistake))
    return found


def _judge_bundles(promise: Promise, given: Allocation, found: Judgement, decide: Decide) -> None:
    """Add to ``found`` the verdicts on an allocation: on its shape, and then on each claim."""
    instance, verdicts = given.instance, found.verdicts
    if promise.if_exists is not None:
        verdicts[promise.ids.if_exists] = HOLDS
    id = promise.shape_id(instance.setting)
    verdicts[id] = shape_of(instance.setting, promise.partial).check(given)
    # Fairness means nothing while two agents hold one good, or a constraint is broken.
    if not (verdicts[id] or shape_of(instance.setting, True).check(given)):
        found.others[id] = given
        return
    found.allocation = given
    for claim in promise.claims:
        if claim.id != id and not claim.unmet(instance):
            verdicts[claim.id] = decide(claim, given)
    # What the constraints themselves require is checked unasked, and recorded only if it does not
    # hold.
    if verdicts[id] and instance.setting.is_constrained:
        for claim in required_of(instance.setting, promise.partial):
            if claim.id not in verdicts and not (verdict := decided(claim, given)):
                verdicts[promise.ids.shape or claim.id] = verdict
