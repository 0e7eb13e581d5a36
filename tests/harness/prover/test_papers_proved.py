import sys
from collections import Counter
from contextlib import closing
from itertools import product

import pytest

from fairlemma.paths.jobs import ask
from fairlemma.paths.series import Asked, planned
from fairlemma.problem.domain import Domain
from fairlemma.problem.unknowns import Unknowns
from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.results import Size
from fairlemma_proofs.paths.choices import Exhaustive
from fairlemma_proofs.paths.explorer import PathCoverage
from fairlemma_proofs.paths.walk import Walk
from fairlemma_proofs.price_of_fairness.runs import PROOFS
from fairlemma_spec.numbers import sqrt
from fairlemma_spec.oracles.maximin import shares


def unknowns_for(n, m):
    return Unknowns(Walk(), Size(n, m), Domain(["additive"], numbers="fraction"), "additive")


def drawn(unknowns):
    unknowns.draw()
    return unknowns.instance()


@pytest.mark.interpreter
def test_every_order_of_three_unknowns_is_one_path():
    unknowns = unknowns_for(1, 3)
    rankings = list(unknowns.walk.paths(lambda: drawn(unknowns).valuations[0].ranking))
    # From Python 3.13, a sort asks whether some neighbours are equal, which splits two orders.
    assert len(set(rankings)) == 6
    assert len(rankings) == (6 if sys.version_info < (3, 13) else 8)


def test_a_root_compares_consistently_and_tightly():
    unknowns = unknowns_for(1, 2)

    def answers():
        x, y = drawn(unknowns).valuations[0].singles
        return 141 * x >= 100 * y, sqrt(2) * x >= y, sqrt(2) * (3 * x) >= 3 * y, 142 * x >= 100 * y

    assert set(unknowns.walk.paths(answers)) == {
        (True,) * 4,
        (False, True, True, True),
        (False, False, False, True),
        (False,) * 4,
    }


def test_the_formula_for_the_share_is_the_share():
    unknowns = unknowns_for(2, 3)

    def is_right():
        instance = drawn(unknowns)
        low, middle, high = sorted(instance.valuations[0].singles)
        return shares(instance)[0].lower == min(low + middle, high)

    assert set(unknowns.walk.paths(is_right)) == {True}


def test_find_gives_each_option_that_suits_and_none_only_where_none_does():
    unknowns = unknowns_for(1, 4)

    def found():
        bar, *values = drawn(unknowns).valuations[0].singles
        chosen = Exhaustive(unknowns.walk, {}).find("good", range(3), lambda k: values[k] > bar)
        return chosen, tuple(value > bar for value in values)

    assert Counter(unknowns.walk.paths(found)) == Counter(
        (chosen, suits)
        for suits in product((False, True), repeat=3)
        for chosen in [k for k in range(3) if suits[k]] or [None]
    )


def test_subtrees_share_out_the_paths_exactly():
    program = PaperProgram(find())
    plan = planned(program, Asked(["lemma-2.ef1"], classes=["additive"]))
    job = next(plan).job(Size(3, 3))
    with closing(Caller(program)) as caller:
        whole, pieces, jobs = ask(caller, job._replace(paths=10**6)), PathCoverage(left=[()]), 0
        while pieces.left:
            pieces.merge(ask(caller, job._replace(subtrees=[pieces.left.pop()], paths=7)))
            jobs += 1
    assert (pieces.paths, pieces.checks) == (whole.paths, whole.checks)
    assert jobs > 10


@pytest.mark.long
def test_a_lemma_is_proved_for_a_size(run):
    result = run(
        "prove lemma-2 lemma-3 --agents 2 --goods 3 --valuations additive"
        " --valuations subadditive --json"
    )
    assert result.code == 0
    assert {claim["status"] for claim in result.claims.values()} == {"proved"}
    scopes = [proof["scope"] for proof in result.claims["lemma-2.ef1"]["proofs"]]
    of_runs = ["all additive valuations up to 2×3", "all subadditive valuations up to 2×3"]
    of_steps = [f"{one}, for one step from any state that meets the lemma" for one in of_runs]
    assert scopes == of_runs + of_steps


def test_a_proof_that_could_not_have_failed_is_vacuous(run):
    result = run("prove lemma-9.hard --agents 2 --goods 2 --json")
    assert (result.code, result.claims["lemma-9.hard"]["status"]) == (3, "vacuous")


def test_out_of_time_is_undecided(run):
    result = run("prove lemma-2.ef1 --agents 3 --goods 4 --budget 0.2 --workers 1 --json")
    assert (result.code, result.claims["lemma-2.ef1"]["status"]) == (3, "undecided")


