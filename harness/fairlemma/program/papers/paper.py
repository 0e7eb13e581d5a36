"""What a paper consists of, and how one is found.

A paper is a module. Its algorithms are the functions that ``@algorithm`` has marked. Its steps and
claims are found by following the names in their code, so that nobody has to list them.
"""

from __future__ import annotations

import difflib
import dis
import importlib
import inspect
import os
import pickle
import sys
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar

from fairlemma import loading, pickling, registry
from fairlemma.options import Span, one_of
from fairlemma.problem.domain import is_in_class
from fairlemma.program.algorithm import Algorithm
from fairlemma.results import REFERENCE_PARTITION, REFERENCE_RETURNS, Size
from fairlemma_spec.contracts.claim import MADE, Claim
from fairlemma_spec.contracts.ensures import Contract
from fairlemma_spec.contracts.verdict import TRIVIAL
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.model.terms import NO_TERMS
from fairlemma_spec.places import is_installed, raised
from fairlemma_spec.text import brief
from fairlemma_spec.valuations import Additive, Valuation

T = TypeVar("T")

Z3_LOCK = threading.RLock()
"""A paper's terms live in z3's one global context, and two threads in it abort the interpreter."""


@dataclass(frozen=True, eq=False)
class Family:
    """Instances with a structure that random values seldom have, as ``@family`` declares them."""

    name: str
    function: Callable[..., Any]
    valuations: str
    sizes: dict[int, Span]
    """For each number of agents, the goods."""
    scaled: bool
    """Whether its agents are given a common total."""
    draws: int
    climb: int
    """In each of its turns, a search takes ``draws`` examples, and then so many steps of a
    climb."""

    def instance_for(self, dice: object, n: int, m: int) -> Instance:
        """Draw an instance. Raises InputError if the function fails, or gives the wrong sort."""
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
    """All that has been found in a paper's module: its algorithms, claims, families and proofs."""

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
        """What `find` needs in order to find this paper in another process."""
        return self.pickled or self.name

    @property
    def title(self) -> str:
        return self.name or self.outline.title

    @cached_property
    def known(self) -> frozenset[Claim]:
        return frozenset(self.claims.values())

    @property
    def headings(self) -> dict[str, tuple[str, str]]:
        """By claim id, the title and the notation of its section."""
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
        """Check and read a user's values for the parameters of one algorithm, or of them all.

        A name is refused unless that algorithm has it, or with none given, some algorithm. A single
        algorithm also lets the default paper's parameters pass.
        """
        if algorithm and (unknown := set(given) - {*algorithm.parameters, *registry.PARAMETERS}):
            names = ", ".join(algorithm.parameters) or "none"
            raise InputError(f"{algorithm.name} has no parameter {min(unknown)}; it has {names}")
        known = {name for value in self.algorithms.values() for name in value.parameters}
        if not algorithm and (unknown := set(given) - known):
            raise InputError(
                f"no algorithm of the paper has a parameter {min(unknown)}; "
                "each is listed in @algorithm(…, parameters={…})"
            )
        readers = self.outline.parameters
        try:
            return {
                key: readers[key](value) if key in readers else value
                for key, value in given.items()
            }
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
        wanted = {name: set(claims) & set(reached) for name, reached in self.claims_of.items()}
        needed = [name for name in self.algorithms if wanted[name]]
        for name in list(needed):
            whole = self.algorithms[name]
            parts = [self.algorithms[part] for part in whole.includes]
            own = wanted[name].difference(*(wanted[part.name] for part in parts))
            # Run the whole if it has claims of its own, or if all its parts are needed. It then
            # stands for the parts that have its domain. Otherwise the parts are enough.
            if own or all(wanted[part.name] for part in parts):
                covered = [part.name for part in parts if part.domain == whole.domain]
                needed = [other for other in needed if other not in covered]
            elif name in needed:
                needed.remove(name)
        return needed


