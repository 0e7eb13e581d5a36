"""What a paper consists of."""

from __future__ import annotations

import difflib
import threading
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from fairlemma import loading, registry
from fairlemma.options import Span, one_of
from fairlemma.problem.domain import is_in_class
from fairlemma.program.algorithm import Algorithm
from fairlemma.results import Size
from fairlemma_spec.contracts.claim import Claim
from fairlemma_spec.contracts.verdict import TRIVIAL
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS
from fairlemma_spec.places import raised
from fairlemma_spec.text import brief
from fairlemma_spec.valuations import Additive, Valuation

T = TypeVar("T")

Z3_LOCK = threading.RLock()
"""A paper's terms live in z3's one global context, and two threads in it abort the interpreter."""


@dataclass(frozen=True, eq=False)
class Family:
    """Instances with a structure that random values seldom have."""

    name: str
    function: Callable[..., Any]
    valuations: str
    sizes: dict[int, Span]
    """For each number of agents, the goods."""
    scaled: bool
    draws: int
    climb: int

    def instance_for(self, dice: object, n: int, m: int) -> Instance:
        try:
            made = self.function(dice, n, m)
            rows, terms = (
                (made.valuations, made.terms) if isinstance(made, Instance) else (made, NO_TERMS)
            )
            found = Instance(
                (v if isinstance(v, Valuation) else Additive(v) for v in rows), terms=terms
            )
        except Exception as error:
            message, place = raised(error)
            where = f", in {place}" if place else ""
            raise InputError(f"the family {self.name} fails at {n}×{m}: {message}{where}") from None
        if Size.of(found) != (n, m) or not is_in_class(found, self.valuations):
            raise InputError(
                f"the family {self.name} must give {self.valuations} valuations for {Size(n, m)}, "
                f"not {brief(found, 80)}"
            )
        return found


@dataclass(frozen=True)
class Outline:
    """What a larger paper may say of itself."""

    title: str = ""
    sections: Sequence[ModuleType] = ()
    """The modules that hold its claims, in order. Each one's docstring has a title, and then a
    paragraph of notation."""
    proofs: Callable[[], Any] | None = None
    """Gives a ``fairlemma.proofs.Proofs``. Only the commands that need it call it."""
    parameters: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    """For some parameters, a function that reads a user's value, or raises ValueError."""


@dataclass(frozen=True)
class Section:
    """The claims on one part of a paper, with the notation that they share."""

    title: str
    notation: str
    claims: tuple[Claim, ...]


@dataclass(frozen=True, eq=False)
class Paper:
    name: str | None
    """As `--paper` names it; None for the default."""
    outline: Outline
    algorithms: Mapping[str, Algorithm]
    sections: Sequence[Section]
    families: Sequence[Family]
    claims: Mapping[str, Claim]
    claims_of: Mapping[str, Sequence[Claim]]
    """For each algorithm, the claims on the steps that it may call, in the paper's order."""
    files: Collection[Path] = field(repr=False)
    pickled: bytes | None = field(default=None, repr=False)
    """Its algorithms and families, if they are in no file."""

    @property
    def source(self) -> str | bytes | None:
        """That by which another process finds it."""
        return self.pickled or self.name

    @property
    def title(self) -> str:
        return self.name or self.outline.title

    @cached_property
    def known(self) -> frozenset[Claim]:
        return frozenset(self.claims.values())

    @property
    def headings(self) -> dict[str, tuple[str, str]]:
        return {c.id: (part.title, part.notation) for part in self.sections for c in part.claims}

    @property
    def proofs(self) -> Any:
        """What its outline gives, if anything. It is made once, since z3's terms are in it."""
        with Z3_LOCK:
            return self._proofs

    @cached_property
    def _proofs(self) -> Any:
        return self.outline.proofs and self.outline.proofs()

    def is_called(self, name: str | None) -> bool:
        return loading.is_same(name or "", self.name or "")

    def algorithm(self, name: str | None) -> Algorithm:
        """The one with this name, or the first."""
        first = next(iter(self.algorithms))
        return self.algorithms[one_of(name or first, self.algorithms, "the algorithm")]

    def read_parameters(
        self, given: Mapping[str, object], algorithm: Algorithm | None = None
    ) -> dict[str, object]:
        """A user's values, for one algorithm or for all. Each passes over those of the others."""
        if algorithm and (unknown := set(given) - {*algorithm.parameters, *registry.PARAMETERS}):
            names = ", ".join(algorithm.parameters) or "none"
            raise InputError(f"{algorithm.name} has no parameter {min(unknown)}; it has {names}")
        known = {name for one in self.algorithms.values() for name in one.parameters}
        if not algorithm and (unknown := set(given) - known):
            raise InputError(
                f"no algorithm of the paper has a parameter {min(unknown)}; "
                "each is listed in @algorithm(…, parameters={…})"
            )
        readers = self.outline.parameters
        try:
            return {key: readers[key](one) if key in readers else one for key, one in given.items()}
        except ValueError as error:
            raise InputError(str(error)) from None

    def listed(self, patterns: Iterable[str]) -> list[Section]:
        """The sections, with the statements that only its proofs bear on, cut down to some ids."""
        every = [*self.sections]
        if (proofs := self.proofs) and proofs.statements:
            others = (Claim(id, text, lambda _: TRIVIAL) for id, text in proofs.statements.items())
            every.append(Section(proofs.heading[0], proofs.heading[1], tuple(others)))
        chosen = select(patterns, {claim.id: claim for part in every for claim in part.claims})
        parts = (replace(s, claims=tuple(c for c in s.claims if c in chosen)) for s in every)
        return [part for part in parts if part.claims]

    def needed_for(self, claims: Collection[Claim]) -> list[str]:
        """The fewest algorithms that together check these claims wherever they are attached."""
        wanted = {name: set(claims) & set(some) for name, some in self.claims_of.items()}
        needed = [name for name in self.algorithms if wanted[name]]
        for name in list(needed):
            whole = self.algorithms[name]
            parts = [self.algorithms[part] for part in whole.includes]
            own = wanted[name].difference(*(wanted[part.name] for part in parts))
            if own or all(wanted[part.name] for part in parts):
                covered = [part.name for part in parts if part.domain == whole.domain]
                needed = [other for other in needed if other not in covered]
            elif name in needed:
                needed.remove(name)
        return needed


def select(patterns: Iterable[str], among: Mapping[str, T]) -> list[T]:
    """The entries with these ids. ``name`` also stands for ``name.*``, and no pattern for all."""
    chosen: set[str] = set()
    for pattern in patterns:
        prefix = pattern.removesuffix(".*") + "."
        found = {id for id in among if id == pattern or id.startswith(prefix)}
        if not found:
            known = {*among, *(id.partition(".")[0] for id in among)}
            close = difflib.get_close_matches(pattern, sorted(known), n=1, cutoff=0.8)
            hint = "`fairlemma claims` lists them, with any that only `fairlemma prove` checks"
            if pattern.endswith(".py"):
                hint = "a paper is named with --paper"
            elif ":" in pattern and not close:
                hint = "your own allocator, and claims about it, are for `fairlemma check`"
            elif close:
                hint = f"did you mean {close[0]}?"
            raise InputError(f"unknown claim {brief(pattern)}; {hint}")
        chosen |= found
    return [entry for id, entry in among.items() if id in chosen or not chosen]
