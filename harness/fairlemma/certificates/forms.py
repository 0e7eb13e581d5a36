"""What `export` makes of a certificate: the checker's source, a question in SMT-LIB, or LaTeX."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from importlib import resources
from pathlib import Path

from fairlemma.reports import latex
from fairlemma_proofs import checker
from fairlemma_proofs.checker import ABOVE, DEFINED, FALSE, PARTS, TRUE, Json, every, some
from fairlemma_spec.errors import InputError
from fairlemma_spec.numbers import Number
from fairlemma_spec.text import counted

_OF_THE_TREE = (
    "The theorem is about the decision tree. That the code follows the tree is no part of it."
)


def is_certificate(path: str) -> bool:
    """Whether a file begins as a certificate does. Any gzip file counts."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            start = file.read(2**16)
    except OSError:
        return False
    return start.startswith(b"\x1f\x8b") or bool(re.search(rb'"theorems"\s*:\s*\[', start))


@contextmanager
def _about(path: str) -> Iterator[None]:
    """Report a refusal of the checker's as a mistake in the file at this path."""
    try:
        yield
    except checker.Refused as error:
        raise InputError(f"{path}: {error}") from None


def as_checker(path: str | None) -> str:
    """The source of the checker, which has to be able to read any certificate that is named."""
    if path is not None:
        with _about(path):
            checker.read(path)
    return resources.files("fairlemma_proofs").joinpath("checker.py").read_text(encoding="utf-8")


def as_smtlib(path: str) -> str:
    with _about(path):
        return smtlib(checker.read(path))


def as_latex(path: str) -> str:
    """Each theorem as a few paragraphs of LaTeX.

    Only the checker knows what a proof has assumed, so a certificate has to pass it first.
    """
    with _about(path):
        theorems = checker.checked(path)
    return "\n".join(latex.headed("Theorem.", [*_paragraphs(theorem)]) for theorem in theorems)


def _paragraphs(theorem: checker.Theorem) -> Iterator[str]:
    yield theorem.text
    if definitions := " ".join(theorem.definitions):
        yield definitions
    how = f"The proof is by computer, in {counted(theorem.cases, 'case')}."
    how = how if theorem.cases else "This was worked out by computer."
    how += " Its certificate was checked in exact arithmetic, by a program apart from the prover."
    if isinstance(theorem, checker.AboutCode):
        how += f" {_OF_THE_TREE}"
    assumed = "; and that ".join(theorem.assumed)
    yield f"{how} It assumes that {assumed}." if assumed else f"{how} It assumes nothing further."


FORMS: dict[str, Callable[[str], str]] = {
    "checker": as_checker,
    "smtlib": as_smtlib,
    "latex": as_latex,
}


# A certificate's theorems as one question for an SMT solver, whose answer is to be `unsat`.
#
# The question is whether some case of some theorem has a counterexample. It takes the checker's
# definitions, and the decision trees, but none of the steps or symmetries of the proof. It is built
# as one of the checker's statements, and `_commands` then writes that out.


_MOST_WORK, _CASE_WORK = 1_000_000, 10
"""A question may have so many allocations and statements in all, where a case counts as ten."""


def smtlib(theorems: Sequence[Json]) -> str:
    """The script for some theorems. Raises the checker's Refused for one that cannot be stated."""
    lines, ways = ["; `unsat` means that these hold, and `sat` that one is false."], []
    wholeness = set[bool]()
    for position, written in enumerate(theorems, 1):
        with checker.refusing(f"in theorem {position}, "):
            plain: Json = {**written, "symmetry": [], "stopped": False}
            if written["up_to"]:
                theorem = checker.KINDS[written["kind"]](plain | {"worst": None})
                ways.append(some([*_counterexamples(theorem)]))
                lines += [f"; {line}" for line in checker.statement_of(theorem)]
                lines += [f"; {line}" for line in checker.definitions_in(theorem)]
                lines += [f"; Assumption: {line}." for line in theorem.assumed]
                problem = theorem.problem
                wholeness.add(problem["numbers"] == "int" and problem["max_value"] is not None)
    checker.require(ways, "it has only instances, and no statement about all of them")
    # The theorems share their variables, which cannot be whole for one and real for another.
    checker.require(len(wholeness) == 1, "only some of its theorems are about whole values")
    with checker.refusing():
        return "\n".join([*lines, *_commands(some(ways), *wholeness), ""])


