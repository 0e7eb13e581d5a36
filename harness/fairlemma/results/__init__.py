"""What every command finds, below both the code that finds it and the code that shows it."""

from fairlemma.results.counterexample import (
    Clues,
    Counterexample,
    PaperRun,
    QuestionRun,
    Script,
    Second,
    Shrink,
    SourceLine,
    Status,
    StepView,
    TargetRun,
    TracedRuns,
    is_habit,
    parameters_to_json,
)
from fairlemma.results.division import FORMAT
from fairlemma.results.report import (
    ALWAYS,
    IMPLIED,
    INTERRUPTED,
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    ClaimResult,
    Report,
)
from fairlemma.results.scope import Size, Sizes, covered_by_both, frontier, sizes_below

__all__ = [
    "ALWAYS",
    "FORMAT",
    "IMPLIED",
    "INTERRUPTED",
    "REFERENCE_PARTITION",
    "REFERENCE_RETURNS",
    "ClaimResult",
    "Clues",
    "Counterexample",
    "PaperRun",
    "QuestionRun",
    "Report",
    "Script",
    "Second",
    "Shrink",
    "Size",
    "Sizes",
    "SourceLine",
    "Status",
    "StepView",
    "TargetRun",
    "TracedRuns",
    "covered_by_both",
    "frontier",
    "is_habit",
    "parameters_to_json",
    "sizes_below",
]
