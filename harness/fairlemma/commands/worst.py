"""The search for the worst ratio: of anyone's allocator, or of a paper's inequality.

`measure` runs a campaign on a `WorstRatio`, which has a result for each number of agents. With a
range for a paper's parameter, `find_threshold` is run instead, and finds where a claim first fails.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import starmap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fairlemma import loading
from fairlemma.certificates.draft import OWN_ALPHA, drafting
from fairlemma.command_line.flags import Certificate, Outputs, PaperName, Parameters
from fairlemma.command_line.output import Reporter, check_certificate, progress
from fairlemma.commands.check import CHECK_SECONDS
from fairlemma.commands.verify import VERIFY_SECONDS
from fairlemma.loading import words_of
from fairlemma.options import (
    UNBOUNDED,
    Calling,
    Limits,
    Problem,
    Progress,
    Proving,
    Search,
    Span,
    for_a_paper,
    none_left,
    span,
    taken,
)
from fairlemma.paths.series import unprovable
from fairlemma.program.allocators.claims import Asked, files_of
from fairlemma.program.allocators.program import Allocator
from fairlemma.program.allocators.starting import Target, caller_of, closed_on_error
from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import Named, find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.prover.worst import Conclusion
from fairlemma.results import Report, Size
from fairlemma.search.campaign import Campaign
from fairlemma.search.generators import subject_of
from fairlemma.search.subject import Subject
from fairlemma.search.threshold import Range, ThresholdSearch
from fairlemma.search.worst import WorstRatio
from fairlemma_spec.errors import InputError
from fairlemma_spec.notions import NOTIONS, built_in, having_alpha, is_users_claim
from fairlemma_spec.text import brief

_AGENTS = (2, 4)
_MOST_COUNTS = 20
_SECONDS_EACH = 4
"""The default budget for each number of agents, if that comes to more than the one of `check`."""


def _sizes(agents: Span | None, goods: Span | None) -> dict[int, Span]:
    """The range of goods for each number of agents. One with no end stops at 3 for each agent."""
    fewest, most = agents or _AGENTS
    if most - fewest >= _MOST_COUNTS:
        raise InputError(
            f"worst takes up to {_MOST_COUNTS} numbers of agents, such as --agents 2-6"
        )
    low, high = goods or (1, UNBOUNDED)
    return {
        n: (low, max(low, 3 * n) if high == UNBOUNDED else high) for n in range(fewest, most + 1)
    }


def _asked(problem: Problem) -> tuple[Span | None, Span | None]:
    """The ranges of agents and of goods that the user gave, with None for one that she did not."""
    agents, goods = problem.agents, problem.goods
    return (
        None if agents is None else span(agents, "agents", least=1),
        None if goods is None else span(goods, "goods", least=1),
    )


def _of_allocator(
    target: Target | None,
    claim: Asked,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
) -> WorstRatio:
    """The objective for an allocator. It raises InputError for a claim that has no ratio."""
    with closed_on_error(caller_of(target, [claim], calling, problem, limits, search)) as caller:
        assert isinstance(caller.program, Allocator)
        domain, (agents, goods) = caller.program.domain, _asked(problem)
        name = next((id for ids in caller.program.named for id in ids), loading.name_of(claim))
        found = caller.program.claim(name)
        if not (plain := having_alpha(found)) and (found is None or built_in(found)):
            some = ", ".join(id for id, one in NOTIONS.items() if one.has_alpha)
            raise InputError(f"{brief(name)} has no ratio; the notions that have one are {some}")
        if plain and domain.setting.items == "mixed":
            raise InputError("a notion's ratio has no accepted meaning for mixed items")
        # A guard's ranges say what the allocator takes, which may be far more than can be solved.
        fewest = min(max(_AGENTS[0], domain.agents[0]), domain.agents[1])
        sizes = _sizes(agents or (fewest, min(fewest + 2, domain.agents[1])), goods)
        low, high = domain.goods
        sizes = {n: (max(a, low), min(max(b, low), high)) for n, (a, b) in sizes.items()}
        objective = WorstRatio(caller, name, sizes)
        objective.least = Size(1 if agents else domain.agents[0], 1 if goods else low)
        return objective


def _of_paper(
    named: Named, claim: str, calling: Calling, problem: Problem, limits: Limits, search: Search
) -> WorstRatio:
    """The objective for a paper's claim. A name that selects several claims is refused."""
    for_a_paper(calling, problem)
    paper = find(named)
    program = PaperProgram(paper, [claim], problem.valuations, limits)
    ids = [result.id for result in program.claims() if not result.only_on_failure]
    if claim not in ids and len(ids) > 1:
        raise InputError(f"worst takes one claim, and {brief(claim)} stands for {', '.join(ids)}")
    claim = claim if claim in ids else ids[0]
    program = PaperProgram(paper, [claim], problem.valuations, limits)
    return WorstRatio(Caller(program, search.budget), claim, _sizes(*_asked(problem)))


