"""The share of a search that follows every path, and what it may then call proved."""

import json
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

import fairlemma
from fairlemma.options import Search
from fairlemma.paths.series import Series
from fairlemma.paths.tracks import SmallProofs, Track, TrackProgress
from fairlemma.problem.domain import Domain
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.judge import OF_PAPERS
from fairlemma.program.sandbox.messages import Choice
from fairlemma.results import Size
from fairlemma.search import exhausting
from fairlemma.search.checkpoint import SearchProgress
from fairlemma.search.exhausting import TurnResult
from fairlemma.search.tally import Tally
from fairlemma_proofs.paths.explorer import PathCoverage

CHECK = "--seed 1 --examples 1500 --workers 1 --no-shrink"


@pytest.fixture(autouse=True)
def more_paths(monkeypatch):
    monkeypatch.setattr(exhausting, "_EXAMPLES_A_PATH", 10)


@pytest.fixture
def check(run, folder):
    def command(source, options="--claim ef1"):
        (folder / "mine.py").write_text("from zoo import turns\n" + source)
        return run(f"check mine.py:f {CHECK} {options} --goods 1-6 --agents 1-3 --json")

    return command


def sizes(claim):
    return [Size(**one) for one in claim.get("proved_up_to", ())]


def test_what_a_search_completes_is_reported_and_prove_agrees(run):
    target = "poorest_first.py:round_robin --claim ef1"
    result = run(f"check {target} {CHECK} --markdown report.md")
    assert "ef1 hold; proved up to 2×" in result.words
    assert "proved up to 2×" in Path("report.md").read_text(encoding="utf-8")
    report = fairlemma.check("poorest_first.py:round_robin", "ef1", seed=1, examples=1500)
    for n, m in sizes(report["ef1"].details):
        assert run(f"prove --target {target} --agents {n} --goods {m} --workers 1").code == 0


def test_a_fault_behind_a_narrow_window_is_found_and_confirmed(check):
    source = """
def f(rows):
    row = rows[-1]
    if len(rows) == len(row) == 2 and 100_003 * row[1] < 31_337 * row[0] < 100_004 * row[1]:
        return [[0, 1], []]
    return turns(rows)
"""
    found = check(source).claims["ef1"]
    assert (found["status"], sizes(found)) == ("violated", [])


@pytest.mark.parametrize(
    "statement",
    [
        # Each hides a fault at 2×2 that no draw will meet, from the paths too.
        "hit = hash(rows[0][0]) == 123_456_789_123",
        "hit = str(rows[0][0]) == '123456789123'",
        "hit = rows[0][0] / 7 == 17636684160.428572",
        "SEEN.append(rows); hit = len(SEEN) > 10**9",
        "hit = rows[0][0] * rows[-1][-1] == 123_456_789_123",
    ],
)
@pytest.mark.one_in(3)
def test_code_that_a_proof_cannot_follow_is_not_called_proved(check, statement):
    source = f"""
SEEN = []
def f(rows):
    {statement}
    return [[0, 1], []] if hit and len(rows) == len(rows[0]) == 2 else turns(rows)
"""
    for claim in check(source, "--claim ef1").claims.values():
        assert not any(size.covers(Size(2, 2)) for size in sizes(claim))
        assert claim["status"] in ("holds", "violated")


def test_the_paths_go_on_past_code_that_keeps_a_tally(check):
    source = """
CALLS = []
def f(rows):
    CALLS.append(0)
    a, b, c = [*rows[-1], 0, 0][:3]
    if len(rows) == 2 == len(rows[0]) - 1 and 7919 * c < a + b < 7920 * c and 331 * a < b < 332 * a:
        return [[0, 1, 2], []]
    return turns(rows)
"""
    result = check(source, "--claim ef1 --examples 4000 --fail-fast")
    assert result.claims["ef1"]["status"] == "violated"


