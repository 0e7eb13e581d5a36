"""Showing that some of the checker's statements cannot all be true, in steps that it can check.

The prover's inequalities are first put into the checker's terms. Each step that follows is a clause
with its reason, and the steps of a few seconds of proof make one piece of a certificate's file.

A *statement* is a number, as in Part 1 of the checker, and its negative denies it. Everything here
gives a `Clause` that is true of any values: what is `Known` is not assumed, but named in the clause
by its denials. For example, to show x > z where x > y and y > z are known, it gives "x > z, or not
x > y, or not y > z", by the rule "sum". So a clause serves again on any branch that knows as much.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from hashlib import blake2b
from typing import Any

from fairlemma_proofs import checker
from fairlemma_proofs.checker import ABOVE, DEFINED, FALSE, PARTS, TRUE, ZERO, Best, Form, denials
from fairlemma_proofs.linear.simplex import Contradiction, Corner, Fact, names_in, solved
from fairlemma_proofs.questions.formulas import Formula
from fairlemma_spec.numbers import Number, to_json

# The steps of a certificate, and the piece of a file that holds some of them.


UNDER = "under"
"""In place of a rule: the checker knows the statement wherever the piece is used."""


class Clause:
    """Some statements of which at least one is true, with the checker's rule that shows it.

    The ``reason`` is what that rule needs: the multipliers of a sum, the earlier clauses of a
    chain, and so on. ``listed`` keeps the order of the statements, which some rules rely on.
    """

    __slots__ = ("listed", "reason", "rule", "statements")

    def __init__(self, rule: str, listed: Iterable[int], reason: Any = None) -> None:
        self.rule, self.listed, self.reason = rule, [*listed], reason
        self.statements = frozenset(self.listed)

    def premises(self) -> list[Clause]:
        """The clauses of the kind UNDER that this one rests on, which the checker has to know."""
        seen, reached = {self, TRIVIAL}, [self]
        for clause in reached:
            if clause.rule == "chain":
                reached += (
                    new := [
                        earlier for earlier in dict.fromkeys(clause.reason) if earlier not in seen
                    ]
                )
                seen.update(new)
        return [clause for clause in reached if clause.rule == UNDER]


TRIVIAL = Clause(UNDER, [TRUE])


def chained(statements: Iterable[int], earlier: Iterable[Clause]) -> Clause:
    """The clause of these statements, by the rule "chain" from some earlier ones.

    TRIVIAL and the clauses of `either_way` add nothing to a chain, and are left out.
    """
    useful = [clause for clause in earlier if clause.reason != () and clause is not TRIVIAL]
    return Clause("chain", statements, useful)


def either_way(statement: int) -> Clause:
    """The clause "this statement or its denial", which needs no earlier one."""
    return Clause("chain", [statement, -statement], ())


def written_form(form: Mapping[str, Number]) -> dict[str, int | str]:
    return {name: to_json(c) for name, c in form.items()}


class CertificatePiece:
    """One piece of a certificate's file, while it is put together.

    `statement` and `clause` give the numbers by which a tree is to name them, and take in all that
    they rest on, each before its first use. `written` then gives the piece as JSON. The clauses
    that it is ``under`` have to be known from the start, since they take the first numbers.
    """

    def __init__(self, has_no_ties: bool = False, under: Sequence[Clause] = ()) -> None:
        self._has_no_ties = has_no_ties
        self._unknowns: dict[str, Any] = {}
        self._statements: list[Any] = []
        self._steps: list[Any] = []
        self._named = {TRUE: 1, -TRUE: -1}
        self._numbers = {one: k for k, one in enumerate([TRIVIAL, *under])}
        self._under = [self.statement(clause.listed[0]) for clause in under]

    def statement(self, statement: int) -> int:
        """The piece's own number for one of the checker's statements."""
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
        """Take in the definitions of any shares and optima among these unknowns."""
        for name in names:
            if name in DEFINED and name not in self._unknowns:
                best: checker.Best = DEFINED[name]
                rows = [[*map(written_form, row)] for row in best.listed]
                self._unknowns[name] = {"parts": best.parts, "rows": rows}
                self._define(inner for row in best.listed for form in row for inner in form)

    def clause(self, clause: Clause) -> int:
        """The number of a clause. Its step is written after those of the clauses it needs."""
        # This keeps a stack of its own, since chains can be deeper than Python's recursion.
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


# The prover's inequalities as the checker's statements.


Terms = Iterable[tuple[str, Number]]

_LONGEST_NAME = 40
"""A variable with a longer name is written as a digest of it."""


class Translation:
    """Puts the prover's forms, facts and formulas into the checker's terms.

    The values have the same names in both. Unknowns that have a definition do not, so each has to
    be given to `define` first.
    """

    def __init__(self) -> None:
        self._meanings: dict[str, Form] = {}
        self.fact = cache(self._fact)

    def define(self, unknown: Terms, rows: Iterable[Sequence[Terms]], parts: int) -> checker.Best:
        """Say what an unknown stands for, before any fact that names it."""
        best = checker.best(([*map(self.form, row)] for row in rows), parts)
        for name, sign in unknown:
            # Each variable is the part of the unknown that has one sign.
            own = {x: c * sign for x, c in best.form.items() if c * sign > 0}
            self._meanings[name] = Form(own)
        return best

    def form(self, terms: Terms) -> Form:
        return checker.total(self._variable(name) * c for name, c in terms)

    def _variable(self, name: str) -> Form:
        if name not in self._meanings:
            own = name.removeprefix("level ")
            if len(own) > _LONGEST_NAME:
                own = "x " + blake2b(own.encode(), digest_size=10).hexdigest()
            self._meanings[name] = Form({own: 1})
        return self._meanings[name]

    def _fact(self, fact: Fact) -> int:
        compared = checker.above if fact.is_strict else checker.at_least
        return compared(self.form(fact.terms), ZERO)

    def formula(self, formula: Formula) -> int:
        if isinstance(formula, Fact):
            return self.fact(formula)
        joined = checker.every if formula.needs_all else checker.some
        return joined([*map(self.formula, formula.parts)])


# Showing that some of the checker's statements cannot all be true, in steps that it can follow.


_MOST_KEPT = 40
"""So many earlier clauses are kept for one statement, beside the newest."""
_MOST_LEMMAS = 200_000
"""Once clauses are kept for more statements than this, all are forgotten."""


class Stands(Exception):
    """There is no proof: the statements that were to be refuted can all be true."""


class Known:
    """What is known on a branch: some statements, and those of the Known that they were added to.

    Branches share their beginnings. Each Known keeps the ``solution`` of all the inequalities so
    far, its ``facts``, so that the refuter goes on from there and does not start again.
    """

    __slots__ = ("added", "before", "choices", "facts", "false", "solution")

    def __init__(self, statements: Iterable[int] = (), before: Known | None = None) -> None:
        earlier: frozenset[int] = before.false if before else frozenset([FALSE])
        self.added = frozenset[int]().union(*map(denials, statements)) - earlier
        self.before = before
        self.false: frozenset[int] = earlier | self.added
        """The denial of each statement that is known."""
        # To know that some "all of these" is false leaves a choice of which part is false.
        self.choices: list[int] = [x for x in self.added if x in PARTS and x != TRUE]
        """Among the new denials, those of the form "all of these"."""
        self.solution: Corner | Contradiction | None = None
        self.facts: tuple[Fact, ...] = ()

    def also(self, *statements: int) -> Known:
        return Known(statements, self)

    def lineage(self) -> Iterator[Known]:
        """This one, the one that it was added to, and so on back to the first."""
        known: Known | None = self
        while known:
            yield known
            known = known.before


class Refuter:
    """Derives clauses that the checker will accept, for statements that cannot all be true.

    `refuted` and `showing` are the ways in. Each solves the linear part exactly, and brings in a
    definition or a split into cases only where the point that it found calls for one. If the
    statements can be true after all, they raise `Stands`, and nothing is written.
    """

    def __init__(self, has_no_ties: bool = False) -> None:
        self.has_no_ties = has_no_ties
        self.tick: Callable[[], None] = lambda: None
        """Called now and then. It may raise, to end the work."""
        self._lemmas: dict[int, list[tuple[Clause, frozenset[int]]]] = defaultdict(list)
        self._statements: dict[Fact, int] = {}
        self._fact, self.meaning = cache(self._fact_of), cache(self._meaning)
        self.definition, self._rows_of = cache(self._definition), cache(self._unbeaten_rows)

    def shaped(self, statement: int) -> int:
        """A statement as the checker will have it, which differs where there are no ties."""
        return checker.untied(statement) if self.has_no_ties else statement

    def showing(self, statement: int, known: Known) -> Clause:
        """A clause of this statement, and the denials of some that are known.

        Raises Stands if the statement does not follow from what is known.
        """
        denied = -statement
        if statement == TRUE:
            return TRIVIAL
        if denied in known.false:
            return either_way(statement)
        lemmas = self._lemmas[statement]
        for clause, rest in lemmas:
            if rest <= known.false:
                return clause
        if statement == FALSE:
            return self.refuted(known)
        # "All of these" is shown part by part, and "some of these" by one that plainly follows.
        # Anything else is shown by refuting its denial.
        if statement in PARTS:
            clause = self._by_cases(statement, known)
        elif way := next((-x for x in PARTS.get(denied, ()) if _is_plain(-x, known.false)), 0):
            shown = self.showing(way, known)
            rest = shown.statements - {way}
            clause = chained([statement, *rest], [self.meaning(statement, -way), shown])
        else:
            clause = self._lifted(self.refuted(known.also(denied)), denied, known)
        if len(self._lemmas) > _MOST_LEMMAS:
            self._lemmas.clear()
        lemmas[:] = [(clause, clause.statements - {statement}), *lemmas[:_MOST_KEPT]]
        return clause

    def showing_one_of(
        self, statements: Sequence[int], known: Known, premise: int | None
    ) -> Clause:
        """A clause of some of these, and the denials of the premise and of what is known."""
        further = known.also(*(-statement for statement in statements))
        clause = self.showing(-premise, further) if premise else self.refuted(further)
        for statement in statements:
            clause = self._lifted(clause, -statement, known)
        return clause

    def at_a_glance(self, statements: Sequence[int]) -> Clause | None:
        """The clause of these, if their meaning shows it, or their denials simply add up."""
        first, *rest = statements
        if all(abs(statement) in ABOVE for statement in statements):
            facts = [self._fact(-statement) for statement in statements]
            sums: dict[str, int] = defaultdict(int)
            for name, coefficient in (term for fact in facts for term in fact.terms):
                sums[name] += coefficient
            if max(sums.values()) <= 0 and any(fact.is_strict for fact in facts):
                return Clause("sum", statements, [1] * len(statements))
        elif -first in PARTS and rest and rest[0] in PARTS[-first]:
            return self.meaning(first, rest[0])
        elif first in PARTS and {-part for part in PARTS[first]} <= {*rest}:
            return self.meaning(first)
        return None

    def as_one(self, clause: Clause) -> Clause:
        """From a clause "p or q", the clause whose one statement is "some of p and q"."""
        if (whole := checker.some(clause.listed)) in clause.statements or whole == TRUE:
            return chained([whole], [clause])
        return chained(
            [whole], [*(self.meaning(whole, -x) for x in clause.listed if x != FALSE), clause]
        )

    def definition_behind(self, statements: Sequence[int], among: Iterable[Best]) -> Clause | None:
        """The half of a definition that a clause is likely to follow from."""
        whole, names = checker.some(statements), {*_names_in(statements[0])} if statements else ()
        for best in (best for best in among if best.name in names):
            return self.definition(best, self._rows_of(best).get(whole))
        return None

    def _unbeaten_rows(self, best: Best) -> dict[int, int]:
        """For each statement that a row does not beat an unknown, the position of that row."""
        rows = enumerate(checker.rows_of(best))
        return {self.shaped(best.is_unbeaten(row)): position for position, row in rows}

    def _by_cases(self, statement: int, known: Known) -> Clause:
        """Show a statement "all of these", by showing each of its parts."""
        earlier, statements = [], {statement}
        for part in PARTS[statement]:
            clause = self.showing(part, known)
            # A clause without the part refutes what is known, and so shows anything.
            if part not in clause.statements:
                return clause
            earlier.append(clause)
            statements |= clause.statements - {part}
        return chained(statements, [*earlier, self.meaning(statement)])

    def _lifted(self, clause: Clause, statement: int, known: Known) -> Clause:
        """The clause with the denial of a statement in place of the denials of its parts.

        That is needed after a statement was only supposed, since its parts are not ``known``.
        """
        wanted = (clause.statements & denials(statement)) - known.false - {-statement}

        def steps(whole: int) -> Iterator[Clause]:
            for part in PARTS.get(whole, ()):
                if not wanted.isdisjoint(denials(part)):
                    yield self.meaning(-whole, part)
                    yield from steps(part)

        if not wanted:
            return clause
        return chained(clause.statements - wanted | {-statement}, [*steps(statement), clause])

    def _meaning(self, first: int, *part: int) -> Clause:
        """The clause "``first`` or this part" for a denied "all of these".

        With no part, ``first`` is an "all of these", and the clause is "it, or some part is false".
        """
        return Clause("meaning", [first, *(part or (-member for member in PARTS[first]))])

    def refuted(self, known: Known) -> Clause:
        """A clause that has only denials of what is known, and so shows it to be impossible.

        It looks for a plain contradiction, and then for one among the inequalities. If those have a
        solution, it takes a choice or a definition that this point breaks, and refutes each way to
        meet that. Raises Stands if the point breaks none.
        """
        self.tick()
        false = known.false
        for statement in known.added:
            if -statement in false:
                return TRIVIAL if statement == TRUE else either_way(statement)
        choices = [choice for earlier in known.lineage() for choice in earlier.choices]
        choices = [choice for choice in choices if false.isdisjoint(PARTS[choice])]
        for choice in choices:
            if all(-part in false for part in PARTS[choice]):
                return self.meaning(choice)
        solution = self._solved(known)
        if isinstance(solution, Contradiction):
            used = [(self._statements.get(fact), weight) for fact, weight in solution.weights]
            return Clause("sum", [-x for x, _ in used if x], [k for x, k in used if x])
        if len(known.choices) == 1 and known.choices[0] in choices:
            return self.showing(known.choices[0], known)
        point = defaultdict(int, solution.point)
        is_true = _evaluator(point, self._fact)
        # The choices of the newest statements come first, and then the definitions.
        broken = next(
            (choice for choice in choices if choice in known.added and not is_true(-choice)), None
        )
        if broken is None and (axiom := self._broken_definition(known, point)):
            clause = self.showing(-axiom.listed[0], known)
            return chained(clause.statements - {-axiom.listed[0]}, [axiom, clause])
        if broken := broken or next((choice for choice in choices if not is_true(-choice)), None):
            return self.showing(broken, known)
        raise Stands

    def _broken_definition(self, known: Known, point: dict[str, int]) -> Clause | None:
        """The clause of a part of some definition that this point breaks; None if there is none.

        An unknown is held to its definition only in a direction in which it is *pushed*: it may be
        too large unless some known fact gains by that, and likewise too small.
        """
        pushed = {
            (name, c * DEFINED[name].form[name] > 0)
            for fact in known.facts
            for name, c in fact.terms
            if name in DEFINED
        }
        for name in sorted({name for name, _ in pushed}):
            best, taken = DEFINED[name], DEFINED[name].form.at(point)  # type: ignore[arg-type]
            forms, rows = _indexed(best)
            values = [form.at(point) for form in forms]  # type: ignore[arg-type]
            worth = [min(map(values.__getitem__, row)) for row in rows]
            if taken != (most := max(worth)) and (name, taken > most) in pushed:
                return self.definition(best, None if taken > most else worth.index(most))
        return None

    def _definition(self, best: Best, row: int | None) -> Clause:
        """That some row reaches it, or else that this row does not beat it."""
        said = best.is_reached() if row is None else best.is_unbeaten(checker.rows_of(best)[row])
        return Clause("definition", [self.shaped(said)], [best.name, row])

    def _fact_of(self, statement: int) -> Fact:
        """An inequality of the checker's as a fact for the simplex method. The way back is kept."""
        form, sign = ABOVE[abs(statement)], 1 if statement > 0 else -1
        is_strict = sign > 0 or (self.has_no_ties and not checker.may_tie(form))
        fact = Fact(tuple((name, sign * int(c)) for name, c in form.items()), is_strict)
        self._statements[fact] = statement
        return fact

    def _solved(self, known: Known) -> Corner | Contradiction:
        """A point that meets the known inequalities, or some of them that contradict each other.

        Each Known in the lineage is solved once, from the corner of the one before it.
        """
        unsolved = []
        for link in known.lineage():
            if link.solution is not None:
                break
            unsolved.append(link)
        for link in reversed(unsolved):
            start, facts = Corner({}, 1, {}), ()
            if link.before:
                start, facts = link.before.solution, link.before.facts  # type: ignore[assignment]
            if isinstance(start, Contradiction):
                link.solution = start
                continue
            new = [self._fact(-x) for x in link.added if abs(x) in ABOVE]
            signs = {Fact.sign_of(name): {name: 1} for name in names_in(new)}
            signs = {fact: edge for fact, edge in signs.items() if fact not in facts}
            if signs:
                point = {**start.point, **({"": start.unit} if Fact.sign_of("") in signs else {})}
                start = Corner(point, start.unit, {**start.edges, **signs})
            link.facts = (*facts, *signs, *new)
            link.solution = solved(start, link.facts, new) if new else start
        assert known.solution is not None
        return known.solution


