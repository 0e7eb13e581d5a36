"""From an allocator's failure to the line that is at fault.

Two requests to the child process gather the clues. The first makes the failing call again, and
notes what it returned, what it printed, and where it crashed. The second runs the code on a few
hundred instances near the failing one, and notes the lines that each run takes. The suspects are
the lines that every failing run takes, and the fewest passing runs do. Hypothesis's explain phase
asks for no passing run at all, but a wrong step often leaves the result fair by luck. Many faults
have no such line, since the wrong line runs every time; then none is shown.

Clues never change a verdict. If a request crashes or hangs, there are only fewer of them.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

from fairlemma import loading
from fairlemma.problem.dice import Dice, Seeded
from fairlemma.problem.domain import Domain
from fairlemma.problem.edits import amounts, restricted, with_amounts
from fairlemma.problem.fitting import admitted
from fairlemma.program import source_lines
from fairlemma.program.allocators.child import CommandCall, LoadedAllocator
from fairlemma.program.answers import (
    Answer,
    Crashed,
    Gave,
    Hung,
    Unreadable,
    ends_the_process,
    essence,
    read_error,
    unless_lazy,
)
from fairlemma.program.judge import judge
from fairlemma.program.sandbox.messages import Choice, Given
from fairlemma.results import Clues, Size, TargetRun, TracedRuns
from fairlemma_spec.contracts.chooser import Chooser
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import change_of
from fairlemma_spec.oracles.limits import limited_to

if TYPE_CHECKING:
    from fairlemma.program.caller import Caller, Judged

_MOST_VALUES = 400
"""A larger instance is no use in a pasted call, and too slow to trace."""
_PRINTED_LINES, _WIDTH, _RETURNED_WIDTH = 6, 160, 400
_NEARBY_RUNS, _NEARBY_SECONDS, _WORK = 400, 1.0, 5_000
"""The most nearby instances to try, the seconds for them all, and the work limit for judging
one."""
_FEWEST_PASSING = 20
"""With fewer passing runs, a line could be missing from them all by chance."""
_MOST_SHARE = 1 / 4
"""Of the passing runs, no more than this may take a suspect line."""
_MOST_LINES = 12


def clues_of(
    run: TargetRun, call: Judged, claim: str, caller: Caller, *, with_lines: bool
) -> Clues | None:
    """The clues to a failing call, if any. For a command there is only a line to paste."""
    answer, instance = call.reply.answer, call.outcome.case.instance
    if Size.of(instance).cells > _MOST_VALUES:
        return None
    if run.is_command:
        request = CommandCall(instance, run).line().decode().strip()
        return Clues([f"{loading.command_of(['echo', request])} | {run.target}"])
    ends_its_process = isinstance(answer, Crashed) and ends_the_process(answer.kind)
    is_repeatable = not (isinstance(answer, Hung) or ends_its_process)
    seconds = 2 * run.timeout
    clues = caller.ask(_Repeat(instance, answer if is_repeatable else None), seconds).answer
    if not isinstance(clues, Clues):
        return None
    if with_lines and isinstance(answer, Gave | Unreadable) and not change_of(claim):
        program = caller.program
        choice = program.choice(program.algorithms.by_name[program.name], [claim])
        compared = caller.ask(_Compare(choice, instance, claim), seconds + _NEARBY_SECONDS).answer
        if isinstance(compared, Clues):
            return replace(clues, lines=compared.lines, runs=compared.runs)
    return clues


class _Repeat(NamedTuple):
    """A request for a call as text to paste, and for what it returns and prints when made again.

    ``answer`` is what it gave before. With None it is not made again, as after a hang.
    """

    instance: Instance
    answer: Answer | None

    def serve(self, code: LoadedAllocator) -> Clues:
        given = Given.of(self.instance)
        clues = Clues(code.pasteable(given), definition=source_lines.definition(code.function))
        if self.answer is None:
            return clues
        with _printing_to(printed := list[str]()):
            try:
                result = unless_lazy(code.returned(given))
                seen = replace(clues, returned=_as_text(result))
                answer = code.read(result, given)
            except (Exception, SystemExit) as error:
                seen = replace(clues, frames=source_lines.frames(error, code.function))
                answer = read_error(error, code.rejects)
        # Code that varies may do something else this time, which would be a false clue.
        return replace(seen, printed=printed) if essence(answer) == essence(self.answer) else clues


def _as_text(result: object) -> str | None:
    """A result on one line, without addresses, which vary; None if its ``repr`` raises an error."""
    with suppress(Exception):
        return _cut(re.sub(r" at 0x[0-9a-f]+", "", " ".join(repr(result).split())), _RETURNED_WIDTH)
    return None


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


@contextmanager
def _printing_to(lines: list[str]) -> Iterator[None]:
    """Catch the last lines of output by their descriptors, so as to have those of logging and C."""

    def send_to(target: int) -> None:
        for descriptor, stream in (1, sys.stdout), (2, sys.stderr):
            with suppress(Exception):
                stream.flush()
            os.dup2(target, descriptor)

    usual = os.dup(2)
    with tempfile.TemporaryFile() as file:
        send_to(file.fileno())
        try:
            yield
        finally:
            send_to(usual)
            os.close(usual)
        start = file.seek(max(file.seek(0, os.SEEK_END) - 2**16, 0))
        every = file.read().decode(errors="replace").strip("\r\n").splitlines()
    if start or len(every) > _PRINTED_LINES:
        lines.append("…")
    lines += (_cut(line, _WIDTH) for line in every[-_PRINTED_LINES:])


class _Compare(NamedTuple):
    """A request for the lines that tell failing runs from passing ones."""

    choice: Choice
    instance: Instance
    claim: str

    def serve(self, code: LoadedAllocator) -> Clues:
        runnable, dice = code.runnable(self.choice, on_numbers=True), Seeded(0)
        is_theirs, until = (
            source_lines.users_files(code.function),
            time.monotonic() + _NEARBY_SECONDS,
        )

        def run(instance: Instance) -> tuple[dict[tuple[str, int], str], dict[str, bool | None]]:
            """The lines that a call takes, each with its function; and whether each claim holds."""
            taken: dict[tuple[str, int], str] = {}

            def note(frame: FrameType, event: str, _: object) -> Any:
                if event == "line":
                    taken.setdefault(
                        (frame.f_code.co_filename, frame.f_lineno), frame.f_code.co_name
                    )
                return note

            earlier = sys.gettrace()
            sys.settrace(lambda frame, *_: note if is_theirs(frame.f_code.co_filename) else None)
            try:
                answer = runnable.call(Given.of(instance), Chooser())
            finally:
                sys.settrace(earlier)
            with limited_to(_WORK):
                verdicts = judge(runnable.promise, instance, answer).verdicts
            return taken, {id: verdict.holds for id, verdict in verdicts.items()}

        # Every line of the failing run starts as a suspect. Other failing runs clear those that
        # they do not take, and passing runs are counted against the rest.
        suspects, holds = run(self.instance)
        failing, passing, passes_by_line = {self.instance}, set[Instance](), Counter[Any]()
        for _ in range(_NEARBY_RUNS if holds.get(self.claim) is False else 0):
            if time.monotonic() > until:
                break
            instance = _near(self.instance, self.choice.algorithm.domain, dice)
            if instance and not (instance in failing or instance in passing):
                taken, holds = run(instance)
                if holds.get(self.claim) is False:
                    suspects = {line: name for line, name in suspects.items() if line in taken}
                    failing.add(instance)
                elif holds.get(self.claim) and all(holds.values()):
                    passes_by_line.update(taken.keys())
                    passing.add(instance)
        fewest = min((passes_by_line[line] for line in suspects), default=len(passing))
        if len(passing) < _FEWEST_PASSING or fewest > _MOST_SHARE * len(passing):
            return Clues()
        rarest = [
            (*line, name) for line, name in suspects.items() if passes_by_line[line] == fewest
        ]
        lines = [source_lines.line(*place) for place in rarest[:_MOST_LINES]]
        return Clues(lines=lines, runs=TracedRuns(len(failing), len(passing), fewest))


def _near(instance: Instance, domain: Domain, dice: Dice) -> Instance | None:
    """The instance with a few changes: to its values, and now and then to its agents and goods."""
    agents, goods = [*range(instance.n_agents)], [*range(instance.n_goods)]
    for members in (agents, goods) if instance.is_additive else ():
        while members and dice.one_in(3):
            if dice.one_in(3):
                members.remove(dice.pick(members))
            else:
                members.append(dice.pick(members))
    if not (resized := restricted(instance, agents, goods)):
        return None
    rows = [amounts(valuation) for valuation in resized.valuations]
    pool, odds = [0, 1, 2, 3, 5, 8, *(value for row in rows for value in row)], dice.pick((1, 3, 9))
    for row in rows:
        for place, value in enumerate(row):
            if dice.one_in(odds):
                row[place] = dice.pick((dice.pick(pool), dice.pick(pool), value + 1, 2 * value))
    changed = with_amounts(resized, rows)
    return changed and admitted(domain, changed)
