"""What the Boolean solver has to be told about numbers, one block of variables at a time.

A *lemma* is a clause which says that some facts cannot all hold. A block has three sources of them,
from the cheapest:

1. A *wall* is a fact that always holds, such as x ≥ y. Each wall carries any other fact along: if
   y > z, then x > z. These lemmas are given at once.
2. Three forms that add up to 0 cannot all be above 0. There are millions of such *triangles*, and a
   proof needs few of them. So only those are given that the solver's last answer has broken.
3. Whatever is left is decided exactly, by the simplex method.

Only the third has to be complete. The other two save most of its rounds.

In a block that is an *order*, each fact just compares two variables. That is so for notions of envy
under monotone valuations, where each bundle has a variable. Such a block needs no arithmetic: a
triangle says that the order is transitive, a contradiction is a cycle, and the ranks are a
solution.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from hashlib import blake2b
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from fairlemma_proofs.linear.simplex import Corner, Fact, Vector, is_within, names_in, solved

Clause = list[int]

_MOST_TRIANGLES = 1000
"""More in one round would slow the solver down by more than they save in rounds."""
_MOST_SUMMED = 20_000
"""Past so many forms, it takes too long to look at every pair."""
_MOST_COMPLETED, _MOST_ORDERED = 8, 256
"""Up to so many variables, a block can take in every comparison: of sums, and in an order."""
_BITS, _SMALL = 23, 1000
"""A form is coded as one number, with so many bits for each of its small coefficients."""
_MOST_FACTORS = 4
"""A wall is tried in so many multiples."""
_CELLS_AT_A_TIME = 200_000
"""So many sums of two hashes are held in one array."""
_NOWHERE = Corner({}, 1, {})


def point_within(facts: Collection[Fact]) -> Vector | frozenset[Fact]:
    """Whole values that meet some facts; or else some of the facts that contradict each other."""
    found = _corner_within(facts, _NOWHERE)
    return found.point if isinstance(found, Corner) else found


def _corner_within(facts: Collection[Fact], near: Corner) -> Corner | frozenset[Fact]:
    """A corner that meets some facts; or else some of them that contradict each other.

    The simplex method starts from ``near``, and takes fewer steps if that met much the same facts.
    """
    known = names_in(near.edges)
    new = {Fact.sign_of(name): {name: 1} for name in sorted(names_in(facts) - known)}
    origin = Corner({name: int(not name) for name in names_in(new)}, 1, new)
    signs = [*map(Fact.sign_of, sorted(known)), *new]
    dropped = {*near.edges}.difference(signs, facts)
    found = solved(Corner.joined([near, origin]), [*signs, *facts], (), dropped)
    # That no variable is negative goes without saying, so a contradiction does not name it.
    return found if isinstance(found, Corner) else found.difference(signs)


class Signs(NamedTuple):
    """A form, with the literals which say that it is above 0, and that it is below."""

    terms: tuple[tuple[str, int], ...]
    above: int
    below: int


class Block:
    """The variables that some facts tie together, most often those of one agent.

    The solver calls `take_in` for each new form, and adds to `walls`. Before it solves, it asks for
    `along_the_walls`. After an answer it asks for `triangles`, and last for a `point`.
    """

    def __init__(self, name: str) -> None:
        self.names, self.forms = [name], list[Signs]()
        self.walls: list[tuple[Fact, int]] = []
        """Each with the literal that was given for it."""
        self.contradictions = 0
        """How often `point` has had none to give."""
        self.is_an_order = bool(name)
        self._corner = Corner({name: int(not name)}, 1, {Fact.sign_of(name): {name: 1}})
        self._sums = _Sums()

    def take_in(self, form: Signs) -> None:
        self.forms.append(form)
        self.is_an_order &= sorted(c for _, c in form.terms) in ([1], [-1], [-1, 1])

    def join(self, other: Block) -> None:
        self.names += other.names
        self.forms += other.forms
        self.walls += other.walls
        self.is_an_order &= other.is_an_order
        self._corner = Corner.joined([self._corner, other._corner])

    def every_comparison(self) -> Iterator[Fact]:
        """Each comparison of two variables in an order, or else of two sums of distinct variables.

        Once the Boolean solver knows them all, most long lemmas follow from triangles. A block that
        is too large gives none.
        """
        names = sorted(self.names)
        if self.is_an_order and len(names) <= _MOST_ORDERED:
            yield from (Fact(((x, 1), (y, -1)), True) for x, y in combinations(names, 2))
        elif len(names) <= _MOST_COMPLETED:
            for signs in product((0, 1, -1), repeat=len(names)):
                if terms := tuple((name, sign) for name, sign in zip(names, signs) if sign):
                    yield Fact(terms, is_strict=True)

    def along_the_walls(self) -> Iterator[Clause]:
        """The lemmas that the walls give for the forms that are new since the last call."""
        return self._sums.along_the_walls(self.forms, self.walls)

    def triangles(self, is_true: Any) -> list[Clause]:
        """Some triangles that an answer breaks. ``is_true`` is an array, indexed by literals."""
        if self.is_an_order and len(self.names) <= _MOST_ORDERED:
            return self._sums.intransitive(is_true)
        return self._sums.triangles(is_true)

    def point(self, facts: Collection[Fact]) -> Vector | frozenset[Fact]:
        """Values that meet some facts; or else some of those that contradict each other."""
        found: Vector | Corner | frozenset[Fact] = self._corner
        if self.is_an_order:
            found = _ranks(facts)
        elif not is_within(self._corner.point, facts):
            found = _corner_within(facts, self._corner)
        self.contradictions += isinstance(found, frozenset)
        if isinstance(found, Corner):
            self._corner = found
            return found.point
        return found


def _ranks(facts: Collection[Fact]) -> Vector | frozenset[Fact]:
    """The least whole values that meet some comparisons; or else a cycle among them.

    Each variable is raised as far as the facts force it (Bellman and Ford). If there is a cycle,
    one soon shows among the facts that last raised each variable. "" stands for 0 here.
    """
    steps = [(*_ends(fact.terms), fact) for fact in facts]
    ranks, raised_by = defaultdict[str, int](int), dict[str, tuple[str, Fact]]()
    is_settled = False
    while not is_settled:
        is_settled = True
        for high, low, fact in steps:
            if ranks[high] < (least := ranks[low] + fact.is_strict):
                ranks[high], raised_by[high], is_settled = least, (low, fact), False
        seen: set[str] = set()
        # Every variable is at least 0, so a chain that raises 0 itself is a contradiction too.
        for name in ["", *raised_by]:
            chain: dict[str, Fact] = {}
            while name in raised_by and name not in seen:
                seen.add(name)
                chain[name], name = raised_by[name][1], raised_by[name][0]
            if name in chain:
                return frozenset([*chain.values()][[*chain].index(name) :])
            if ranks[""]:
                return frozenset(chain.values())
    return {name: rank for name, rank in ranks.items() if name}


def _ends(terms: Sequence[tuple[str, int]]) -> tuple[str, str]:
    """The variables that a form adds and subtracts, in an order. A missing one is "", for 0."""
    by_sign = {coefficient: name for name, coefficient in terms}
    return by_sign.get(1, ""), by_sign.get(-1, "")


@cache
def _scatter(name: str) -> int:
    """A fixed number of 64 bits for a variable, which looks random."""
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest())


class _Sums:
    """The forms of a block in arrays, in which those that add up are found many at a time.

    Each form stands at an even position and its negative at the next, so ``position ^ 1`` turns one
    into the other. A form has a 64-bit hash that adds up as the forms do. Hashes only find
    candidates: each lemma is confirmed with the exact codes.
    """

    def __init__(self) -> None:
        self._places: dict[str, int] = {"": 0}
        self._taken, self._codes, self._factors = 0, list[int](), {1}
        self._hashes = np.zeros(0, dtype=np.uint64)
        self._rows = np.zeros((0, 4), dtype=np.int64)
        """For each: the literal that it is above 0, its number of terms, and its two `_ends`."""

    def _code(self, terms: Sequence[tuple[str, int]]) -> int:
        """A form as one large integer, with a field for each variable. Codes add up as forms do."""
        places = self._places
        return sum([c << _BITS * places.setdefault(name, len(places)) for name, c in terms])

    def _take_in(self, forms: Sequence[Signs]) -> None:
        """Add some forms and their negatives, except any with too large a coefficient to code."""
        hashes, rows = list[int](), list[tuple[int, int, int, int]]()
        for terms, above, below in forms:
            if (sizes := {abs(c) for _, c in terms}) and max(sizes) < _SMALL:
                code, hashed = self._code(terms), _hash(terms)
                high, low = map(self._places.__getitem__, _ends(terms))
                self._factors |= sizes
                self._codes += code, -code
                hashes += hashed, -hashed % 2**64
                rows += (above, len(terms), high, low), (below, len(terms), low, high)
        if rows:
            self._hashes = np.append(self._hashes, np.array(hashes, dtype=np.uint64))
            self._rows = np.concatenate([self._rows, rows])
            self._order = np.argsort(self._hashes)
            self._shift = np.uint64(64 - min(len(self._hashes).bit_length() + 6, 24))

    def _sums(self, first: Any, second: Any, among: Any) -> Iterator[tuple[int, int, int]]:
        """Each (i, j, k) where first[i] + second[j] is the hash of a form k in ``among``."""
        # A table of the hashes' top bits rules out most sums, before any is searched for.
        may_be = np.zeros(1 << 64 - int(self._shift), dtype=bool)
        may_be[self._hashes[among] >> self._shift] = True
        in_order, step = self._hashes[self._order], _CELLS_AT_A_TIME // (len(second) + 1) + 1
        for start in range(0, len(first), step):
            sums = (first[start : start + step, None] + second).ravel()
            hits = np.flatnonzero(may_be[(sums >> self._shift).view(np.int64)])
            found = self._order[np.searchsorted(in_order, sums[hits]) % len(in_order)]
            is_real = (self._hashes[found] == sums[hits]) & among[found]
            rows, columns = np.divmod(hits[is_real], len(second))
            yield from zip((rows + start).tolist(), columns.tolist(), found[is_real].tolist())

    def along_the_walls(
        self, forms: Sequence[Signs], walls: Sequence[tuple[Fact, int]]
    ) -> Iterator[Clause]:
        """Lemmas of the kind "if a form is above 0, then so is that form plus a wall".

        A wall may come from any premise, so its lemmas name it. They are then true anywhere.
        """
        old = len(self._codes)
        self._take_in(forms[self._taken :])
        self._taken, codes = len(forms), self._codes
        if old == len(codes):
            return
        # With a factor α, a wall is of use in the multiples that the forms have.
        factors = sorted(self._factors)[:_MOST_FACTORS]
        small = [(x.terms, given) for x, given in walls if all(abs(c) < _SMALL for _, c in x.terms)]
        steps = [(k * self._code(terms), given) for terms, given in small for k in factors]
        hashes = [k * _hash(terms) % 2**64 for terms, _ in small for k in factors]
        above, anywhere = self._rows[:, 0].tolist(), np.ones(len(codes), dtype=bool)
        has_no_ties = above[0] == -above[1]
        for new, wall, high in self._sums(
            self._hashes[old:], np.array(hashes, np.uint64), anywhere
        ):
            low, (step, given) = old + new, steps[wall]
            if codes[low] + step == codes[high]:
                # If both forms are new, their negatives come up too. With no ties that is the same.
                if high < old or not has_no_ties or low <= high ^ 1:
                    yield [-given, -above[low], above[high]]
                if high < old and not has_no_ties:
                    yield [-given, -above[high ^ 1], above[low ^ 1]]

    def _signs(self, is_true: Any) -> tuple[Any, Any]:
        """Which forms an answer has above 0, and which at least 0."""
        is_above = is_true[self._rows[:, 0]]
        return is_above, ~is_above.reshape(-1, 2)[:, ::-1].ravel()

    def _lemma(self, strict: int, weak: int, total: int) -> Clause:
        """If one form is above 0 and another at least 0, their sum is above 0."""
        above = self._rows[:, 0]
        return [-int(above[strict]), int(above[weak ^ 1]), int(above[total])]

    def triangles(self, is_true: Any) -> list[Clause]:
        """Lemmas for forms f > 0 and g ≥ 0 of an answer, in which f + g is not above 0.

        Those with a short form come first, since each of them settles more.
        """
        if not 0 < len(self._codes) <= _MOST_SUMMED:
            return []
        (is_above, is_not_below), codes = self._signs(is_true), self._codes
        by_length = np.argsort(self._rows[:, 1], kind="stable")
        strict, weak = by_length[is_above[by_length]], by_length[is_not_below[by_length]]
        found: dict[frozenset[int], Clause] = {}
        for one, other, total in self._sums(self._hashes[strict], self._hashes[weak], ~is_above):
            if codes[strict[one]] + codes[weak[other]] == codes[total]:
                lemma = self._lemma(strict[one], weak[other], total)
                found[frozenset(lemma)] = lemma
                if len(found) == _MOST_TRIANGLES:
                    break
        return [*found.values()]

    def intransitive(self, is_true: Any) -> list[Clause]:
        """The triangles of an order, in which a > b ≥ c and yet not a > c."""
        (is_above, is_not_below), size = self._signs(is_true), len(self._places)
        positions, highs, lows = np.zeros((size, size), int), self._rows[:, 2], self._rows[:, 3]
        strict, weak = np.zeros((2, size, size), dtype=bool)
        positions[highs, lows] = np.arange(len(highs))
        strict[highs, lows], weak[highs, lows] = is_above, is_not_below
        # The product of the two matrices counts, for each a and c, the b with a > b ≥ c.
        ways = strict.astype(np.float32) @ weak.astype(np.float32)
        broken = np.argwhere((ways > 0) & weak.T)
        lemmas = []
        for turn, (a, c) in enumerate(broken[:: 1 + len(broken) // _MOST_TRIANGLES].tolist()):
            between = np.flatnonzero(strict[a] & weak[:, c])
            b = between[turn % len(between)]
            lemmas.append(self._lemma(positions[a, b], positions[b, c], positions[a, c]))
        return lemmas


def _hash(terms: Sequence[tuple[str, int]]) -> int:
    return sum([c * _scatter(name) for name, c in terms]) % 2**64
