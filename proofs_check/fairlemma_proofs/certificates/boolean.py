"""Why some clauses cannot all hold, as CaDiCaL writes it in the format LRAT.

Each line there has a new clause, and the earlier ones from which it follows in turn.

CaDiCaL writes to a temporary file through a C stream, which python-sat opens. Neither of them
closes that stream, or looks whether a write has failed. On Windows nothing flushes it either. So
this module takes the stream over, which python-sat allows from its release 1.9.dev16 on.
"""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from typing import IO, NamedTuple

import pysolvers
from pysat.solvers import Cadical195

from fairlemma_proofs.certificates.refuter import Stands
from fairlemma_proofs.questions.solver import aside
from fairlemma_spec.errors import InputError

_CONFLICTS = 5000
"""The solver is stopped after so many, to see whether there is time for more."""

_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
_pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class BooleanProof(NamedTuple):
    """Clauses go by their numbers. Only those that lead to the empty one are here."""

    given: dict[int, int]
    """For each, its position among the clauses that were given."""
    derived: dict[int, tuple[list[int], list[int]]]
    """For each, its literals and the clauses that it follows from. The last is empty."""


def refutation(clauses: Sequence[Sequence[int]], tick: Callable[[], None]) -> BooleanProof:
    """A proof that some clauses cannot all hold. ``tick`` is called now and then, and may raise.

    Raises Stands if they can all hold, and InputError if the temporary disk fails.
    """
    for position, clause in enumerate(clauses):
        if not clause:
            return BooleanProof({1: position}, {2: ([], [1])})
    try:
        with tempfile.TemporaryFile() as file:
            _solve(clauses, file, tick)
            return _proof_in(file)
    except OSError as error:
        folder = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
        raise InputError(
            f"the SAT solver cannot write the steps of the certificate to a temporary file{folder}:"
            f" {error.strerror or error}; make room there, or set TMPDIR to a folder that has room"
        ) from None


def _proof_in(file: IO[bytes]) -> BooleanProof:
    """The lines of an LRAT file that its empty clause rests on.

    A line is "NUMBER literals 0 earlier-clauses 0", or it has "d" in second place and deletes
    clauses. One pass notes where each line begins. A second goes back from the empty clause, and
    parses only the lines that are needed.
    """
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


def _solve(clauses: Sequence[Sequence[int]], file: IO[bytes], tick: Callable[[], None]) -> None:
    """Write the whole proof to the file, or raise OSError."""
    stream, answer = None, None
    try:
        with Cadical195() as solver:
            # The library's own option for proofs gives no way to ask for LRAT before they begin.
            solver.configure({"lrat": 1, "binary": 0})
            # Closing the stream closes its descriptor, so it gets one of its own.
            opened = pysolvers.cadical195_tracepr(solver.cadical, os.dup(file.fileno()))
            stream = ctypes.c_void_p(_pointer_in(opened, None))
            solver.append_formula(clauses)
            while answer is None and not _C_LIBRARY.ferror(stream):
                tick()
                solver.conf_budget(_CONFLICTS)
                answer = aside(solver.solve_limited, [])
    finally:
        # The solver is gone by now, so nothing writes to the stream after it is closed. A stream
        # remembers any write that failed, even if the disk had room again for the later ones.
        has_failed = stream is not None and _C_LIBRARY.ferror(stream) | _C_LIBRARY.fclose(stream)
    if has_failed:
        # The stream does not keep the reason. A write of our own most often meets the same one.
        file.seek(0, os.SEEK_END)
        file.write(bytes(1 << 16))
        file.flush()
        raise OSError("a write failed, probably because the disk was full")
    if answer:
        raise Stands
