"""The steps of a certificate, and the piece of a file that holds some of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fairlemma_proofs import checker
from fairlemma_proofs.checker import ABOVE, DEFINED, PARTS, TRUE
from fairlemma_spec.numbers import Number, to_json

UNDER = "under"
"""In place of a rule: the checker knows the statement wherever the piece is used."""


class Clause:
    """Some statements of which at least one is true, with the checker's rule that shows it."""

    __slots__ = ("listed", "reason", "rule", "statements")

    def __init__(self, rule: str, listed: Iterable[int], reason: Any = None) -> None:
        self.rule, self.listed, self.reason = rule, [*listed], reason
        self.statements = frozenset(self.listed)

    def premises(self) -> list[Clause]:
        """Those that it rests on, and that the checker has to know."""
        seen, found = {self, TRIVIAL}, [self]
        for clause in found:
            if clause.rule == "chain":
                found += (new := [one for one in dict.fromkeys(clause.reason) if one not in seen])
                seen.update(new)
        return [one for one in found if one.rule == UNDER]


TRIVIAL = Clause(UNDER, [TRUE])


def chained(statements: Iterable[int], earlier: Iterable[Clause]) -> Clause:
    """One of the earlier clauses that is true whatever its statements mean is of no use."""
    useful = [one for one in earlier if one.reason != () and one is not TRIVIAL]
    return Clause("chain", statements, useful)


def either_way(statement: int) -> Clause:
    return Clause("chain", [statement, -statement], ())


def written_form(form: Mapping[str, Number]) -> dict[str, int | str]:
    return {name: to_json(c) for name, c in form.items()}


class CertificatePiece:
    """It numbers the statements and clauses that its trees name, and all that those rest on."""

    def __init__(self, has_no_ties: bool = False, under: Sequence[Clause] = ()) -> None:
        self._has_no_ties = has_no_ties
        self._unknowns: dict[str, Any] = {}
        self._statements: list[Any] = []
        self._steps: list[Any] = []
        self._named = {TRUE: 1, -TRUE: -1}
        self._numbers = {one: k for k, one in enumerate([TRIVIAL, *under])}
        self._under = [self.statement(one.listed[0]) for one in under]

    def statement(self, statement: int) -> int:
        if statement not in self._named:
            if (positive := abs(statement)) in PARTS:
                self._statements.append([*map(self.statement, sorted(PARTS[positive]))])
            else:
                self._define(ABOVE[positive])
                self._statements.append(ABOVE[positive])
            k = len(self._statements) + 1
            self._named |= {positive: k, -positive: -k}
        return self._named[statement]

    def _define(self, names: Iterable[str]) -> None:
        for name in names:
            if name in DEFINED and name not in self._unknowns:
                best: checker.Best = DEFINED[name]
                rows = [[*map(written_form, row)] for row in best.listed]
                self._unknowns[name] = {"parts": best.parts, "rows": rows}
                self._define(one for row in best.listed for form in row for one in form)

    def clause(self, clause: Clause) -> int:
        numbers, waiting = self._numbers, [clause]
        while waiting:
            if (last := waiting[-1]) in numbers:
                waiting.pop()
            elif last.rule == "chain" and (new := [x for x in last.reason if x not in numbers]):
                waiting += new
            else:
                numbers[last] = len(numbers)
                self._steps.append(self._step(last))
        return numbers[clause]

    def _step(self, clause: Clause) -> list[Any]:
        reason = clause.reason
        if clause.rule == "chain":
            reason = [*map(self._numbers.__getitem__, reason)]
        elif clause.rule == "definition":
            self._define(reason[:1])
        return [clause.rule, [*map(self.statement, clause.listed)], reason]

    def written(self, trees: Sequence[Any]) -> dict[str, Any]:
        return {
            "no_ties": self._has_no_ties,
            "unknowns": [*self._unknowns.values()],
            "statements": self._statements,
            "under": self._under,
            "steps": self._steps,
            "trees": trees,
        }