def measure(
    target: Target | None,
    claims: Sequence[Asked],
    paper: Named,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    progress: Progress = lambda *_: None,
    *,
    prove: bool = False,
    certificate: Path | str | None = None,
) -> Report:
    """Search for the worst ratio of one claim, and with ``prove`` show that none is worse.

    A lone name that names no code is taken for a paper's claim.
    """
    check_certificate(certificate, prove)
    names_code = callable(target) or is_users_claim(target or "") or calling.command is not None
    is_paper = paper is not None or not (names_code or (target and claims))
    claims = [*filter(None, [target]), *claims] if is_paper else claims
    if len(claims) != 1:
        raise InputError(
            "worst takes one claim: `worst file.py:function --claim mms`, or a paper's own"
        )
    counts = len(_sizes(*_asked(problem)))
    how = search.settled(max(CHECK_SECONDS, _SECONDS_EACH * counts))
    objective = (
        _of_paper(paper, loading.name_of(claims[0]), calling, problem, limits, how)
        if is_paper
        else _of_allocator(target, claims[0], calling, problem, limits, how)
    )
    objective.fails_fast = how.fail_fast
    with closing(objective.caller), drafting(certificate) as draft:
        if prove and not objective.plain:
            raise InputError("--prove is for an allocator and a notion with an α, such as mms")
        if certificate and objective.notion and not built_in(objective.notion):
            raise InputError(OWN_ALPHA)
        if why := prove and unprovable(objective.program):
            raise InputError(why)
        proving = Proving(budget=search.budget, workers=how.workers, scheduler=how.scheduler)
        subject = replace(
            subject_of(objective.caller), generator=objective.generator, objective=objective
        )
        campaign = Campaign(subject, replace(how, reuse=False))
        return Conclusion(objective, campaign, progress).report(proving if prove else None, draft)


def find_threshold(
    claims: Sequence[Any],
    paper: Named,
    parameters: Mapping[str, object],
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    progress: Progress = lambda *_: None,
) -> Report:
    """Find how far the one parameter that has a range can go. Any others keep their values."""
    spans = [*filter(None, starmap(Range.of, parameters.items()))]
    if len(spans) != 1:
        raise InputError("worst takes a range for one parameter, as in --parameter alpha=0.7..0.8")
    if any(callable(claim) or ".py:" in claim for claim in claims):
        raise InputError("--parameter is for a paper, and not for an allocator")
    if search.checkpoint:
        raise InputError("the search for a parameter is many short ones, and has no checkpoint")
    for_a_paper(calling, problem)
    found, (span,) = find(paper), spans
    # Both ends of the range are read as values, so that a bad one is refused before any search.
    others = found.read_parameters({**parameters, span.parameter: span.low})
    del others[span.parameter]
    found.read_parameters({span.parameter: span.high})
    how = search.settled(VERIFY_SECONDS)

    def subject_at(value: Fraction | None) -> Subject:
        fixed = others if value is None else {**others, span.parameter: value}
        program = PaperProgram(
            found, claims, problem.valuations, limits, (), fixed, _asked(problem)
        )
        return subject_of(Caller(program, how.budget))

    return ThresholdSearch(subject_at, span, how, progress).run()


def _refuse_for_a_parameter(prove: bool, certificate: object) -> None:
    if prove or certificate:
        raise InputError("--prove and --certificate are for a ratio, and not for a --parameter")


def worst(
    target: Target | None = None,
    *claim: Asked,
    paper: Named = None,
    prove: bool = False,
    certificate: Path | str | None = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Report:
    """The worst ratio found for each number of agents. The options are the command's.

    Call it with an allocator and one claim, or with the id of one of a paper's inequalities.
    With ``parameters={"alpha": (low, high)}``, it finds how far a paper's parameter can go.
    """
    groups = taken(Calling, options), taken(Problem, options), taken(Limits, options)
    search = taken(Search, options)
    claims = [*claim, *filter(None, [options.pop("claim", None)])]
    none_left(options, "worst")
    if parameters:
        _refuse_for_a_parameter(prove, certificate)
        ids = [*filter(None, [target]), *claims]
        return find_threshold(ids, paper, parameters, *groups, search)
    return measure(target, claims, paper, *groups, search, prove=prove, certificate=certificate)


def command_line(
    *,
    target: Annotated[
        str | None,
        Argument(
            metavar="TARGET|CLAIM",
            help="module:function or file.py:function; or the id of a paper's inequality.",
            show_default=False,
        ),
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(
            metavar="CLAIM",
            help="A notion with an α, such as mms, ef1 or welfare, or your own file.py:function. "
            "With an α, as in mms:3/4, it exits 1 if the worst is worse.",
        ),
    ] = None,
    paper: PaperName = None,
    calling: Calling,
    problem: Problem,
    limits: Limits,
    search: Search,
    prove: Annotated[
        bool, Option("--prove", help="Also prove that no instance of that size is worse.")
    ] = False,
    certificate: Certificate = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW..HIGH",
            help="Find how far this parameter of a paper can go before a claim fails.",
        ),
    ] = None,
    outputs: Outputs,
) -> None:
    """Find the exact worst ratio for each number of agents: by default 2-4, with up to 3n goods."""
    code = files_of((target or "", *(claim or ())))
    reads = paper, *code, *words_of(calling.command or "")
    reporter = Reporter(outputs, *reads, also_writes=[search.checkpoint, certificate])
    if parameter:
        _refuse_for_a_parameter(prove, certificate)
        ids, given = (
            [*filter(None, [target]), *(claim or ())],
            Parameters(parameter=parameter).given,
        )
        with progress() as tell:
            found = find_threshold(ids, paper, given, calling, problem, limits, search, tell)
        reporter.finish(found, paper=paper)
    with progress() as tell:
        report = measure(
            target,
            claim or (),
            paper,
            calling,
            problem,
            limits,
            search,
            tell,
            prove=prove,
            certificate=certificate,
        )
    reporter.finish(report, paper=paper)
