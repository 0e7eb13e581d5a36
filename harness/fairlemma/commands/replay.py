"""Running stored counterexamples again. Only code that the caller names is run.

A stored file says what it is about: an allocator, a paper's algorithm, a question, or a bare
allocation. It may come from anyone, so a name or a call in it is never run on its word. The user
names the code again, which makes a `Permitted`, and an error says what she would have to add.

One file gets a report on its own. In a report on several, a file that cannot be read or run is
undecided, and the others go on.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from fairlemma import loading
from fairlemma.command_line.flags import Outputs, PaperName
from fairlemma.command_line.output import Reporter, progress
from fairlemma.commands.audit import audit
from fairlemma.files import store
from fairlemma.loading import words_of
from fairlemma.options import Calling, FromProject, Limits, Progress, none_left, taken
from fairlemma.problem.domain import IDENTICAL, Domain, is_in_class
from fairlemma.program import debugging
from fairlemma.program.allocators import clues, expressions
from fairlemma.program.allocators.claims import Asked, files_of, flattened
from fairlemma.program.allocators.expressions import expression
from fairlemma.program.allocators.program import Allocator, case_of
from fairlemma.program.caller import Caller, Program
from fairlemma.program.cases import Case
from fairlemma.program.confirming import every_claim_on
from fairlemma.program.papers.paper import Named, find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.program.sandbox.calls import Sandbox
from fairlemma.questions import answers, posing
from fairlemma.questions.question import Kind
from fairlemma.reports import wording
from fairlemma.results import (
    INTERRUPTED,
    REFERENCE_PARTITION,
    REFERENCE_RETURNS,
    ClaimResult,
    Counterexample,
    PaperRun,
    QuestionRun,
    Report,
    Status,
    TargetRun,
)
from fairlemma_spec.errors import InputError
from fairlemma_spec.notions import is_users_claim
from fairlemma_spec.notions.existence import IF_EXISTS
from fairlemma_spec.text import brief

Source = str | os.PathLike[str]

_MOST_PROCESSES = 4
"""How many child processes are kept at once. Past that, the oldest is closed."""


class Permitted(NamedTuple):
    """What the caller agrees to run."""

    target: Any = None
    command: str | None = None
    claim: Asked | Iterable[Asked] | None = None
    paper: Named = None
    limits: Limits = Limits()
    calling: Calling = Calling()
    """What is given here replaces what a file says."""

    @property
    def allocator(self) -> str:
        return loading.name_of(self.target or self.command or "")


class Replayer:
    """Runs stored cases, each on the code as it was loaded, so that no file bears on the next.

    Starting a process takes far longer than a call. So files that need the same process get copies
    of one, where the system can make those.
    """

    def __init__(self, *, with_lines: bool = True, in_the_debugger: bool = False) -> None:
        self._with_lines, self._in_the_debugger = with_lines, in_the_debugger
        self._sandboxes: list[Sandbox] = []

    def claims_on(self, program: Program, case: Case, claim: str) -> list[ClaimResult]:
        """Run a case on freshly loaded code, and give the result of each claim on it."""
        if self._in_the_debugger:
            debugging.debug(program, case, claim)
        sandbox = next((kept for kept in self._sandboxes if kept.guest == program.guest), None)
        if sandbox is None:
            self._sandboxes.append(sandbox := Sandbox(program.guest))
            if len(self._sandboxes) > _MOST_PROCESSES:
                self._sandboxes.pop(0).close()
        sandbox.start_afresh(clues.__name__)
        caller = Caller(program)
        caller.sandbox = sandbox
        return every_claim_on(caller, case, claim, with_lines=self._with_lines)

    def close(self) -> None:
        for sandbox in self._sandboxes:
            sandbox.close()


def replay(
    stored: Source | Mapping[str, Any] | Iterable[Source],
    *,
    target: Any = None,
    command: str | None = None,
    claim: Asked | Iterable[Asked] | None = None,
    paper: Named = None,
    pdb: bool = False,
    **options: Any,
) -> Report:
    """Run counterexamples again, from files or folders, or from one file's content.

    One about a user's allocator needs its ``target`` or ``command``, one about her claim that
    ``claim``, and one about her paper that ``paper``: the names in a file are never imported.
    Nor is its ``call`` run, unless that is given again. With ``pdb``, one file's call is made in
    this process first, under the debugger.
    """
    calling, limits = taken(Calling, options), taken(Limits, options)
    none_left(options, "replay")
    code = Permitted(target, command, claim, paper, limits, calling)
    if isinstance(stored, Mapping):
        return _alone(store.from_document(stored), code, pdb)
    files = files_in([stored] if isinstance(stored, str | os.PathLike) else stored)
    return replayed(files, code, pdb=pdb)


def files_in(sources: Iterable[Source]) -> list[str]:
    """The files that were named, and the JSON files in the folders that were, each once."""
    files: list[str] = []
    for source in (os.fspath(path) for path in sources):
        inside = sorted(Path(source).glob("*.json")) if Path(source).is_dir() else [source]
        if not inside:
            raise InputError(f"{source}: there is no stored counterexample in this folder")
        files += map(str, inside)
    if not files:
        raise InputError("there is no stored counterexample to replay")
    return [*dict.fromkeys(files)]


def replayed(
    files: Sequence[str], code: Permitted, tell: Progress = lambda *_: None, *, pdb: bool = False
) -> Report:
    if len(files) == 1:
        return _alone(store.load(files[0]), code, pdb)
    if pdb:
        raise InputError(f"--pdb takes one file, and there are {len(files)}")
    with closing(Replayer(with_lines=False)) as replayer:
        return _several(files, code, replayer, tell)


def _alone(found: Counterexample, code: Permitted, pdb: bool) -> Report:
    if pdb and not isinstance(found.run, PaperRun | TargetRun):
        raise InputError("--pdb is for a file about an allocator or a paper's algorithm")
    with closing(Replayer(in_the_debugger=pdb)) as replayer:
        return _one(found, code, replayer)


def _several(files: Sequence[str], code: Permitted, replayer: Replayer, tell: Progress) -> Report:
    """One report on several files, with each file's own claim and any other that fails there.

    If every file ends in an error, the first of those is raised.
    """
    stored: dict[str, Counterexample] = {}
    errors: dict[str, InputError] = {}
    for file in files:
        try:
            stored[file] = store.load(file)
        except InputError as error:
            errors[file] = error
    others = _about_other_code(stored.values(), code)
    results, is_interrupted = list[ClaimResult](), False
    for done, file in enumerate(files):
        tell(f"replaying file {done + 1} of {len(files)}", done / len(files))
        rows, found = list[ClaimResult](), stored.get(file)
        blank = ClaimResult(
            found.claim if found else "unreadable", found.statement if found else ""
        )
        if found and _about(found) in others:
            rows = [blank.ruled_out(f"it is about {_about(found)}")]
        elif found and not is_interrupted:
            try:
                every = _one(found, _narrowed(code, found), replayer).claims
                rows = [row for row in every if row.id == found.claim or row.status.is_failure]
                rows = rows or [*every[-1:]]
                rows = [*map(_unless_unjudged, rows)]
            except InputError as error:
                errors[file] = error
            except KeyboardInterrupt:
                is_interrupted = True
        if found and not rows and file not in errors:
            errors[file] = InputError("the run was interrupted before this file was finished")
        if file in errors:
            rows = [replace(blank, status=Status.UNDECIDED, reason=str(errors[file]))]
        results += [replace(row, file=file) for row in rows]
    if len(errors) == len(files) and not is_interrupted:
        raise errors[files[0]]
    return Report(
        "replay",
        code.allocator or "stored counterexamples",
        results,
        examples=len(files) - len(errors),
        notes=[INTERRUPTED] if is_interrupted else [],
        interrupted=is_interrupted,
    )


def _unless_unjudged(result: ClaimResult) -> ClaimResult:
    """A file that was run and not judged is no pass, though the other files of its folder are."""
    is_unjudged = result.status is Status.NOT_APPLICABLE
    return replace(result, status=Status.UNDECIDED) if is_unjudged else result


def _about_other_code(stored: Iterable[Counterexample], code: Permitted) -> set[str]:
    """The names of the allocators and papers whose files are to be passed over.

    A folder may hold failures of several. If the code that was named has files of its own there,
    the rest are about other code. If it has none, they are all run on it.
    """
    names, others = {_about(case): case.run for case in stored if _about(case)}, set[str]()
    for name, run in names.items():
        is_paper = isinstance(run, PaperRun) and code.paper is not None
        named = find(code.paper).name if is_paper else code.allocator
        is_another = named and not loading.is_same(name, named)
        if is_another and any(loading.is_same(other, named or "") for other in names):
            others.add(name)
    return others


def _about(found: Counterexample) -> str:
    """The name of the allocator or the paper that a file is about, or "" if it names none."""
    run = found.run
    return run.target if isinstance(run, TargetRun) else getattr(run, "paper", None) or ""


def _narrowed(code: Permitted, found: Counterexample) -> Permitted:
    """What was named for this file. A claim of the user's own is only for a file about one."""
    built_in = [
        claim
        for claim in flattened(code.claim or ())
        if isinstance(claim, str) and not is_users_claim(claim)
    ]
    claim = code.claim if wording.own_claims(found) else built_in or None
    if isinstance(found.run, PaperRun):
        return Permitted(paper=code.paper if found.run.paper else None, limits=code.limits)
    return code._replace(paper=None, claim=claim)


