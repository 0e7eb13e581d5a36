"""A paper's algorithm that is called directly, and so guards itself."""

from __future__ import annotations

import sys
from typing import Any

from fairlemma import loading
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.papers.runs import ledger_for, write_up
from fairlemma.reports.violation import Violation
from fairlemma.results import PaperRun
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.contracts.ensures import ContractError, reporting_to
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance


def call_alone(
    algorithm: Algorithm, instance: Instance, choose: Chooser | None, arguments: dict[str, Any]
) -> Any:
    """Run an algorithm that was called directly, with every true claim as a condition.

    The first claim that fails raises a Violation, even if the algorithm has caught the error of its
    contract.
    """
    if reason := algorithm.refusal(instance):
        raise InputError(reason)
    algorithm.refuse_other_fields(instance)
    instance = algorithm.domain.posed(instance)
    ledger = ledger_for(algorithm, instance, None, strict=True)
    frames = None
    try:
        with reporting_to(ledger):
            result = algorithm.function(instance, choose or Chooser(), **arguments)
    except ContractError as error:
        if ledger.first_violation is None:
            raise
        frames = error.__traceback__
    if claim := ledger.first_violation:
        home = sys.modules.get(algorithm.function.__module__)
        run = PaperRun(algorithm.name, arguments, {}, loading.place_of(home) if home else "?")
        raise Violation(write_up(claim, ledger, run)).with_traceback(frames)
    return result