def _counterexamples(theorem: checker.Theorem) -> Iterator[int]:
    """For each case of a theorem, the statement that the values are a counterexample in it.

    A question's cases need no tree here, so the file does not limit how many there are. Their work
    is counted instead.
    """
    work, earlier = 0, len(checker.NUMBERS)
    for case, conditions in theorem.each_case():
        if isinstance(theorem, checker.Question):
            work += _CASE_WORK + case.n * case.m
            if theorem.kind != "implies":
                work += math.prod(map(len, case.holders(theorem.may_leave)))
            checker.affordable(work + len(checker.NUMBERS) - earlier, _MOST_WORK)
            yield every([conditions, *_of_question(theorem, case)])
        elif isinstance(theorem, checker.AboutCode):
            yield every([conditions, _Tree(theorem, case).goes_wrong([["elsewhere"]], {}, ())])
    if isinstance(theorem, checker.AboutCode):
        theorem.require_evidence()


def _of_question(theorem: checker.Question, case: checker.Case) -> Iterator[int]:
    """What is true of a counterexample, as for a proof that had listed every allocation."""
    checker.require(
        not (theorem.own or theorem.problem["assume"]),
        "a claim or an assumption is your own code, which has no formula for every allocation",
    )
    allocations = () if theorem.kind == "implies" else case.allocations(theorem.may_leave)
    listed = [[*map(sorted, bundles)] for bundles in allocations]
    root = {
        "allocations": [(bundles, 1) for bundles in listed],
        "rivals": listed,
        "some_fair": True,
    }
    return theorem.of_a_counterexample(case, root | {"ratio": theorem.written["ratio"]}, {1: TRUE})


class _Tree:
    """The decision tree of one case, read as a statement about the values. See `goes_wrong`."""

    def __init__(self, theorem: checker.AboutCode, case: checker.Case) -> None:
        self._theorem, self._case, self._size = theorem, case, (case.n, case.m)
        self._is_in_a_claim = False

    def goes_wrong(self, tree: Json, named: Mapping[int, int], at: tuple[int, ...]) -> int:
        """That an instance comes to a claim that fails, or to a branch that the tree has cut."""
        # The statement is built from the end of the branch back to its beginning.
        *steps, last = tree
        wrong = self._at_the_end(last, named, at)
        for step in reversed(steps):
            match step:
                case ["so", k, _]:
                    wrong = some([-named[k], wrong])
                case ["assume", k]:
                    self._theorem.assumed[checker.ASSUMED["bounds"]] = None
                    wrong = every([named[k], wrong])
                case ["claim", claim, own] if claim in (*self._theorem.claims, "if-exists"):
                    self._theorem.assumed[checker.own_claim(claim)] = None
                    self._theorem.checked_at.get(claim, set()).add(self._size)
                    self._is_in_a_claim = True
                    wrong = some([self.goes_wrong(own, named, at), wrong])
                    self._is_in_a_claim = False
                case ["meets", claim, bundles, _] if claim in self._theorem.claims:
                    self._theorem.checked_at[claim].add(self._size)
                    self._theorem.notions[checker.notion_in(claim)] = None
                    held = self._case.allocation(bundles, True)
                    wrong = some(
                        [-checker.meets(self._case, checker.notion_in(claim), held), wrong]
                    )
        return wrong

    def _at_the_end(self, step: Json, named: Mapping[int, int], at: tuple[int, ...]) -> int:
        """That an instance goes wrong at the last step of a branch, or anywhere below it."""
        theorem, case = self._theorem, self._case
        match step:
            case ["elsewhere"]:
                place, position = theorem.root_at(case, at)
                if place not in theorem.pieces:
                    # Without its steps, a piece only numbers its statements, and nothing is
                    # checked.
                    bare = {**theorem.stored[place], "steps": []}
                    theorem.pieces[place] = checker.Piece(bare, False)
                piece = theorem.pieces[place]
                return self.goes_wrong(piece.trees[position]["tree"], piece.named, at)
            case ["if", k, yes, no]:
                return self._in_some([(named[k], yes), (-named[k], no)], named, at)
            case ["choose", _, _, options]:
                return self._in_some([(named[k], rest) for k, rest in options], named, at)
            case ["ends"] if theorem.kind == "paper":
                theorem.reached.add(self._size)
                return FALSE
            case ["gives", bundles, _, _] if theorem.kind == "allocator":
                known = [claim for claim in theorem.claims if claim not in theorem.own]
                theorem.reached.add(self._size)
                for claim in theorem.claims if bundles is None else known:
                    theorem.checked_at[claim].add(self._size)
                if bundles is None and not theorem.problem["if_exists"]:
                    return TRUE
                if bundles is None:
                    return FALSE if theorem.own else checker.is_met(case, (*known,))
                held = case.allocation(bundles, theorem.may_leave)
                return some(-checker.meets(case, claim, held) for claim in known)
            case ["assumed", why]:
                theorem.assumed[checker.ASSUMED[why]] = None
                return FALSE
        # What is left is "holds", or else a branch such as "impossible" that no instance may take.
        return checker.truth(not (self._is_in_a_claim and step == ["holds"]))

    def _in_some(
        self, branches: Sequence[tuple[int, Json]], named: Mapping[int, int], at: tuple[int, ...]
    ) -> int:
        """That an instance goes wrong in one of these branches, or takes none of them."""
        ways = [
            every([statement, self.goes_wrong(rest, named, (*at, position))])
            for position, (statement, rest) in enumerate(branches)
        ]
        return some([*ways, -some(statement for statement, _ in branches)])


