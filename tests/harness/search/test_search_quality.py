"""Every planted fault is found, and no sound allocator is accused. Seeded, and not timed."""

from types import SimpleNamespace

import pytest

import problem_zoo
import zoo
from fairlemma import Instance, check
from fairlemma.program.cases import Case
from fairlemma.search.minimise import Minimiser

# The smallest size at which each fault can show, where that is easy to see.
SMALLEST = {
    "poorest_first": (2, 2),
    "skips_worthless_goods": (1, 1),
    "ties_go_to_both": (2, 1),
    "divides_by_total": (1, 1),
    "assumes_a_good_each": (2, 1),
    "compares_in_double_precision": (2, 3),
    "sorts_goods_as_text": (2, 11),
    "goods_in_a_machine_word": (1, 65),
    "goods_in_a_byte": (1, 257),
    "resolves_only_swaps": (3, 4),
    "loops_on_equal_rows": (3, 1),
    "greedy_cut_overclaimed": (2, 5),
    "round_robin_on_mixed_items": (2, 2),
    "picks_by_magnitude": (2, 3),
    "counts_the_pick_to_come": (2, 2),
    "one_seat_too_many": (1, 2),
    "checks_only_the_last_course": (1, 3),
    "restarts_in_each_category": (2, 2),
    "tries_only_even_splits": (1, 3),
    "round_robin_taken_for_truthful": (2, 3),
    "highest_bidder": (2, 1),
}

SLOW = {
    "goods_in_a_byte",
    "goods_in_a_machine_word",
    "agents_in_a_machine_word",
    "wraps_at_64_bits",
    "envies_beyond_a_tolerance",
    "longest_job_first_overclaimed",
    "round_robin_taken_for_truthful",
    "swaps_along_paths",
    "resolves_cycles_up_to_four",
    "resolves_cycles_up_to_six",
}


def marked(names):
    return [pytest.param(one, marks=[pytest.mark.long] if one in SLOW else []) for one in names]


def test_the_zoo_is_large_enough():
    wider = vars(problem_zoo).keys()
    assert min(len(zoo.FAULTY.keys() - wider), len(zoo.FAULTY.keys() & wider)) >= 20
    assert min(len(zoo.SOUND.keys() - wider), len(zoo.SOUND.keys() & wider)) >= 6


@pytest.mark.parametrize("name", marked(zoo.FAULTY))
@pytest.mark.one_in(8)
def test_the_fault_is_found(name, folder):
    claim, fails = zoo.FAULTY[name]
    options = {
        "seed": 0,
        "examples": 40_000,
        "fail_fast": True,
        "timeout": 1,
        **zoo.OPTIONS[name],
    }
    report = check(zoo.TARGETS[name], claim, **options)
    assert report[fails].status.is_failure
    instance = report[fails].counterexample.instance
    if name in SMALLEST:
        assert (instance.n_agents, instance.n_goods) == SMALLEST[name]


@pytest.mark.parametrize("name", marked(zoo.SOUND))
@pytest.mark.one_in(4)
def test_a_sound_allocator_passes(name, folder):
    options = {"seed": 0, "examples": 600 if hasattr(problem_zoo, name) else 2_000}
    report = check(zoo.TARGETS[name], *zoo.SOUND[name], **options, **zoo.OPTIONS[name])
    assert report.ok, str(report)
    assert not (folder / "solver.log").exists()


def test_it_shrinks_to_exactly_this(folder):
    found = check("zoo.py:poorest_first", "ef1", seed=3, examples=300)["ef1"].counterexample
    assert found.instance == Instance.additive([[0, 0], [1, 1]])
    assert found.shrink.complete


def test_shrinking_keeps_to_the_sizes_asked_for(folder):
    found = check("zoo.py:poorest_first", "ef1", agents=(4, 9), goods=31, seed=0, examples=50)[
        "ef1"
    ].counterexample
    assert (found.instance.n_agents, found.instance.n_goods) == (4, 31)


def test_shrinking_tells_apart_instances_whose_hashes_are_equal():
    """In Python, -1 and -2 have the same hash."""
    start, least = ([[-2, -2, -4]] * 2, [[-1, -1, -2]] * 2)
    generator = SimpleNamespace(
        admit=lambda case: case, simpler=lambda _: (), simpler_at_last=lambda _: (), variations=0
    )
    failing = [*map(Instance.additive, (start, least))]
    minimiser = Minimiser(
        generator, Case(failing[0]), lambda case: case if case.instance in failing else None
    )
    assert minimiser.run()
    assert minimiser.case.instance == failing[1]
