"""Why some clauses cannot all hold, as CaDiCaL writes it in the format LRAT.

Each line there has a new clause, and the earlier ones from which it follows in turn.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pysolvers
from pysat.solvers import Cadical195

from fairlemma_proofs.certificates.refuter import Stands

_CONFLICTS = 5000


class BooleanProof(NamedTuple):
    """Clauses go by their numbers. Only those that lead to the empty one are here."""

    given: dict[int, int]
    """For each, its position among the clauses that were given."""
    derived: dict[int, tuple[list[int], list[int]]]
    """For each, its literals and the clauses that it follows from. The last is empty."""


def refutation(clauses: Sequence[Sequence[int]], tick: Callable[[], None]) -> BooleanProof:
    """Raises Stands if they can all hold."""
    for position, clause in enumerate(clauses):
        if not clause:
            return BooleanProof({1: position}, {2: ([], [1])})
    with tempfile.TemporaryFile() as file:
        _solve(clauses, file, tick)
        file.seek(0)
        places, start = dict[int, int](), 0
        for line in file:
            number, first, _ = line.split(b" ", 2)
            if first != b"d":
                places[last := int(number)] = start
            if first == b"0":
                break
            start += len(line)
        # The clauses that were given have the numbers in between, in their order.
        positions = {k: at for at, k in enumerate(k for k in range(1, last) if k not in places)}
        wanted, derived = {last}, {}
        for k in (k for k in reversed(places) if k in wanted):
            file.seek(places[k])
            _, *numbers, _ = map(int, file.readline().split())
            end = numbers.index(0)
            derived[k] = numbers[:end], numbers[end + 1 :]
            wanted.update(derived[k][1])
    given = {k: positions[k] for k in sorted(wanted - derived.keys())}
    return BooleanProof(given, dict(reversed(derived.items())))


def _solve(clauses: Sequence[Sequence[int]], file: object, tick: Callable[[], None]) -> None:
    """The library's own option for proofs gives no way to ask for LRAT before they begin."""
    with Cadical195() as solver, ThreadPoolExecutor(1) as aside:
        solver.configure({"lrat": 1, "binary": 0})
        pysolvers.cadical195_tracepr(solver.cadical, file)
        solver.append_formula(clauses)
        answer = None
        while answer is None:
            tick()
            solver.conf_budget(_CONFLICTS)
            # In the main thread the library would take Ctrl-C for itself.
            answer = aside.submit(solver.solve_limited).result()
    if answer:
        raise Stands
