"""A claim or an assumption of the user's own, which is code under test like her allocator.

Such a function may print, exit, hang or use up the memory. So a command never calls it, and does
not even import its file. It calls an `OwnFunction` in its place, which passes each call on to a
child process with a target's limits and captured output. In a child, as for a proof, an
`OwnFunction` gives way to the function itself.

Starting a child takes a moment, so the last few are kept, and a loop of audits shares one.
"""

from __future__ import annotations

import atexit
import hashlib
import inspect
import pickle
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from fairlemma import loading, pickling
from fairlemma.options import Instances, Limits
from fairlemma.problem.domain import Assumption
from fairlemma.program.answers import Crashed, Hung
from fairlemma.program.sandbox.calls import Guest, Sandbox
from fairlemma.program.sandbox.messages import Code, ThisProcess
from fairlemma.results import Size
from fairlemma_spec.contracts.claim import Claim, statement_of
from fairlemma_spec.contracts.verdict import Verdict, Witness, is_worst_first, worst_first
from fairlemma_spec.errors import InputError, Mistake, Relayed
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import is_users_claim, split_alpha
from fairlemma_spec.notions.own import Traits
from fairlemma_spec.numbers import Number, exact, show
from fairlemma_spec.oracles.limits import limited_to, work_limit
from fairlemma_spec.places import OURS

P = TypeVar("P", bound=Instances)

STALLED = "stalled"
"""The fact that marks a verdict which is undecided because the claim hung on a small instance."""

_SMALL_CELLS = 20
"""On a larger instance, a claim that goes through all allocations may just be slow."""
_MOST_CHILDREN = 6
"""So many children are kept alive. The one that was used longest ago makes room for a new one."""


def own_claims(asked: Iterable[Any], limits: Limits) -> list[Any]:
    """Some claims as they were asked for, with an `OwnFunction` for each of the user's own."""
    made: dict[object, OwnFunction] = {}

    def isolated(one: Any) -> Any:
        is_own = callable(one) or (isinstance(one, str) and is_users_claim(one))
        if not is_own or isinstance(one, OwnFunction):
            return one
        if (key := one if isinstance(one, str) else id(one)) not in made:
            function, alpha = function_and_alpha(one)
            made[key] = OwnFunction(function, limits, is_a_claim=True).at(alpha)
        return made[key]

    return [*map(isolated, asked)]


def function_and_alpha(given: Any) -> tuple[Any, Number | None]:
    """Split a claim into its function, or the name of that, and its α if it has one.

    An α is given as in ``"file.py:name:2/3"``, or as in ``partial(function, alpha=…)``.
    """
    if isinstance(given, str):
        return split_alpha(given)
    if isinstance(given, partial) and not given.args and [*given.keywords] == ["alpha"]:
        if (alpha := exact(given.keywords["alpha"])) <= 0:
            raise InputError(f"α must be above 0, not {show(alpha)}")
        return given.func, alpha
    return given, None


def check_as_a_claim(function: Callable[..., Any], name: str) -> None:
    """Refuse a function that cannot be called with an instance and its bundles."""
    keywords = Traits.of(function).keywords
    arguments = "an instance", "its bundles"
    loading.check_signature(function, f"the claim {name}", *arguments, keywords=keywords)


def with_own_assumption(problem: P, limits: Limits) -> P:
    """The problem, with an `OwnFunction` in place of the user's assumption, if she gave one."""
    given = problem.assume
    if isinstance(given, OwnFunction) or not (isinstance(given, str) or callable(given)):
        return problem
    return replace(problem, assume=OwnFunction(given, limits, is_a_claim=False))