def _one(found: Counterexample, code: Permitted, replayer: Replayer) -> Report:
    """Replay one counterexample. It raises InputError if that needs code that was not named."""
    run = found.run
    if (
        (len(flattened(code.claim or ())) < len(wording.own_claims(found)))
        or (isinstance(run, TargetRun) and not code.allocator)
        or (isinstance(run, TargetRun) and run.call and not _says_how_to_call(code.calling))
        or (isinstance(run, PaperRun) and run.paper and code.paper is None)
    ):
        needed = loading.command_of(wording.code_named(found))
        raise InputError(f"this runs code, which a file may not choose; to agree, add: {needed}")
    if isinstance(run, PaperRun):
        if code.allocator:
            raise InputError(f"this is a run of a paper's {run.algorithm}, and takes no target")
        name, results = run.algorithm, _paper(found, run, code, replayer)
    elif isinstance(run, QuestionRun):
        name, results = run.name, _question(found, run, code)
    elif isinstance(run, TargetRun):
        program = Allocator(
            _run(found, run, code),
            _claims(found, run, code),
            _domain(found),
            function=code.target if callable(code.target) else None,
        )
        name, results = program.name, replayer.claims_on(program, case_of(found), found.claim)
    else:
        is_partial = found.claim != "partition"
        claims, limits = code.claim or found.claim, vars(code.limits)
        report = audit(found.instance, found.allocation, claims, partial=is_partial, **limits)
        name, results = report.subject, list(report.claims)
    kept = [
        replace(r, counterexamples=[replace(c, file=found.file) for c in r.counterexamples])
        for r in results
    ]
    is_gone = found.status is not Status.HOLDS and not any(
        result.counterexamples for result in kept
    )
    notes = ["The stored failure does not occur."] if is_gone else []
    return Report("replay", name, kept, notes=notes, named=[[found.claim]])


