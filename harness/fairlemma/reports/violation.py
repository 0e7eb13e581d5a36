"""The error that a broken contract raises in a Python program."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import icontract

from fairlemma.reports.console import terminal
from fairlemma.results import Counterexample


class Violation(icontract.ViolationError):
    """A contract failed. Its ``counterexample`` has the instance, the bundles and the witness."""

    def __init__(self, counterexample: Counterexample) -> None:
        super().__init__(terminal.plain(terminal.counterexample(counterexample)))
        self.counterexample = counterexample

    @property
    def claim(self) -> str:
        return self.counterexample.claim

    @property
    def witness(self) -> Mapping[str, Any]:
        """The indices of the agents and goods concerned, with the sentence and the inequality."""
        found = self.counterexample
        return {
            "agents": list(found.agents),
            "goods": list(found.goods),
            "explanation": found.explanation,
            "inequality": found.inequality,
        }

    def save(self, path: str | os.PathLike[str] = ".fairlemma") -> Path:
        """Write the file for `fairlemma replay`: to a path that ends in .json, or into a folder."""
        from fairlemma.files import store  # This loads cattrs, which most programs never need.

        file = (
            Path(path)
            if Path(path).suffix == ".json"
            else Path(path, store.file_name(self.counterexample))
        )
        store.save(self.counterexample, file)
        return file

    def __reduce__(self) -> tuple[Any, ...]:
        """By default pickle would rebuild an exception from its message alone."""
        return Violation, (self.counterexample,)
