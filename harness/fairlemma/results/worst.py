"""What `worst` finds: a ratio for each number of agents, and perhaps a formula for them all.

A `Worst` holds the worst instance for one number of agents. If its ratio is only approached, a
`Limit` says how, and a `GrowingFamily` may guess how it goes on with more goods.

Every `Formula` has the form (an + b)/(cn + d), which three points determine. `conjecture` tries the
formula through each three of the ratios, and keeps the one that fits the most, if that is at least
five. For example, 4/5, 7/9, 10/13, 13/17 and 16/21 for n = 1 to 5 give (3n + 1)/(4n + 1). The fit
is exact, but it proves nothing about other n.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

from fairlemma.results.counterexample import Counterexample
from fairlemma.results.scope import Scope, Size
from fairlemma_spec.epsilon import written
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.numbers import Number, in_whole_units, show, to_json

Rows: TypeAlias = Sequence[Sequence[Number]]

_FITS = 5
"""How many ratios a conjecture must fit. Three determine a formula, and two more confirm it."""


class Measured(NamedTuple):
    """What the ratios of a report are about, for a statement of them."""

    scope: Scope | None = None
    """The instances that were searched. A paper's are left to the paper."""
    varied: str | None = None
    """If the ratio is a best α, the notion that has it."""
    others: Sequence[str] = ()
    """The claims that an allocation has to meet as they stand."""


@dataclass(frozen=True)
class Worst:
    """The worst ratio found for one number of agents, with the instance that shows it."""

    exact: Ratio
    attained: bool
    """If not, the ratio is a limit, and the instance comes within 10⁻⁶ of it."""
    found: Counterexample
    partition: Sequence[Sequence[int]] | None = None
    """For a share, the parts that show it."""
    proved_up_to: Size | None = None
    """No instance of this size or less is worse."""
    found_by: str = "climb"
    """What led to the instance: "tracing", the "climb" from drawn instances, or a "proof"."""
    proved_with: str = ""
    """The values of the constraints that the proof covers, in words that continue "with"."""
    limit: Limit | None = None
    """For a ratio that is only approached, the instances that lead to it, if they were found."""
    family: GrowingFamily | None = None

    @property
    def extent(self) -> str | None:
        """How far it is proved, in the words that every form of a report shows."""
        if not self.proved_up_to:
            return None
        fields = self.proved_with and f", with {self.proved_with}"
        return f"proved up to {self.proved_up_to.short}{fields}"

    def refutes(self, formula: Formula) -> bool:
        """Whether this result shows that a formula does not give the worst ratio.

        It does if it is worse than the formula says, or if the formula has no value here. If it is
        less bad, the search may have missed something, so that counts only if it is proved the
        worst.
        """
        said = formula.at(self.agents)
        if said is None or said == self.ratio:
            return said is None
        # An inverted ratio, as of costs, is worse when it is larger. Any other is when smaller.
        return self.proved or (self.ratio > said) == self.exact.is_inverted

    @property
    def proved(self) -> bool:
        return self.proved_up_to is not None

    @property
    def instance(self) -> Instance:
        return self.found.instance

    @property
    def agents(self) -> int:
        return self.instance.n_agents

    @property
    def ratio(self) -> Fraction | float:
        """A float only if it is infinite, or an irrational root."""
        number, index = self.exact.reduced or (0, 0)
        return number if index == 1 else float(self.exact)

    def to_json(self) -> dict[str, Any]:
        data = self.found.to_json()
        return {
            "agents": self.agents,
            "goods": self.instance.n_goods,
            "ratio": self.exact.written("{factor}sqrt({radicand})", "*"),
            "decimal": None if math.isinf(self.ratio) else float(self.ratio),
            "attained": self.attained,
            "limit": self.limit and self.limit.to_json(),
            "family": self.family and self.family.to_json(),
            "found_by": self.found_by,
            "proved": self.proved,
            "proved_up_to": self.proved_up_to and self.proved_up_to._asdict(),
            **({"proved_with": self.proved_with} if self.proved and self.proved_with else {}),
            **{key: data[key] for key in ("instance", "allocation", "explanation", "file")},
            "notes": data["notes"],
            "partition": self.partition and [*map(list, self.partition)],
        }


