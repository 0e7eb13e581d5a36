"""Results as an author would write them in LaTeX: a proposition, and its proof in a few lines.

Only what is certain becomes a proposition: a counterexample, a lower bound, or a proof with its
exact scope. What a search did not break, and any conjecture, is a plain sentence that says so.

Agents and goods that have no names of their own are numbered from 1, as v_i and g_j. Every piece of
a user's text goes through `latex.prose`. The output compiles with no package at all, and takes up
the paper's own environments and booktabs where it finds them.

The sentences come from `wording` and `worst` as plain text. `_words` then finds the numbers,
notions and names in them, and sets each as a paper would: "a0 {g0, g1}" becomes A_1 = {g_1, g_2}.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fairlemma.problem.edits import is_matrix
from fairlemma.reports import instances, wording, worst
from fairlemma.reports.instances import Kinds
from fairlemma.reports.latex import latex_table, prose, spaced, tikz, with_needs
from fairlemma.results import ALWAYS, ClaimResult, Counterexample, QuestionRun, Report, Size, Status
from fairlemma.results.division import DivisionFacts, Priced
from fairlemma.results.worst import InstanceLine, Worst
from fairlemma_spec.epsilon import Polynomial, written
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.notions import definition_of, split_alpha
from fairlemma_spec.notions.bins import nouns
from fairlemma_spec.notions.existence import Ratio
from fairlemma_spec.numbers import magnitude, show
from fairlemma_spec.text import counted, together

_OPENING = r"""% This looks best with amsthm and booktabs. These lines stand in for what is missing.
\ifdefined\proposition\else\newtheorem{proposition}{Proposition}\fi
\ifdefined\proof\else\newenvironment{proof}{\par\noindent\emph{Proof.}}{\par\medskip}\fi
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}
\providecommand{\bottomrule}{\hline}
"""

_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 12, 20, 72
"""A table that is larger than this becomes a float, which can be split."""


def of_report(report: Report) -> str:
    """A whole report as LaTeX: its ratios, its failures and proofs, and then what is no theorem.

    If the report is about one division, that is all that is shown.
    """
    if report.division and report.division.bundles:
        return _document([_of_a_division(report, report.division)])
    parts = [*_of_ratios(report)] if report.claim else []
    shown = [result.found for result in (*report.results, *report.imprecise)]
    if report.threshold:
        parts += [_words(report.threshold.verdict)]
        parts += [*map(_of_a_failure, filter(None, [report.threshold.counterexample]))]
    for claim in report.claims:
        if (found := claim.counterexample) and found not in shown and not claim.is_aside:
            parts.append(_of_a_failure(found))
        elif claim.scopes and claim.id not in ALWAYS:
            parts.append(_of_a_proof(report, claim))
    return _document([*parts, *_of_the_rest(report)])


def of_a_price(found: Priced) -> str:
    """A proposition on one instance: its price of fairness, or that no allocation is fair."""
    fair, sign = found.fair_welfare, -1 if found.opt < 0 else 1
    statement = (
        rf"On the instance below, no allocation is {_notions(found.fairness.split(' and '))}."
    )
    text = "Every allocation was judged, by computer."
    if fair is not None and found.bundles is not None:
        price = r"\infty" if found.price is None else _maths(show(found.price))
        statement = rf"On the instance below, the price of {_words(found.fairness)} is ${price}$."
        most, verb = ("least cost", "costs") if sign < 0 else ("most welfare", "has")
        text = f"The {most} is {show(magnitude(found.opt))}. The best fair allocation is "
        text += f"{wording.listed(found.instance, found.bundles)}, and {verb} {show(sign * fair)}."
    shown = Counterexample("price", Status.HOLDS, found.instance, found.bundles, "")
    return _document([_proposition(f"price-{found.fairness}", statement, _shown(shown, [text]))])


def _document(parts: Sequence[str]) -> str:
    """Join the parts under the opening lines. A label that comes again gets a number."""
    text, seen = "\n\n".join(parts), list[str]()

    def unique(label: re.Match[str]) -> str:
        seen.append(label[1])
        return label[0] if (k := seen.count(label[1])) == 1 else rf"\label{{{label[1]}-{k}}}"

    return _OPENING + "\n" + with_needs(re.sub(r"\\label\{([a-z0-9:-]+)\}", unique, text) + "\n")


def _proposition(name: str, statement: str, proof: str) -> str:
    """A proposition with its proof, and a label that is made from ``name``."""
    label = "-".join(re.findall("[a-z0-9]+", name.lower()))[:80]
    lines = rf"\begin{{proposition}}\label{{prop:{label}}}", statement, r"\end{proposition}"
    # A float gets no proof environment. It starts with "%" if it has advice on fonts.
    if proof.startswith((r"\begin{table}", "%")):
        return "\n".join([*lines, proof])
    return "\n".join([*lines, r"\begin{proof}", proof, r"\end{proof}"])


# Verdicts.


def _of_a_failure(found: Counterexample) -> str:
    """A counterexample as a proposition, whose proof is the instance and its explanation."""
    size, run = _size(found), found.run
    if isinstance(run, QuestionRun) and run.given:
        statement = f"An allocation that is {_notions(run.given)} need not be "
        statement += f"{_notions(run.claims)}, even with {size}."
    elif isinstance(run, QuestionRun):
        statement = f"There is an instance with {size} in which no allocation is "
        statement += f"{_notions(run.claims)}."
    elif found.status in (Status.CRASHED, Status.TIMEOUT) and run:
        deed = "crashes" if found.status is Status.CRASHED else "does not return in time"
        statement = f"There is an instance with {size} on which {_code(run.name)} {deed}."
    elif definition_of(found.claim) and not found.other:
        who = f"the allocation of {_code(run.name)}" if run else "the allocation below"
        lead = f"There is an instance with {size} on which {who}" if run else who.capitalize()
        statement = f"{lead} is not {_notions([found.claim])}."
    else:
        who = _code(run.name) if run else "the allocation below"
        statement = f"The following is false for {who}, with {size}. {_words(found.statement)}"
    sentences = [found.explanation]
    if found.allocation is not None:
        named = instances.sides(found)[0].found.instance
        sentences.insert(0, f"The allocation is {wording.listed(named, found.allocation)}.")
    # A paper's claim may fail in the middle of a run, and only under some of its free choices.
    sentences += [f"{label}: {text.rstrip('.')}." for label, text in wording.step_lines(found)]
    name = f"{run.name if run else 'audit'}-{found.claim}"
    return _proposition(name, statement, _shown(found, sentences))


def _of_a_proof(report: Report, claim: ClaimResult) -> str:
    subject = "" if claim.id == report.command else f" of {_code(report.subject)}"
    statement = f"The following holds{subject} for {_words(str(claim.scope))}"
    if condition := claim.condition:
        statement += f", on the condition of {_words(condition)}"
    statement += f". {_words(claim.statement)}"
    return _proposition(f"{report.subject}-{claim.id}", statement, f"By {_analysis(report)}")


def _analysis(report: Report) -> str:
    """How a proof was made, in words that continue "by", and where its certificate is."""
    text = "an exhaustive analysis of cases, which was made by computer in exact arithmetic"
    if file := report.certificate and report.certificate.file:
        return f"{text}. Its certificate is {_code(file)}."
    return f"{text}."


def _of_a_division(report: Report, division: DivisionFacts) -> str:
    """One proposition, which says what the division meets and what it fails."""
    claims = [claim for claim in report.claims if claim.id not in ALWAYS or claim.counterexample]
    met = [claim.id for claim in claims if claim.status is Status.HOLDS]
    if division.meets:
        met = [*division.meets]
    elif report.command == "allocate":
        met = [id for id in met if definition_of(id)]
    failures = [claim.counterexample for claim in claims if claim.counterexample]
    statement = f"The allocation below is {_notions(met)}. " if met else ""
    if failures:
        failed = _notions([found.claim for found in failures], as_nouns=True)
        statement += f"{'It' if met else 'The allocation below'} fails {failed}."
    sentences = [f"The allocation is {wording.listed(division.instance, division.bundles)}."]
    sentences += [f"It fails {found.claim}. {found.explanation}" for found in failures]
    sentences += ["What it meets was checked by computer, in exact arithmetic."] if met else []
    shown = _shown(instances.picture(report, division), sentences)
    return _proposition(f"{report.command}-division", statement, shown) if statement else shown


def _of_the_rest(report: Report) -> Iterator[str]:
    """Plain sentences for what is no theorem: claims that only held in tests, or were left open."""
    claims = [claim for claim in report.claims if claim.id not in ALWAYS and not claim.is_aside]
    held = [claim for claim in claims if claim.status is Status.HOLDS]
    if held and not report.claim:
        names = together([_name(claim.id) for claim in held])
        yield (
            f"On {counted(report.examples, 'instance')}, no counterexample was found to "
            f"{names} for {_code(report.subject)}. That is evidence, and no proof."
        )
    for claim in claims:
        if claim.status in (Status.UNDECIDED, Status.VACUOUS, Status.NOT_APPLICABLE):
            reason = f", because {_words(claim.reason.rstrip('.'))}" if claim.reason else ""
            name = _words(report.subject) if claim.id == report.command else _name(claim.id)
            yield f"For {name}, the result is {claim.status.replace('-', ' ')}{reason}."


# Worst ratios.


def _of_ratios(report: Report) -> Iterator[str]:
    """A table of the worst ratios if there are several, a proposition for each, and conjectures."""
    if report.results[1:]:
        yield _summary(report)
    for result in report.results:
        sentences = worst.story(result)
        if result.limit:
            sentences[-1] += f" As ε falls to 0, it tends to {worst.written(result)}."
        elif not result.attained:
            sentences.append("This instance is within a millionth of the limit.")
        if result.ratio == 1 and not result.proved:
            agents = counted(result.agents, nouns(result.found.bins)[0])
            yield f"With {agents}, no ratio but $1$ was found. That is evidence, and no proof."
            continue
        proof = _shown(result.found, sentences, result.limit.line if result.limit else None)
        # A base of 0 is a ratio of 0 or an unbounded one, and plainly nothing is worse than that.
        if result.proved and result.exact.base:
            proof += f"\n\nThat nothing is worse is shown by {_analysis(report)}"
        name = f"{report.command}-{report.subject}-{report.measured.varied or ''}-{result.agents}"
        yield _proposition(name, _statement(report, result), proof)
        yield from [_words(family, result.instance)] if (family := worst.family(result)) else []
    yield from (_words(f"{worst.imprecise(result)}.") for result in report.imprecise)
    yield from [_words(guess)] if (guess := worst.conjecture(report)) else []


def _statement(report: Report, one: Worst) -> str:
    """What one worst ratio shows: a bound on a price, on a notion's α, or on some other ratio."""
    scope, varied, others = report.measured
    problem = scope.instances if scope else ""
    size, ratio = _size(one.found), _in_maths(one.exact)
    instance = f"an instance with {size}" + (f", and {_words(problem)}," if problem else "")
    is_unbounded = math.isinf(one.ratio)
    if report.command == "price":
        bound = "unbounded" if is_unbounded else f"at least ${ratio}$"
        text = f"With {size}, and {_words(problem)}, the price of "
        text += f"{_notions(others, as_nouns=True)} is {bound}."
    elif varied and one.ratio != 1:
        which = r"\alpha" if is_unbounded else rf"\alpha {'<' if one.ratio > 1 else '>'} {ratio}"
        notions = " and ".join([rf"$\alpha$-{_name(varied)}", *(_notions([x]) for x in others)])
        failure = f"in which no allocation is {notions}"
        if report.command == "worst":
            failure = f"on which the allocation of {_code(report.subject)} is not {notions}"
        text = f"For every ${which}$ there is {instance} {failure}."
    else:
        how = "is" if one.attained else "comes arbitrarily close to"
        text = f"For {_name(report.claim)} and {_code(report.subject)}, there is {instance} on "
        text += f"which {_words(report.meaning)} {how} ${ratio}$."
    if one.proved_up_to and one.exact.base:
        limits = f", with {one.proved_with}" if one.proved_with else ""
        most = f"at most {counted(one.proved_up_to.goods, 'item')}{limits}"
        text += f" No instance with as many agents and {_words(most)} is worse."
    return text


