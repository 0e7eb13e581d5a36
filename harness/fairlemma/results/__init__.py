"""What every command finds, below both the code that finds it and the code that shows it."""

from fairlemma.results.counterexample import (
    Counterexample,
    PaperRun,
    Script,
    Second,
    Shrink,
    Size,
    Status,
    StepView,
    TargetRun,
    frontier,
    is_habit,
    parameters_to_json,
)
from fairlemma.results.report import (
    ALWAYS,
    FORMAT,
    IMPLIED,
    INTERRUPTED,
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    ClaimResult,
    Report,
)

__all__ = [
    "ALWAYS",
    "FORMAT",
    "IMPLIED",
    "INTERRUPTED",
    "REFERENCE_PARTITION",
    "REFERENCE_RETURNS",
    "ClaimResult",
    "Counterexample",
    "PaperRun",
    "Report",
    "Script",
    "Second",
    "Shrink",
    "Size",
    "Status",
    "StepView",
    "TargetRun",
    "frontier",
    "is_habit",
    "parameters_to_json",
]