def test_the_printed_algorithm_3_is_refuted_by_an_instance_that_replays(run):
    result = run("prove printed.algorithm-3-complete --agents 2 --goods 3 --json")
    (claim,) = result.claims.values()
    assert (result.code, claim["status"]) == (0, "refuted")
    assert (
        run("replay --json", claim["counterexample"]["file"]).claims[claim["id"]]["status"]
        == "refuted"
    )


@pytest.mark.interpreter
@pytest.mark.long
def test_a_faulty_step_gives_a_confirmed_counterexample(run, faulty):
    """The knife goes to the end of the run, and not to the shortest envied prefix."""
    paper = faulty("ef1_high.bisect_left = lambda sizes, *_, **__: len(sizes)")
    result = run("prove lemma-2 --agents 2 --goods 3 --workers 1 --json", paper)
    found = result.claims["lemma-2.ef1"]["counterexample"]
    assert (result.code, found["step"]["name"], len(found["instance"]["goods"])) == (1, "cut", 3)
    assert result.claims["lemma-2.connected"]["status"] == "proved"
    assert run("replay", found["file"], paper).code == 1


@pytest.mark.parametrize("enough", ["3 * value >= plan.estimates[agent]", "1 / 0"])
def test_a_faulty_algorithm_4_is_never_proved(run, faulty, enough):
    paper = faulty(f"mms_high.is_enough = lambda plan, agent, value: {enough}")
    result = run("prove lemma-9.half-estimate --agents 1 --goods 2 --workers 1 --json", paper)
    assert result.code == 1
    assert result.claims["lemma-9.half-estimate"]["status"] != "proved"


@pytest.mark.long
def test_a_calculation_is_conditional_on_all_that_it_rests_on(run):
    result = run("prove theorem-1.unscaled example-1 --verbose")
    assert result.code == 0
    standing = "conditional for all n, on premises that are not proved for all n (z3)"
    assert f"theorem-1.unscaled conditional {standing}" in result.words
    assert "not proved for all n: lemma-1.ef1, lemma-4.ef1, theorem-1.better" in result.words
    assert "example-1.price conditional" in result.words


def test_both_halves_of_theorem_2_have_their_premises():
    premises = {
        p for step in PROOFS.steps if step.claim == "theorem-2.unscaled" for p in step.premises
    }
    assert premises >= {"lemma-6.half-mms", "lemma-7.mms", "lemma-6.welfare"}


@pytest.mark.long
def test_a_calculation_whose_premise_fails_is_undecided(run, faulty):
    paper = faulty("ef1_high.Knife.is_wanted = lambda *_: False")
    result = run("prove lemma-4.piece --json", paper)
    assert result.claims["lemma-3.no-envied-gap"]["status"] == "violated"
    calculation = result.claims["lemma-4.piece"]["proofs"][0]
    assert (result.code, calculation["scope"], calculation["status"]) == (1, "all n", "undecided")
    assert result.claims["lemma-4.piece"]["status"] != "proved"


@pytest.mark.long
def test_the_default_sizes_reach_a_rotation_and_smaller_ones_say_that_they_do_not(run, faulty):
    small = run("prove extension.ef1 --agents 1 --goods 2 --json")
    assert small.json["unreached"] == ["rotate"]
    assert "nothing is shown of them: rotate" in small.json["notes"][0]
    paper = faulty("extension.envy_cycle = lambda *_: 1 / 0")
    result = run("prove extension --json", paper)
    assert (result.code, result.claims["reference.returns"]["status"]) == (1, "crashed")
    assert result.claims["extension.ef1"]["status"] == "undecided"


def test_a_lost_run_is_not_proved_to_be_unenvied(run, faulty):
    paper = faulty("ef1_high.traded = lambda *given, traded=ef1_high.traded: traded(*given)[:-1]")
    result = run("prove lemma-3.no-envied-gap --agents 1 --goods 3 --json", paper)
    assert result.claims["lemma-3.no-envied-gap"]["status"] == "violated"


def test_code_that_confuses_a_good_with_its_position_is_caught(run, faulty):
    paper = faulty(
        "visit = mms_high.visit\n"
        "def by_index(state, good, choose):\n"
        "    free = [one for one in state.plan.order if one not in state.taken]\n"
        "    return visit(state, min([good, *free[free.index(good) :]]), choose)\n"
        "mms_high.visit = by_index"
    )
    result = run("prove algorithm-4.grow --agents 1 --goods 3 --workers 1 --json", paper)
    assert result.claims["algorithm-4.grow"]["status"] == "violated"