class Formula(NamedTuple):
    """(an + b)/(cn + d). The variable may also be ε, or a number of copies."""

    a: int
    b: int
    c: int
    d: int

    @classmethod
    def through(cls, points: Sequence[tuple[Number, Fraction]]) -> Formula:
        """The formula through three points (n, ratio), in whole numbers with no common factor.

        Each point gives the equation a·n + b - c·ratio·n - d·ratio = 0. Three such equations in
        four unknowns are solved by the 3×3 minors of their matrix, with alternating signs.
        """
        # With equal ratios, every minor would be 0.
        if len({ratio for _, ratio in points}) == 1:
            return cls(0, points[0][1].numerator, 0, points[0][1].denominator)
        rows = [(n, 1, -ratio * n, -ratio) for n, ratio in points]
        minors = [(-1) ** k * _minor([row[:k] + row[k + 1 :] for row in rows]) for k in range(4)]
        whole = in_whole_units(minors)[1]
        # The sign is chosen so that the denominator's leading coefficient is positive.
        return cls(*((-term if (whole[2] or whole[3]) < 0 else term) for term in whole))

    def at(self, n: Any) -> Any:
        """The value at n, or None where the denominator is 0."""
        bottom = self.c * n + self.d
        return (self.a * n + Fraction(self.b)) / bottom if bottom else None

    @property
    def inverse(self) -> Formula:
        """The reciprocal, (cn + d)/(an + b), and not the inverse function."""
        sign = -1 if (self.a or self.b) < 0 else 1
        return Formula(*(sign * term for term in (self.c, self.d, self.a, self.b)))

    def sides(self, variable: str) -> tuple[str, str]:
        """The numerator and the denominator as text.

        With ε the constant comes first, since that is where the ratio goes.
        """
        if variable != "ε":
            return _linear(self.a, self.b, variable), _linear(self.c, self.d, variable)
        a, b, c, d = (-term if (self.d or self.c) < 0 else term for term in self)
        return written({0: b, 1: a}), written({0: d, 1: c})

    def in_terms_of(self, variable: str) -> str:
        """The formula as text, with only the brackets that it needs.

        >>> print(Formula(3, -1, 4, -2), Formula(0, 1, 1, 0), Formula(4, -1, 3, 0), sep="; ")
        (3n - 1)/(4n - 2); 1/n; (4n - 1)/(3n)
        >>> Formula(12, -8, 6, -7).in_terms_of("ε")
        '(8−12ε)/(7−6ε)'
        """
        top, bottom = self.sides(variable)
        if bottom == "1":
            return top
        is_bare = bottom == variable or bottom.isdigit()
        over = bottom if is_bare else f"({bottom})"
        return f"({top})/{over}" if self.a and self.b else f"{top}/{over}"

    def __str__(self) -> str:
        return self.in_terms_of("n")


class InstanceLine(NamedTuple):
    """The instances base + ε·direction."""

    base: Rows
    direction: Rows

    def at(self, epsilon: Any) -> list[list[Any]]:
        return [[b + d * epsilon for b, d in zip(*rows)] for rows in zip(self.base, self.direction)]


@dataclass(frozen=True)
class Limit:
    """How a ratio is approached: by the instances of a line, as ε falls to 0."""

    line: InstanceLine
    ratio: Formula
    """In terms of ε."""
    until: Fraction | None
    """The formula holds for every ε above 0 and below this. None means for every ε at all."""
    includes_the_end: bool
    is_exact: bool
    """Whether that whole range was checked. If not, only some values of ε in it were."""
    explanation: str = ""
    """Why the ratio is what it is, in terms of ε."""

    @property
    def range(self) -> str:
        if self.until is None:
            return "ε > 0"
        return f"0 < ε {'≤' if self.includes_the_end else '<'} {self.until}"

    def to_json(self) -> dict[str, Any]:
        rows = {
            name: [[*map(to_json, row)] for row in matrix]
            for name, matrix in self.line._asdict().items()
        }
        return {
            **rows,
            "ratio": self.ratio.in_terms_of("ε"),
            "until": self.until and to_json(self.until),
            "includes_the_end": self.includes_the_end,
            "checked": "exactly" if self.is_exact else "at samples",
        }


