"""A claim: one statement, with its id, its premises, and the function that checks it."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fairlemma_spec.contracts.verdict import Verdict, as_verdict, fails, undecided
from fairlemma_spec.errors import InputError, Mistake, Relayed, WorkLimitError
from fairlemma_spec.model.instance import Instance, per_instance
from fairlemma_spec.model.terms import Setting
from fairlemma_spec.numbers import show
from fairlemma_spec.places import raised, signature_of
from fairlemma_spec.text import brief
from fairlemma_spec.valuations import Valuation

BROAD = ("additive", "subadditive", "supermodular")
"""The classes that a paper is searched in by default. An algorithm that names all takes any."""

NARROW = ("submodular", "matroid-rank")
"""The further classes that lie within the subadditive one."""
MONOTONE = "monotone"
CLASSES = (*BROAD, *NARROW, MONOTONE)

WITHIN = {
    "additive": ("additive",),
    "subadditive": ("additive", "subadditive", *NARROW),
    "supermodular": ("additive", "supermodular"),
    "submodular": ("additive", *NARROW),
    "matroid-rank": ("matroid-rank",),
    MONOTONE: CLASSES,
}
"""For each class, those that it contains."""

MADE = "__claims__"
"""The attribute in which a module lists the claims that it has made, in order."""


@dataclass(frozen=True)
class Premise:
    """What a claim assumes of an instance."""

    name: str
    unmet: Callable[[Instance], str | None]
    """Why an instance does not meet the premise, or None if it does."""
    classes: tuple[str, ...] = CLASSES
    """The classes of valuations in which a search should look for such instances."""
    rules_out: Callable[[Setting], str | None] = lambda _: None
    """Why a whole problem does not meet it, if that is so."""
    meets: Callable[[Instance], object] | None = None
    """The author's own function, if it is made of one."""

    @classmethod
    def on_setting(cls, name: str, rules_out: Callable[[Setting], str | None]) -> Premise:
        """A premise that looks only at the kind of items and the fields, and at no value."""
        return cls(name, lambda instance: rules_out(instance.setting), CLASSES, rules_out)


def is_within(valuation: Valuation, name: str) -> bool:
    return bool(getattr(valuation, "is_" + name.replace("-", "_")))


def _outside(name: str) -> Callable[[Instance], str | None]:
    """The test of a class as a premise: it names an agent whose valuation is outside the class."""

    def unmet(instance: Instance) -> str | None:
        for agent, valuation in enumerate(instance.valuations):
            if not is_within(valuation, name):
                return f"{instance.agents[agent]}'s {valuation.kind} valuation is not {name}"
        return None

    return per_instance(unmet)


@per_instance
def _unscaled(instance: Instance) -> str | None:
    """Why an instance is not *scaled*, which means that all agents have one total that is not 0."""
    first = instance.totals[0]
    for agent, total in enumerate(instance.totals):
        if total != first:
            names = instance.agents
            return (
                f"not scaled: {names[0]}'s total is {show(first)}, {names[agent]}'s {show(total)}"
            )
    return None if first != 0 else "not scaled: every total is 0"


def _beyond(narrow: Premise, classes: tuple[str, ...]) -> Premise:
    """The premise that some valuation is outside a class. ``classes`` is where to look for one."""
    reason = f"every valuation is {narrow.name}"
    return Premise(f"not {narrow.name}", lambda i: None if narrow.unmet(i) else reason, classes)


_OF_CLASS = {name: Premise(name, _outside(name), WITHIN[name]) for name in CLASSES}
ADDITIVE, SUBADDITIVE = _OF_CLASS["additive"], _OF_CLASS["subadditive"]
SUBMODULAR = _OF_CLASS["submodular"]
SCALED = Premise("scaled", _unscaled)
NOT_ADDITIVE = _beyond(ADDITIVE, CLASSES[1:])
NOT_SUBADDITIVE = _beyond(SUBADDITIVE, ("supermodular", MONOTONE))