def _says_how_to_call(calling: Calling) -> bool:
    return bool(calling.call or calling.adapter or calling.command)


def _run(found: Counterexample, run: TargetRun, code: Permitted) -> TargetRun:
    """The stored run, with the code that was named. The file's own expression is dropped."""
    calling = code.calling
    is_meant = calling.call and (run.call or not isinstance(calling.call, FromProject))
    call = expression(calling.call) if is_meant and not calling.adapter else None
    adapter = call.adapter if call else calling.adapter or run.adapter.replace("command", "matrix")
    if adapter == "costs" and IDENTICAL not in _domain(found).restrictions:
        raise InputError(
            "--adapter costs needs an instance in which all agents have the same values"
        )
    return replace(
        run,
        target=code.allocator,
        adapter="command" if code.command else adapter,
        timeout=code.limits.timeout or run.timeout,
        memory=code.limits.memory or run.memory,
        returns=calling.returns or run.returns,
        arguments=expressions.texts_of(calling.argument) or (() if call else run.arguments),
        call=call.text if call else None,
        has_costs=adapter == "costs" and (run.has_costs or found.instance.has_chores),
    )


def _claims(found: Counterexample, run: TargetRun, code: Permitted) -> list[Asked]:
    """The stored claim; or for an answer of None, all that it was about."""
    ids = run.if_exists or () if found.claim == IF_EXISTS else [found.claim]
    if code.claim and found.claim != IF_EXISTS:
        return flattened(code.claim)
    return [*(id for id in ids if not is_users_claim(id)), *flattened(code.claim or ())]