def select(patterns: Iterable[str], among: Mapping[str, T]) -> list[T]:
    """The entries whose ids match the patterns, in their own order; with no pattern, all of them.

    The pattern ``name`` also stands for ``name.*``. One that matches nothing raises InputError.
    """
    chosen: set[str] = set()
    for pattern in patterns:
        prefix = pattern.removesuffix(".*") + "."
        matches = {id for id in among if id == pattern or id.startswith(prefix)}
        if not matches:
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
        chosen |= matches
    return [entry for id, entry in among.items() if id in chosen or not chosen]


# The steps and claims that some functions may call, by the names in their code.


_BY_TEXT = {"getattr", "globals", "vars", "eval", "exec", "__import__", "import_module", "modules"}
"""With these, code can reach a function that it does not name."""


class Reach:
    """The steps, claims and modules that some functions may reach, found without running them.

    Making one does the search. From each function it follows the globals that its code names, its
    closure and its defaults, and it looks into containers, classes and wrappers. Every function
    with a contract that it meets is a step. A name counts whether or not it is ever called, so this
    may find too much. Where it may find too little, it sets `is_open`.

    Other libraries are not looked into, unless the functions are part of one. The results are dicts
    that serve as sets, in the order of discovery.
    """

    def __init__(self, functions: Iterable[Any]) -> None:
        self.claims: dict[Claim, None] = {}
        self.steps: dict[Contract, None] = {}
        self.modules: dict[ModuleType, None] = {}
        self.is_open = False
        """Whether the code may call steps that its names do not show, as after a late import."""
        self._seen: dict[int, object] = {}
        waiting = [*functions][::-1]
        self._packages = {_package(function) for function in waiting}
        while waiting:
            value = waiting.pop()
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                waiting += [*self._within(value)][::-1]

    def claims_by_step(self) -> dict[str, list[str]]:
        """By each step's name, the ids of the claims on it."""
        return {s.function.__name__: [c.id for c in (*s.before, *s.after)] for s in self.steps}

    def _within(self, value: Any) -> Iterable[object]:
        """The values to which this one leads. If it is a step, that is noted with its claims."""
        if contract := Contract.of(value):
            self.steps[contract] = None
            self.claims |= dict.fromkeys((*contract.before, *contract.after))
            return [contract.function]
        if isinstance(value, dict | list | tuple | set | frozenset):
            return value.values() if isinstance(value, dict) else value
        if isinstance(value, partial):
            return [value.func, *value.args, *value.keywords.values()]
        if isinstance(value, MethodType | staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        wrapped = [*filter(None, [inspect.getattr_static(value, "__wrapped__", None)])]
        if isinstance(value, Claim | ModuleType) or not self._is_theirs(value):
            return wrapped
        if isinstance(value, type):
            return [*vars(value).values(), *value.__bases__]
        if isinstance(value, FunctionType):
            return [*wrapped, *self._named_by(value)]
        return [*wrapped, type(value), *getattr(value, "__dict__", {}).values()]

    def _is_theirs(self, value: object) -> bool:
        """Whether a value is the author's, and so is looked into. If so, its module is noted."""
        module = sys.modules.get(str(getattr(value, "__module__", None)))
        file, home = getattr(module, "__file__", None), _package(value)
        if home in self._packages and (home == "__main__" or not file):
            return True  # It is from a notebook.
        is_library = _package(value) == "fairlemma_spec" or is_installed(str(file))
        if not (module and file) or (is_library and _package(value) not in self._packages):
            return False
        self.modules[module] = None
        return True

    def _named_by(self, function: FunctionType) -> Iterator[object]:
        """The values that a function names. If it may reach others too, `is_open` is set."""
        names, attributes, imports = _names(function.__code__)
        self.is_open |= not _BY_TEXT.isdisjoint([*names, *attributes])
        self.is_open |= any(name in self._packages or not _is_library(name) for name in imports)
        found = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                found.append(cell.cell_contents)
        found += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        opened = set()
        # The list grows during the loop, so that ``package.module.step`` is followed to its end.
        for value in found:
            if isinstance(value, ModuleType) and value not in opened:
                opened.add(value)
                found += [vars(value)[name] for name in attributes if name in vars(value)]
            yield value


class _Names(NamedTuple):
    globals: list[str]
    attributes: list[str]
    imports: list[str]
    """The top packages that it imports while it runs."""


@cache
def _names(code: CodeType) -> _Names:
    """The names that some code uses, with those of the functions that are nested in it."""
    found = _Names([], [], [])
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.globals.append(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            found.attributes.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            found.imports.append(instruction.argval.partition(".")[0])
        elif isinstance(instruction.argval, CodeType):
            for names, more in zip(found, _names(instruction.argval)):
                names += more
    return found


def _is_library(package: str) -> bool:
    if package in sys.builtin_module_names or package in ("fairlemma", "fairlemma_spec"):
        return True
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return False
    return bool(spec and spec.origin and (spec.origin == "frozen" or is_installed(spec.origin)))


def _package(value: object) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


# Finding a paper by its name, and collecting its algorithms, families and claims.


Named: TypeAlias = str | os.PathLike[str] | ModuleType | Any
"""A paper's name, file or module, or one of its algorithms; None for the default."""


_IN_CELLS = "the notebook"


def find(named: Named = None, folder: str | None = None) -> Paper:
    """The paper that a name, a file, a module, an algorithm or a `Paper.source` stands for."""
    if isinstance(named, bytes):
        return _received(named)
    if isinstance(getattr(named, "__algorithm__", None), Algorithm):
        namespace = inspect.unwrap(named).__globals__  # type: ignore[arg-type]
        if "__file__" not in namespace:
            return _in_cells(namespace, named)
        named = sys.modules.get(named.__module__)
    if isinstance(named, ModuleType):
        if not getattr(named, "__file__", None):
            return _in_cells(vars(named), None)
        file, place = str(named.__file__), loading.place_of(named)
        named = place if is_installed(file) or place.endswith(".py") else file
    if named is not None and not isinstance(named, str | os.PathLike):
        raise InputError(f"a paper is a file, a module or a name, not {brief(named)}")
    name = registry.DEFAULT if named is None else os.fspath(named)
    place = name if name.endswith(".py") else registry.module_of(name) or name
    if name == registry.DEFAULT:
        return _collected(None, importlib.import_module(place))
    return _collected(name, loading.module(place, folder or str(Path.cwd())))


def _in_cells(namespace: Mapping[str, Any], algorithm: Any) -> Paper:
    """The paper in a notebook: one algorithm with those that it includes, or else all of them.

    A notebook is littered with earlier drafts, so only what an algorithm reaches counts. There is
    no file for the child process to import, so the paper is sent to it.
    """
    parts = [part for part in namespace.values() if inspect.isfunction(part)]
    chosen = [part for part in parts if hasattr(part, "__algorithm__")]
    if algorithm:
        names = algorithm.__algorithm__.includes
        chosen = [algorithm, *(part for part in chosen if part.__algorithm__.name in names)]
    parts = [*chosen, *(part for part in parts if hasattr(part, "__families__"))]
    return replace(_of_parts(parts), pickled=pickling.sent(parts, _IN_CELLS))


@cache
def _received(pickled: bytes) -> Paper:
    return replace(_of_parts(pickle.loads(pickled)), pickled=pickled)


def _of_parts(parts: list[Any]) -> Paper:
    """The paper that consists of these functions, by way of a module that holds nothing else."""
    home = ModuleType(_IN_CELLS)
    vars(home)["parts"] = parts
    return _collected.__wrapped__(_IN_CELLS, home)


@cache
def _collected(name: str | None, home: ModuleType) -> Paper:
    """Gather the paper from the top level of its module, and refuse one that is inconsistent."""
    top = [
        member
        for key, value in vars(home).items()
        if not key.startswith("__")
        for member in (value if type(value) in (list, tuple) else [value])
    ]
    algorithms = [*dict.fromkeys(_marked(top, "__algorithm__"))]
    if not algorithms:
        raise InputError(f'{name} has no algorithm; put @algorithm("name") above one')
    _refuse_twins((algorithm.name for algorithm in algorithms), f"{name} has two algorithms called")
    for algorithm in algorithms:
        if unknown := set(algorithm.includes) - {
            other.name for other in algorithms if other is not algorithm
        }:
            raise InputError(
                f"{algorithm.name} includes {min(unknown)}, which is no other algorithm"
            )
        for other in algorithms:
            for key in algorithm.parameters.keys() & other.parameters.keys():
                if algorithm.parameters[key] != other.parameters[key]:
                    raise InputError(
                        f"{algorithm.name} and {other.name} list different values for {key}; a run "
                        "has one value for each name, so give one of them another"
                    )
    outline = next((member for member in top if isinstance(member, Outline)), Outline())
    reached = {algorithm.name: Reach([algorithm.function]) for algorithm in algorithms}
    # A step that the paper defines and no algorithm seems to call may still be called somehow.
    own = [member for member in top if getattr(member, "__module__", None) == home.__name__]
    loose = Reach(own)
    every = [*reached.values(), loose]
    attached = {claim: None for reach in every for claim in reach.claims}
    modules = [*dict.fromkeys([*outline.sections, home, *(m for r in every for m in r.modules)])]
    made = [claim for module in (*outline.sections, home) for claim in getattr(module, MADE, ())]
    ids = [claim.id for claim in dict.fromkeys([*made, *attached])]
    _refuse_twins([REFERENCE_RETURNS, REFERENCE_PARTITION, *ids], f"{name} has two claims called")
    for claim in made:
        if claim not in attached:
            raise InputError(
                f"the claim {claim.id} is on no step, so nothing would check it; name it in "
                "@ensures or @requires, on a function at the top level"
            )
    sections = [*_sections(modules, home, attached)]
    claims = {claim.id: claim for section in sections for claim in section.claims}
    # An algorithm may check the claims that it reaches, and those that none is seen to reach. If
    # its code may call steps that it does not name, it may check any.
    elsewhere = {claim for reach in reached.values() for claim in reach.claims}
    claims_of = {
        key: [
            claim
            for claim in claims.values()
            if claim in reach.claims or reach.is_open or claim not in elsewhere
        ]
        for key, reach in reached.items()
    }
    return Paper(
        name,
        outline,
        {algorithm.name: algorithm for algorithm in algorithms},
        sections,
        [*dict.fromkeys(_marked(top, "__families__"))],
        claims,
        claims_of,
        {Path(file) for module in modules if (file := getattr(module, "__file__", None))},
    )


def _marked(values: Iterable[object], mark: str) -> Iterator[Any]:
    """What a decorator has left on these functions, in the attribute called ``mark``."""
    for value in filter(inspect.isfunction, values):
        declared = getattr(value, mark, ())
        yield from declared if isinstance(declared, tuple) else [declared]


def _refuse_twins(names: Iterable[str], words: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{words} {name}")


def _sections(
    modules: Iterable[ModuleType], home: ModuleType, claims: Iterable[Claim]
) -> Iterator[Section]:
    """Claims stand under the module that made them, and notions under the paper's own."""
    made = {module: [c for c in getattr(module, MADE, ()) if c in claims] for module in modules}
    placed = {claim for members in made.values() for claim in members}
    made[home] += [claim for claim in claims if claim not in placed]
    for module, members in made.items():
        paragraphs = [" ".join(text.split()) for text in (module.__doc__ or "").split("\n\n")]
        if members:
            yield Section(
                paragraphs[0] or module.__name__, "".join(paragraphs[1:2]), tuple(members)
            )
