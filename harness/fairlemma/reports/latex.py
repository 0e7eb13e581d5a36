"""Any text as LaTeX, and any counterexample as tables that fit the page of an article.

TeX is not run here, so the room that a cell takes is estimated, in ems across and in lines down.
The goods are split into *bands*, each with as many columns as fit across the page beside the
agents' names. The bands are stacked, and each page of them is one float.

A user's text is always escaped, by `prose` or `_tex`. Tables need no package, unless they have
letters that plain LaTeX lacks, and `with_needs` then says what to do.
"""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import zip_longest
from typing import NamedTuple

from fairlemma.reports import instances, wording
from fairlemma.reports.graphs import RADIUS, graph_of
from fairlemma.results import Counterexample
from fairlemma_spec.numbers import Number, show_decimal

_PAGE_EMS, _PAGE_LINES = 32.5, 36
"""The width and the height that a table may take."""
_NAME_EMS, _PADDING_EMS = 9, 1.2
"""The width at which a name is wrapped, and what a column takes beyond its widest cell."""
_NAME_LETTERS, _LINE_DIGITS, _EXACT_DIGITS, _CAPTION_LETTERS = 60, 18, 54, 400
"""The longest name, line of digits, exact number and caption, each in characters."""

_MATHS = {
    "<": "<", ">": ">", "|": "|", "−": "-", "′": "'", "≥": r"\geq", "≤": r"\leq",
    "·": r"\cdot", "√": r"\surd", "×": r"\times", "≈": r"\approx", "∖": r"\setminus",
    "∪": r"\cup", "∩": r"\cap", "∅": r"\emptyset", "⊆": r"\subseteq", "∈": r"\in",
    "Σ": r"\Sigma", "ε": r"\varepsilon", "α": r"\alpha", "Γ": r"\Gamma", "ℓ": r"\ell",
}  # fmt: skip
_LATEX = {
    **{special: "\\" + special for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # Without braces, a bracket or a star at the start of a row would be read as part of the \\
    # before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{symbol: f"${maths}$" for symbol, maths in _MATHS.items()},
    "…": r"\ldots{}",
    "½": "1/2",
}
_WITHOUT_PACKAGES = re.compile(
    "[ -~ßæÆøØœŒłŁı¡¿–—‘’“”£§¶©°€]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]"
)
"""A character that LaTeX can set with no package, once its accent has been split from it."""
_QUOTED_OR_TERM = re.compile(
    r'("(?:[^"\\]|\\.)*")|((?:α·)?\b[vwAX]_[ijk](?:\((?:[AX]_[ijk]|all)\))?(?:·w_i|/w_[ijk]|/W|/n)*)'
)
"""Its first group is a text in double quotes, and its second a term such as α·v_i(A_j)/w_j."""


class _Box(NamedTuple):
    """A cell, and an estimate from above of the room that it takes."""

    tex: str
    ems: float
    lines: float


def latex_table(found: Counterexample, title: str = "") -> str:
    """A counterexample's values as floats, in which each agent's goods are boxed.

    What is too wide goes below, and what is too long to another page. In the caption, ``title``
    takes the place of the headline.
    """
    tables = "".join(_table(side, title) for side in instances.sides(found))
    return with_needs(tables + tikz(found))


def tikz(found: Counterexample, *, counts_from_one: bool = False) -> str:
    """A graphical instance as a picture. A document that has not loaded TikZ leaves it out.

    With ``counts_from_one``, the names a0 and g0 are written as a paper would have them, 1 and g_1.
    """
    if not (graph := graph_of(found)):
        return ""

    def at(point: complex) -> str:
        return f"({point.real:.0f},{point.imag:.0f})"

    def node(style: str, point: complex, text: str) -> str:
        name = _tex(_shortened(wording.visible(text), 16))
        if counts_from_one:
            name = re.sub(r"g(\d+)", lambda good: f"$g_{{{int(good[1]) + 1}}}$", name)
            name = re.sub(r"a(\d+)", lambda agent: str(int(agent[1]) + 1), name)
        return rf"  \node[{style}] at {at(point)} {{{name}}};"

    low, high = graph.corners
    # The points to a pixel, such that the picture is at most 330 pt wide.
    unit = min(0.7, 330 / (high - low).real)
    lines = [rf"\begin{{tikzpicture}}[x={unit:.2f}pt, y=-{unit:.2f}pt, >=stealth, font=\small]"]
    for edge in graph.edges:
        style = "->" if edge.is_an_arrow else "dashed" if found.allocation else "-"
        path = "{} .. controls {} and {} .. {}".format(*map(at, edge.curve))
        lines.append(rf"  \draw[{style}, {'very thick' if edge.is_named else 'semithick'}] {path};")
    label = "fill=white, inner sep=1pt"
    for edge in graph.edges:
        lines.append(node(label, edge.middle, edge.label))
        lines += (node(rf"{label}, font=\scriptsize", *value) for value in edge.values)
    vertex = f"circle, draw, fill=white, inner sep=0pt, minimum size={2 * RADIUS * unit:.0f}pt"
    lines += (node(vertex, point, name) for name, point in graph.vertices.items())
    lines += [r"\end{tikzpicture}", "", rf"{{\small {prose(graph.caption)}\par}}"]
    opening = [r"% This picture needs \usepackage{tikz}.", r"\ifdefined\tikzpicture"]
    return "\n".join(["", *opening, r"\begin{center}", *lines, r"\end{center}", r"\fi", ""])


def headed(name: str, paragraphs: Sequence[str]) -> str:
    """Plain text under a bold heading. Terms such as v_i(A_j)/w_j are set as mathematics."""

    def paragraph(text: str) -> str:
        # The pieces are prose, a quotation and a term in turn. A quotation is a user's text.
        pieces = _QUOTED_OR_TERM.split(text)
        words = (
            (spaced(plain), quote and f"``{prose(quote[1:-1])}''", term and _term(term))
            for plain, quote, term in zip_longest(pieces[::3], pieces[1::3], pieces[2::3])
        )
        return "".join(part for parts in words for part in parts if part)

    first, *others = map(paragraph, paragraphs)
    return with_needs("\n\n".join([rf"\paragraph{{{_tex(name)}}} {first}", *others]) + "\n")


def spaced(text: str) -> str:
    """Like `prose`, but it keeps a space at either end, for a piece that is joined to others."""
    before, after = (" " if end.isspace() else "" for end in (text[:1], text[-1:]))
    return before + prose(text) + after if text.strip() else text


def _term(text: str) -> str:
    text = text.replace("all", r"\mathrm{all}")
    return "$" + text.replace("α", r"\alpha").replace("·", r"\cdot ") + "$"


def _table(side: instances.Side, title: str) -> str:
    """The floats for one run. Of a large instance they show the part that matters most."""
    found, instance = side.found, side.found.instance
    agents, goods = map(sorted, wording.excerpt(found, 30, 300 if title else 20))
    held = found.allocation or [()] * instance.n_agents
    columns = [[_name(""), *(_name(instance.agents[a], "l") for a in agents)]] + [
        [
            _name(instance.goods[g]),
            *(
                _starred(_number(instance.columns[g][a], boxed=g in held[a]), (a, g) in side.marked)
                for a in agents
            ),
        ]
        for g in goods
    ]
    forms = (
        (instance.agents[a], instances.form(instance.valuations[a], instance.goods)) for a in agents
    )
    is_rounded = any(box.tex.count(r"{\approx}") for column in columns for box in column)
    headline = title or wording.headline(replace(found, shrink=None))
    opening = [
        _shortened(headline, _CAPTION_LETTERS // 2) + ".",
        side.title and _shortened(side.title, _NAME_LETTERS) + ".",
        "Stars mark the difference." if side.marked else None,
        "Boxes mark the bundles." if found.allocation else None,
        "Values marked ≈ are rounded." if is_rounded else None,
    ]
    details = [
        found.explanation,
        *(f"{name}: {form}." for name, form in forms if form),
        *(f"{label}: {text}." for label, text in instances.loads(found)[1:]),
        *(f"{label}: {text}." for label, text in instances.fields(instance, agents, goods)),
        wording.omitted(found, agents, goods),
    ]
    caption, after = " ".join(filter(None, opening + details)), []
    if len(caption) > _CAPTION_LETTERS:
        # A caption cannot run on to the next page, and a paragraph can.
        caption = " ".join(filter(None, opening))
        after = [rf"{{\raggedright {prose(text)}\par}}" for text in details if text]
    first, *more = _pages(columns)
    lines = _float(first, rf"\caption{{{prose(caption)}}}")
    for number, page in enumerate(more, start=2):
        lines += _float(page, r"Table~\thetable, continued.")
        # LaTeX can hold back only so many floats.
        lines += [r"\clearpage"] if number % 8 == 0 else []
    return "\n".join([*lines, *after, ""])


def _float(page: Sequence[str], caption: str) -> list[str]:
    return [r"\begin{table}", r"  \centering", *page, f"  {caption}", r"\end{table}"]


def _pages(columns: Sequence[Sequence[_Box]]) -> list[list[str]]:
    """The lines of LaTeX for each page. The first of the ``columns`` holds the agents' names.

    A band with too many agents for one page is split, and each part has the goods' names above it.
    """
    pages: list[list[str]] = [[]]
    used = 0.0
    # Names of several lines would run into each other.
    rule = r" \hline" if any(box.lines > 1 for box in columns[0]) else ""
    for band in _bands(columns):
        head, *body = zip(*band)
        sizes = [max(box.lines for box in row) for row in (head, *body)]
        for start, stop in _runs(sizes[1:], _PAGE_LINES - sizes[0] - 1):
            size = sizes[0] + sum(sizes[1:][start:stop]) + 1
            if used and used + size > _PAGE_LINES:
                pages.append([])
                used = 0
            used += size
            top, *rows = (
                "    " + " & ".join(box.tex for box in row) + r" \\" + rule * (row is not head)
                for row in (head, *body[start:stop])
            )
            begin = rf"  \begin{{tabular}}{{l|{'c' * (len(band) - 1)}}}"
            pages[-1] += [begin, top, r"    \hline", *rows, r"  \end{tabular}\par\medskip"]
    return pages


def _bands(columns: Sequence[Sequence[_Box]]) -> Iterator[list[Sequence[_Box]]]:
    """As many goods at a time as fit beside the agents' names."""
    names, *widths = (max(box.ems for box in column) + _PADDING_EMS for column in columns)
    for start, stop in _runs(widths, _PAGE_EMS - names):
        yield [columns[0], *columns[1:][start:stop]]


def _runs(sizes: Sequence[float], room: float) -> Iterator[tuple[int, int]]:
    """Cut a list into slices (start, stop) that fit the room. An oversized entry stands alone."""
    start = 0
    for stop in range(1, len(sizes)):
        if sum(sizes[start : stop + 1]) > room:
            yield start, stop
            start = stop
    yield start, len(sizes)


def _stacked(lines: Sequence[str], align: str) -> str:
    """Several lines in one cell, as a tabular of their own."""
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}{{@{{}}{align}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _name(name: str, align: str = "c") -> _Box:
    """A name as a cell, wrapped into the longest lines that are no wider than `_NAME_EMS`."""
    text = _shortened(wording.visible(name), _NAME_LETTERS)
    wrapped = (textwrap.wrap(text, letters) or [""] for letters in range(24, 7, -1))
    lines = next(lines for lines in wrapped if max(map(_ems, lines)) <= _NAME_EMS)
    return _Box(_stacked([*map(_tex, lines)], align), max(map(_ems, lines)), len(lines))


def _shortened(text: str, most: int) -> str:
    """Cut the middle out of a long text, since long names often differ only at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _ems(text: str) -> float:
    """A generous estimate of a text's width. Each letter counts as wide, narrow or in between."""

    def width(letter: str) -> float:
        if letter in "MW@…—ЖШЩЮЫМФ" or letter >= "\u0530":
            return 1.1
        return 0.56 if re.match(r"[a-ln-vx-z\d .,()_-]", letter) else 0.85

    return sum(map(width, text))


def _starred(box: _Box, is_marked: bool) -> _Box:
    return _Box(box.tex + r"$^\ast$", box.ems + 0.5, box.lines) if is_marked else box


def _number(value: Number, *, boxed: bool) -> _Box:
    """A value as a cell: rounded if it is very long, and else a fraction or lines of digits."""
    text = show_decimal(value)
    top, slash, bottom = text.partition("/")
    if len(text) > _EXACT_DIGITS:
        digits, power = f"{Decimal(value.numerator) / Decimal(value.denominator):.5e}".split("e")
        box = _Box(rf"${{\approx}}{digits}\cdot10^{{{int(power)}}}$", 8, 1.2)
    elif slash and (longest := max(len(top), len(bottom))) <= _LINE_DIGITS:
        box = _Box(rf"$\frac{{{top}}}{{{bottom}}}$", 0.4 * longest + 0.3, 1.2)
    else:
        lines = textwrap.wrap(text, _LINE_DIGITS)
        box = _Box(_stacked([f"${line}$" for line in lines], "l"), len(lines[0]) / 2, len(lines))
    # Numbers of several lines need a gap between them.
    if boxed or box.lines > 1:
        frame = rf"\fbox{{{box.tex}}}" if boxed else rf"{{\fboxrule=0pt\fbox{{{box.tex}}}}}"
        return _Box(frame, box.ems + 0.7, box.lines + 0.6)
    return box


def _tex(text: str) -> str:
    """Escape a text, character by character. Two hyphens are kept from becoming a dash."""
    # In a Greek word, α is a letter and not a symbol.
    greek = {*re.findall("[Ά-ώ]", text)}
    letters = greek if greek - {*_LATEX} else set()
    return "".join(c if c in letters else _LATEX.get(c, c) for c in text).replace("--", "-{}-")


def prose(text: str) -> str:
    """Any text, escaped. Long words may break, and the lines are short enough for TeX to read."""
    words = (
        "\\hspace{0pt}%\n".join(map(_tex, re.findall(".{1,8}", word)))
        if _ems(word) > 14
        else _tex(word)
        for word in wording.visible(text).split(" ")
        if word
    )
    return "".join(("\n" if k % 16 == 15 else " ") + word for k, word in enumerate(words, 1))[1:]


def with_needs(tex: str) -> str:
    """The LaTeX as it is, or with advice on fonts if some of its characters need one.

    The advice stands in a comment at the top, and is also written to the log when it is compiled.
    """
    others = [
        c
        for c in {*tex} - {"\n"}
        if not _WITHOUT_PACKAGES.fullmatch(unicodedata.normalize("NFD", c))
    ]
    if not others:
        return tex
    scripts = sorted(
        {unicodedata.name(c, "other").split()[0] if c.isalpha() else "other" for c in others}
    )
    named = ", ".join(
        s if s == "CJK" else s.title().replace("Latin", "extended Latin") for s in scripts
    )
    needs = [
        f"This table has {named} characters. Run xelatex or lualatex, with",
        r"\usepackage{fontspec} and \setmainfont{...} naming a font that has them.",
        *([r"Or run pdflatex, with \usepackage[T2A]{fontenc}."] if scripts == ["CYRILLIC"] else []),
    ]
    # XeTeX and LuaTeX would otherwise leave out, in silence, the letters that a font lacks.
    check = rf"\typeout{{\detokenize{{{' '.join(needs)}}}}}\tracinglostchars=3"
    comment = "".join(f"% {line}\n" for line in needs)
    return f"{comment}\\begingroup{check}\n{tex}\\endgroup\n"
