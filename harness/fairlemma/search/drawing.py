"""Running Hypothesis with every setting that matters fixed, so that a seed means one thing."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, control
from hypothesis.errors import Flaky
from hypothesis.internal import entropy
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy

from fairlemma.program.cases import Case
from fairlemma_spec.errors import InputError


class Enough(BaseException):
    """Raised by a visitor to end the run. Hypothesis would shrink an ordinary exception."""


class Found(Exception):
    """Raised by a visitor to have Hypothesis shrink the value."""


class _Sealed:
    """Keeps Hypothesis from writing out a whole batch of instances for a report of its own."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases = cases


def draw(
    strategy: SearchStrategy[Sequence[Case]],
    seed: int,
    count: int,
    visit: Callable[[Sequence[Case]], float],
) -> None:
    """Visit up to ``count`` draws, steering towards high scores, and shrink any that raises Found.

    Hypothesis returns to small values again and again. Such repeats, and the simplest value with
    which every run opens, are passed over, so that they are not counted as evidence.
    """
    scores: dict[int, float] = {}
    errors: list[InputError] = []
    shrinking = False

    def search(sealed: _Sealed) -> None:
        nonlocal shrinking
        key = hash(tuple(case.instance.content for case in sealed.cases[:3]))
        if len(scores) > count and not shrinking:
            raise Enough
        if shrinking or key not in scores:
            try:
                scores[key] = visit(sealed.cases) if scores else -1.0
            except Found:
                shrinking = True
                raise
            except InputError as error:
                errors.append(error)
                raise Enough from None
        hypothesis.target(scores[key])

    with _alone(), suppress(Enough, Found, Flaky):
        settings = hypothesis.settings(
            hypothesis.settings.get_profile("default"),
            # Hypothesis turns to target() halfway through. So in every other run it steers the
            # last third of the draws, and in the others it only generates, for more variety.
            max_examples=10 + (3 * count if seed % 2 else 3 * count // 2),
            database=None,
            deadline=None,
            derandomize=False,
            phases=(Phase.generate, Phase.target, Phase.shrink),
            suppress_health_check=list(HealthCheck),
            report_multiple_bugs=False,
            verbosity=Verbosity.quiet,
            print_blob=False,
        )
        hypothesis.seed(seed)(settings(hypothesis.given(strategy.map(_Sealed))(search)))()
    for error in errors:
        raise error


_one_at_a_time = threading.RLock()


@contextmanager
def _alone() -> Iterator[None]:
    """Keep a run apart from those of other threads, and from a caller's own ``@given`` test."""
    outer = getattr(control, "_current_build_context", None)
    with (
        _one_at_a_time,
        outer.with_value(None) if outer else nullcontext(),
        _without_local_constants(),
        _in_this_thread(entropy, "get_seeder_and_restorer", lambda *_: (_nothing, _nothing)),
        _in_this_thread(control, "note_deprecation", _nothing),
    ):
        yield


def _nothing(*_: object, **__: object) -> None:
    pass


@contextmanager
def _in_this_thread(module: Any, name: str, stand_in: Callable[..., object]) -> Iterator[None]:
    """Hypothesis seeds the global `random` for each example, puts it back afterwards, and warns if
    it moves meanwhile. Another thread may be using it, and no strategy of ours does."""
    if not hasattr(module, name):
        yield
        return
    original, ours = getattr(module, name), threading.current_thread()

    def either(*arguments: object, **keywords: object) -> object:
        function = stand_in if threading.current_thread() is ours else original
        return function(*arguments, **keywords)

    setattr(module, name, either)
    try:
        yield
    finally:
        setattr(module, name, original)


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """Hypothesis mixes in the literals of whichever local modules a process has imported.

    That would make a seed draw other values in a worker than in the main process, and has no
    public switch.
    """
    module: Any = providers
    if not hasattr(module, "_get_local_constants"):
        yield
        return
    original, none = module._get_local_constants, module.Constants()
    module._get_local_constants = lambda: none
    module.CONSTANTS_CACHE.cache.clear()
    try:
        yield
    finally:
        module._get_local_constants = original
        module.CONSTANTS_CACHE.cache.clear()
