"""Checks a certificate of fairlemma, and prints the theorems that it proves.

    python check.py CERTIFICATE [--target FILE.py:FUNCTION]

It exits 0 if every step is right, and otherwise names the first that is wrong and exits 1. It needs
Python 3.11 or later and nothing else. Its numbers are whole or fractions, and it searches for
nothing. It runs no code but a --target that you name, and runs that in a process of its own.

    Part 1  statements about unknown numbers
    Part 2  the instances of one size
    Part 3  the notions of fairness
    Part 4  the rules by which a step may follow
    Part 5  what has to be shown for each kind of theorem
    Part 6  the theorem in words
    Part 7  reading the file, and running a target

The argument runs as follows. The checker divides a theorem's instances into *cases*, in which the
values are unknowns, and builds every formula about them itself. For each case the file gives a
*tree*, which divides the instances further by linear inequalities. Each branch has to end in a
contradiction, or in the claims being shown for all the instances that come there. For both, the
tree points to *clauses*, and each clause has to follow by one of the five rules of Part 4. Whatever
is taken from the file with no proof is printed as an assumption.

Parts 1 to 5 are what a verdict rests on. Part 6 has to describe them truly. A malformed file may
raise any exception on the way, and `refusing` turns each of those into a refusal.
"""

from __future__ import annotations

import argparse
import gzip
import hashlib
import io
import json
import math
import os
import re
import runpy
import subprocess
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import (
    combinations,
    combinations_with_replacement,
    count,
    islice,
    pairwise,
    permutations,
)
from itertools import product as each_of
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 2
"""Format 1 is the same, with fewer classes, domains, notions and symmetries."""

Number = int | Fraction
Bundle = frozenset[int]
Bundles = tuple[Bundle, ...]
Json = Any
remembered = lru_cache(maxsize=1 << 16)
"""Caches a function's results, since the same statements are asked for at many leaves."""


class Refused(Exception):
    """The certificate does not prove what it says."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Refused(complaint)


# A few bytes can declare a size whose allocations would never all be listed. So each enumeration
# is counted before it begins. The limits are far above what a prover can finish.
MOST_WITH_NUMBERS = 3_000_000
"""For a worst instance, whose values are known."""
MOST_IN_A_FORMULA = 100_000
"""For anything of which each entry becomes a statement about unknowns, and stays in memory."""
MOST_DIGITS = 4300


def affordable(steps: int, most: int = MOST_WITH_NUMBERS) -> None:
    require(steps <= most, "it asks for more work than this checker will do")


def number(written: Json) -> Number:
    """The exact number that a file writes as an integer, or as text such as "3/4" or "0.75"."""
    if type(written) is int:
        return written
    require(len(written) <= MOST_DIGITS, f"a number has over {MOST_DIGITS:,} digits")
    require(
        re.fullmatch(r"-?(\d*\.)?\d+(/\d+)?", written, re.ASCII),
        "a number is not written as 3/4 or 0.75",
    )
    return Fraction(written)


def common_denominator(numbers: Iterable[Number]) -> int:
    common = 1
    for fraction in numbers:
        common = math.lcm(common, fraction.denominator)
        require(common.bit_length() <= 4 * MOST_DIGITS, "some fractions have a huge denominator")
    return common


def subsets(items: Iterable[int], sizes: Iterable[int]) -> list[Bundle]:
    listed, sizes = sorted(items), [*sizes]
    if len(listed) > 16:
        affordable(sum(math.comb(len(listed), size) for size in sizes), MOST_IN_A_FORMULA)
    return [frozenset(chosen) for size in sizes for chosen in combinations(listed, size)]


# Part 1. Every unknown is a real number of 0 or more, and the one named "" is 1. A statement is
# "this form is above 0" or "all of these are true". It is known by a number k, and -k denies it.
#
# Those two kinds are enough: x ≥ y denies y > x, and "some of these" denies "all their denials". A
# statement that is built twice gets the same number, so the checker's statements can be compared
# with the file's by their numbers alone.


class Form(dict[str, Number]):
    """A linear form: a sum of unknowns, each with a coefficient that is not 0.

    The constant term has the name "". So 2x - 3 is {"x": 2, "": -3}.
    """

    def __add__(self, other: Form) -> Form:
        return total([self, other])

    def __sub__(self, other: Form) -> Form:
        sums = {name: self.get(name, 0) - c for name, c in other.items()}
        return Form({name: c for name, c in (self | sums).items() if c})

    def __mul__(self, factor: Number) -> Form:
        return self if factor == 1 else Form({x: c * factor for x, c in self.items() if factor})

    def at(self, point: dict[str, Number]) -> Number:
        return sum(c * point[name] for name, c in self.items())


def total(forms: Iterable[Form]) -> Form:
    sums: dict[str, Number] = {}
    for form in forms:
        for name, coefficient in form.items():
            sums[name] = sums.get(name, 0) + coefficient
    return Form({name: c for name, c in sums.items() if c})


def constant(value: Number) -> Form:
    return Form({"": 1}) * value


def unknown(name: str, sign: int) -> Form:
    """A number of 0 or more; with the sign -1, of 0 or less; with the sign 0, any number.

    Any number is the difference of two unknowns, of which the second has "-" after its name.
    """
    return Form({name: sign} if sign else {name: 1, name + "-": -1})


TRUE, FALSE = 1, -1
ABOVE: dict[int, Form] = {}
"""For each statement that is an inequality, the form that it says is above 0."""
PARTS: dict[int, frozenset[int]] = {TRUE: frozenset()}
"""For each statement "all of these are true", its parts. TRUE is the one with no parts."""
NUMBERS: dict[object, int] = {}
"""The number of each statement so far, by its terms or its parts."""
FRESH = count(2)


def above(larger: Form, smaller: Form) -> int:
    """The statement larger > smaller."""
    terms = sorted((larger - smaller).items())
    # No unknown is negative, so the signs of the coefficients may decide it.
    if all(c < 0 for _, c in terms):
        return FALSE
    if all(c > 0 for _, c in terms) and terms[0][0] == "":
        return TRUE
    # A positive factor changes nothing. In lowest whole terms, all multiples are one statement.
    common = math.lcm(*[c.denominator for _, c in terms])
    factor = math.gcd(*[c.numerator for _, c in terms])
    whole = tuple([(name, c * common // factor) for name, c in terms])
    ABOVE[statement := NUMBERS.setdefault(whole, next(FRESH))] = Form(whole)
    return statement


def at_least(larger: Form, smaller: Form) -> int:
    return -above(smaller, larger)


def equal(one: Form, other: Form) -> int:
    return every([at_least(one, other), at_least(other, one)])


def every(statements: Iterable[int]) -> int:
    """The statement that all of these are true. It stops reading them at the first FALSE."""
    found = set()
    for statement in statements:
        if statement == FALSE:
            return FALSE
        found.add(statement)
    if len(parts := frozenset(found - {TRUE})) < 2:
        return min(parts, default=TRUE)
    PARTS[statement := NUMBERS.setdefault(parts, next(FRESH))] = parts
    return statement


def some(statements: Iterable[int]) -> int:
    """The statement that at least one of these is true."""
    return -every(-statement for statement in statements)


def truth(condition: object) -> int:
    return TRUE if condition else FALSE


def is_true_at(statement: int, point: dict[str, Number]) -> bool:
    """Whether a statement is true for given values of the unknowns.

    Raises KeyError if that turns on an unknown that the point does not have.
    """
    if abs(statement) in ABOVE:
        return (ABOVE[abs(statement)].at(point) > 0) == (statement > 0)

    # A file may use one part in many places, and so must not have it worked out in each.
    @cache
    def is_true(one: int) -> bool:
        if one < 0:
            return not is_true(-one)
        return ABOVE[one].at(point) > 0 if one in ABOVE else all(is_true(x) for x in PARTS[one])

    return is_true(statement)


class Best:
    """An unknown for the greatest, over some rows, of the least form in a row.

    Optima and shares are all of this kind. For example, the maximin share of goods worth a and b,
    for two agents, has the rows (a + b, 0) and (a, b). Two things define the unknown: some row
    reaches it (`is_reached`), and no row beats it (`is_unbeaten`).

    With a number of `parts` it is a maximin share. Its one row then lists the values of the items,
    and stands for a row of sums for each partition of them.

    Its name is a digest of its rows and parts. So a file cannot give two meanings to one name, or
    define an unknown in terms of itself, and any definition that it adds is harmless.
    """

    def __init__(self, rows: Iterable[Iterable[Form]], parts: int) -> None:
        def text(form: Form) -> str:
            return json.dumps([(name, str(c)) for name, c in sorted(form.items())])

        # The order of the rows, and within them, makes no difference. A share keeps equal items.
        forms = ([(text(form), form) for form in row] for row in rows)
        ranked = (sorted(row if parts else dict(row).items(), key=lambda x: x[0]) for row in forms)
        named = {" ".join(key for key, _ in row): [form for _, form in row] for row in ranked}
        self.listed, self.parts = [named[key] for key in sorted(named)], parts
        require(named and (len(named) == 1 if parts else all(self.listed)), "a maximum is empty")
        self.name = "best " + hashlib.sha256(str((parts, sorted(named))).encode()).hexdigest()[:32]
        # If all its coefficients have one sign, it has that sign. Otherwise it may have either.
        signs = {1 if c > 0 else -1 for row in self.listed for form in row for c in form.values()}
        self.sign = sum(signs or {1})
        # All the rows if there are at most 32, for `reaches` to spell out, and otherwise none.
        self.few_rows = [] if [*islice(self.rows(), 32, 33)] else [*self.rows()]

    @cached_property
    def form(self) -> Form:
        """The unknown; or its value, if it is made of plain numbers."""
        if any(form.keys() - {""} for row in self.listed for form in row):
            return unknown(self.name, self.sign)
        rows = {tuple(form.get("", 0) for form in row) for row in self.listed}
        if self.parts:
            # Place one item after another, and keep each distinct list of the parts' sums.
            (items,), rows = rows, {(0,) * self.parts}
            for item in items:
                affordable(len(rows) * self.parts)
                grown = ([*x[:k], x[k] + item, *x[k + 1 :]] for x in rows for k in range(len(x)))
                rows = {tuple(sorted(sums)) for sums in grown}
        return constant(max(map(min, rows)))

    def rows(self) -> Iterable[Sequence[Form]]:
        return self._completed([Form()] * self.parts, self.listed[0]) if self.parts else self.listed

    def _completed(self, sums: list[Form], left: list[Form]) -> Iterator[list[Form]]:
        """The sums of the parts, for each way to add the items that are left."""
        if not left:
            yield sums
        for grown in self._placed(sums, left):
            yield from self._completed(grown, left[1:])

    def _placed(self, sums: list[Form], left: list[Form]) -> Iterator[list[Form]]:
        """The next item in each part. Of parts with the same sum, the first stands for all."""
        for k, part in enumerate(sums if left else []):
            if part not in sums[:k]:
                yield [*sums[:k], part + left[0], *sums[k + 1 :]]

    def is_reached(self) -> int:
        """In some row, every form is as large as the unknown."""
        if self.parts:
            # Each way to place some of the items has a bound for each set of parts.
            affordable(len(rows_of(self)) << self.parts)
            return self._can_reach([Form()] * self.parts, self.listed[0])
        return some(every(at_least(form, self.form) for form in row) for row in self.listed)

    def _can_reach(self, sums: list[Form], left: list[Form]) -> int:
        """The statement that the items left can be added so that each part reaches the share."""
        if not left:
            return every(at_least(part, self.form) for part in sums)
        # If the parts can be completed, then k of them with all the goods that are left are worth k
        # shares, and a part with some of its chores is worth a share. That only shortens proofs.
        bounds = [at_least(part, self.form) for part in sums if self.sign < 0]
        for k in range(1, self.parts + 1) if self.sign > 0 else [self.parts]:
            bounds += (at_least(total([*x, *left]), self.form * k) for x in combinations(sums, k))
        ways = (self._can_reach(grown, left[1:]) for grown in self._placed(sums, left))
        return every([*bounds, some(ways)])

    def is_unbeaten(self, row: Sequence[Form]) -> int:
        """The statement that the least form in this row is no larger than the unknown."""
        return some(at_least(self.form, form) for form in row)


DEFINED: dict[str, Best] = {}


def best(rows: Iterable[Iterable[Form]], parts: int = 0) -> Best:
    """The `Best` of these rows. It is kept in DEFINED, where a step can look it up by name."""
    found = Best(rows, parts)
    return DEFINED.setdefault(found.name, found)


@remembered
def rows_of(found: Best) -> list[Sequence[Form]]:
    """All the rows of an unknown, or a refusal if they are too many.

    Equal items make a share's partitions fewer, so they are counted as they come.
    """
    most = 2 * MOST_WITH_NUMBERS // (found.parts + len(found.listed[0]))
    rows = [*islice(found.rows(), most + 1)]
    affordable(len(rows), most)
    return rows


def reaches(value: Form, factor: Number, found: Best) -> int:
    """The statement value ≥ factor·best.

    With only a few rows it is spelt out, with no unknown: each row has a form that the value
    reaches. The two are the same because the factor is never negative.
    """
    if not found.few_rows:
        return at_least(value, found.form * factor)
    return every(some(at_least(value, form * factor) for form in row) for row in found.few_rows)


# Part 2. A problem says which instances are meant. A case is those of one size, with one class of
# valuations, one kind of item, and the same entitlements and constraints, which are its "fields".

SIGNS = {"goods": 1, "chores": -1, "mixed": 0}
CLASSES = "additive", "subadditive", "submodular", "matroid-rank", "supermodular", "monotone"
DOMAINS = {
    "identical": "all agents have the same values",
    "ordered": "each agent's values, or among chores her costs, do not rise from item to item",
    "positive": "no single item is worth 0 to any agent",
    "scaled": "all agents have the same value for all the items together, which is not 0",
    "binary": "each item's value or cost is 0 or 1, and among mixed items its value is -1 or 1",
    "ternary": "each item's value or cost is 0, 1 or 2, and among mixed items -1, 0 or 1",
    "bivalued": "there are at most two different values for single items, among all agents",
    "borda": "each agent's values or costs are the consecutive whole numbers from FIRST up, in "
    "some order",
    "graphical": "each item changes the value of some bundle for at most two agents",
}
IN_ANY_ORDER = DOMAINS.keys() - {"ordered"}
"""The domains in which an instance stays when its items are renamed."""
FIELDS = {
    "entitlements": "each entitlement is 1, 2 or 3 (no other is covered)",
    "item-capacities": "each item has 1 or 2 copies (no more are covered)",
    "agent-capacities": "each agent has a capacity, from 1 to the number of items",
    "agent-conflicts": "each agent is barred from some set of items, which may be any or none",
    "item-conflicts": "some pairs of items, which may be any or none, cannot be held together",
    "categories": "the items fall into any categories, each with a capacity from 1 to its size",
}


def values_of_field(name: str, n: int, m: int) -> Iterator[dict[str, Any]]:
    """Each setting of one field that a theorem covers, as FIELDS words it, at the size n×m."""
    key, items, pairs = name.replace("-", "_"), range(m), [*combinations(range(m), 2)]
    if name == "categories":
        for kinds in each_of(*(range(item + 1) for item in items)):
            # Categories are numbered as they first occur, so each partition comes up once.
            if [*dict.fromkeys(kinds)] == [*range(len({*kinds}))]:
                for most in each_of(*(range(1, kinds.count(k) + 1) for k in sorted({*kinds}))):
                    yield {"item_categories": kinds, "category_capacities": most}
    elif name == "item-conflicts":
        for chosen in each_of((False, True), repeat=len(pairs)):
            joined = [{*pair} for pair, is_chosen in zip(pairs, chosen) if is_chosen]
            yield {key: [[h for h in items if {g, h} in joined] for g in items]}
    elif name == "agent-conflicts":
        yield from ({key: x} for x in each_of(map(sorted, subsets(items, range(m + 1))), repeat=n))
    else:
        top, length = {"entitlements": (3, n), "item-capacities": (2, m)}.get(name, (m or 1, n))
        yield from ({key: row} for row in each_of(range(1, top + 1), repeat=length))


def values_of_fields(names: Sequence[str], n: int, m: int) -> Iterator[dict[str, Any]]:
    """Each way to set all these fields. They come one at a time, as there may be very many."""
    if not names:
        yield {}
        return
    for first in values_of_field(names[0], n, m):
        yield from (first | rest for rest in values_of_fields(names[1:], n, m))


def levels(problem: Json, m: int) -> list[Form]:
    """What one item's value may be, if the domain allows only a few values. Otherwise []."""
    domain, sign = problem["domain"], SIGNS[problem["items"]]
    if "bivalued" in domain:
        return [unknown("one", sign), unknown("other", sign)]
    first = int("positive" in domain)
    few = {"binary": [0, 1], "ternary": [0, 1, 2], "borda": [*range(first, first + m)]}
    few = few if sign else {"binary": [-1, 1], "ternary": [-1, 0, 1]}
    return [constant(x * (sign or 1)) for name in domain for x in few.get(name, ())]