@dataclass(frozen=True, eq=False)
class Claim:
    """A statement about a state, or about the states before and after a step.

    ``check`` takes one state, or two if it ``relates_two_states``. Callers ask `unmet` whether it
    applies to an instance, and then `on` for the verdict. Claims compare by identity, so two with
    the same id are still two.
    """

    id: str
    statement: str
    check: Callable[..., Verdict]
    relates_two_states: bool = False
    premises: tuple[Premise, ...] = ()
    informative_when: str = ""
    erratum: str = ""
    """Set on a statement that is expected to be false: what its failure means."""
    worded: Callable[[Setting], str] | None = None
    """For a notion, its definition as it reads in each setting."""

    @property
    def expected_false(self) -> bool:
        return bool(self.erratum)

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes of valuations in which every premise can be met."""
        return tuple(c for c in CLASSES if all(c in premise.classes for premise in self.premises))

    def unmet(self, instance: Instance) -> str | None:
        """Why the claim is not applicable to an instance, or None if it is."""
        for premise in self.premises:
            if reason := premise.unmet(instance):
                return reason
        return None

    def ruled_out(self, setting: Setting) -> str | None:
        """Why the claim applies to no instance of a setting, or None if it may apply to some."""
        return next(filter(None, (premise.rules_out(setting) for premise in self.premises)), None)

    def statement_in(self, setting: Setting) -> str:
        return self.worded(setting) if self.worded else self.statement

    def told(self, verdict: Verdict) -> Verdict:
        """The verdict as it is shown to a reader.

        An author's sentence tells of a failure. So where her claim holds, a neutral sentence with
        the two sides takes its place. The sentence of a built-in notion suits both outcomes.
        """
        witness = verdict.witness
        if not verdict.holds or witness is None or self.worded:
            return verdict
        if witness.relation is None:
            return verdict._replace(witness=None)
        whose = " for {agent}" if "agent" in witness.facts else ""
        text = f"It holds{whose}, with {{left}} {witness.relation} {{right}}."
        return verdict._replace(witness=witness._replace(text=text))

    def __call__(self, *states: Any) -> Verdict:
        """The claim as the function that it was made of, for use in another claim."""
        return as_verdict(self.check(*states))

    def on(self, before: Any, after: Any) -> Verdict:
        """The verdict on one step. A claim on one state sees only ``after``.

        A failed ``assert`` in the claim is a failure, and the work limit leaves it undecided. Any
        other error says nothing about the algorithm, and is raised as a `Mistake`.
        """
        try:
            answer = self.check(before, after) if self.relates_two_states else self.check(after)
            verdict = answer if type(answer) is Verdict else as_verdict(answer)
        except AssertionError as error:
            message = str(error).split("\n")[0] or f"An assertion in {self.id} fails."
            return fails("{message}", message=message)
        except WorkLimitError:
            return undecided("The work limit was reached.")
        except Relayed:
            raise
        except (Exception, SystemExit) as error:
            message, place = raised(error)
            where = f", in {place}" if place else ""
            raise Mistake(f"the claim {self.id} raises {message}{where}") from error
        if verdict.holds is False and verdict.witness is None:
            return fails("{id} is false here.", id=self.id)
        return verdict


def statement_of(function: Callable[..., Any]) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split())


PREMISES = _OF_CLASS | {
    premise.name: premise for premise in (SCALED, NOT_ADDITIVE, NOT_SUBADDITIVE)
}


def premise(meets: Callable[[Instance], object]) -> Premise:
    """Make a premise of a function that says whether an instance meets it."""
    name = meets.__name__.replace("_", " ")

    def unmet(instance: Instance) -> str | None:
        try:
            return None if meets(instance) else f"the premise “{name}” is not met"
        except (Exception, SystemExit) as error:
            raise Mistake(f"the premise {meets.__name__} raises {raised(error)[0]}") from error

    return Premise(name, unmet, meets=meets)


def _premise_of(given: object, id: str) -> Premise:
    if isinstance(given, Premise):
        return given
    if callable(given):
        return premise(given)
    if not isinstance(given, str) or given not in PREMISES:
        raise InputError(
            f"a premise of {id} must be a function of an instance, or one of "
            f"{', '.join(PREMISES)}, not {brief(given)}"
        )
    return PREMISES[given]


def claim(
    id: str,
    *premises: str | Premise | Callable[[Instance], object],
    when: str = "it returns True, or an informative verdict",
    erratum: str = "",
) -> Callable[[Callable[..., Any]], Claim]:
    """Make a claim of a function of ``(state)`` or ``(before, after)``.

    The first paragraph of its docstring is the statement. ``when`` says which examples are
    informative, and an ``erratum`` why the claim is expected to be false.
    """
    if not isinstance(id, str) or not re.fullmatch(r"[^\s:#]+", id):
        raise InputError(
            f'a claim needs an id with no space, colon or #, as in @claim("loop.progress"), '
            f"not {brief(id)}"
        )
    assumed = tuple(_premise_of(premise, id) for premise in premises)
    home = sys._getframe(1).f_globals

    def make(check: Callable[..., Any]) -> Claim:
        parameters = signature_of(check).parameters.values()
        states = sum(parameter.default is parameter.empty for parameter in parameters)
        if states not in (1, 2):
            raise InputError(f"the claim {id} must take (state) or (before, after)")
        made = Claim(id, statement_of(check) or id, check, states == 2, assumed, when, erratum)
        # Its module keeps it, so that one that is on no step, or is shadowed, gets noticed.
        home.setdefault(MADE, []).append(made)
        return made

    return make