def _summary(report: Report) -> str:
    """A float with the worst ratio for each number of agents."""
    rows = [["$n$", "$m$", "Ratio", "", ""]]
    for result in report.results:
        how = "attained" if result.attained else "in the limit"
        cells = result.agents, result.instance.n_goods, _in_maths(result.exact)
        rows.append([*(f"${cell}$" for cell in cells), how, _words(result.extent or "")])
    what = f"the price of {_notions(report.measured.others, as_nouns=True)}"
    if report.command != "price":
        what = _words(report.meaning)
        what += f" for {_code(report.subject)}" if report.command == "worst" else ""
    caption = f"The worst values found of {what}, with $n$ agents and $m$ items."
    lines = _tabular("rrcll", rows)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption}}}\smallskip",
            *lines,
            r"\end{table}",
        ]
    )


def _size(found: Counterexample) -> str:
    """The size in words, such as "2 agents and 3 chores"."""
    (n, m), items = Size.of(found.instance), found.instance.setting.items
    agent, good = nouns(found.bins)
    noun = good if found.bins else {"chores": "chore", "mixed": "item"}.get(items, good)
    return _words(f"{counted(n, agent)} and {counted(m, noun)}")


def _in_maths(ratio: Ratio) -> str:
    if ratio.reduced is None:
        return r"\infty"
    number, index = ratio.reduced
    if index > 2:
        return f"({number})^{{1/{index}}}"
    return ratio.written(r"{factor}\sqrt{{{radicand}}}")


