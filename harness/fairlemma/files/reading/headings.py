"""What the words at the edges of a table say about it.

People label a table in their own words: "Student", "Project title", "Person/Task". This module
holds the words that are known for an agent, a good and a value, and reads the top left cell, the
*corner*, which often says which way round the table is. It keeps one thing true: a table whose
headings say that the agents are in columns is never read with agents in rows, unless the user
insists. Words that are not known decide nothing.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto

from fairlemma.files.reading.cells import Cell, Rows, is_text, mostly_text
from fairlemma.files.reading.options import ReadOptions
from fairlemma_spec.errors import InputError
from fairlemma_spec.text import brief

_PEOPLE = (
    "agent|student|person|player|bidder|participant|heir|user|who|reviewer|referee|voter"
    "|respondent|judge|member|people|worker|employee|staff|child|children|sibling|roommate"
    "|applicant|recipient|beneficiary|beneficiaries|assignee|pupil|teacher|volunteer|buyer"
)
_GOODS = "good|item|course|object"
_KINDS_OF_GOODS = (
    "paper|submission|project|task|product|room|movie|lot|topic|slot|chore|job|asset|resource"
)

AGENT_WORD = re.compile(
    rf"({_PEOPLE}|owner|team|group|party|parties|customer|client|candidate|nurse|doctor|tenant"
    "|kid|partner|family|families|machine|wer|personen|studenten|mitarbeiter|erben?"
    "|teilnehmer|personne|[ée]tudiante?|[ée]l[eè]ve|héritier|persona|estudiante|alumno|agente)s?"
)
"""One word, in lower case, for those who value."""
GOOD_WORD = re.compile(
    rf"({_GOODS}|{_KINDS_OF_GOODS}|thing|what|shift|gift|prize|article|property|properties|class"
    "|classes|module|seminar|activity|activities|duty|duties|belonging|possession|heirloom|furniture|option"
    "|alternative|proposal|was|gut|güter|gegenstand|aufgaben?|artikel|kurse?|projekte?|objet"
    "|tâche|projet|bien|bienes|objeto|tarea|artículo|proyecto|curso)s?"
)
"""One word, in lower case, for what is divided."""
_FILLER = re.compile(
    r"(name|id|no|nr|number|title|code|description|label|list|of|the|to|full|your"
    r"|value|valuation|rating|score|bid|point|rank|ranking|preference)s?"
)
"""Words that may stand beside those in a label, as in "Name of item"."""
_BETWEEN_AXES = re.compile(r"[/\\|／＼⧵╲×↓→\n]|->| (?:[-–x]|vs\.?|by) ", re.I)
"""What parts the two labels of a corner, as in "Person/Task" or "Student x Project"."""


def _label(words: str, more: str = "") -> re.Pattern[str]:
    """A pattern for a whole heading: one of the words, perhaps plural or with "id" or "name"."""
    return re.compile(rf"({words})s?([ _.-]?(id|name|no\.?|number))?{more}", re.I)


AGENT_LABEL = _label(f"{_PEOPLE}|(full |your )?name|id", "|#")
GOOD_LABEL = _label(_GOODS)
GOOD_OR_KIND = _label(f"{_GOODS}|{_KINDS_OF_GOODS}")
"""As `GOOD_LABEL`, and also words such as "room", which may be the name of a single good."""
ID_LABEL = re.compile(
    r"((student|user|respondent|response|participant|row)[ _-]?)?id|#|unnamed: 0", re.I
)
"""The heading of a column that only numbers the rows. pandas calls its index "Unnamed: 0"."""
VALUE_LABEL = re.compile(
    r"(value|valuation|utility|rating|score|bid|point|amount|preference)s?", re.I
)


class Axis(Enum):
    """What the rows of a matrix, or its columns, stand for."""

    AGENTS = auto()
    GOODS = auto()


def words_of(heading: str) -> list[str]:
    """The words and numbers of a heading, in lower case.

    >>> words_of("maxItems_2 (per week)")
    ['max', 'items', '2', 'per', 'week']
    """
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def axis_named(heading: str) -> Axis | None:
    """What a label speaks of. Its last known word decides, as in "Project member"."""
    # What follows such a word only describes the subject, as in "Items of the heirs".
    for phrase in re.split(r"\b(?:for|per|of|to|by)\b", " ".join(words_of(heading))):
        for word in reversed(phrase.split()):
            if AGENT_WORD.fullmatch(word):
                return Axis.AGENTS
            if GOOD_WORD.fullmatch(word):
                return Axis.GOODS
    return None


def rows_by_corner(corner: str) -> Axis | None:
    r"""What the corner says that the rows are. Of two parts, the first labels the rows.

    >>> [rows_by_corner(text).name for text in ("Person/Task", "Task\\Person", "Item name")]
    ['AGENTS', 'GOODS', 'GOODS']
    """
    first, *others = _BETWEEN_AXES.split(corner)
    # "Task-Person" and "Project member" may both have goods in rows, so neither passes unasked.
    if any(map(GOOD_WORD.fullmatch, words_of(first)[:1])):
        return Axis.GOODS
    if named := axis_named(re.split(r"[-_&:,(]", first)[0]) or axis_named(first):
        return named
    # In "Item/Name" the rows are goods, but "Name/Student" only labels the agents twice.
    columns = axis_named(" ".join(others))
    if columns is Axis.AGENTS and not AGENT_LABEL.fullmatch(first.strip()):
        return Axis.GOODS
    return Axis.AGENTS if columns else None


def is_only_a_label(text: str) -> bool:
    """Whether a text says "Student" or "Name of item", and is no name such as "Student 1"."""
    words = words_of(re.sub(r"\(\D*\)", "", text[:200]))
    known = AGENT_WORD, GOOD_WORD, _FILLER
    return bool(words) and all(any(kind.fullmatch(word) for kind in known) for word in words)


def names_and_header(rows: Rows, options: ReadOptions) -> tuple[bool, bool]:
    """Whether the first column of a matrix holds names, and whether its first row does.

    Unless the options say, both do if the corner is a label such as "Student", or is empty and
    cannot stand for 0. The names may then be numbers. Otherwise, each does if it is mostly text.
    """
    corner = rows[0][0].text
    if AGENT_LABEL.fullmatch(corner) or GOOD_LABEL.fullmatch(corner) or _has_two_labels(corner):
        labelled = True
    elif any(map(is_only_a_label, _BETWEEN_AXES.split(corner))):
        # A word such as "room" may be the first of several goods, over a column of values.
        below = [row[0] for row in rows[1:]]
        numbers_the_rows = _are_consecutive(below) and (
            len(below) > 2 or (len(below) == 2 and int(below[0].text) < 2)
        )
        labelled = numbers_the_rows or not mostly_text(rows[0][1:])
    else:
        labelled = not corner and not options.empty_is_zero
    has_names, has_header = options.names, options.header
    if has_names is None:
        has_names = labelled or mostly_text([row[0] for row in rows[1:] or rows])
    if has_header is None:
        has_header = labelled or mostly_text(rows[0][has_names:])
    return has_names, has_header


def _has_two_labels(corner: str) -> bool:
    parts = [part for part in _BETWEEN_AXES.split(corner) if words_of(part)]
    return len(parts) > 1 and all(map(is_only_a_label, parts))


def check_first_row(rows: Rows, options: ReadOptions) -> None:
    """Refuse a first row that is about to be read as an agent's, if it may number the goods."""
    corner, *cells = rows[0]
    if options.header is not None or len(rows) < 2 or not is_text(corner):
        return
    has_two_parts = _splits_in_two(corner.text) and not _splits_in_two(rows[1][0].text)
    # Three numbers in a row are often an agent's values, where the others' are as small.
    is_long_enough = len(cells) > 3 or (
        len(cells) == 3 and any(len(cell.text) > len(cells[-1].text) for cell in rows[1][1:])
    )
    if has_two_parts or (is_long_enough and _are_consecutive(cells)):
        line = "column" if options.transpose else "row"
        raise InputError(
            f"the first {line}, which starts with {brief(corner.text)}, could name the goods or "
            "hold an agent's values; give --header if it names the goods, or else --no-header"
        )


