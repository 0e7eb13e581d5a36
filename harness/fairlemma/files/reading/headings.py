"""What the first row and the first column of a table say about it."""

from __future__ import annotations

import re

from fairlemma.files.reading.cells import Rows, mostly_text
from fairlemma.files.reading.options import ReadOptions


def _label(words: str, more: str = "") -> re.Pattern[str]:
    return re.compile(rf"({words})s?([ _.-]?(id|name|no\.?|number))?{more}", re.I)


AGENT_LABEL = _label(
    "agent|(full |your )?name|student|person|player|bidder|participant|heir|user|who|id"
    "|reviewer|referee|voter|respondent|judge|member",
    "|#",
)
GOOD_LABEL = _label("good|item|course|object")
GOOD_OR_KIND = _label(
    "good|item|course|object|paper|submission|project|task|product|room|movie|lot|topic|slot"
)
"""Also words that may be one good of a matrix, and so are weaker evidence."""
ID_LABEL = re.compile(
    r"((student|user|respondent|response|participant|row)[ _-]?)?id|#|unnamed: 0", re.I
)
VALUE_LABEL = re.compile(
    r"(value|valuation|utility|rating|score|bid|point|amount|preference)s?", re.I
)


def names_and_header(rows: Rows, options: ReadOptions) -> tuple[bool, bool]:
    """Whether the first column of a matrix holds names, and whether its first row does."""
    corner = rows[0][0].text
    labelled = any(label.fullmatch(corner) for label in (AGENT_LABEL, GOOD_LABEL))
    labelled = labelled or (not corner and not options.empty_is_zero)
    has_names, has_header = options.names, options.header
    if has_names is None:
        has_names = labelled or mostly_text([row[0] for row in rows[1:] or rows])
    if has_header is None:
        has_header = labelled or mostly_text(rows[0][has_names:])
    return has_names, has_header