# Instances.


def _shown(
    found: Counterexample, sentences: Sequence[str], line: InstanceLine | None = None
) -> str:
    """A table in the text, and some sentences about it; or a float, if the table is large."""
    instance = found.instance
    # A price for chores is stated in costs, which are the values with their signs turned.
    are_costs = instance.setting.items == "chores" and found.claim == "price"
    if not is_matrix(instance) or found.other or not instance.n_goods:
        return _as_a_float(found, sentences)
    kinds = Kinds.of(found, line, -1 if are_costs else 1)
    longest = max(len(cell) for row in kinds.rows for cell in row)
    is_large = len(kinds.agents) > _MOST_ROWS or len(kinds.goods) > _MOST_COLUMNS
    # A float shows plain numbers only, so a table with ε stays in the text however large it is.
    if not line and (is_large or longest > _MOST_LETTERS // 4):
        return _as_a_float(found, sentences)
    has_no_names = _has_no_names(instance.agents) and _has_no_names(instance.goods)
    return _in_the_text(kinds, sentences, are_costs) + tikz(found, counts_from_one=has_no_names)


def _as_a_float(found: Counterexample, sentences: Sequence[str]) -> str:
    return latex_table(replace(found, explanation=" ".join(sentences)), "The instance")


def _in_the_text(kinds: Kinds, sentences: Sequence[str], are_costs: bool) -> str:
    """The table, in as many bands of goods as the page needs."""
    instance, letter = kinds.instance, "c" if are_costs else "v"
    header = ["", *(_several(kind, instance.goods, "g") for kind in kinds.goods)]
    names = (_several(kind, instance.agents, letter) for kind in kinds.agents)
    rows = [header, *([name, *map(_cell, row)] for name, row in zip(names, kinds.cells))]
    # A band is a list of column numbers. Each starts with column 0, which has the agents' names.
    widths, bands = [max(map(len, column)) + 3 for column in zip(*kinds.rows)], [[0]]
    for column in range(1, len(widths)):
        if bands[-1][1:] and sum(widths[k] for k in (*bands[-1], column)) > _MOST_LETTERS:
            bands.append([0])
        bands[-1].append(column)
    lines = [f"Take the following {'costs' if are_costs else 'values'}."]
    for band in bands:
        table = _tabular("l" + "c" * (len(band) - 1), [[row[k] for k in band] for row in rows])
        lines += [r"\begin{center}", *table, r"\end{center}"]
    everyone, everything = [*range(instance.n_agents)], [*range(instance.n_goods)]
    fields = (
        f"{label}: {text}." for label, text in instances.fields(instance, everyone, everything)
    )
    return "\n".join([*lines, *(_words(text, instance) for text in (*fields, *sentences))])


def _tabular(columns: str, rows: Sequence[Sequence[str]]) -> list[str]:
    head, *body = ("  " + " & ".join(row) + r" \\" for row in rows)
    begin = rf"{{\renewcommand{{\arraystretch}}{{1.25}}\begin{{tabular}}{{{columns}}}"
    return [begin, r"  \toprule", head, r"  \midrule", *body, r"  \bottomrule", r"\end{tabular}}"]


def _has_no_names(names: Sequence[str]) -> bool:
    """Whether these are just the default names, a0, a1, … or g0, g1, …"""
    return all(re.fullmatch(rf"[ag]{at}", name) for at, name in enumerate(names))


def _several(places: Sequence[int], names: Sequence[str], letter: str) -> str:
    """The heading of a row or column that some agents or goods share, such as g_1, …, g_4."""
    if not _has_no_names(names):
        return "{}" + prose(wording.span_of(places, names))
    symbols = [f"{letter}_{{{place + 1}}}" for place in places]
    return "$" + ", ".join([symbols[0], r"\ldots", symbols[-1]] if symbols[2:] else symbols) + "$"


def _cell(value: Polynomial) -> str:
    return "$" + re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", _maths(written(value))) + "$"


# Words.


_ACRONYM = r"(?:e?ef[12x]?0?|eq[1x]|prop[1xm]?0?|[pg]?mms|aps|fpo)"
"""The notions whose names are written in capitals, such as EF1 and MMS."""
_WORDS = {
    "pareto": ("Pareto optimal", "Pareto optimality"),
    "ef": ("envy-free", "envy-freeness"),
    "prop": ("proportional", "proportionality"),
    "orientation": ("an orientation", "orientation"),
    "partition": ("complete", "completeness"),
    "fpo": ("fPO", "fPO"),
}
"""The other notions that papers have words for, each as it follows "is" and as a noun."""
_GOODS = r"\{(?:g\d+(?:–g\d+)?(?:, )?)*\}"
_PIECES = re.compile(
    rf"(?P<code>[\w./-]+\.py(?::[\w.]*\w)?(?::[\d/]+)?)|(?P<bundle>\ba\d+ {_GOODS})"
    rf"|(?P<goods>{_GOODS})|(?P<run>\bg\d+(?:–g\d+)?\b)|(?P<agent>\ba\d+\b)"
    rf"|(?P<notion>(?<![\w-])(?:{_ACRONYM}|pareto)(?::[\d/]+)?(?![\w-]))"
    r"|(?P<maths>(?<![\w.:/#-])[(−-]*(?:[nk](?= = )|\d|ε|k(?=[/ ][(+-]| copies))"
    r"(?:[\dεnk/()+−·×]|[.,]\d| [-+=≤≥<>] [(−-]*(?=[\dεnk]))*(?![A-Za-z]))"
)
"""The parts of a sentence that are not set as prose. The name of the group is the kind of part.

They are a file or target (rules.py:greedy), an agent with her bundle (a0 {g0, g1}), a set of goods,
a run of goods (g0–g3), an agent, a notion (mms:3/4), and a number or formula (1/2 + ε).
"""


def _words(text: str, instance: Instance | None = None) -> str:
    """One of our sentences as LaTeX, with its numbers as mathematics.

    If an ``instance`` with the default names is given, its agents and goods become symbols.
    """
    has_symbols = instance and _has_no_names(instance.agents) and _has_no_names(instance.goods)
    parts, at = [], 0
    for piece in _PIECES.finditer(text):
        if not has_symbols and piece.lastgroup in ("bundle", "goods", "run", "agent"):
            continue
        before, at = text[at : piece.start()], piece.end()
        starts_a_sentence = text[: piece.start()].rstrip()[-1:] in ("", ".")
        parts += [spaced(before), _piece(piece.lastgroup, piece[0], starts_a_sentence)]
    return "".join([*parts, spaced(text[at:])])


def _piece(kind: str | None, text: str, starts_a_sentence: bool) -> str:
    """One match of `_PIECES` as LaTeX. ``kind`` is the name of the group that matched."""
    if kind == "code":
        return _code(text)
    if kind == "notion":
        return _name(text)
    if kind == "agent":
        return f"{'Agent' if starts_a_sentence else 'agent'}~${int(text[1:]) + 1}$"
    if kind != "maths":
        # Subscripts stand in angle brackets until the braces of the sets have been escaped.
        text = re.sub(r"a(\d+) ", lambda agent: f"A_<{int(agent[1]) + 1}> = ", text)
        text = re.sub(r"g(\d+)", lambda good: f"g_<{int(good[1]) + 1}>", text)
        text = text.replace("{}", r"\emptyset").replace("{", r"\{").replace("}", r"\}")
        text = text.replace("–", r", \ldots, ").replace("<", "{").replace(">", "}")
    return f"${_maths(text)}$"


def _maths(text: str) -> str:
    """A formula for maths mode. A comma between digits is braced, so that no space follows it."""
    symbols = {"ε": r"\varepsilon", "≤": r"\leq", "≥": r"\geq", "·": r"\cdot", "×": r"\times"}
    text = re.sub("[ε≤≥·×]", lambda symbol: symbols[symbol[0]] + " ", text.replace("−", "-"))
    return re.sub(r"(?<=\d),(?=\d)", "{,}", text).strip()


def _code(name: str) -> str:
    return rf"\texttt{{{prose(name)}}}"


def _name(id: str, *, as_a_noun: bool = True) -> str:
    """A claim as papers write it, such as 3/4-MMS."""
    if not definition_of(id) and id not in _WORDS:
        return _code(id) if as_a_noun else f"fair in the sense of {_code(id)}"
    family, alpha = (id, None) if id in _WORDS else split_alpha(id)
    name = family.upper() if re.fullmatch(_ACRONYM, family) else prose(family)
    if alpha:
        return f"${show(alpha)}$-{name}"
    return _WORDS[family][as_a_noun] if family in _WORDS else name


def _notions(ids: Sequence[str], *, as_nouns: bool = False) -> str:
    return together([_name(id, as_a_noun=as_nouns) for id in ids])