class _Setup(NamedTuple):
    """How the child loads one claim or assumption."""

    name: str
    pickled: bytes | None
    """The function itself, if it was given as an object and not by name."""
    is_a_claim: bool

    @property
    def title(self) -> str:
        return f"the {'claim' if self.is_a_claim else 'assumption'} {self.name}"

    def function(self, folder: str) -> Callable[..., Any]:
        function = pickle.loads(self.pickled) if self.pickled else loading.load(self.name, folder)
        if self.is_a_claim:
            check_as_a_claim(function, self.name)
        else:
            loading.check_signature(function, self.title, "an instance")
        return function

    def load(self, folder: str) -> Code:
        return _Loaded(self, self.function(folder), folder)


class OwnFunction:
    """Stands in for a claim or an assumption, and has a child process make each call.

    It is called as the function is. A claim gives a Verdict, and an assumption a bool. Making one
    loads the function in the child, so that a wrong name or signature is refused at once.

    A claim that hangs is undecided, and is not called again at that size or above. A crash, or an
    assumption that hangs, raises `Relayed`.
    """

    alpha: Number | None = None
    """The α with which it was asked for, if there was one."""

    def __init__(self, given: str | Callable[..., Any], limits: Limits, *, is_a_claim: bool):
        self.fairlemma_name = self.family = name = loading.name_of(given)
        is_named = isinstance(given, str)
        self._setup = _Setup(name, None if is_named else pickling.sent(given, name), is_a_claim)
        self._guest = Guest(name, str(Path.cwd()), *limits.of_a_call, 0, self._setup)
        self._stalls: list[tuple[Size, Verdict]] = []
        """The sizes at which a call was stopped. No larger instance is tried."""
        with self._child() as child:
            greeting = child.greeting()
        self.__doc__ = greeting.description["statement"]
        self.traits: Traits = greeting.description["traits"]
        home = None if is_named else getattr(inspect.getmodule(given), "__file__", None)
        self.sources: list[str] = [*greeting.sources, *filter(None, [home])]
        """The files of its code. A checkpoint's evidence ends when they change."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("here", "_key")}

    def at(self, alpha: Number | None) -> OwnFunction:
        """The same claim with another α. It shares the child process."""
        other = copy(self)
        other.alpha = alpha
        other.fairlemma_name = self.family + ("" if alpha is None else f":{show(alpha)}")
        if ThisProcess.is_a_child:
            other.here = self.here
        return other

    @cached_property
    def here(self) -> Callable[..., Any]:
        """What this process is to call: in a child the function itself, and elsewhere this."""
        return self._setup.function(self._guest.folder) if ThisProcess.is_a_child else self

    def __call__(self, instance: Instance, *bundles: list[list[int]], **keywords: Number) -> Any:
        size, title = Size.of(instance), self._setup.title
        for stalled, verdict in self._stalls:
            if size.covers(stalled):
                return verdict
        with self._child() as child:
            answer = child.ask(instance, bundles, keywords, self._guest.timeout)
        if isinstance(answer, Hung) and bundles:
            facts = {"title": title, "story": answer.story, "size": size.short}
            facts |= {STALLED: "yes"} if size.cells <= _SMALL_CELLS else {}
            verdict = Verdict(None, False, None, Witness("At {size}, {title} {story}.", facts))
            self._stalls.append((size, verdict))
            return verdict
        if isinstance(answer, Hung | Crashed):
            raise Relayed(f"{title} {answer.story}")
        if isinstance(answer, str):
            raise Relayed(answer)
        return answer

    @cached_property
    def _key(self) -> object:
        """Names its child, which serves again for as long as the function's file stays the same."""
        content = b""
        with suppress(OSError):
            content = Path(self._guest.folder, self._guest.name.rpartition(":")[0]).read_bytes()
        return self._guest, hashlib.sha256(content).digest()

    def _child(self) -> _Child:
        """The kept child for this function, or a new one. It becomes the most recently used."""
        with _children_lock:
            child = _children.pop(self._key, None) or _Child(self._guest)
            _children[self._key] = child
            oldest = (
                _children.pop(next(iter(_children))) if len(_children) > _MOST_CHILDREN else None
            )
        if oldest:
            oldest.close()
        return child