def _commands(statement: int, is_whole: bool) -> Iterator[str]:
    """The SMT-LIB commands that assert a statement, and the definitions of its unknowns.

    Each part is defined once, and before any statement that has it.
    """
    asserted, names = [statement], dict[str, str]()
    needed, waiting = {TRUE}, [abs(statement)]
    while waiting:
        if (k := waiting.pop()) in needed:
            continue
        needed.add(k)
        waiting += map(abs, PARTS.get(k, ()))
        for name in (name for name in ABOVE.get(k, ()) if name and name not in names):
            names[name] = name if re.fullmatch(r"v\d+_\d+-?", name) else f"x{len(names)}"
            if best := DEFINED.get(name):
                halves = [best.is_reached(), *map(best.is_unbeaten, checker.rows_of(best))]
                asserted += halves
                waiting += map(abs, halves)
    yield f"(set-logic {'QF_LIRA' if is_whole else 'QF_LRA'})"
    yield "; vI_K is the size of agent I's value for item K, or for bundle K+1 of a table."
    yield "; Among mixed items her value is vI_K less vI_K-."
    for name in sorted(names.values()):
        yield f"(declare-const {name} Real) (assert (>= {name} 0.0))"
        if is_whole and name.startswith("v"):
            yield f"(assert (is_int {name}))"
    # A statement gets its number after its parts do, so this order has the parts first.
    for k in sorted(needed - {TRUE}):
        if k in PARTS:
            body = f"(and {' '.join(map(_literal, sorted(PARTS[k])))})"
        else:
            terms = (f"(* {_real(c)} {names[x]})" if x else _real(c) for x, c in ABOVE[k].items())
            body = f"(> (+ 0.0 {' '.join(terms)}) 0.0)"
        yield f"(define-fun s{k} () Bool {body})"
    yield from (f"(assert {_literal(k)})" for k in asserted)
    yield "(check-sat)"


def _literal(statement: int) -> str:
    name = "true" if abs(statement) == TRUE else f"s{abs(statement)}"
    return name if statement > 0 else f"(not {name})"


def _real(number: Number) -> str:
    assert Fraction(number).denominator == 1
    return f"{number}.0" if number >= 0 else f"(- {-number}.0)"
