"""`replay --pdb`: one call in this process, stopped at the start of the user's function."""

from __future__ import annotations

import bdb
import os
import pdb
from types import FrameType
from typing import Any
from unittest.mock import patch

from fairlemma.program import source_lines
from fairlemma.program.caller import Program
from fairlemma.program.cases import Case
from fairlemma_spec.errors import InputError
from fairlemma_spec.places import without_our_frames


class _Debugger(pdb.Pdb):
    """It passes over all code that is not the user's, so that she never steps through ours."""

    def __init__(self, function: Any) -> None:
        super().__init__(nosigint=True)
        self._is_theirs = source_lines.users_files(function)
        self._first = source_lines.code_of(function)
        """The code in which to stop first. It is None once that has been reached."""

    def stop_here(self, frame: FrameType) -> bool:
        if self._first not in (None, frame.f_code):
            return False
        self._first = None
        return self._is_theirs(frame.f_code.co_filename) and super().stop_here(frame)

    def user_call(self, frame: FrameType, argument_list: Any) -> None:
        """Stop at a function's first line, and not at its ``def``."""


def debug(program: Program, case: Case, claim: str) -> None:
    """Run a case under pdb. After an error, the debugger stops once more, where it was raised."""
    if program.guest.setup is None:
        raise InputError("--pdb is for Python code, and a --command runs in a process of its own")
    # A guard would raise its own error after the call, and the report is to judge that.
    with patch.dict(os.environ, FAIRLEMMA_GUARDS="judged"):
        function, call = program.in_this_process(case, claim)
        debugger = _Debugger(function)
        try:
            debugger.runcall(call)
        except bdb.BdbQuit:
            pass
        except (Exception, SystemExit) as error:
            if traceback := without_our_frames(error.__traceback__):
                print(f"{type(error).__name__}: {error}")
                pdb.post_mortem(traceback)
