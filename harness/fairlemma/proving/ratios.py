"""Proving that a worst ratio is the true one: the notion holds with it as α, on every path."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fairlemma.interrupts import halted_by_ctrl_c
from fairlemma.options import Proving
from fairlemma.proving.exploring import Exploration, explore
from fairlemma.results import Size, sizes_below
from fairlemma.results.worst import Worst
from fairlemma.search.campaigns.campaign import Progress
from fairlemma.search.subject import Case
from fairlemma.targets.allocator import Allocator
from fairlemma.targets.polishing import polished
from fairlemma.targets.worst import Measured
from fairlemma_spec.text import counted

SECONDS = 60.0
"""What the proofs get in all, unless a budget is given."""

_POLISH_SECONDS = 3


def with_proofs(
    subject: Measured,
    results: Sequence[Worst],
    how: Proving,
    progress: Progress,
    note: Callable[[str], None],
) -> Iterator[Worst]:
    """A path that is worse takes the place of the result, and the proof begins again."""
    end = time.monotonic() + (how.budget or SECONDS)
    for done, result in enumerate(results):
        until = time.monotonic() + (end - time.monotonic()) / (len(results) - done)
        while True:
            share = replace(how, budget=max(until - time.monotonic(), 0.01))
            proved, worse, why = _attempt(subject, result, share, progress)
            if worse is None or result.exact.is_as_bad_as(worse.exact):
                break
            result = worse
        if not proved:
            note(f"The ratio for {counted(result.agents, 'agent')} is not proved: {why}.")
        yield replace(result, proved_up_to=proved)


def _attempt(
    subject: Measured, result: Worst, how: Proving, progress: Progress
) -> tuple[Size | None, Worst | None, str]:
    """The size up to which it is proved, a worse result, and why there is no proof."""
    allocator, n = subject.inner, result.agents
    assert isinstance(allocator, Allocator)
    top, (alpha, index) = Size(n, subject.sizes[n][1]), result.exact.reduced or (0, 1)
    if not alpha:
        return top, None, ""
    if index > 1:
        return None, None, "it is irrational"
    id = f"{subject.plain}:{alpha}"
    sizes = sizes_below([top], subject.least)
    run = Exploration(id, (allocator.domain, {id: id}), [id], sizes)
    with halted_by_ctrl_c() as halt:
        explore(allocator, [run], how, progress, halt)
    if halt.is_set():
        raise KeyboardInterrupt
    whole, own = run.whole, Size.of(result.instance)
    if suspects := whole.broken.get(id):
        cases = filter(None, (subject.admit(Case(one)) for one in suspects if one.n_agents == n))
        found = filter(None, (polished(subject, case, _POLISH_SECONDS, "proof") for case in cases))
        return None, next(found, None), f"an instance with {Size.of(suspects[0])} is worse"
    why = allocator.inexactness(whole)
    if not why and (size := next((one for one in run.cleared(id) if one.covers(own)), None)):
        return size, None, ""
    stop = run.stop if whole.left else "a result is no allocation"
    return None, None, why or whole.obstacle or whole.unjudged.get(id) or stop
