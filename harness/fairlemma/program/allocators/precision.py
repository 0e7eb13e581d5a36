"""Telling when a failure comes from the machine's numbers: from rounding, or from overflow.

With large additive values, the function is run again on numbers that stay exact. If the claim then
holds, the cause is overflow or rounding. A call of ``float`` on a value that no float holds cannot
be kept exact, so the note then says "may". With ``--numbers float``, and for a command, the test is
whether the claim holds once the values move within the precision of a float.
"""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from fairlemma.problem.edits import with_rows
from fairlemma.program.allocators.child import LoadedAllocator
from fairlemma.program.answers import Gave
from fairlemma.program.cases import OVERFLOW, ROUNDING
from fairlemma.program.sandbox.messages import Given
from fairlemma.results import TargetRun
from fairlemma_proofs.linear.forms import through_fractions
from fairlemma_proofs.linear.traced import Recorder, Traced
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import Verdict
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import Number, magnitude
from fairlemma_spec.places import at, place_of

_PRECISION = Fraction(1, 2**50)
"""A generous bound on the relative error of one operation on floats, whose own is 2^-53."""
_EXACT_FLOATS, _MACHINE_INTEGERS = 2**53, 2**63


class Loss(NamedTuple):
    """A call that lost precision."""

    kind: str
    note: str
    exact: list[list[int]] | None = None
    """What the same code gives in exact arithmetic, if that can be had."""


ON_FLOATS = Loss(
    ROUNDING,
    "This verdict turns on rounding alone: the floats are read as the decimals that they print "
    "as, and the claim holds if they move within their precision.",
)
_IF_FLOATS = Loss(
    ROUNDING,
    "This verdict may turn on rounding alone: the values add up to more than 2^53, past which "
    "floats skip whole numbers, and the claim holds if they move within that precision.",
)
_IF_MACHINE_INTEGERS = Loss(
    OVERFLOW, "The cause may be overflow: the values add up to more than 64-bit integers hold."
)


def is_at_risk(instance: Instance, run: TargetRun) -> bool:
    """Whether the values are large enough for code that gets exact numbers to round or overflow.

    With numpy's integers the bar is lower, since a product over the agents may overflow.
    """
    if run.numbers == "float" or not instance.is_additive:
        return False
    total = _total(instance)
    if run.adapter == "numpy" and run.numbers == "int":
        return total > _EXACT_FLOATS or total ** max(instance.n_agents, 2) >= _MACHINE_INTEGERS
    return total > _EXACT_FLOATS


def _total(instance: Instance) -> Number:
    """The sum of the sizes of all the values, in which chores do not cancel goods."""
    if not instance.has_chores:
        return sum(instance.totals)
    return sum(sum(map(magnitude, valuation.singles)) for valuation in instance.valuations)


def guessed(claim: Claim, allocation: Allocation, verdict: Verdict, run: TargetRun) -> Loss | None:
    """The loss that may explain a failure, for code that cannot be run again on exact numbers."""
    instance = allocation.instance
    if run.numbers == "float":
        return ON_FLOATS if turns_on_rounding(claim, allocation, verdict) else None
    if not is_at_risk(instance, run):
        return None
    if (run.adapter, run.numbers) == ("numpy", "int") and _total(instance) >= _MACHINE_INTEGERS:
        return _IF_MACHINE_INTEGERS
    is_close = _total(instance) > _EXACT_FLOATS and turns_on_rounding(claim, allocation, verdict)
    return _IF_FLOATS if is_close else None


class _Log(Recorder):
    """What became of the values in one call."""

    def __init__(self) -> None:
        super().__init__({})
        self.is_on = self.met_numpy = False
        self.rounded: str | None = None
        """The first place at which a float could not hold a value."""
        self.is_followed = True
        """Whether every such float was kept exact here."""

    def note_float(self, value: Number, *, is_followed: bool) -> None:
        """Note that a value has met a float. Small values, which floats hold well, are ignored."""
        if magnitude(value) > _EXACT_FLOATS // 4 and (is_followed or float(value) != value):
            self.is_followed &= is_followed
            if self.rounded is None:
                self.rounded = place_of(traceback.extract_stack())


class _Exact(Traced):
    """A value that stays exact in an array and beside a float."""

    __slots__ = ()
    tracer: _Log
    stands_in_arrays = False

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        self.tracer.met_numpy = True
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    def _note_rounding(self) -> None:
        self.tracer.note_float(self.now, is_followed=True)

    def __float__(self) -> float:
        self.tracer.note_float(self.now, is_followed=False)
        return float(self.now)

    def __getattr__(self, name: str) -> NoReturn:
        self.tracer.met_numpy |= name.startswith("__array")
        raise AttributeError(name)


class Diagnosis(NamedTuple):
    """A request to run the code again, on values that neither round nor overflow."""

    instance: Instance

    def serve(self, code: LoadedAllocator) -> Loss | None:
        def allocate(rows: Any) -> list[list[int]] | None:
            answer = code.result(Given(rows, terms, lambda: with_rows(self.instance, rows)))
            return answer.bundles if isinstance(answer, Gave) else None

        rows, terms, _ = Given.of(self.instance)
        return _loss_in(rows, allocate)


def _loss_in(
    rows: Sequence[Sequence[Number]], allocate: Callable[[Any], list[list[int]] | None]
) -> Loss | None:
    """Run the code on plain values and on `_Exact` ones, and say what was lost, if anything.

    If the allocations differ, the cause is rounding where a large value met a float, and else
    overflow where the values met numpy.
    """
    log = _Log()
    values = [[_Exact(log, {"": value} if value else {}) for value in row] for row in rows]
    given, exact = allocate(rows), None
    try:
        with through_fractions():
            exact = allocate(values)
    except OverflowError:
        if log.met_numpy:
            return Loss(OVERFLOW, _OVERFLOWS + ".")
    except Exception:
        pass
    rounds = at("The cause is rounding: the code turns values past 2^53 into floats", log.rounded)
    if not log.is_followed:
        return Loss(ROUNDING, rounds.replace(" is ", " may be ", 1) + ".")
    if exact is None or given is None or exact == given:
        return None
    if log.rounded is not None:
        return Loss(ROUNDING, f"{rounds}. {_OTHERWISE}", exact)
    return Loss(OVERFLOW, f"{_OVERFLOWS}. {_OTHERWISE}", exact) if log.met_numpy else None


_OVERFLOWS = "The cause is overflow: the code's sums or products pass what 64-bit integers hold"
_OTHERWISE = "On exact numbers it gives another allocation. --max-value keeps the values smaller."


def turns_on_rounding(claim: Claim, allocation: Allocation, verdict: Verdict) -> bool:
    """Whether a failure ends once each agent's own goods gain what a sum of floats can lose."""
    instance = allocation.instance
    slack = instance.n_goods * _PRECISION
    # An inequality says by how much it failed, so the claim need not be decided again.
    if verdict.tightness is not None:
        return verdict.tightness <= 1 + 4 * slack
    if not instance.is_additive:
        return False
    rows = (
        [
            value + magnitude(value) * slack * (good in bundle)
            for good, value in enumerate(v.singles)
        ]
        for v, bundle in zip(instance.valuations, allocation.bundles)
    )
    return bool(
        claim.on(
            None, Allocation.of(Instance.additive(rows, terms=instance.terms), allocation.bundles)
        )
    )
