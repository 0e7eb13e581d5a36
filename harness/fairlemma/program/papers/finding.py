"""Finding a paper by its name, and collecting its algorithms, families and claims."""

from __future__ import annotations

import importlib
import inspect
import os
import pickle
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from fairlemma import loading, pickling, registry
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.papers.paper import Outline, Paper, Section
from fairlemma.program.papers.reach import Reach
from fairlemma.results import REFERENCE_PARTITION, REFERENCE_RETURNS
from fairlemma_spec.contracts.claim import MADE, Claim
from fairlemma_spec.errors import InputError
from fairlemma_spec.places import is_installed
from fairlemma_spec.text import brief

Named: TypeAlias = str | os.PathLike[str] | ModuleType | Any
"""A paper's name, file or module, or one of its algorithms; None for the default."""


_IN_CELLS = "the notebook"


def find(named: Named = None, folder: str | None = None) -> Paper:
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
    """A notebook is littered with earlier drafts, so only what an algorithm reaches counts.

    There is no file for the child process to import, so the paper is sent to it.
    """
    parts = [one for one in namespace.values() if inspect.isfunction(one)]
    chosen = [one for one in parts if hasattr(one, "__algorithm__")]
    if algorithm:
        names = algorithm.__algorithm__.includes
        chosen = [algorithm, *(one for one in chosen if one.__algorithm__.name in names)]
    parts = [*chosen, *(one for one in parts if hasattr(one, "__families__"))]
    return replace(_of_parts(parts), pickled=pickling.sent(parts, _IN_CELLS))


@cache
def _received(pickled: bytes) -> Paper:
    return replace(_of_parts(pickle.loads(pickled)), pickled=pickled)


def _of_parts(parts: list[Any]) -> Paper:
    home = ModuleType(_IN_CELLS)
    vars(home)["parts"] = parts
    return _collected.__wrapped__(_IN_CELLS, home)


@cache
def _collected(name: str | None, home: ModuleType) -> Paper:
    top = [
        one
        for key, value in vars(home).items()
        if not key.startswith("__")
        for one in (value if type(value) in (list, tuple) else [value])
    ]
    algorithms = [*dict.fromkeys(_marked(top, "__algorithm__"))]
    if not algorithms:
        raise InputError(f'{name} has no algorithm; put @algorithm("name") above one')
    _refuse_twins((one.name for one in algorithms), f"{name} has two algorithms called")
    for one in algorithms:
        if unknown := set(one.includes) - {other.name for other in algorithms if other is not one}:
            raise InputError(f"{one.name} includes {min(unknown)}, which is no other algorithm")
        for other in algorithms:
            for key in one.parameters.keys() & other.parameters.keys():
                if one.parameters[key] != other.parameters[key]:
                    raise InputError(
                        f"{one.name} and {other.name} list different values for {key}; a run has "
                        "one value for each name, so give one of them another"
                    )
    outline = next((one for one in top if isinstance(one, Outline)), Outline())
    reached = {one.name: Reach([one.function]) for one in algorithms}
    # A step that the paper defines and no algorithm seems to call may still be called somehow.
    own = [one for one in top if getattr(one, "__module__", None) == home.__name__]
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
        {one.name: one for one in algorithms},
        sections,
        [*dict.fromkeys(_marked(top, "__families__"))],
        claims,
        claims_of,
        {Path(file) for module in modules if (file := getattr(module, "__file__", None))},
    )


def _marked(values: Iterable[object], mark: str) -> Iterator[Any]:
    for value in filter(inspect.isfunction, values):
        found = getattr(value, mark, ())
        yield from found if isinstance(found, tuple) else [found]


def _refuse_twins(names: Iterable[str], words: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{words} {name}")


def _sections(
    modules: Iterable[ModuleType], home: ModuleType, claims: Iterable[Claim]
) -> Iterator[Section]:
    """Claims stand under the module that made them, and notions under the paper's own."""
    made = {module: [c for c in getattr(module, MADE, ()) if c in claims] for module in modules}
    placed = {claim for some in made.values() for claim in some}
    made[home] += [claim for claim in claims if claim not in placed]
    for module, some in made.items():
        paragraphs = [" ".join(text.split()) for text in (module.__doc__ or "").split("\n\n")]
        if some:
            yield Section(paragraphs[0] or module.__name__, "".join(paragraphs[1:2]), tuple(some))