@dataclass(frozen=True)
class GrowingFamily:
    """A conjecture: how the ratio gets worse with k copies of each of some kinds of good."""

    kinds: Sequence[Sequence[int]]
    """The goods of each such kind, in the worst instance."""
    ratio: Formula
    fitted: Sequence[int]
    """The values of k from which the formula was worked out."""
    confirmed: Sequence[int]
    """Further values of k, which had no part in the formula, and at which it is exactly right."""
    is_rescaled: bool
    """Whether each agent's values are scaled again, so that the totals stay equal."""

    @property
    def tends_to(self) -> Fraction | None:
        """The limit of the ratio as k grows, or None if it grows without bound."""
        return Fraction(self.ratio.a, self.ratio.c) if self.ratio.c else None

    def to_json(self) -> dict[str, Any]:
        return {
            "kinds": [*map(list, self.kinds)],
            "formula": self.ratio.in_terms_of("k"),
            "tends_to": "inf" if self.tends_to is None else show(self.tends_to),
            "fitted": [*self.fitted],
            "confirmed": [*self.confirmed],
            "rescaled": self.is_rescaled,
        }


def _minor(rows: Sequence[Sequence[Any]]) -> Any:
    """The determinant of a 3×3 matrix, expanded along its top row."""
    top, middle, low = rows
    return sum(top[k] * (middle[k - 2] * low[k - 1] - middle[k - 1] * low[k - 2]) for k in range(3))


def _linear(slope: int, constant: int, variable: str) -> str:
    lead = {1: "", -1: "-"}.get(slope, str(slope)) + variable
    tail = f" {'+-'[constant < 0]} {abs(constant)}" if constant else ""
    return lead + tail if slope else str(constant)


def conjecture(
    ratios: Mapping[int, Fraction], is_refuted: Callable[[Formula], bool] = lambda _: False
) -> tuple[Formula, list[int]] | None:
    """The formula that fits the most ratios exactly, with the n at which it does.

    ``ratios`` are by number of agents. The result is None unless some formula that is not refuted
    fits at least `_FITS` of them.
    """
    formulas = dict.fromkeys(map(Formula.through, combinations(ratios.items(), 3)))
    fits = (
        (formula, [n for n in ratios if formula.at(n) == ratios[n]])
        for formula in formulas
        if not is_refuted(formula)
    )
    return max((f for f in fits if len(f[1]) >= _FITS), key=lambda f: len(f[1]), default=None)


# What `worst --parameter` finds: a value with which a paper's claims hold, and the next one.


@dataclass(frozen=True)
class Threshold:
    """How far a paper's parameter can go, within ``span``, before a claim breaks.

    The claims of its report are those of the last search, at the value that holds if one does.
    """

    parameter: str
    span: tuple[Fraction, Fraction]
    holds: Fraction | None = None
    """The last value with which no claim was broken. That is a search's word, and no proof."""
    breaks: Fraction | None = None
    """The nearest value beyond it with which one was."""
    counterexample: Counterexample | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "range": [*map(show, self.span)],
            "holds": None if self.holds is None else show(self.holds),
            "breaks": None if self.breaks is None else show(self.breaks),
            "counterexample": self.counterexample and self.counterexample.to_json(),
        }

    @property
    def verdict(self) -> str:
        name, (low, high) = self.parameter, self.span
        if self.breaks is None and self.holds is not None:
            return f"No claim was broken with {name} = {low}, nor with {name} = {high}."
        if self.breaks is None:
            return f"No value of {name} was settled."
        claim = self.counterexample.claim if self.counterexample else "a claim"
        fails = f"With {name} = {self.breaks} ({float(self.breaks):.6g}), {claim} fails."
        if self.holds is None:
            return f"No value of {name} from {low} to {high} was found to be safe. {fails}"
        side = "largest" if self.holds < self.breaks else "smallest"
        return (
            f"The {side} {name} with which no claim was broken is {self.holds} "
            f"({float(self.holds):.6g}). {fails}"
        )