def _is_plain(statement: int, false: frozenset[int], depth: int = 2) -> bool:
    """Whether it follows in a few steps from "and" and "or" alone, which needs no arithmetic."""
    if -statement in false or not depth or abs(statement) not in PARTS:
        return -statement in false
    if statement > 0:
        return all(_is_plain(part, false, depth - 1) for part in PARTS[statement])
    return any(_is_plain(-part, false, depth - 1) for part in PARTS[-statement])


@lru_cache(maxsize=64)
def _indexed(best: Best) -> tuple[list[checker.Form], list[list[int]]]:
    """The distinct forms of an unknown, and its rows as lists of positions among those.

    The many rows of a share are made of far fewer forms, so each is worked out only once.
    """
    places: dict[frozenset[tuple[str, Number]], int] = {}
    rows = [
        [places.setdefault(frozenset(form.items()), len(places)) for form in row]
        for row in checker.rows_of(best)
    ]
    return [*map(checker.Form, places)], rows


def _names_in(statement: int) -> Iterator[str]:
    yield from ABOVE.get(abs(statement), ())
    for part in PARTS.get(abs(statement), ()):
        yield from _names_in(part)


def _evaluator(point: dict[str, int], fact_of: Callable[[int], Fact]) -> Callable[[int], bool]:
    """A function that says whether a statement is true at this point.

    Where there are to be no ties, a tie makes neither a statement nor its denial true.
    """
    point.setdefault("", 1)

    @cache
    def is_true(statement: int) -> bool:
        if abs(statement) in ABOVE:
            return fact_of(statement).at(point) >= fact_of(statement).is_strict
        if statement > 0:
            return all(map(is_true, PARTS[statement]))
        return any(is_true(-part) for part in PARTS[-statement])

    return is_true