def _splits_in_two(text: str) -> bool:
    """Whether a text has a slash or a backslash between letters, as a corner often has."""
    return bool(re.search(r"[^\W\d]\s*[/\\]\s*[^\W\d]", text))


def _are_consecutive(cells: Sequence[Cell]) -> bool:
    if not all(cell.text.isdecimal() and len(cell.text) < 20 for cell in cells):
        return False
    return all(int(cell.text) == int(cells[0].text) + k for k, cell in enumerate(cells))


def check_agents_are_in_rows(corner: str, agents: Sequence[str], goods: Sequence[str]) -> None:
    """Refuse a matrix if its corner, or names such as "item 1", put the agents in columns."""
    said = rows_by_corner(corner)
    if said is Axis.GOODS:
        cause = f"the top left cell says {brief(corner)}"
    elif said is None and _are_numbered(goods, _PEOPLE):
        cause = f"the columns have headings such as {brief(goods[0])}"
    elif said is None and _are_numbered(agents, "good|item|object|chore|task"):
        cause = f"the rows have names such as {brief(agents[0])}"
    else:
        return
    raise InputError(
        f"{cause}, so the goods seem to be in rows and the agents in columns; give --transpose "
        "if they are, or --no-transpose if each row is an agent"
    )


def _are_numbered(names: Sequence[str], words: str) -> bool:
    """Whether each name is one of the words with a number or a letter, as "item 1" and "item B"."""
    numbered = re.compile(rf"({words})[ _#-]*(\d+|(?<![a-z])[a-z])", re.I)
    return len(names) > 1 and all(map(numbered.fullmatch, names))