def _domain(found: Counterexample) -> Domain:
    """A domain that fits the stored instances, so that the stored claim applies to them."""
    instances = [found.instance, *([found.other.instance] if found.other else [])]
    narrow = (
        name for name in ("additive", "submodular") if all(is_in_class(i, name) for i in instances)
    )
    setting = found.instance.setting
    if any(instance.setting.items != setting.items for instance in instances):
        setting = setting._replace(items="mixed")
    is_alike = all(valuation == i.valuations[0] for i in instances for valuation in i.valuations)
    shapes = (IDENTICAL.name,) if is_alike else ()
    return Domain([next(narrow, "subadditive")], setting=setting, shapes=shapes)


def _question(found: Counterexample, run: QuestionRun, code: Permitted) -> list[ClaimResult]:
    """Ask a stored question again, on its one instance.

    The user's own claims are taken in the order in which the file names them.
    """
    own = iter(flattened(code.claim or ()))
    given, claims = (
        [next(own) if is_users_claim(id) else id for id in ids] for ids in (run.given, run.claims)
    )
    kind = Kind.IMPLIES if given else Kind.EXISTS
    question = posing.about_one(
        found.instance, kind, claims, given, code.limits, partial=run.partial, items=run.items
    )
    seconds = code.limits.timeout or answers.SECONDS
    return [*answers.on_one_instance(question, found.instance, seconds).claims]


def _paper(
    found: Counterexample, run: PaperRun, code: Permitted, replayer: Replayer
) -> list[ClaimResult]:
    """Run a paper's algorithm again, with the stored parameters and free choices.

    It gives the file's claim, and any other that fails. A stored refutation that does not repeat
    leaves its claim undecided.
    """
    paper = find(code.paper)
    is_fault = found.claim in (REFERENCE_RETURNS, REFERENCE_PARTITION)
    if not is_fault and found.claim not in paper.claims:
        raise InputError(
            f"the file is about {brief(found.claim)}, which is not a claim of the paper"
        )
    algorithm = paper.algorithm(run.algorithm)
    if reason := algorithm.refusal(found.instance):
        raise InputError(reason)
    program = PaperProgram(paper, [] if is_fault else [found.claim], limits=code.limits)
    case = Case(found.instance, run.algorithm, algorithm.arguments(run.parameters), run.choices)
    results = [
        result
        for result in replayer.claims_on(program, case, found.claim)
        if result.id == found.claim or result.status.is_failure
    ]
    return [
        replace(
            result,
            status=Status.UNDECIDED,
            reason="it is expected to be false, but was not refuted",
        )
        if result.expected_false
        and found.status is Status.REFUTED
        and result.status is not Status.REFUTED
        else result
        for result in results
    ]


def command_line(
    *,
    sources: Annotated[
        list[str], Argument(metavar="FILE...", help="Stored counterexamples, or folders of them.")
    ],
    paper: PaperName = None,
    target: Annotated[
        str | None, Option(help="The allocator to run, for a file from check.")
    ] = None,
    calling: Calling,
    claim: Annotated[
        list[str] | None, Option(help="Your own claim, for a file that is about one.")
    ] = None,
    pdb: Annotated[
        bool, Option("--pdb", help="Run one file in this process, and stop in your function.")
    ] = False,
    limits: Limits,
    outputs: Outputs,
) -> None:
    """Run stored counterexamples again. It exits 1 while a failure is there."""
    files = files_in(sources)
    named = files_of((target or "", *(claim or ())))
    reporter = Reporter(outputs, *files, paper, *named, *words_of(calling.command or ""))
    if pdb and outputs.json:
        raise InputError("--pdb talks on standard output, so it does not go with --json")
    code = Permitted(target, calling.command, claim, paper, limits, calling)
    if len(files) > 1:
        with progress() as tell:
            report = replayed(files, code, tell, pdb=pdb)
    else:
        report = replayed(files, code, pdb=pdb)
    reporter.finish(report, paper=paper)