def is_a_size(n: Json, m: Json, is_additive: bool) -> bool:
    """Whether the values of n agents for m items are few enough to be written out."""
    if not (type(n) is type(m) is int and n >= 1 and m >= 0):
        return False
    return n * (m + 1) <= 20_000 if is_additive else n <= 64 and m <= 10


class Case:
    """The instances of one case, with a form for each value.

    Agent i has the unknown "vi_k" for item k; or unless she is additive, for bundle k + 1, where a
    bundle is the binary number of its items. A case may instead give the `values`. The unknowns
    alone allow any numbers of the right sign, and `conditions` narrows them to the instances.

    The `problem` comes from the theorem, and the `key` is the case as the file writes it.
    `has_goods` and `has_chores` are statements, since among mixed items they turn on the values.
    """

    def __init__(self, problem: Json, key: Json) -> None:
        self.problem, self.key, self.fields = problem, key, key["fields"]
        (self.n, self.m), self.kind = key["size"], key["valuations"]
        require(is_a_size(self.n, self.m, self.kind == "additive"), "a size is out of range")
        self.most_work = MOST_WITH_NUMBERS if "ratio" in key else MOST_IN_A_FORMULA
        self.agents, self.items = range(self.n), frozenset(range(self.m))
        self.sign, self.is_additive = SIGNS[key["items"]], self.kind == "additive"
        self.is_constrained = bool(self.fields.keys() - {"entitlements"})
        self.weights = [*map(number, self.fields.get("entitlements", [1] * self.n))]
        self.copies = self.fields.get("item_capacities", [1] * self.m)
        width = self.m if self.is_additive else (1 << self.m) - 1
        owners = [0 if "identical" in problem["domain"] else i for i in self.agents]
        self.rows = [[unknown(f"v{i}_{k}", self.sign) for k in range(width)] for i in owners]
        if "values" in key:
            self.rows = [[*map(read_form, row)] for row in key["values"]]
        require([*map(len, self.rows)] == [width] * self.n, "an instance has the wrong size")
        self.singles = [[self.v(i, frozenset([g])) for g in range(self.m)] for i in self.agents]
        values = [x for row in self.singles for x in row]
        self.has_goods = truth(self.sign > 0) if self.sign else some(above(x, ZERO) for x in values)
        self.has_chores = -self.has_goods if self.sign else some(above(ZERO, x) for x in values)

    @remembered
    def v(self, agent: int, bundle: Bundle) -> Form:
        """An agent's value for a bundle."""
        if self.is_additive:
            return total(self.rows[agent][item] for item in bundle)
        return self.rows[agent][sum(1 << item for item in bundle) - 1] if bundle else ZERO

    def welfare(self, bundles: Bundles) -> Form:
        return total(map(self.v, self.agents, bundles))

    def conditions(self, options: Sequence[Form]) -> Iterator[int]:
        """The statements that make the values an instance of the domain and of the class.

        If there are `options`, the value of each single item is one of them.
        """
        domain, most = self.problem["domain"], self.problem["max_value"]
        yield from (at_least(x * self.sign, ZERO) for row in self.rows for x in row)
        for i, row in enumerate(self.singles):
            if "identical" in domain:
                yield from map(equal, self.rows[i], self.rows[0])
            if "ordered" in domain:
                way = SIGNS[self.problem["items"]] or 1
                yield from (at_least(x * way, y * way) for x, y in pairwise(row))
            if "positive" in domain:
                yield from (-equal(x, ZERO) for x in row)
            if "scaled" in domain and row:
                yield equal(self.v(i, self.items), self.v(0, self.items))
                yield -equal(self.v(i, self.items), ZERO)
            if most is not None:
                yield from (at_least(constant(number(most)), x * s) for x in row for s in (1, -1))
            if options:
                yield from (some(equal(x, option) for option in options) for x in row)
            if "borda" in domain:
                yield from (-equal(x, y) for x, y in combinations(row, 2))
            if not self.is_additive:
                yield from self._of_class(i)
        if "graphical" in domain and self.n > 2:
            heeded = [[self.heeds(i, g) for i in self.agents] for g in self.items]
            # Those who heed an item only on some instances are the ones to take three at a time.
            for column in ([x for x in column if x != FALSE] for column in heeded):
                affordable(len(column) ** 3 // 6, self.most_work)
                yield from (-every(trio) for trio in combinations(column, 3))

    def gains(self, i: int, item: int) -> list[Form]:
        """What an item adds to each set of the others."""
        others = subsets(self.items - {item}, [0] if self.is_additive else range(self.m))
        return [self.v(i, held | {item}) - self.v(i, held) for held in others]

    @remembered
    def heeds(self, i: int, item: int) -> int:
        """The statement that the item changes agent i's value for some bundle."""
        signs = [self.sign] if self.sign else [1, -1]
        return some(above(gain * sign, ZERO) for gain in self.gains(i, item) for sign in signs)

    def _of_class(self, i: int) -> Iterator[int]:
        """The statements that put agent i's valuation in its class, or among chores her costs."""

        def size(bundle: Bundle) -> Form:
            return self.v(i, bundle) * self.sign

        splits_of_sets = 3**self.m if self.kind == "subadditive" else self.m << self.m
        affordable(self.n * splits_of_sets // 2, self.most_work)
        for held in subsets(self.items, range(self.m + 1)):
            gains = {g: size(held | {g}) - size(held) for g in self.items - held}
            yield from (at_least(gain, ZERO) for gain in gains.values())
            for part in subsets(held, range(1, len(held))) if self.kind == "subadditive" else ():
                yield at_least(size(part) + size(held - part), size(held))
            # Once h is held, g adds no more than before; or if she is supermodular, no less.
            is_curved = self.kind not in ("subadditive", "monotone")
            for g, h in combinations(gains, 2) if is_curved else ():
                later = size(held | {g, h}) - size(held | {h})
                yield at_least(*(later, gains[g])[:: 1 if self.kind == "supermodular" else -1])
            for gain in gains.values() if self.kind == "matroid-rank" else ():
                yield some([equal(gain, ZERO), equal(gain, constant(1))])

    def may_hold(self, i: int, bundle: Bundle) -> bool:
        """Whether the capacities, conflicts and categories allow agent i this bundle."""
        fields = self.fields
        kinds = [fields["item_categories"][g] for g in bundle if "item_categories" in fields]
        rivals = [h for g in bundle for h in fields.get("item_conflicts", [[]] * self.m)[g]]
        return (
            len(bundle) <= fields.get("agent_capacities", [self.m] * self.n)[i]
            and bundle.isdisjoint([*rivals, *fields.get("agent_conflicts", [[]] * self.n)[i]])
            and all(kinds.count(kind) <= fields["category_capacities"][kind] for kind in kinds)
        )

    def holders(self, may_leave: bool) -> list[list[Bundle]]:
        """For each item, the sets of agents who may have a copy, if nothing else forbids it."""
        choices, ways = [], 1
        for k in self.copies:
            choices.append(subsets(self.agents, range(0 if may_leave else k, min(k, self.n) + 1)))
            affordable(ways := ways * len(choices[-1]), self.most_work)
        return choices

    def allocations(self, may_leave: bool) -> Iterator[Bundles]:
        """Every allocation that keeps the constraints. With `may_leave`, items may be left over."""
        for chosen in each_of(*self.holders(may_leave)):
            bundles = tuple(frozenset(g for g in self.items if i in chosen[g]) for i in self.agents)
            if all(map(self.may_hold, self.agents, bundles)):
                yield bundles

    def allocation(self, written: Json, may_leave: bool) -> Bundles:
        """The bundles in a file, if they are an allocation."""
        bundles, given = tuple(map(frozenset, written)), [g for held in written for g in held]
        require(len(bundles) == self.n, f"{written} does not have a bundle for each agent")
        require(self.items.issuperset(given), f"{written} holds something that is no item")
        require(len(given) == sum(map(len, bundles)), f"{written} repeats an item in a bundle")
        for item, copies in enumerate(self.copies):
            require(given.count(item) <= copies, f"{written} gives an item out too often")
            require(given.count(item) == copies or may_leave, f"{written} leaves an item over")
        require(all(map(self.may_hold, self.agents, bundles)), f"{written} breaks a constraint")
        return bundles

    def point(self, values: Json) -> dict[str, Number] | None:
        """The unknowns at which it has these values; None if it never has them."""
        point: dict[str, Number] = {"": 1}
        rows = (zip(*pair, strict=True) for pair in zip(self.rows, values, strict=True))
        pairs = [(form, number(value)) for row in rows for form, value in row]
        for form, value in pairs:
            point |= {name: max(c * value, 0) for name, c in form.items() if name}
        return point if all(form.at(point) == value for form, value in pairs) else None


ZERO = Form()


def read_form(written: Json) -> Form:
    """The form that a file writes as a number, or as an object of coefficients."""
    if not isinstance(written, dict):
        return constant(number(written))
    form = Form({name: number(c) for name, c in written.items()})
    # This is called only to refuse denominators that would make the arithmetic too slow.
    common_denominator(c for c in form.values() if type(c) is not int)
    return total([form])


# Part 3. Each notion gives the statement that an allocation A meets it, with the factor α. Agent i
# has the entitlement w_i, and W is their sum. Chores have values below 0, so there α is 1 or more.
#
# Throughout, c is the case. A function that gives an int gives a statement, and not a truth value.
# NOTIONS, further down, has each notion in words beside the function that states it.


@remembered
def is_content(c: Case, i: int, j: int, own: Bundle, other: Bundle, α: Number, by: int) -> int:
    """v_i(own)/w_i ≥ α·v_by(other)/w_j, for each part of `other` that agent `by` may hold.

    For envy, `by` is i herself. For equitability it is j, who owns the other bundle.
    """
    seen = [other]
    if c.is_constrained:
        seen = [part for part in subsets(other, range(len(other) + 1)) if c.may_hold(by, part)]
    mine = c.v(i, own) * c.weights[j]
    return every(at_least(mine, c.v(by, part) * (α * c.weights[i])) for part in seen)


@remembered
def counts_as_good(c: Case, i: int, item: int, with_zeros: bool) -> int:
    """The statement that an item is a good for agent i, in a notion "up to any item".

    It has to add to some set, and she has to be allowed to hold it. `with_zeros`, an item worth 0
    counts too, unless the instance has chores and no goods.
    """
    adds = some(above(gain, ZERO) for gain in c.gains(i, item)) if c.sign >= 0 else FALSE
    if with_zeros:
        return every([at_least(c.singles[i][item], ZERO), some([c.has_goods, -c.has_chores])])
    return every([adds, truth(c.may_hold(i, frozenset([item])))])


@remembered
def counts_as_chore(c: Case, i: int, item: int, with_zeros: bool) -> int:
    """The same for a chore. `with_zeros`, an item worth 0 counts if the instance has chores."""
    if with_zeros:
        return every([at_least(ZERO, c.singles[i][item]), c.has_chores])
    return some(above(ZERO, gain) for gain in c.gains(i, item)) if c.sign <= 0 else FALSE


@remembered
def up_to_some(
    c: Case, i: int, j: int, own: Bundle, other: Bundle, α: Number, by: int, k: int
) -> int:
    """Content once at most k items are taken out: goods of the other's, or chores of her own."""
    return some(
        is_content(c, i, j, own - chores, other - goods, α, by)
        for goods in subsets(other, range(k + 1) if c.sign >= 0 else [0])
        for chores in subsets(own, range(k + 1 - len(goods)) if c.sign <= 0 else [0])
    )


@remembered
def up_to_any(
    c: Case, i: int, j: int, own: Bundle, other: Bundle, α: Number, by: int, with_zeros: bool
) -> int:
    """Content outright, or else whichever one such item is taken out."""
    ways = [(counts_as_good(c, by, g, with_zeros), own, other - {g}) for g in other]
    ways += [(counts_as_chore(c, i, g, with_zeros), own - {g}, other) for g in own]
    after = (some([-counts, is_content(c, i, j, x, y, α, by)]) for counts, x, y in ways)
    return some([is_content(c, i, j, own, other, 1, by), every(after)])


Notion = Callable[[Case, Bundles, Number], int]


def of_pairs(test: Callable[..., int], setting: int, *, by_owner: bool = False) -> Notion:
    """The notion that every ordered pair of agents passes a test, with this last argument."""
    return lambda c, A, α: every(
        test(c, i, j, A[i], A[j], α, j if by_owner else i, setting)
        for i, j in permutations(c.agents, 2)
    )


def of_agents(test: Callable[..., int], *settings: int) -> Notion:
    """The notion that each agent passes a test, whose last arguments are the `settings`."""
    return lambda c, A, α: every(test(c, A, α, i, *settings) for i in c.agents)


def eefx(c: Case, A: Bundles, α: Number, i: int) -> int:
    others = [j for j in c.agents if j != i]
    return some(
        every(up_to_any(c, i, j, A[i], other, α, i, False) for j, other in zip(others, way))
        for way in (splits(c, c.items - A[i], len(others)) if others else [[]])
    )


def held_by(owner: int, owners: dict[int, int]) -> Bundle:
    return frozenset(item for item in owners if owners[item] == owner)


def splits(c: Case, items: Bundle, parts: int) -> Iterator[list[Bundle]]:
    """Each way to share out the items among so many numbered parts, which may be empty."""
    affordable(parts ** len(items), c.most_work)
    for places in each_of(range(parts), repeat=len(items)):
        yield [held_by(k, dict(zip(items, places))) for k in range(parts)]


@remembered
def has_part(c: Case, i: int, bundle: Bundle, α: Number) -> int:
    """v_i(bundle) ≥ α·v_i(all)·w_i/W."""
    return at_least(c.v(i, bundle) * sum(c.weights), c.v(i, c.items) * (α * c.weights[i]))


def prop(c: Case, A: Bundles, α: Number, i: int, k: int) -> int:
    """Agent i has her proportional part once at most k items are added to A_i or dropped."""
    return some(has_part(c, i, A[i] ^ changed, α) for changed in subsets(c.items, range(k + 1)))


def propx(c: Case, A: Bundles, α: Number, i: int, with_zeros: bool) -> int:
    tests = ((g, counts_as_chore if g in A[i] else counts_as_good) for g in c.items)
    after = (some([-test(c, i, g, with_zeros), has_part(c, i, A[i] ^ {g}, α)]) for g, test in tests)
    return some([has_part(c, i, A[i], 1), every(after)])


def propm(c: Case, A: Bundles, α: Number, i: int) -> int:
    others = (other for j, other in enumerate(A) if j != i and other)
    after = (every(has_part(c, i, A[i] | {g}, α) for g in other) for other in others)
    return some([has_part(c, i, A[i], α), *after])


@remembered
def share(c: Case, i: int, items: Bundle, weights: tuple[Fraction, ...]) -> Best:
    """The most, over partitions X of the items, of the least v_i(X_k)/w_k."""
    if c.is_additive and {*weights} == {1}:
        return best([[c.singles[i][g] for g in items]], len(weights))
    ways = splits(c, items, len(weights))
    return best([c.v(i, part) * (1 / w) for part, w in zip(way, weights)] for way in ways)


def has_share(c: Case, A: Bundles, α: Number, i: int, group: Iterable[int], items: Bundle) -> int:
    """Agent i has α times her maximin share of these items, when a group shares them."""
    # With her own entitlement as the unit, the share needs no further factor w_i.
    weights = tuple(Fraction(c.weights[j], c.weights[i]) for j in group)
    return reaches(c.v(i, A[i]), α, share(c, i, items, weights))


def mms(c: Case, A: Bundles, α: Number, i: int, parts: int = 0) -> int:
    if not parts:
        return has_share(c, A, α, i, c.agents, c.items)
    # Beyond a part for each item and an empty one, more parts change nothing.
    return reaches(c.v(i, A[i]), α, share(c, i, c.items, (Fraction(1),) * min(parts, c.m + 1)))


def gmms(c: Case, A: Bundles, α: Number, i: int, largest: int) -> int:
    """Agent i has her share of what each group holds, for her groups of up to `largest` agents."""
    affordable(c.n << min(largest, c.n), 10 * MOST_IN_A_FORMULA)
    groups = (x for x in subsets(c.agents, range(2, min(largest, c.n) + 1)) if i in x)
    return every(has_share(c, A, α, i, x, frozenset().union(*(A[j] for j in x))) for x in groups)


@remembered
def rivals(c: Case, given: Bundle) -> list[Bundles]:
    """The allocations with which one that gives out the items `given` is compared.

    Under constraints, they are all the feasible ones. Otherwise they give out at least those items.
    """
    ways = c.allocations(may_leave=c.is_constrained or given != c.items)
    return [A for A in ways if c.is_constrained or given <= frozenset().union(*A)]


def pareto(c: Case, A: Bundles, _: Number) -> int:
    def is_better(rival: Bundles) -> Iterator[int]:
        yield from (at_least(c.v(i, rival[i]), c.v(i, A[i])) for i in c.agents)
        yield above(c.welfare(rival), c.welfare(A))

    return -some(every(is_better(rival)) for rival in rivals(c, frozenset().union(*A)))


def for_each_unit(c: Case, A: Bundles) -> list[Form]:
    """Each agent's value for her bundle, for each unit of her entitlement."""
    return [c.v(i, A[i]) * Fraction(1, c.weights[i]) for i in c.agents]


@remembered
def optimum(c: Case, is_of_the_sum: bool) -> Best:
    """The most welfare of any allocation; or unless `is_of_the_sum`, the most egalitarian value."""
    return best(
        [c.welfare(x)] if is_of_the_sum else for_each_unit(c, x) for x in rivals(c, c.items)
    )


def maximal(c: Case, A: Bundles, _: Number, i: int) -> int:
    left = (g for g in c.items - A[i] if sum(g in held for held in A) < c.copies[g])
    larger = (A[i] | {g} for g in left if c.may_hold(i, A[i] | {g}))
    return every(at_least(c.v(i, A[i]), c.v(i, bundle)) for bundle in larger)


def chores_done(c: Case, A: Bundles, _: Number) -> int:
    left = (g for g in c.items if sum(g in held for held in A) < c.copies[g])
    undone = (g for g in left if any(g not in A[i] and c.may_hold(i, A[i] | {g}) for i in c.agents))
    has_only_chores = every([c.has_chores, -c.has_goods])
    return -some(
        some([has_only_chores, *(above(ZERO, c.singles[i][g]) for i in c.agents)]) for g in undone
    )


def orientation(c: Case, A: Bundles, _: Number) -> int:
    return every(
        some([*(c.heeds(i, g) for i in c.agents if g in A[i]), -c.heeds(j, g)])
        for g in c.items
        for j in c.agents
        if g not in A[j]
    )


def nonempty(c: Case, A: Bundles, _: Number) -> int:
    if all(A):
        return TRUE
    return truth(not any(map(all, c.allocations(True))) if c.is_constrained else c.m < c.n)


# The words of each notion. `definition_of` in Part 6 fills in the fields in braces, whose words
# depend on the problem. It also takes out the entitlements and the α where they are all 1.
ENVY, EQUITY = "v_i(A_i)/w_i ≥ α·v_i(A_j)/w_j", "v_i(A_i)/w_i ≥ α·v_j(A_j)/w_j"
PART, SHARE = "v_i(A_i) ≥ α·v_i(all)·w_i/W", "v_i(A_i) ≥ α times her maximin share"
ONE_OUT = " once at most one item is taken out of A_i or A_j"
ANY = ", outright with α = 1, or else whichever one good of A_j or chore of A_i is taken out"
ANY_ONE = ", outright with α = 1, or else whichever one good she adds to A_i or chore she drops"
NO_ZEROS = ". An item counts as a good if it {adds} to i{may_hold}, and as a chore if {costs}"
ZEROS, SEEN = ". {zeros}", "{seen}"
WEIGHTED = "w_i times the most, over partitions X of {0} into a part X_k for each {1}, of the "
WEIGHTED += "least v_i(X_k)/w_k"
IN_A_GROUP = WEIGHTED.format("the items that the group holds", "of its members")
NOTIONS: dict[str, tuple[Notion, str]] = {
    "ef": (of_pairs(up_to_some, 0), ENVY + SEEN),
    "ef1": (of_pairs(up_to_some, 1), ENVY + ONE_OUT + SEEN),
    "ef2": (
        of_pairs(up_to_some, 2),
        ENVY + " once at most two items in all are taken out of A_i and A_j" + SEEN,
    ),
    "efx": (of_pairs(up_to_any, False), ENVY + ANY + NO_ZEROS + SEEN),
    "efx0": (of_pairs(up_to_any, True), ENVY + ANY + ZEROS + SEEN),
    "eq1": (of_pairs(up_to_some, 1, by_owner=True), EQUITY + ONE_OUT),
    "eqx": (
        of_pairs(up_to_any, False, by_owner=True),
        EQUITY + ANY + ". An item counts as a good if it {adds} to j, and as a chore if {costs}",
    ),
    "eefx": (
        of_agents(eefx),
        "all the items outside A_i can be shared out anew among the other agents so that, for "
        "each new bundle A_j, " + ENVY + ANY + NO_ZEROS,
    ),
    "prop": (of_agents(prop, 0), PART),
    "prop1": (of_agents(prop, 1), PART + " once she adds to A_i, or drops, at most one item"),
    "propx": (of_agents(propx, False), PART + ANY_ONE + NO_ZEROS),
    "propx0": (of_agents(propx, True), PART + ANY_ONE + ZEROS),
    "propm": (
        of_agents(propm),
        PART + ", outright, or else for some other bundle that is not empty, whichever one of "
        "its goods she adds to A_i",
    ),
    "mms": (of_agents(mms), SHARE + ", which is " + WEIGHTED.format("all the items", "agent")),
    "mms-out-of": (
        of_agents(mms),
        "v_i(A_i) ≥ α times the most, over partitions X of all the items into {parts}, of the "
        "least v_i(X_k)",
    ),
    "pmms": (of_agents(gmms, 2), SHARE + " in each group of her and one other: " + IN_A_GROUP),
    "gmms": (
        of_agents(gmms, sys.maxsize),
        SHARE + " in each group of her and one or more others: " + IN_A_GROUP,
    ),
    "welfare": (
        lambda c, A, α: reaches(c.welfare(A), α, optimum(c, True)),
        "the sum of all v_i(A_i) is at least α times its greatest value over {rivals}",
    ),
    "egalitarian": (
        lambda c, A, α: every(reaches(x, α, optimum(c, False)) for x in for_each_unit(c, A)),
        "the least v_i(A_i)/w_i is at least α times its greatest value over {rivals}",
    ),
    "pareto": (pareto, "none of {as_full} is better for some agent and worse for none"),
    "maximal": (
        of_agents(maximal),
        "no agent would raise her value by adding a left-over {spare}",
    ),
    "chores-done": (
        chores_done,
        "no chore is left over that the constraints allow some agent beside her bundle; an item "
        "is a chore if some agent values it below 0, or if the instance has only chores",
    ),
    "connected": (
        lambda c, A, α: truth(all(max(x) - min(x) < len(x) for x in A if x)),
        "each bundle is empty or consists of consecutive items",
    ),
    "orientation": (
        orientation,
        "each item that changes the value of some bundle for some agent is held by such an agent",
    ),
    "balanced": (
        lambda c, A, α: truth(max(map(len, A)) <= min(map(len, A)) + 1),
        "the numbers of items in two bundles differ by at most 1",
    ),
    "nonempty": (nonempty, "every agent has an item, if that is so in any of {rivals}"),
    "partition": (
        lambda c, A, α: truth(sum(map(len, A)) == sum(c.copies)),
        "{everything} is given out",
    ),
    "feasible": (lambda c, A, α: TRUE, "every constraint is kept, as in any allocation"),
}
SHARES = {"mms", "mms-out-of", "pmms", "gmms"}
UNCONSTRAINED = SHARES | {"eefx", "prop", "prop1", "propx", "propx0", "propm", "orientation"}
"""The notions that have no definition here under constraints."""
NAME = re.compile(r"(mms-out-of:0*[1-9]\d*|chores-done|[a-z\d]+)(:\d*\.?\d+(/\d+)?)?", re.ASCII)


def is_known(claim: str, problem: Json) -> bool:
    """Whether Part 3 defines a claim for this problem. Any other is taken from the file."""
    name = claim.split(":")[0] if NAME.fullmatch(claim) else ""
    if name == "propm" and problem["items"] != "goods":
        return False
    if {*problem["with"]} - {"entitlements"} and name != "chores-done":
        return name in NOTIONS.keys() - UNCONSTRAINED and problem["items"] == "goods"
    is_submodular = {"subadditive", "supermodular", "monotone"}.isdisjoint(problem["valuations"])
    return name in NOTIONS and (is_submodular or name not in SHARES)


def parsed(claim: str) -> tuple[str, int, Number]:
    """The notion, the number of parts and the α in a name such as mms-out-of:4:9/10."""
    name, *rest = claim.split(":")
    parts = int(rest.pop(0)) if name == "mms-out-of" else 0
    α = number(rest[0] if rest else 1)
    require(α == 1 or has_alpha(name), f"{quoted(name)} has no α")
    return name, parts, α


def has_alpha(name: str) -> bool:
    return "α" in NOTIONS[name][1]


@remembered
def meets(c: Case, claim: str, A: Bundles, α: Number | None = None) -> int:
    """The statement that A meets a claim. An `α` takes the place of the one in the claim's name."""
    name, parts, own = parsed(claim)
    return (of_agents(mms, parts) if parts else NOTIONS[name][0])(c, A, own if α is None else α)


# Part 4. A proof comes in pieces. Each lists some statements, and then clauses: sets of statements
# of which at least one is true. Clause 0 is "true", and the next are those that it is `under`.
#
# The rules keep one thing true: each clause holds for every instance that meets the statements
# which its piece is under. Part 5 uses a piece only where those statements are known. A piece may
# also be limited to instances with *no ties*, in which no form in the values alone is 0.
# `Question.start` says when that loses nothing.


def may_tie(form: Form) -> bool:
    """Whether a form may be 0 even in an instance with no ties.

    A share is equal to the value of some bundle however the values are moved, so a form with a
    `Best` in it may be. A form with a constant is not relied on either.
    """
    return any(not name or name.startswith("best ") for name in form)


@remembered
def untied(statement: int) -> int:
    """A statement that means the same as this one, for instances with no ties.

    There x > y and y > x deny each other. So only the one whose first coefficient is above 0 is
    kept, and the other becomes its denial.
    """
    if statement < 0:
        return -untied(-statement)
    if statement in PARTS:
        return every(map(untied, PARTS[statement]))
    form = ABOVE[statement]
    return statement if may_tie(form) or form[min(form)] > 0 else at_least(form, ZERO)


@remembered
def is_open(statement: int) -> bool:
    """Whether it has only strict inequalities, so that it survives a small change of the values."""
    if abs(statement) in ABOVE:
        return statement > 0
    return all(is_open(part if statement > 0 else -part) for part in PARTS[abs(statement)])


class Piece:
    """The clauses of one piece. Each is checked by the rule that it names, before it is used.

    The piece numbers its statements from 2, with 1 for "true" and a minus sign for a denial.
    `named` gives the checker's number for each. A step is a rule, a clause and a reason, and the
    method for that rule says whether the clause follows. So a Piece that exists has been checked.
    """

    def __init__(self, written: Json, is_whole: bool) -> None:
        """If `is_whole`, the values are whole numbers."""
        self.has_no_ties, self.is_whole = written["no_ties"], is_whole
        self.trees = written.get("trees")
        for defined in written["unknowns"]:
            require(defined["parts"] in range(66), "a share has too many parts")
            best(([*map(read_form, row)] for row in defined["rows"]), defined["parts"])
        self.named = {1: TRUE, -1: FALSE}
        for k, entry in enumerate(written["statements"], 2):
            if isinstance(entry, dict):
                statement = above(read_form(entry), ZERO)
            else:
                statement = every(map(self.named.__getitem__, entry))
            self.named |= {k: statement, -k: -statement}
        self.under = [self.named[k] for k in written["under"]]
        self.clauses = [frozenset([statement]) for statement in (TRUE, *self.under)]
        for rule, listed, reason in written["steps"]:
            clause = [self.named[k] for k in listed]
            if not RULES[rule](self, clause, reason):
                raise Refused(f"clause {len(self.clauses)} does not follow by the rule {rule}")
            self.clauses.append(frozenset(clause))

    def by_sum(self, clause: list[int], multipliers: Json) -> bool:
        """A clause of inequalities holds if their denials add up to a contradiction (Farkas).

        Suppose that all were false. Each denial says that some form is above 0, or at least 0. So a
        sum of positive multiples of those forms is at least 0, and above 0 if any denial is strict.
        The rule asks for multipliers with which the sum cannot be that large.

        For example, x > y or y > z or z ≥ x: the denials y - x ≥ 0, z - y ≥ 0 and x - z > 0 add up
        to 0 > 0.
        """
        sums: dict[str, Number] = {}
        is_strict = False
        for statement, factor in zip(clause, multipliers, strict=True):
            if type(factor) is not int or factor <= 0:
                return False
            form = ABOVE[abs(statement)]
            # With no ties, a form that is at least 0 is above it.
            is_strict = is_strict or statement < 0 or (self.has_no_ties and not may_tie(form))
            for name, c in form.items():
                sums[name] = sums.get(name, 0) + (c if statement < 0 else -c) * factor
        # No unknown is negative, so a form with no coefficient above 0 is at most its constant.
        return all(c <= 0 for c in sums.values()) and (is_strict or sums.get("", 0) < 0)

    def by_chain(self, clause: list[int], earlier: Json) -> bool:
        """A clause holds if its denial contradicts some earlier clauses (unit propagation).

        Suppose that all its statements were false. Each earlier clause has a true statement, so if
        just one is not yet known to be false, that one is true and its denial is false. The rule
        asks that this ends in a clause with none left, or in a statement that is false along with
        its denial. The clause itself is not yet in the list, so it cannot be its own reason.
        """
        false = {FALSE, *clause}
        for k in earlier:
            if not (left := self.clauses[k] - false):
                return True
            if len(left) > 1:
                return False
            false.add(-min(left))
        return any(-statement in false for statement in false)

    def by_meaning(self, clause: list[int], _: Json) -> bool:
        """A clause holds if it only says what its first statement, "all of these", means.

        With S for "p and q", the clause is either "not S, or p", or else "S, or not p, or not q".
        Here and in the next two rules it may have further statements, which only make it weaker.
        """
        first, *rest = clause
        if first < 0:
            return not PARTS[-first].isdisjoint(rest)
        return {-part for part in PARTS[first]} <= {*rest}

    def by_definition(self, clause: list[int], reason: Json) -> bool:
        """A clause holds if it has a part of the definition of a `Best`.

        The reason names the unknown, and either a row that does not beat it, or None to say that
        some row reaches it. Both are true of the greatest of the rows' least forms. The checker
        builds that statement itself, and only looks for it in the clause.
        """
        found, row = DEFINED[reason[0]], reason[1]
        statement = found.is_reached() if row is None else found.is_unbeaten(rows_of(found)[row])
        return (untied(statement) if self.has_no_ties else statement) in clause

    def by_wholeness(self, clause: list[int], reason: Json) -> bool:
        """A clause holds if it says that a whole number is at most 0, or else at least 1.

        The reason is the form of that number. It is whole if the problem has whole values, and the
        form has whole coefficients and no unknowns but values. The rule is barred where there are
        no ties, since the small change that removes them does not keep values whole.
        """
        form = read_form(reason)
        is_whole = all(
            type(c) is int and re.fullmatch(r"(v\d+_\d+-?)?", x) for x, c in form.items()
        )
        ways = {at_least(ZERO, form), at_least(form, constant(1))}
        return self.is_whole and not self.has_no_ties and is_whole and ways <= {*clause}


RULES: dict[str, Callable[[Piece, list[int], Json], bool]] = {
    name: getattr(Piece, f"by_{name}")
    for name in ("sum", "chain", "meaning", "definition", "wholeness")
}


# Part 5. Each case needs a tree. Along a branch, statements become known. A tree is a list of
# steps, of which the last ends the branch, divides it, or says that it goes on in another piece.
#
# The steps keep one thing true: each instance of the case goes down some branch, and meets all that
# is known along it. In a theorem about code, each branch that an instance can take has to end with
# the claims shown. In a question only counterexamples are followed, and each branch has to end in a
# contradiction. `Theorem.step` and `AboutCode.step` say why each step is sound.

ASSUMED = {
    "z3": "no instance takes the branches that z3 ruled out, which have products or whole numbers",
    "bounds": "no run is lost by the inequalities that the file gives, with no proof, as the "
    "bounds of a number that the code picks, rounds or divides by a root",
    "choice": "the tree has every free choice of the code, or one that comes to the same",
    "rejected": "an instance does not count if the code, or the user's assumption, rejects it",
}
"""What the checker prints when a tree takes a step with no proof, by the reason for that step."""
GIVES_THE_WORST = "the code gives that allocation on the worst instance"
ORDERED = (
    "it is enough to consider agents who rank the items alike (Bouveret and Lemaître, 2016): they "
    "can pick in turn, as an allocation for the sorted values says, and each gets as much"
)


@remembered
def denials(statement: int) -> frozenset[int]:
    """The denials of a statement and of all that it says outright: its parts, theirs, and so on."""
    return frozenset([-statement]).union(*map(denials, PARTS.get(statement, ())))


class Place(NamedTuple):
    """A place in the tree of a case."""

    case: Case
    false: frozenset[int]
    """The denial of each statement that is known here."""
    piece: Any = None
    """The piece whose statements and clauses the steps here refer to."""
    at: tuple[int, ...] = ()
    """The branches that were taken."""
    judged: frozenset[str] = frozenset()
    """The user's own claims that have held on the way."""
    is_in_a_claim: bool = False
    claim: str = ""
    """The user's own claim whose comparisons are being followed, if any."""

    def is_absurd(self) -> bool:
        """Whether some statement and its denial are both known, so that no instance is here."""
        return any(-statement in self.false for statement in self.false)

    def knowing(self, *statements: int) -> Place:
        return self._replace(false=self.false.union(*map(denials, statements)))

    def needs(self, clause: int, statement: int, what: str) -> None:
        """Refuse unless the clause with this number shows the statement here.

        Some statement of the clause is true. If all the others are known to be false, it is this
        one. To show FALSE is to show that no instance comes here.
        """
        if not self.piece.clauses[clause] - self.false <= {statement}:
            raise Refused(f"at the branch {[*self.at]}, clause {clause} does not show that {what}")


class Theorem:
    """What all kinds share: the cases, the walk through a tree, and the worst instance.

    It is made from a theorem as the file writes it. `check` then raises Refused unless it is
    proved, and leaves in `assumed` what had to be taken on trust. The cases come from the statement
    of the theorem, and never from the proof, so a file cannot leave one out.

    The claims in `own` are those that Part 3 does not define, such as a user's own. The file gives
    their inequalities, and the checker prints that as an assumption.
    """

    target: Callable[..., Any] | None = None

    def __init__(self, written: Json) -> None:
        self.written, self.kind, self.problem = written, written["kind"], written["problem"]
        self.claims, self.given, problem = written["claims"], written["given"], self.problem
        self.may_leave, self.cases, self.leaves = problem["partial"], 0, 0
        lists = [self.claims, self.given, *map(problem.get, ("valuations", "domain", "with"))]
        require(all(map(are_names, lists)), "a list of names has a blank, a repeat or no name")
        require(self.claims and problem["valuations"], "it claims nothing")
        for key, known in ("valuations", CLASSES), ("domain", DOMAINS), ("with", FIELDS):
            require({*problem[key]} <= {*known}, f"it has an unknown name under {key}")
        # A price of chores under constraints compares only the allocations that do the chores.
        is_price_of_chores = self.kind == "price" and self.given == ["chores-done"]
        has_premises = self.kind == "implies" or is_price_of_chores
        require(bool(self.given) == has_premises, "only an implication has premises")
        # The fair allocations must be among those too, or they could have more than the optimum.
        is_done_if_fair = not {"chores-done", "partition"}.isdisjoint(self.claims)
        require(is_done_if_fair or not is_price_of_chores, "its fair allocations may leave chores")
        require(SIGNS[problem["items"]] or "borda" not in problem["domain"], "borda has one sign")
        is_additive = problem["valuations"] == ["additive"]
        require(
            is_additive or SIGNS[problem["items"]], "only additive valuations mix goods and chores"
        )
        (n, m), self.largest, most = written["from"], written["up_to"], 64 if is_additive else 10
        require(len(self.largest) <= 64, "it lists too many sizes")
        for size in (n, m), *self.largest:
            require([*map(type, size)] == [int, int], "a size is not two whole numbers")
            require(1 <= n <= size[0] <= 64 and 0 <= m <= size[1] <= most, "a size is out of range")
        ranges = (each_of(range(n, a + 1), range(m, b + 1)) for a, b in self.largest)
        self.sizes = sorted({size for sizes in ranges for size in sizes}, key=math.prod)
        self.own = [x for x in (*self.claims, *self.given) if not is_known(x, problem)]
        self.notions = dict.fromkeys(x for x in (*self.given, *self.claims) if x not in self.own)
        self.assumed = dict.fromkeys(f"as the file says, {quoted(x)}" for x in written["assumes"])
        pieces = written["pieces"]
        self.stored = pieces if isinstance(pieces, Pieces) else Pieces(pieces)
        self.pieces: dict[int, Piece] = {}
        """Those that have been checked, and that have a tree which is still to be followed."""
        self.trees_left = Counter(k for k, _ in self.stored.roots.values())
        self.worst, self.text, self.definitions = written["worst"], "", list[str]()
        self.passed_over = 0

    def has_an_instance(self, m: int) -> bool:
        """Whether the domain has an instance with m items. That guards against an empty theorem.

        If it has any, then all agents can have one of the three rows that are tried here. They are
        additive, and so belong to every class of valuations that allows their values.
        """
        problem = {**self.problem, "valuations": ["additive"]}
        most, first = problem["max_value"], int("positive" in problem["domain"])
        small = 1 if most is None or problem["numbers"] == "int" else min(number(most), 1)
        for row in [0] * m, [small] * m, range(first + m - 1, first - 1, -1):
            values = [str(x * (SIGNS[problem["items"]] or 1)) for x in row]
            key = {"size": [1, m], "valuations": "additive", "items": problem["items"]}
            is_of_a_class = {*row} <= {0, 1} or self.problem["valuations"] != ["matroid-rank"]
            c = Case(problem, key | {"fields": {}, "values": [values]})
            if is_of_a_class and is_in_the_domain(c):
                return True
        return False

    def check(self) -> None:
        require(self.sizes or self.worst, "no instance is in its scope")
        for c, conditions in self.each_case():
            try:
                self.follow(self.start(c, conditions), [["elsewhere"]])
            except Refused as error:
                raise Refused(f"in the case {json.dumps(c.key)}, {error}") from None
        if self.worst:
            self.check_worst()

    def each_case(self) -> Iterator[tuple[Case, int]]:
        """Cases that together have every instance, each with what is true of its values.

        A case whose conditions are plainly false has no instance, and is left out.
        """
        is_inhabited = not self.sizes or any(map(self.has_an_instance, {m for _, m in self.sizes}))
        require(is_inhabited, "no instance is in its scope")
        for (n, m), valuations in each_of(self.sizes, self.problem["valuations"]):
            for fields in values_of_fields(self.problem["with"], n, m):
                self.pass_over(1)
                whole = {"size": [n, m], "valuations": valuations, "fields": fields}
                for key in self.divided({**whole, "items": self.problem["items"]}):
                    c = Case(self.problem, key)
                    if (conditions := every(self.conditions(c))) == FALSE:
                        self.pass_over(n * len(c.rows[0]))
                    else:
                        self.cases += 1
                        yield c, conditions
        require(self.cases or not self.sizes, "no instance is in its scope")

    def pass_over(self, work: int) -> None:
        """Each case needs a tree in the file, but what turns out to be no case needs nothing. So
        the work on that is kept in proportion to the cases that have been found."""
        self.passed_over += work
        affordable(self.passed_over, 2 * MOST_IN_A_FORMULA + 20_000 * self.cases)

    def divided(self, key: Json) -> Iterator[Json]:
        """The keys of the cases into which the instances of one size, class and fields fall."""
        raise NotImplementedError

    def conditions(self, c: Case) -> Iterator[int]:
        return c.conditions(levels(self.problem, c.m))

    def start(self, c: Case, conditions: int) -> Place:
        """The root of a case's tree, where only the conditions on its values are known."""
        return Place(c, frozenset([FALSE])).knowing(conditions)

    def root_at(self, c: Case, at: Sequence[int]) -> tuple[int, int]:
        """The number of the piece in which a branch goes on, and of its tree there."""
        key = address_of(c.key, at)
        require(key in self.stored.roots, f"the branch {[*at]} has no proof")
        return self.stored.roots[key]

    def piece(self, k: int) -> Piece:
        """The piece with this number, whose clauses are checked when it is first asked for."""
        if k not in self.pieces:
            self.pieces[k] = Piece(self.stored[k], self.problem["numbers"] == "int")
        return self.pieces[k]

    def hypotheses(self, c: Case, root: Json, piece: Piece) -> Iterable[int]:
        """What may be taken as known where a piece's tree begins. About code, that is nothing."""
        require(not piece.has_no_ties, "a proof about code must allow for ties")
        return ()

    def follow(self, place: Place, tree: Json) -> None:
        """Check a tree from this place on. It has to end each of its branches."""
        for step in tree:
            if (further := self.step(place, step)) is None:
                return
            place = further
        raise Refused(f"the branch {[*place.at]} is left open")

    def step(self, place: Place, step: Json) -> Place | None:
        """Check one step, and give the place after it; or None if all after it has been checked.

        These steps serve every kind of theorem, and none of them loses an instance:

        - "so" makes a statement known. A clause shows that it follows from what is known already.
        - "impossible" ends a branch. A clause shows that what is known cannot all be true.
        - "if" divides a branch by a statement and its denial, one of which is true.
        - "choose" divides it by several statements. A clause shows that at least one is true.
        - "elsewhere" goes on with the tree that the file has for this case and branch. What is
          known stays known, and has to include all that the tree's piece is under.
        """
        branches = []
        match step:
            case ["so", k, clause]:
                place.needs(clause, place.piece.named[k], "a comparison can go only one way")
                return place.knowing(place.piece.named[k])
            case ["impossible", clause]:
                place.needs(clause, FALSE, "no instance comes here")
            case ["if", k, yes, no]:
                branches = [(place.piece.named[k], yes), (-place.piece.named[k], no)]
            case ["choose", length, clause, options] if len(options) == length:
                branches = [(place.piece.named[k], rest) for k, rest in options]
                place.needs(clause, some(k for k, _ in branches), "some option can be taken")
            case ["elsewhere"] if not place.is_in_a_claim:
                k, position = self.root_at(place.case, place.at)
                piece = self.piece(k)
                root, self.trees_left[k] = piece.trees[position], self.trees_left[k] - 1
                # A piece is dropped once its last tree is reached, so that few are in memory.
                if not self.trees_left[k]:
                    del self.pieces[k]
                place = place.knowing(*self.hypotheses(place.case, root, piece))
                require(place.false >= {-x for x in piece.under}, f"piece {k} assumes too much")
                self.follow(place._replace(piece=piece), root["tree"])
            case _:
                raise Refused(f"at the branch {[*place.at]}, a step {quoted(step[0])} is amiss")
        for k, (statement, rest) in enumerate(branches):
            self.follow(place._replace(at=(*place.at, k)).knowing(statement), rest)
        return None

    def check_worst(self) -> None:
        """Check that the worst instance is one of the problem's, and is as bad as the file says.

        This is the other side of a bound. The values are numbers, so each statement about them
        comes out as TRUE or FALSE, and the file needs no steps for it.
        """
        c, problem = Case(self.problem, self.worst), self.problem
        values = [x.at({"": 1}) for row in c.rows for x in row]
        fields = {key for name in problem["with"] for key in next(values_of_field(name, 1, 1))}
        is_alike = c.kind in problem["valuations"] and c.sign == SIGNS[problem["items"]]
        is_inside = is_alike and {*c.fields} == fields and is_in_the_domain(c)
        for key, row in c.fields.items():
            length = len(row) if key == "category_capacities" else c.m if "item" in key else c.n
            least = 1 if "capacities" in key or key == "entitlements" else 0
            is_inside &= len(row) == length and (not least or all(number(x) > 0 for x in row))
        require(is_inside, "its worst instance is outside the problem")
        require(not self.own, "its worst instance is for a claim that is not defined here")
        require(c.sign or self.kind == "price", "α has no meaning for mixed items")
        ratio = None if self.worst["ratio"] == "inf" else number(self.worst["ratio"])
        if self.kind != "price":
            name = parsed(self.claims[0])[0]
            require(has_alpha(name), f"its worst instance is for {name}, which has no α")
            require(ratio is not None or c.sign < 0, "an infinite α says nothing about goods")
        # A notion compares two sums of values, each times entitlements. In whole units both are
        # below `most`. So any other ratio of this instance is further than 1/(most·q) from p/q.
        whole = common_denominator([*values, *c.weights])
        most = 2 * c.n * (1 + sum(max(x, -x) for x in values)) * sum(c.weights) ** 2 * whole**3
        better = most if ratio is None else ratio + Fraction(c.sign, most * ratio.denominator)
        require(self.is_as_bad(c, ratio, better), "its worst instance does not have that ratio")

    def is_as_bad(self, c: Case, ratio: Number | None, better: Number) -> bool:
        """Whether the worst instance bears out its `ratio`, where None stands for infinity.

        A price has to be equal to it. For an α, the instance has to fail the claim at `better`.
        That is so little better than `ratio` that no ratio of the instance lies between them.
        """
        raise NotImplementedError


def are_names(names: Json) -> bool:
    is_text = type(names) is list and all(type(name) is str and name.strip() for name in names)
    return is_text and len({*names}) == len(names)


def is_in_the_domain(c: Case) -> bool:
    """Whether a case whose values are all numbers meets the problem's domain and its class."""
    domain, values = c.problem["domain"], {x.at({"": 1}) for row in c.singles for x in row}
    if "bivalued" in domain and len(values) > 2:
        return False
    for name in {*domain} - {"bivalued", "positive"}:
        options = levels({**c.problem, "domain": {name, *{*domain} & {"positive"}}}, c.m)
        if options and not values <= {option.at({"": 1}) for option in options}:
            return False
    return every(c.conditions([])) == TRUE


class AboutCode(Theorem):
    """The tree is said to be that of an allocator, or of one of a paper's algorithms.

    The checker does not read the code. It shows that the tree, taken as an algorithm in its own
    right, meets the claims on every instance. A --target is compared with it at one point a leaf.
    """

    at_worst: Bundles | None = None
    """The allocation that the tree gives on the worst instance, once that leaf has been seen."""

    def __init__(self, written: Json) -> None:
        super().__init__(written)
        self.checked_at: dict[str, set[tuple[int, int]]] = {claim: set() for claim in self.claims}
        """For each claim, the sizes at which the tree checks it."""
        self.reached: set[tuple[int, int]] = set()
        """The sizes at which a branch comes to an end, and is not cut off before."""
        self.unsure_points = 0
        """How many of the target's runs were on values that alone do not tell their leaf."""
        if self.kind == "paper":
            # A paper's claim is a notion only where a step says so.
            self.notions.clear()
        require(self.sizes or len(self.claims) == 1, "a claim is checked nowhere")

    def check(self) -> None:
        super().check()
        self.require_evidence()

    def require_evidence(self) -> None:
        """A tree that checks nothing is right in every step, and yet it shows nothing."""
        if not (self.sizes or self.kind == "paper"):
            return
        require(self.reached, "no branch comes to an end")
        for claim, sizes in self.checked_at.items():
            require(sizes, f"the claim {quoted(claim)} is checked nowhere")

    def divided(self, key: Json) -> Iterator[Json]:
        """Where there are only a few values, each way to place them is a case."""
        (n, m), options = key["size"], levels(self.problem, key["size"][1])
        is_borda = "borda" in self.problem["domain"]
        affordable(math.factorial(m) if is_borda else len(options) ** m)
        rows: Iterable[Sequence[Form]] = self.rows_beginning([], options, key)
        if key["valuations"] == "matroid-rank":
            affordable(2**2**m)
            # Each set is worth 0 or 1 more than it is without its first item (k & k - 1). That
            # lists every rank function, and other tables too, which the conditions then rule out.
            tables = [[0]]
            for k in range(1, 1 << m):
                tables = [[*table, table[k & k - 1] + gain] for table in tables for gain in (0, 1)]
            rows = ([constant(x * SIGNS[key["items"]]) for x in table[1:]] for table in tables)
        elif not options:
            yield key
            return
        alone = {**key, "size": [1, m], "fields": {}}
        cases = (Case(self.problem, {**alone, "values": [row]}) for row in rows)
        possible = (c.rows[0] for c in cases if every(self.conditions(c)) != FALSE)
        # Each row makes a case in which all agents have it, and that case needs a tree.
        kept = [*islice(possible, len(self.stored.roots) + 1)]
        require(len(kept) <= len(self.stored.roots), f"some case of size {n}×{m} has no proof")
        is_identical = "identical" in self.problem["domain"]
        for chosen in ([row] * n for row in kept) if is_identical else each_of(kept, repeat=n):
            yield {**key, "values": chosen}

    def rows_beginning(
        self, start: list[Form], options: Sequence[Form], key: Json
    ) -> Iterator[list[Form]]:
        """The rows of options that begin so, without those whose beginning the domain forbids."""
        if len(start) == key["size"][1]:
            yield start
            return
        # Every other condition that is true of a row is true of its beginning too.
        problem = {**self.problem, "domain": {*self.problem["domain"]} - {"scaled"}}
        alone = {**key, "size": [1, len(start) + 1], "valuations": "additive", "fields": {}}
        used = start if "borda" in problem["domain"] else []
        for row in ([*start, x] for k, x in enumerate(options) if x not in [*used, *options[:k]]):
            if every(Case(problem, {**alone, "values": [row]}).conditions([])) == FALSE:
                self.pass_over(1)
            else:
                yield from self.rows_beginning(row, options, key)

    def step(self, place: Place, step: Json) -> Place | None:
        """Check a step that only a tree of code has, or pass it on to `Theorem.step`.

        - "gives" is a leaf of an allocator. `at_leaf` checks the claims on its allocation.
        - "ends" is a leaf of a paper's algorithm, whose claims are checked on the way.
        - "meets" checks a notion at one of a paper's steps, by a clause that shows it.
        - "claim" has a tree for the comparisons of a user's own claim, and then goes on from the
          same place. That tree has no step for failing, so each branch of it that an instance takes
          has to end in "holds". That these are the claim's comparisons is an assumption.
        - "assume" makes a statement known, and "assumed" ends a branch, with no proof. Either may
          lose instances, so each is printed as an assumption.
        """
        c, is_paper = place.case, self.kind == "paper"
        match step:
            case ["gives", bundles, values, clauses] if not (is_paper or place.is_in_a_claim):
                self.leaves += 1
                self.at_leaf(place, bundles, clauses)
                self.on_points(place, bundles, values)
                if (c.n, c.m) not in self.reached and not place.is_absurd():
                    # One's own claims count where they hold, unless there is no allocation.
                    self.note(place, *(self.notions if bundles is not None else self.claims))
                    self.reached.add((c.n, c.m))
            case ["ends"] if is_paper and not place.is_in_a_claim:
                self.leaves += 1
                if (c.n, c.m) not in self.reached and not place.is_absurd():
                    self.reached.add((c.n, c.m))
            case ["meets", claim, bundles, clause] if is_paper:
                if claim in self.claims:
                    notion = notion_in(claim)
                    require(is_known(notion, self.problem), f"{quoted(claim)} is no notion")
                    A = c.allocation(bundles, may_leave=True)
                    place.needs(clause, meets(c, notion, A), f"{bundles} meets {notion}")
                    self.note(place, claim)
                    self.notions[notion] = None
                return place
            case ["claim", claim, tree] if not place.is_in_a_claim:
                if claim in self.claims or (claim == "if-exists" and self.own):
                    self.follow(place._replace(is_in_a_claim=True, claim=claim), tree)
                    self.assumed[own_claim(claim)] = None
                return place._replace(judged=place.judged | {claim})
            case ["holds"] if place.is_in_a_claim:
                self.note(place, place.claim)
            case ["assume", k]:
                self.assumed[ASSUMED["bounds"]] = None
                return place.knowing(place.piece.named[k])
            case ["assumed", why] if why in ("z3", "rejected") or (why == "choice" and is_paper):
                self.assumed[ASSUMED[why]] = None
            case _:
                return super().step(place, step)
        return None

    def note(self, place: Place, *claims: str) -> None:
        """Record that some claims have been checked at a place, unless no instance comes there."""
        size = place.case.n, place.case.m
        for sizes in (self.checked_at[claim] for claim in claims if claim in self.checked_at):
            if size not in sizes and not place.is_absurd():
                sizes.add(size)

    def at_leaf(self, place: Place, bundles: Json, clauses: Json) -> None:
        """Check that a leaf's allocation meets each claim, for all the instances that come here.

        Where the problem allows it, a leaf may have no allocation. It then has to be shown that
        none meets the claims.
        """
        if bundles is not None:
            A = allocation_in(place.case, json.dumps(bundles))
            for claim in self.claims:
                if claim in self.own:
                    require(claim in place.judged, f"{quoted(claim)} is not judged on {bundles}")
                else:
                    said = meets(place.case, claim, A)
                    # A claim that is TRUE outright needs no clause but number 0.
                    place.needs(clauses.get(claim, 0), said, f"{bundles} meets {claim}")
            return
        require(self.problem["if_exists"], "a leaf has no allocation")
        if self.own:
            require("if-exists" in place.judged, "an answer of None is not judged")
        else:
            none = -is_met(place.case, (*self.claims,))
            place.needs(clauses["if-exists"], none, "no allocation meets the claims")

    def on_points(self, place: Place, bundles: Json, values: Json) -> None:
        """Note the leaf of the worst instance, and run the target on a point of this one."""
        c, worst = place.case, self.worst
        is_alike = worst and all(worst[k] == c.key[k] for k in ("size", "valuations"))
        is_alike = is_alike and worst["fields"] == json.loads(json.dumps(c.fields))
        if is_alike and bundles and lies_on(c.point(worst["values"]), place.false):
            self.at_worst = c.allocation(bundles, self.may_leave)
        if self.target is not None:
            is_inside = lies_on(c.point(values), place.false)
            require(is_inside is not False, f"the values {values} do not lead to their leaf")
            self.unsure_points += is_inside is None
            self.run(c, values, bundles)

    def run(self, c: Case, values: Json, bundles: Json) -> None:
        """Refuse unless the target gives these bundles on these values.

        The target gets a row of values for each agent, and any fields as keywords.
        """
        assert self.target is not None
        kind: Any = {"int": int, "float": float, "fraction": Fraction}[self.problem["numbers"]]
        rows, fields = [[kind(number(x)) for x in row] for row in values], json.dumps(c.fields)
        exact = [[*map(number, row)] for row in values]
        require(kind is float or rows == exact, f"the values {values} are not of the target's kind")
        try:
            answer = answer_of(self.target, rows, json.loads(fields))
        except Refused as error:
            raise Refused(f"on {values} the target {error}") from None
        is_same = answer == (bundles and [*map(sorted, bundles)])
        require(is_same, f"on {values} the target gives {answer}, and the tree {bundles}")

    def is_as_bad(self, c: Case, ratio: Number | None, better: Number) -> bool:
        said = c.allocation(self.worst["bundles"], self.may_leave)
        if self.at_worst is None:
            self.assumed[GIVES_THE_WORST] = None
        both = said, self.at_worst or said
        in_file, in_tree = ([*map(c.v, c.agents, A)] for A in both)
        require(in_file == in_tree, "on its worst instance the tree gives another allocation")
        if self.target is not None:
            self.run(c, self.worst["values"], self.worst["bundles"])
        self.at_worst = both[1]
        return all(meets(c, self.claims[0], A, better) == FALSE for A in both)


def notion_in(claim: str) -> str:
    """The notion in the id of a paper's claim: mms:0.5 for my-step.mms:0.5."""
    name, colon, rest = claim.partition(":")
    return name.rpartition(".")[2] + colon + rest


@remembered
def allocation_in(c: Case, text: str) -> Bundles:
    """The allocation that this JSON lists. It takes text so that the result can be cached."""
    return c.allocation(json.loads(text), c.problem["partial"])


@remembered
def is_met(c: Case, claims: tuple[str, ...]) -> int:
    """The statement that some allocation meets all these claims."""
    ways = c.allocations(c.problem["partial"])
    return some(every(meets(c, claim, A) for claim in claims) for A in ways)


def lies_on(point: dict[str, Number] | None, false: frozenset[int]) -> bool | None:
    """Whether a point meets all that is known on a branch; None if its values do not tell."""
    if point is None:
        return False
    answer: bool | None = True
    for statement in false:
        try:
            if is_true_at(statement, point):
                return False
        except KeyError:
            answer = None
    return answer


def picker(turn: int, n: int) -> int:
    """The agent whose turn it is, when turns go from the first to the last, back, and so on."""
    return min(turn % (2 * n), 2 * n - 1 - turn % (2 * n))


class Question(Theorem):
    """A theorem with no code: existence, an implication, or a bound on a price.

    The proof supposes a counterexample, with all that must be true of one, and shows that there is
    none. Its trees have only the steps of `Theorem.step`, so each branch ends in "impossible".

    No notion of Part 3 tells agents apart, and only `connected` tells items apart. So where the
    problem does not either, a counterexample stays one when they are renamed, and it is enough to
    refute those that stand in some order. The file lists the symmetries that it uses:

    - "agents": they are sorted by entitlement, by the size of their bundles, or by their values.
    - "goods": they are sorted by owner and value, or else by the first agent's values.
    - "picks": the items are in the order in which the agents would pick them by turns.
    - "rows": each agent's values are sorted on their own. That is more than a renaming, and is
      printed as the assumption ORDERED.

    Each is allowed only where the claims and the problem have it. "picks" fixes the order of the
    items, so it cannot go with "goods" or "rows".
    """

    def __init__(self, written: Json) -> None:
        super().__init__(written)
        problem, self.renames = self.problem, {*written["symmetry"]}
        names = {claim.split(":")[0] for claim in (*self.claims, *self.given)}
        is_plain = not (self.own or problem["assume"] or {*problem["with"]} - {"entitlements"})
        allowed = {"agents"} if is_plain else set()
        if is_plain and {*problem["domain"]} <= IN_ANY_ORDER and "connected" not in names:
            allowed |= {"goods", "picks"} if self.kind == "exists" else {"goods"}
            asks_values = names <= {"mms", "mms-out-of", "prop"} and self.kind == "exists"
            is_free = problem["valuations"] == ["additive"] and "graphical" not in problem["domain"]
            allowed |= {"rows"} if asks_values and is_free else set()
        is_alone = "picks" not in self.renames or self.renames.isdisjoint({"goods", "rows"})
        require(
            self.renames <= allowed and is_alone, "it uses a symmetry that the claims do not have"
        )
        self.assumed |= dict.fromkeys([ORDERED] if "rows" in self.renames else [])
        self.assumed |= dict.fromkeys(map(own_claim, filter(None, [*self.own, problem["assume"]])))
        self.has_no_ties, self.has_premises = False, False

    def check(self) -> None:
        super().check()
        require(self.has_premises or not self.sizes, "what it takes as given is never true")

    def divided(self, key: Json) -> Iterator[Json]:
        """Mixed items are all goods, or all chores, or have both. For an implication a case has
        the allocation, and for a price one with the most welfare, and the sign of that."""
        # Only the ratios of entitlements matter, so 2, 2 is covered by 1, 1.
        weights = [*key["fields"].get("entitlements", [1])]
        if "agents" in self.renames and (weights != sorted(weights) or math.gcd(*weights) > 1):
            return
        for items in [key["items"]] if SIGNS[key["items"]] else SIGNS:
            if self.kind == "exists":
                yield {**key, "items": items}
                continue
            signs = [SIGNS[items] or 1] if SIGNS[items] or self.kind == "implies" else [1, -1]
            for A, sign in each_of(self.up_to_renaming(Case(self.problem, key)), signs):
                yield {**key, "items": items, "bundles": [*map(sorted, A)], "sign": sign}

    def up_to_renaming(self, c: Case) -> Iterator[Bundles]:
        """The allocations that stand for all, under the symmetries that the proof uses.

        With "goods", each agent's items come after the last one's. With "agents", the larger
        bundles come first, unless entitlements have fixed the order of the agents already.
        """
        ways = c.allocations(self.may_leave)
        if "goods" not in self.renames:
            self.pass_over(math.prod(map(len, c.holders(self.may_leave))))
        else:
            affordable(math.comb(c.n + c.m, c.m))
            owners = combinations_with_replacement(range(c.n + bool(self.may_leave)), c.m)
            ways = (tuple(held_by(i, dict(enumerate(x))) for i in c.agents) for x in owners)
        for A in ways:
            is_sorted = [*map(len, A)] == sorted(map(len, A), reverse=True)
            if is_sorted or c.fields or "agents" not in self.renames:
                yield A

    def conditions(self, c: Case) -> Iterator[int]:
        """The conditions on the values, and the order that the symmetries allow them to be in."""
        yield from super().conditions(c)
        if not c.sign:
            yield from (c.has_goods, c.has_chores)
        if "picks" in self.renames:
            # The items are named in the order in which the agents take their best in turn.
            for g, h in combinations(range(c.m), 2):
                yield at_least(c.singles[picker(g, c.n)][g], c.singles[picker(g, c.n)][h])
            return
        # Each owner's items are in order; or else the first agent's, or with "rows" everyone's.
        groups = c.key.get("bundles") or [c.items] * (c.n if "rows" in self.renames else 1)
        for i, items in enumerate(groups if self.renames & {"goods", "rows"} else []):
            row = [c.singles[i][g] * (c.sign or 1) for g in sorted(items)]
            yield from (at_least(x, y) for x, y in pairwise(row))
        if "agents" not in self.renames or "rows" in self.renames or "bundles" in c.key or c.fields:
            return
        # The others are in the order of their answers to "is this item worth more than the next?"
        answers = [[above(x, y) for x, y in pairwise(row)] for row in c.singles[1:]]
        for first, second in pairwise(answers):
            # The order is lexicographic, and is built from the last answer back: x is no less than
            # y, and either it is greater or the later answers are in order.
            in_order = TRUE
            for x, y in reversed([*zip(first, second)]):
                in_order = every([some([x, -y]), some([every([x, -y]), in_order])])
            yield in_order

    def start(self, c: Case, conditions: int) -> Place:
        """The root of a case's tree. Its piece says whether the whole case does without ties.

        If a counterexample only has to meet strict inequalities, it survives any small change. So
        some counterexample has no ties: no sum of whole multiples of its values is 0. Renaming
        keeps that true, so such a one can be sorted too. `hypotheses` checks that all is strict.
        """
        self.has_no_ties = bool(self.piece(self.root_at(c, ())[0]).has_no_ties)
        if self.has_no_ties:
            require(self.can_do_without_ties(c), "its instances cannot do without ties")
        return super().start(c, untied(conditions) if self.has_no_ties else conditions)

    def can_do_without_ties(self, c: Case) -> bool:
        """Whether any instance can be changed a little so as to have none, and stay one."""
        is_wide = {*self.problem["domain"]} <= {"identical", "ordered", "positive"}
        is_wide = is_wide and c.kind != "matroid-rank" and self.problem["max_value"] is None
        return is_wide and self.kind == "exists"

    def hypotheses(self, c: Case, root: Json, piece: Piece) -> Iterator[int]:
        """What is true of a counterexample, in the form that suits the case's choice about ties."""
        require(bool(piece.has_no_ties) == self.has_no_ties, "its pieces differ about ties")
        statements = [*self.of_a_counterexample(c, root, piece.named)]
        premises = statements[: bool(self.problem["assume"]) + bool(self.given)]
        self.has_premises |= FALSE not in premises
        for statement in statements:
            require(is_open(statement) or not self.has_no_ties, "a counterexample may need a tie")
            yield untied(statement) if self.has_no_ties else statement

    def of_a_counterexample(self, c: Case, root: Json, named: dict[int, int]) -> Iterator[int]:
        """Statements that are true of any counterexample in this case.

        For existence, every allocation fails the claims. For an implication, the case's allocation
        meets what is given and fails the claims. The `root` of a tree lists the allocations that
        its proof needs, each with the user's own claims on it. A file gains nothing by leaving one
        out, since it then has less to derive a contradiction from.
        """
        listed = {c.allocation(x, self.may_leave): named[k] for x, k in root["allocations"]}
        α = None if root.get("alpha") is None else number(root["alpha"])
        if α is not None:
            # A piece may use a more demanding α: what fails the theorem's α fails that one too.
            gain = (α - parsed(self.claims[0])[2]) * c.sign
            require(self.kind == "exists" and c.sign and gain >= 0, "a piece has too weak an α")

        def all_met(claims: Sequence[str], A: Bundles, said: Callable[[], int]) -> int:
            factors = (α if k == 0 else None for k in count())
            met = [meets(c, x, A, a) for x, a in zip(claims, factors) if x not in self.own]
            return every(met if len(met) == len(claims) else [*met, said()])

        def is_fair(A: Bundles) -> int:
            return all_met(self.claims, A, lambda: listed[A])

        if self.problem["assume"]:
            yield named[root["assumed"]]
        if self.kind == "exists":
            yield from (-is_fair(A) for A in listed)
            return
        A = tuple(map(frozenset, c.key["bundles"]))
        if self.kind == "implies":
            yield from (all_met(self.given, A, lambda: named[root["given"]]), -is_fair(A))
        else:
            yield from self.of_a_higher_price(c, root, A, listed, is_fair)

    def of_a_higher_price(
        self, c: Case, root: Json, A: Bundles, listed: Iterable[Bundles], is_fair: Any
    ) -> Iterator[int]:
        """Statements that are true of an instance whose price is above the theorem's.

        The case's allocation A has the most welfare, so none of the file's rivals that `counts` has
        more. The unknown `fair` is the most welfare of any allocation that meets the claims, or 0
        if that has the other sign. An instance with a price has some such allocation. A piece may
        prove a lower price than the theorem says, which is only stronger.
        """
        sign, most, ratio = c.key["sign"], c.welfare(A), number(root["ratio"])
        fair = unknown("fair welfare", sign)
        require(0 < ratio <= number(self.written["ratio"]), "a piece has too high a price")
        yield above(most * sign, ZERO)
        yield above(most, fair * (ratio if sign > 0 else 1 / Fraction(ratio)))
        yield self.counts(c, A)
        for X in (c.allocation(rival, self.may_leave) for rival in root["rivals"]):
            yield some([-self.counts(c, X), at_least(most, c.welfare(X))])
        yield from (some([-is_fair(X), at_least(fair, c.welfare(X))]) for X in listed)
        if root["some_fair"]:
            yield some(map(is_fair, c.allocations(self.may_leave)))

    def counts(self, c: Case, A: Bundles) -> int:
        """That an allocation is among those which a price compares."""
        return every(meets(c, claim, A) for claim in self.given)

    def is_as_bad(self, c: Case, ratio: Number | None, better: Number) -> bool:
        def is_fair(A: Bundles, α: Number | None) -> bool:
            first, *others = self.claims
            return meets(c, first, A, α) == TRUE and all(meets(c, x, A) == TRUE for x in others)

        if self.kind != "price":
            has_one = next(c.allocations(self.may_leave), None) is not None
            is_beaten = any(is_fair(A, better) for A in c.allocations(self.may_leave))
            return self.kind == "exists" and has_one and not is_beaten
        # There may be millions, so each bundle waits as the binary number of its items.
        ranked = [
            (c.welfare(A).at({"": 1}), tuple(sum(1 << g for g in held) for held in A))
            for A in c.allocations(self.may_leave)
            if self.counts(c, A) == TRUE
        ]
        ranked.sort(reverse=True)
        most, fair = ranked[0][0], None
        for welfare, masks in ranked:
            if is_fair(tuple(frozenset(g for g in c.items if x >> g & 1) for x in masks), None):
                fair = welfare
                break
        if fair is None or not most:
            return False
        return ratio == (
            Fraction(fair, most) if most < 0 else Fraction(most, fair) if fair > 0 else None
        )


# Part 6. Nothing here bears on whether a step is right.


def quoted(text: Json) -> str:
    """A file's own words, so that they cannot pass for the checker's."""
    return json.dumps(str(text), ensure_ascii=not str(text).isprintable())


def own_claim(claim: str) -> str:
    return f"the file has the right inequalities for {quoted(claim)}, which is not defined here"


def listed(words: Iterable[str], last: str = "and") -> str:
    *most, final = words
    return f"{', '.join(most)} {last} {final}" if most else final


def is_constrained(problem: Json) -> bool:
    return bool({*problem["with"]} - {"entitlements"})


def statement_of(theorem: Theorem) -> Iterator[str]:
    """The sentences that state a theorem: its scope, its conclusion and its terms."""
    written, problem, worst = theorem.written, theorem.problem, theorem.worst

    def names(claims: Sequence[str]) -> str:
        return listed(quoted(claim) if claim in theorem.own else claim for claim in claims)

    claims, (n, m) = names(theorem.claims), written["from"]
    limits = [(DOMAINS | FIELDS)[name] for name in (*problem["domain"], *problem["with"])]
    limits = [text.replace("FIRST", str(int("positive" in problem["domain"]))) for text in limits]
    if problem["max_value"] is not None:
        limits.append(f"no item's value or cost is above {number(problem['max_value'])}")
    if problem["assume"]:
        limits.append(f"{quoted(problem['assume'])} is true")
    if theorem.sizes:
        sizes = (f"{span(n, a, 'agent')} and {span(m, b, 'item')}" for a, b in theorem.largest)
        items = "goods and chores" if problem["items"] == "mixed" else problem["items"]
        values = "whole values" if problem["numbers"] == "int" else "real values"
        classes = f"{problem['valuations'][0]} valuations"
        if problem["valuations"][1:]:
            classes = f"valuations that are all {' or all '.join(problem['valuations'])}"
        yield (
            f"Take any instance of {items} with {', or '.join(sizes)}, {values} and {classes}"
            + (f", in which {'; '.join(limits)}." if limits else ".")
        )
        yield conclusion_of(theorem, claims, names(theorem.given or [""]))
        if isinstance(theorem, AboutCode):
            yield from gaps_in(theorem)
    if worst:
        yield from instance_of(theorem, claims)
    if theorem.kind == "price":
        yield (
            "The welfare of an allocation is the sum of the agents' values for their own bundles. "
            "A price compares the most welfare of any allocation with the most of one that meets "
            "the claims. It is the first over the second if both are above 0, the second over the "
            "first if both are below 0, and infinite if only the first is above 0. There is none "
            "if the first is 0, or if no allocation meets the claims."
        )
        if theorem.given:
            yield f"Only the allocations that meet {names(theorem.given)} count."
    yield from terms_of(theorem)
    if written["stopped"]:
        yield "The proof was stopped, and these are the sizes that it had completed."


def gaps_in(theorem: AboutCode) -> Iterator[str]:
    """The sizes in a theorem's scope at which its tree shows nothing, for all claims or for one."""

    def named(sizes: set[tuple[int, int]]) -> str:
        return listed((f"{n}×{m}" for n, m in sorted(sizes)), "or") + " (agents × items)"

    if cut := {*theorem.sizes} - theorem.reached:
        yield f"No branch of the tree comes to an end at {named(cut)}."
    missing: dict[str, list[str]] = {}
    for claim, sizes in theorem.checked_at.items():
        if unchecked := theorem.reached - sizes:
            missing.setdefault(named(unchecked), []).append(quoted(claim))
    for where, claims in missing.items():
        yield f"The tree does not check {listed(claims, 'or')} at {where}."


def terms_of(theorem: Theorem) -> Iterator[str]:
    """What the theorem means by a valuation and by an allocation."""
    problem = theorem.problem
    if problem["valuations"] != ["additive"]:
        yield (
            "A valuation is 0 for the empty set, and does not fall when a good is added."
            if problem["items"] == "goods"
            else "The cost of a set is its value with the sign turned. It is 0 for the empty set, "
            "and does not fall when a chore is added. The class is that of the costs."
        )
    has_copies = "item-capacities" in problem["with"]
    if theorem.kind == "paper":
        yield "The bundles at a step may leave items over."
    elif theorem.may_leave:
        yield "An allocation may leave items over."
    else:
        yield f"An allocation gives out {'every copy of ' * has_copies}every item."
    if is_constrained(problem):
        copies = ", and gives no agent two copies of an item" * has_copies
        yield f"Every allocation keeps the constraints{copies}."


def instance_of(theorem: Theorem, claims: str) -> Iterator[str]:
    """The sentences that give the worst instance and its ratio."""
    c, ratio = Case(theorem.problem, theorem.worst), theorem.worst["ratio"]
    rows = ", ".join(f"[{', '.join(str(x.at({'': 1})) for x in row)}]" for row in c.rows)
    agents, items = span(c.n, c.n, f"{c.kind} agent"), span(c.m, c.m, "item")
    yield f"Take {agents} with these values for {items}: {rows}."
    if not c.is_additive:
        yield "The kth number of a row is for the bundle whose items are the binary digits of k."
    if c.fields:
        yield f"Let them have {json.dumps(c.fields)}."
    ratio = "infinite" if ratio == "inf" else number(ratio)
    if theorem.kind == "price":
        yield f"There the price of {claims} is {ratio}."
        return
    name, parts, _ = parsed(theorem.claims[0])
    name += f":{parts}" if parts else ""
    best = f"best α for {name} is {ratio} or worse: {name} is met with no α "
    best += "at all." if ratio == "infinite" else f"{'above' if c.sign > 0 else 'below'} {ratio}."
    if isinstance(theorem, AboutCode):
        who = "code is said to give" if GIVES_THE_WORST in theorem.assumed else "tree gives"
        yield f"There the {who} {[*map(sorted, theorem.at_worst or ())]}, whose {best}"
    else:
        others = f" that meet {listed(theorem.claims[1:])}" if theorem.claims[1:] else ""
        yield f"There, among all allocations{others}, the {best}"


def conclusion_of(theorem: Theorem, claims: str, given: str) -> str:
    subject, ratio = quoted(theorem.written["subject"]), number(theorem.written["ratio"])
    tree = f"the certificate's decision tree, which is said to be that of {subject},"
    none = (
        ", or gives none where there is no such allocation" if theorem.problem["if_exists"] else ""
    )
    then = "Then"
    if ASSUMED["rejected"] in theorem.assumed:
        then = "Then, unless the instance is rejected,"
    return {
        "allocator": f"{then} {tree} gives an allocation that meets {claims}{none}.",
        "paper": f"{then} in {tree} these hold wherever they are checked: {claims}.",
        "exists": f"Then some allocation meets {claims}.",
        "implies": f"Then each allocation that meets {given} also meets {claims}.",
        "price": f"Then the price of {claims}, if it has one, is at most {ratio}.",
    }[theorem.kind]


def span(low: int, high: int, noun: str) -> str:
    return f"{low} to {high} {noun}s" if low < high else f"{low} {noun}{'' if low == 1 else 's'}"


def definitions_in(theorem: Theorem) -> Iterator[str]:
    """The notation, and then a line for each notion that the theorem uses."""
    if theorem.notions:
        weights = ", and the entitlement w_i. W is the sum of the entitlements"
        yield (
            "Here agent i, one of n, has the bundle A_i and the valuation v_i"
            + weights * ("entitlements" in theorem.problem["with"])
            + "."
            + " A chore has a value of 0 or less, whose size is its cost."
            * (theorem.problem["items"] != "goods")
            + " Each condition is for every agent i, and every other agent j."
        )
    for claim in theorem.notions:
        # A worst instance is about other values of α than the claim's own.
        is_varied = theorem.worst and theorem.kind != "price" and claim == theorem.claims[0]
        yield f"{claim}: {definition_of(claim, theorem.problem, bool(is_varied))}."


def definition_of(claim: str, problem: Json, always_with_alpha: bool = False) -> str:
    """The words for a notion, as Part 3 has it for this problem."""
    name, parts, α = parsed(claim)
    has_copies = "item-capacities" in problem["with"]
    is_additive = problem["valuations"] == ["additive"]
    fields = {
        "parts": span(parts, parts, "part"),
        "adds": "is worth more than 0"
        if is_additive
        else "adds something to what some set is worth",
        "costs": "i values it below 0" if is_additive else "it adds to the cost of some set for i",
        "may_hold": "",
        "seen": "",
        "zeros": {
            "goods": "Every item counts as a good, even one worth 0",
            "chores": "Every item counts as a chore, even one worth 0",
            "mixed": "An item counts as a good if i values it above 0, and as a chore if below. "
            "One worth 0 to her counts as a chore if the instance has a value below 0, and as a "
            "good if the instance has a value above 0 or none below",
        }[problem["items"]],
        "rivals": "the allocations that give out all the items",
        "as_full": "the allocations that give out at least the same items",
        "spare": "item",
        "everything": "every copy of every item" if has_copies else "every item",
    }
    if is_constrained(problem):
        rivals = "the allocations that keep the constraints, even those that leave items over"
        fields |= {
            "may_hold": " and she may hold it",
            "seen": ". In place of A_j, or of what is left of it, she values the best part of it "
            "that she may hold",
            "rivals": rivals,
            "as_full": f"{rivals},",
            "spare": f"{'copy of an ' * has_copies}item that the constraints allow her beside A_i",
        }
    text = NOTIONS[name][1].format(**fields)
    if "entitlements" not in problem["with"]:
        text = re.sub(r"/w_.|w_i times ", "", text.replace("·w_i/W", "/n"))
    if α == 1 and not always_with_alpha:
        return re.sub("α·|α times | with α = 1", "", text)
    return f"with α = {α}, {text}"


KINDS: dict[str, type[Theorem]] = dict.fromkeys(["allocator", "paper"], AboutCode)
KINDS |= dict.fromkeys(["exists", "implies", "price"], Question)


# Part 7. A small compressed file can unpack to a huge one, and JSON takes up to 40 times its size
# in memory. So the file is read one piece at a time, and each piece is looked at before it is
# parsed. A proof has much in it that cannot be compressed, and mere padding has not.

MEGABYTE = 1 << 20
DECODER = json.JSONDecoder(parse_float=str, parse_constant=str)
"""A decimal stays text, so that no float is ever made."""
BLANKS = re.compile(r"[ \t\r\n]*")


def address_of(case: Json, at: Json) -> bytes:
    """The key under which a tree is filed: its case, and the branches that lead to its root."""
    return hashlib.sha256(json.dumps([case, at], sort_keys=True).encode()).digest()


class Pieces:
    """The pieces of a theorem. Each waits as compressed text until its turn comes."""

    def __init__(self, pieces: Iterable[Json] = ()) -> None:
        self.texts: list[bytes] = []
        self.roots: dict[bytes, tuple[int, int]] = {}
        """For the address of each tree, the number of its piece and its position there."""
        for piece in pieces:
            self.add(piece, json.dumps(piece))

    def add(self, piece: Json, text: str) -> None:
        require(isinstance(piece, dict), "the file is damaged: a piece of a proof has no trees")
        for position, root in enumerate(piece["trees"]):
            self.roots[address_of(root["case"], root["at"])] = len(self.texts), position
        self.texts.append(zlib.compress(text.encode(), 1))
        require(len(self.texts) <= len(self.roots) + 10_000, "it is padded with idle pieces")

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, k: int) -> Json:
        return DECODER.decode(zlib.decompress(self.texts[k]).decode())


class Reader:
    """Goes through the outer levels of a JSON document, and holds only a window of its text.

    Call `document`. The window is `text`, of which all before `at` has been taken. The outer
    objects and lists are read here sign by sign, and each value in them by Python's decoder.
    """

    def __init__(self, file: io.BufferedReader) -> None:
        self.file, self.is_packed = file, file.peek(2).startswith(b"\x1f\x8b")
        source = gzip.GzipFile(fileobj=file) if self.is_packed else file
        self.source = io.TextIOWrapper(source, "utf-8-sig", newline="")
        self.text, self.at, self.has_ended = "", 0, False
        self.length = 0
        """How much has been read."""
        self.room = 4 * MEGABYTE
        """How much may still come outside the pieces. All of that stays in memory."""

    def fill(self, size: int) -> None:
        """Move the window on, so that it has this many characters if the file has."""
        parts, missing = [self.text[self.at :]], size - (len(self.text) - self.at)
        while missing > 0 and not self.has_ended:
            parts.append(more := self.source.read(min(missing, MEGABYTE)))
            missing, self.length, self.has_ended = (
                missing - len(more),
                self.length + len(more),
                not more,
            )
            if self.is_packed and self.file.seekable():
                require(
                    self.length <= 32 * MEGABYTE + 150 * self.file.tell(),
                    "it unpacks to over 150 times its size, which is far more than a proof does",
                )
        self.text, self.at = "".join(parts), 0

    def next(self) -> str:
        """The next character that is not blank, which is not yet taken. At the end it is ""."""
        while True:
            if len(self.text) - self.at < MEGABYTE and not self.has_ended:
                self.fill(2 * MEGABYTE)
            blanks = BLANKS.match(self.text, self.at)
            if not blanks or blanks.end() == self.at:
                return self.text[self.at : self.at + 1]
            self.at = blanks.end()

    def takes(self, sign: str) -> bool:
        """Whether this sign comes next. If it does, it is taken."""
        is_there = self.next() == sign
        self.at += is_there
        return is_there

    def expect(self, sign: str) -> None:
        require(self.takes(sign), f"the file is damaged: it lacks a {quoted(sign)} that is due")

    def entries(self, opening: str, closing: str) -> Iterator[None]:
        """It stops at each entry of a list or an object, which the caller then has to take."""
        self.expect(opening)
        if not self.takes(closing):
            yield
            while self.takes(","):
                yield
            self.expect(closing)

    def value(self, *, is_a_piece: bool = False) -> tuple[Json, str]:
        """The next value, and its text."""
        self.next()
        too_long = "apart from its proofs it has megabytes of text, as no certificate has"
        while True:
            try:
                found, end = DECODER.raw_decode(self.text, self.at)
                break
            except json.JSONDecodeError as error:
                # An error near the end of the window may only mean that the value goes on.
                is_cut_off = error.pos > len(self.text) - MEGABYTE // 2 and not self.has_ended
                require(is_cut_off, "the file is damaged: it is not JSON, or it has a huge word")
            except ValueError:
                raise Refused(f"a number has over {MOST_DIGITS:,} digits") from None
            require(is_a_piece, too_long)
            self.widen()
        text, self.at = self.text[self.at : end], end
        self.room -= 0 if is_a_piece else len(text) + 2
        require(self.room >= 0, too_long)
        return found, text

    def widen(self) -> None:
        """Double the window, unless what it then has would take far more memory than a proof."""
        self.fill(2 * (len(self.text) - self.at))
        packed, entries = (
            len(zlib.compress(self.text.encode(), 1)),
            sum(map(self.text.count, ",[{")),
        )
        require(
            entries <= 2_000_000 + 3 * packed and len(self.text) <= 16 * MEGABYTE + 20 * packed,
            "one of its pieces has megabytes of text that repeats itself, as no proof has",
        )

    def keys(self, found: dict[str, Json]) -> Iterator[str]:
        """The keys of an object. After each, the caller takes the value and puts it in `found`."""
        for _ in self.entries("{", "}"):
            key = self.value()[0]
            require(type(key) is str and key not in found, "the file is damaged: a key is amiss")
            self.expect(":")
            yield key

    def theorem(self) -> Json:
        written: Json = {}
        require(self.next() == "{", "the file is damaged: it lists something that is no theorem")
        for key in self.keys(written):
            if key == "pieces":
                written[key] = Pieces()
                for _ in self.entries("[", "]"):
                    written[key].add(*self.value(is_a_piece=True))
            else:
                written[key] = self.value()[0]
        require({"claims", "pieces"} <= written.keys(), "a theorem has no claims or no proof")
        return written

    def document(self) -> Json:
        written: Json = {}
        require(self.next() == "{", "this is not a certificate")
        for key in self.keys(written):
            require(key != "claim", "this is a counterexample, and not a certificate")
            if key == "theorems":
                require_format(written.get("format", FORMAT))
                written[key] = [self.theorem() for _ in self.entries("[", "]")]
            else:
                written[key] = self.value()[0]
        require(not self.next(), "the file is damaged: it goes on after its end")
        return written


def require_format(version: Json) -> None:
    require(
        type(version) is int and 1 <= version <= FORMAT,
        f"it has format {quoted(version)}, and this checker reads formats 1 to {FORMAT}",
    )


def read(path: str | Path) -> list[Json]:
    """The theorems of a file as they are written. None of their steps is checked here."""
    with refusing(), Path(path).open("rb") as file:
        reader = Reader(file)
        with reader.source:
            document = reader.document()
        require("format" in document, "this is not a certificate")
        require_format(document["format"])
        require("theorems" in document, "this is not a certificate")
        ids = {claim for written in document["theorems"] for claim in written["claims"]}
        require(ids, "it has no theorem, since the run that wrote it proved nothing")
        require(sorted(ids) == sorted(document["claims"]), "its theorems are not about its claims")
        return [*document["theorems"]]


@contextmanager
def refusing(place: str = "") -> Iterator[None]:
    """Turn whatever goes wrong with a file into one line of refusal, which begins with `place`."""
    depth, digits = sys.getrecursionlimit(), sys.get_int_max_str_digits()
    try:
        sys.setrecursionlimit(max(depth, 5000))
        sys.set_int_max_str_digits(MOST_DIGITS)
        yield
    except Refused as error:
        raise Refused(f"{place}{error}") from None
    except (OSError, EOFError, zlib.error) as error:
        raise Refused(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from None
    except RecursionError:
        raise Refused(f"{place}the file is nested more deeply than any proof") from None
    except MemoryError:
        raise Refused(f"{place}there is not enough memory to check it") from None
    except Exception as error:
        raise Refused(f"{place}the file is damaged ({type(error).__name__})") from None
    finally:
        sys.setrecursionlimit(depth)
        sys.set_int_max_str_digits(digits)


def checked(path: str | Path, target: Callable[..., Any] | None = None) -> list[Theorem]:
    """The theorems of a certificate. Raises Refused, with one line, unless all are proved."""
    theorems = []
    for k, written in enumerate(read(path), 1):
        with refusing(f"in theorem {k}, "):
            theorem = KINDS[written["kind"]](written)
            if target is not None:
                require(theorem.kind == "allocator", "--target is only for an allocator")
                require(theorem.sizes, "there is no tree to compare the target with")
            theorem.target = target
            theorem.check()
            theorem.text = " ".join(statement_of(theorem))
            theorem.definitions = [*definitions_in(theorem)]
            theorem.pieces.clear()
            theorems.append(theorem)
    return theorems


def answer_of(target: Callable[..., Any], rows: Json, fields: Json) -> list[list[int]] | None:
    """The bundles that a target gives. A refusal's complaint is worded to follow "the target"."""
    try:
        if (found := target(rows, **fields)) is None:
            return None
        bundles = [[*bundle] for bundle in found]
        if any(item != int(item) for bundle in bundles for item in bundle):
            raise TypeError("an item is not a whole number")
        return [sorted(map(int, bundle)) for bundle in bundles]
    except (Refused, KeyboardInterrupt):
        raise
    except BaseException as error:
        advice = "it has to take rows of values, and to return lists of items"
        raise Refused(f"fails with {error!r}; {advice}") from None


@contextmanager
def running(name: str) -> Iterator[Callable[..., Any]]:
    """A target, in a process of its own. There it cannot end the checker with the exit code 0,
    change it, or print among the theorems. Each question and each reply is a line of JSON."""
    program = "import runpy, sys; runpy.run_path(sys.argv[1])['serve']()"
    command, pipe = [sys.executable, "-P", "-c", program, __file__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as child:

        def reply_to(question: Json) -> Json:
            assert child.stdin and child.stdout
            with suppress(OSError):
                child.stdin.write(json.dumps(question, default=str).encode() + b"\n")
                child.stdin.flush()
            require(line := child.stdout.readline(), "ends its process, and gives no answer")
            complaint, answer = json.loads(line)
            require(not complaint, complaint)
            return answer

        try:
            try:
                reply_to([name, sys.path])
            except Refused as error:
                raise Refused(f"the target {error}") from None
            yield lambda rows, **fields: reply_to([rows, fields])
        finally:
            child.kill()
            with suppress(OSError):
                assert child.stdin
                child.stdin.close()


def serve() -> None:
    """The other end of `running`. The target has no input, and prints to standard error."""
    # The pipes move to descriptors of their own, where the target's reads and prints miss them.
    questions, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(complaint: str, answer: Json = None) -> None:
        sys.__stdout__.flush()  # type: ignore[union-attr]
        print(json.dumps([complaint, answer]), file=replies, flush=True)

    name, folders = json.loads(questions.readline())
    file, _, function = name.rpartition(":")
    sys.path[:] = [str(Path(file).parent), *folders]
    try:
        target = runpy.run_path(file)[function]
    except BaseException as error:
        return reply(f"cannot be loaded as FILE.py:FUNCTION ({error!r})")
    reply("" if callable(target) else "is not a function")
    for rows, fields in map(json.loads, questions):
        values = [[Fraction(x) if type(x) is str else x for x in row] for row in rows]
        try:
            reply("", answer_of(target, values, fields))
        except Refused as error:
            reply(str(error))
    return None


def agreement_of(theorem: AboutCode) -> str:
    """What the runs of a target have shown."""
    leaves = "its one leaf" if theorem.leaves == 1 else f"all {theorem.leaves:,} leaves"
    unsure = (
        f" For {theorem.unsure_points:,} of them, it was not confirmed that the point leads to "
        "the leaf, since that turns on a number which the file does not give."
    )
    return f"The target agrees with the tree at a point of {leaves}." + unsure * bool(
        theorem.unsure_points
    )


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a certificate of fairlemma.")
    parser.add_argument("certificate")
    parser.add_argument(
        "--target",
        metavar="FILE.py:FUNCTION",
        action="append",
        help="run it on a point of each leaf",
    )
    given = parser.parse_args(words)
    try:
        require(len(given.target or ()) < 2, "only one --target can be compared at a time")
        with running(given.target[0]) if given.target else nullcontext() as target:
            theorems = checked(given.certificate, target)
    except Refused as error:
        print("Refused:", "".join(x if x.isprintable() else "?" for x in f"{error}."))
        return 1
    for k, theorem in enumerate(theorems, 1):
        print(f"Theorem {k}. {theorem.text}")
        for line in theorem.definitions:
            print(f"  {line}")
        for line in theorem.assumed:
            print(f"  Assumption: {line}.")
        if isinstance(theorem, AboutCode) and given.target:
            print(f"  {agreement_of(theorem)}")
        elif isinstance(theorem, AboutCode):
            print("  This is about the tree. That the code follows the tree is not checked here.")
        print()
    count = sum(len(theorem.assumed) for theorem in theorems)
    print("Every step is right" + (", given the assumptions above." if count else "."))
    return 0


if __name__ == "__main__":
    # Windows writes to a file or a pipe in its code page, which has no ≥.
    encoding = None if sys.stdout.isatty() else "utf-8"
    sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main())