class _Child:
    """One function's process. Whoever asks it something enters it first, one thread at a time."""

    def __init__(self, guest: Guest) -> None:
        self._sandbox, self._lock = Sandbox(guest), threading.Lock()
        self._sent: Instance | None = None
        """The instance that it has already. A question judges thousands of allocations of one."""

    def __enter__(self) -> _Child:
        self._lock.acquire()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._lock.release()
        if error:
            # After Ctrl-C, its next reply would be to the request that was interrupted.
            self.close()

    def greeting(self) -> Any:
        self._sandbox.start()
        return self._sandbox.greeting

    def ask(
        self, instance: Instance, bundles: Sequence[Any], keywords: dict[str, Any], seconds: float
    ) -> Any:
        """Make one call. It gives what `_ClaimCall.serve` does, or else a crash or a hang."""
        data = None
        if instance is not self._sent:
            # Valuations that are not additive may hold functions of the user's.
            is_plain = instance.is_additive
            data = pickle.dumps(instance) if is_plain else pickling.sent(instance, "the instance")
        request = _ClaimCall(data, bundles, keywords, work_limit(), is_worst_first())
        answer = self._sandbox.call([(request, seconds)])[0].answer
        self._sent = None if isinstance(answer, Hung | Crashed) else instance
        return answer

    def close(self) -> None:
        with self._lock:
            self._sent = None
            self._sandbox.close()


_children: dict[object, _Child] = {}
"""The children that are kept, from the one that was used longest ago to the latest."""
_children_lock = threading.Lock()


@atexit.register
def _close_children() -> None:
    while _children:
        _children.popitem()[1].close()


class _Loaded(Code):
    """The function, in its child process."""

    instance: Instance

    def __init__(self, setup: _Setup, function: Callable[..., Any], folder: str) -> None:
        self.description = {"statement": statement_of(function), "traits": Traits.of(function)}
        self._name, self._function = setup.name, function
        if not setup.is_a_claim:
            self._assumption = Assumption(function, folder)
            self._assumption.name = setup.name

    def judge(self, bundles: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if not bundles:
            return self._assumption(self.instance)
        check = partial(self._function, **keywords)
        return Claim(self._name, "", check, relates_two_states=True).on(self.instance, *bundles)


class _ClaimCall(NamedTuple):
    """A request for one call, under the same work limit as holds in the asking process."""

    instance: bytes | None
    """None stands for that of the last call."""
    bundles: Sequence[Any]
    """The further arguments: an allocation for a claim, and nothing for an assumption."""
    keywords: dict[str, Any]
    work: int
    is_worst_first: bool

    def serve(self, code: _Loaded) -> Verdict | bool | str:
        """A claim's verdict, an assumption's bool, or as text the message of a mistake."""
        if self.instance:
            code.instance = pickle.loads(self.instance)
        try:
            with limited_to(self.work), worst_first() if self.is_worst_first else nullcontext():
                answer = code.judge(self.bundles, self.keywords)
        except Mistake as mistake:
            return str(mistake)
        return _portable(answer) if self.bundles else bool(answer)


def _portable(verdict: Verdict) -> Verdict:
    """The verdict, with plain facts in place of any objects of the user's classes.

    The command could not unpickle those without importing her code.
    """
    if (witness := verdict.witness) is None:
        return verdict

    def plain(key: str, fact: Any) -> Any:
        kind = type(fact)
        if kind in (int, str, float, bool, Fraction) or kind.__module__.partition(".")[0] in OURS:
            return fact
        about = Witness("", {key: fact})
        indices = about.agents + about.goods
        if indices or (key in ("agents", "goods") and isinstance(fact, Iterable)):
            return indices if isinstance(fact, Iterable) else indices[0]
        return str(fact)

    facts = {key: plain(key, fact) for key, fact in witness.facts.items()}
    return verdict._replace(witness=Witness(str(witness.text), facts, witness.relation))
