"""What a paper declares beside its claims and steps: its algorithms and its planted families."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, TypeVar

from icontract import ViolationError

from fairlemma import loading
from fairlemma.options import Problem, Span, none_left, one_of, positive, several, span, taken
from fairlemma.problem.domain import Domain
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.papers.paper import Family
from fairlemma_spec.authoring import Chooser, contracted
from fairlemma_spec.contracts.claim import CLASSES
from fairlemma_spec.contracts.ensures import Contract, ledger_in_force
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.numbers import exact
from fairlemma_spec.places import signature_of, without_our_frames
from fairlemma_spec.text import brief

F = TypeVar("F", bound=Callable[..., Any])

_MOST_AGENTS = 1000


def algorithm(
    name: str,
    *,
    parameters: Mapping[str, Iterable[object]] | None = None,
    includes: str | Iterable[str] = (),
    **problem: Any,
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare a function of ``(instance, choose)`` that returns bundles as a paper's algorithm.

    It takes the options that describe a problem, as ``check`` does. ``parameters`` lists the
    values to try for each further argument, the default first. It ``includes`` the algorithms
    that it always runs on its own instance.
    """
    if not isinstance(name, str) or not name or set(name) & set(" :#"):
        raise InputError(
            f'an algorithm needs a name, as in @algorithm("greedy"), not {brief(name)}'
        )
    problem.setdefault("numbers", "fraction")
    described = taken(Problem, problem)
    none_left(problem, "algorithm")
    one_of(described.numbers, ("int", "fraction"), "an algorithm's numbers")
    domain = Domain.of(described, bounded=False)
    values = {key: _values(key, some) for key, some in (parameters or {}).items()}

    home = loading.module_being_imported()

    def declare(function: Callable[..., Any]) -> Callable[..., Any]:
        step = contracted(function, owner=name) if Contract.of(function) else function
        try:
            signature_of(step).bind("instance", "choose", **values)
        except TypeError as error:
            wanted = ", ".join(["instance", "choose", *values])
            raise InputError(f"the algorithm {name} must take ({wanted}): {error}") from None
        declared = Algorithm(
            name,
            domain,
            described.partial,
            described.errors,
            described.if_exists,
            values,
            several(includes),
            step,
        )
        order = list(signature_of(step).parameters)[2:]

        @wraps(step)
        def called(instance: Any, choose: Chooser | None = None, *more: Any, **given: Any) -> Any:
            given = declared.arguments({}) | dict(zip(order, more)) | given
            if ledger_in_force():
                return step(instance, choose or Chooser(), **given)
            from fairlemma.guards.alone import call_alone

            known = instance if isinstance(instance, Instance) else Instance.additive(instance)
            try:
                return call_alone(declared, known, choose, given)
            except ViolationError as violation:
                violation.__traceback__ = without_our_frames(violation.__traceback__)
                raise

        vars(called).update({"__algorithm__": declared, loading.HOME: home})
        return called

    return declare


def _values(name: str, given: Iterable[object]) -> tuple[Any, ...]:
    try:
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        some = given if is_many else [given]
        values = tuple(
            option if isinstance(option, str | bool) else exact(option) for option in some
        )
    except InputError as error:
        raise InputError(f"the parameter {name} takes numbers, text or bools: {error}") from None
    if not values:
        raise InputError(f"the parameter {name} needs at least one value")
    return values


def family(
    *,
    agents: int | Span = (2, 5),
    goods: int | Span | Callable[[int], int | Span] = (2, 12),
    valuations: str = "additive",
    scaled: bool = False,
    draws: int = 30,
    climb: int = 0,
) -> Callable[[F], F]:
    """Declare a function of ``(dice, n, m)`` that gives rows, or valuations, as a planted family.

    ``goods`` may be a function of n. A ``scaled`` family's agents get a common total. Each time
    its turn comes, the search takes so many ``draws``, and then so many steps of a ``climb``.
    """
    low, high = span(agents, "agents", least=1)
    if high > _MOST_AGENTS:
        raise InputError(f"a family can have at most {_MOST_AGENTS} agents")
    sizes = {
        n: span(goods(n) if callable(goods) else goods, "goods", least=0)
        for n in range(low, high + 1)
    }
    one_of(valuations, CLASSES, "valuations")
    positive(draws, "draws")

    def declare(function: F) -> F:
        @wraps(function)
        def marked(*args: Any, **kwargs: Any) -> Any:
            return function(*args, **kwargs)

        name = function.__name__.replace("_", "-")
        declared = Family(name, function, valuations, sizes, scaled, draws, climb)
        vars(marked)["__families__"] = (*getattr(function, "__families__", ()), declared)
        return marked  # type: ignore[return-value]

    return declare
