import re

import pytest

from fairlemma import Instance
from fairlemma.files.allocations import as_csv, parse_allocation
from fairlemma.files.reading.options import ReadOptions
from fairlemma.reports.latex import latex_table
from fairlemma.results import Counterexample, Status

KEPT = [
    "Ann",
    "g0",
    "178",
    "0",
    "May",
    "Room 1",
    "course-1",
    "TRUE",
    "a;b",
    "a|b",
    "e",
    "3a",
    "good",
]
GUARDED = ["007", "'007", "1-2", "3/4", "1.50", "1e5", "MARCH1", "2 Sep", "9:30 pm", "50%", "true"]
GUARDED += ["123456789012", "=A1", "$5", "(5)"]


@pytest.mark.parametrize("name", [*KEPT, *GUARDED, "Zoë", "Жанна"])
def test_the_csv_guards_only_what_a_spreadsheet_would_change(name):
    instance = Instance.additive([[1]], agents=["Ben"], goods=[name])
    mark, guard = "\ufeff" * (not name.isascii()), "'" * (name in GUARDED)
    text = as_csv(instance, [[0]])
    assert text == f"{mark}agent,good\nBen,{guard}{name}\n"
    for form in text, f"agent,good\nBen,{name}\n":
        assert parse_allocation(form.encode(), instance, ReadOptions(), print) == [[0]]


def test_a_guarded_name_is_told_from_one_that_starts_with_an_apostrophe():
    instance = Instance.additive([[1, 1]] * 2, goods=["007", "'007"])
    data = as_csv(instance, [[0], [1]]).encode()
    assert parse_allocation(data, instance, ReadOptions(), print) == [[0], [1]]


def latex(rows, explanation="Envy.", **names):
    instance = Instance.additive(rows, **names)
    return latex_table(Counterexample("ef1", Status.VIOLATED, instance, None, explanation))


def test_many_goods_go_into_bands_and_many_bands_onto_pages():
    text = latex([[1000 + good for good in range(20)]] * 30)
    assert max(map(len, re.findall(r"\{l\|(c*)\}", text))) <= 9
    assert all(text.count(f"${1000 + good}$") == 30 for good in range(20))
    assert (text.count(r"\begin{table}"), text.count(r"\caption")) == (3, 1)


def test_a_long_number_is_broken_and_a_huge_one_is_said_to_be_rounded():
    assert "$123456789123456789$\\\\$5$" in latex([[1234567891234567895]])
    text = latex([[3 * 10**400]])
    assert r"3.00000\cdot10^{400}" in text
    assert "are rounded" in text


def test_long_names_wrap_and_a_long_caption_becomes_a_paragraph():
    text = latex([[1]], "word " * 500, agents=["a rather long name for an agent"])
    assert r"a rather long\\name for an" in text
    assert text.partition(r"\end{table}")[2].count("word") == 500


@pytest.mark.parametrize(("name", "needs"), [("Жанна", "T2A"), ("Σοφία", "Greek"), ("王", "CJK")])
def test_other_scripts_say_what_they_need(name, needs):
    text = latex([[1]], agents=[name])
    assert name in text
    assert all(word in text.partition(r"\begingroup")[0] for word in (needs, "fontspec"))


def test_accents_need_nothing():
    assert latex([[1]], agents=["Zoë Dvořák"]).startswith(r"\begin{table}")