def test_a_claim_that_no_path_could_break_is_not_called_proved(check):
    source = (
        "f = turns\ndef late(instance, bundles):\n    return True if instance.n_goods > 5 else None"
    )
    claims = check(source, "--claim mine.py:late").claims
    assert (claims["mine.py:late"]["status"], sizes(claims["mine.py:late"])) == ("holds", [])
    assert sizes(claims["partition"])


def track(floor, top, claim):
    choice = Choice(Algorithm("any", Domain()), {claim: claim})
    return Track(Series(choice, "additive", floor, [top]), [claim])


def test_a_lemma_is_proved_only_as_far_as_every_algorithm_and_every_fewer_agents():
    proofs = SmallProofs(SimpleNamespace(program=SimpleNamespace(ids=OF_PAPERS)))
    proofs.tracks = {name: track(Size(1, 1), Size(4, 9), "lemma") for name in "ab"}

    def proved_up_to(**goods_by_track):
        """For each track, the goods that are finished for one agent, for two, and so on."""
        progress = {
            name: TrackProgress(
                {
                    Size(n, m): PathCoverage(1, informative=Counter(lemma=m >= 2))
                    for n, most in enumerate(goods, 1)
                    for m in range(1, most + 1)
                }
            )
            for name, goods in goods_by_track.items()
        }
        return proofs.proved_up_to("lemma", progress)

    assert proved_up_to(a=(4, 6, 3), b=(9, 9, 9)) == [(2, 4), (3, 3)]
    assert proved_up_to(a=(5, 0, 3), b=(9, 9, 9)) == [(1, 5)]
    assert proved_up_to(a=(5, 5, 5)) == []


@pytest.mark.long
def test_a_checkpoint_carries_the_paths_on(run):
    line = "check poorest_first.py:round_robin --claim ef1 --seed 1 --workers 1 --json"
    line += " --agents 1-2 --goods 1-8 --checkpoint saved.json --examples"
    first = sizes(run(f"{line} 1000").claims["ef1"])
    assert any(size["left"] for one in saved()["tracks"].values() for size in one["found"])
    second = sizes(run(f"{line} 5000").claims["ef1"])
    assert second[0].goods > first[0].goods


def saved():
    return json.loads(Path("saved.json").read_text(encoding="utf-8"))


def test_worst_holds_later_paths_against_what_earlier_ones_have_found(folder, monkeypatch):
    """Many paths beat the first aim. A late one, which no draw meets, beats them all."""
    monkeypatch.setattr(exhausting, "_PATHS_A_TURN", 1000)
    monkeypatch.setattr(exhausting, "_EXAMPLES_A_PATH", 0.01)
    (folder / "mine.py").write_text("""
from zoo import turns
def f(rows):
    row = rows[-1]
    if len(row) == 4 and row[0] < row[1] < row[2] and 1009 * row[3] < row[0] < 1010 * row[3]:
        return [[0, 1, 2, 3], []]
    return turns(rows)
""")
    report = fairlemma.worst("mine.py:f", "mms", agents=2, goods=4, seed=1, examples=10, workers=1)
    assert report.results[0].ratio == 0


def test_a_turn_is_charged_for_the_time_that_it_took():
    subject = SimpleNamespace(
        prover=SimpleNamespace(tracks={"all": track(Size(2, 1), Size(2, 9), "ef1")}),
        objective=SimpleNamespace(aims=lambda _: None),
    )
    standing = SearchProgress(seed=1, seconds=100)
    exhauster = exhausting.TurnPlanner(subject, Search(budget=100), standing)
    turn = exhauster.next_turn(workers=2, rate=1)
    # It is owed a minute, and the track has only one turn at a time.
    assert (turn.seconds, exhauster.next_turn(workers=2, rate=1)) == (6, None)
    exhauster.merge(TurnResult("all", turn.progress, Tally(), seconds=0.5), rate=1)
    assert standing.exhausted == 0.5
    # Two seconds in, it is owed less than a turn unless it may borrow.
    standing.seconds = 2
    assert exhauster.next_turn(workers=2, rate=1, may_borrow=False) is None
    assert exhauster.next_turn(workers=2, rate=1).seconds == pytest.approx(2.5)
