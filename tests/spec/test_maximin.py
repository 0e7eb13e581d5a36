import random
import tracemalloc
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from fairlemma import Instance, WorkLimitError, audit, maximin_share, price, strategies
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import notion
from fairlemma_spec.oracles.limits import DEFAULT_WORK, Work, limited_to
from fairlemma_spec.oracles.maximin import Share
from fairlemma_spec.oracles.shares import covering, solver, windows
from fairlemma_spec.oracles.shares.covering import cover
from fairlemma_spec.oracles.shares.weighted import WeightedShare
from fairlemma_spec.price_of_fairness import plain

# Feige, Sapir and Tauber, "A tight negative example for MMS fair allocations".
TIGHT = [
    [1, 16, 23, 26, 4, 10, 12, 19, 9],
    [1, 16, 22, 26, 4, 9, 13, 20, 9],
    [1, 15, 23, 25, 4, 10, 13, 20, 9],
]
# From python-mip issue 337, where a floating-point solver answers 38119.
FLOAT_TRAP = [
    152,
    489,
    2178,
    2518,
    3212,
    3270,
    3410,
    4979,
    5984,
    7183,
    7740,
    7862,
    8519,
    8798,
    9948,
]


def certified(values, parts, share):
    assert sorted(good for part in share.partition for good in part) == list(range(len(values)))
    assert len(share.partition) == parts
    assert min(sum(values[good] for good in part) for part in share.partition) == share.value
    return share.value


def falling(seed, count, top):
    rng = random.Random(seed)
    return tuple(sorted((rng.randint(1, top) for _ in range(count)), reverse=True))


@pytest.mark.parametrize(
    ("values", "parts", "expected"),
    [
        *((row, 3, 40) for row in TIGHT),
        ([65, 31, 31, 31, 23, 23, 23, 17, 11, 7, 7, 7, 5, 5, 5], 3, 96),
        ([3, 3, 2, 2, 2], 2, 6),
        # The largest good fills a part alone, and the others split into richer parts.
        ([75, 32, 30, 22, 14, 6, 18, 30], 3, 75),
        (FLOAT_TRAP, 2, 38120),
        ([value * 10**40 + 1 for value in (3, 3, 2, 2, 2)], 2, 6 * 10**40 + 2),
        ([], 3, 0),
    ],
)
def test_known_answers(values, parts, expected):
    assert certified(values, parts, maximin_share(values, parts)) == expected


@pytest.mark.parametrize("epsilon", [0, Fraction(1, 100)])
def test_a_good_near_the_mean_of_the_other_parts_counts_towards_the_share(epsilon):
    for seed in range(150):
        rest, parts = falling(seed, 9, 40), 3 + seed % 2
        for gap in range(-1, 3):
            items = tuple(sorted([sum(rest) // (parts - 1) - gap, *rest], reverse=True))
            lower, upper, split = solver.search(items, parts, epsilon, DEFAULT_WORK)
            assert min(map(sum, split)) == lower <= upper


def test_a_share_that_quick_bounds_leave_open_is_searched_to_the_end():
    quick = Share.quick(FLOAT_TRAP, 2)
    assert quick.lower < quick.upper
    assert quick.best.lower == quick.best.upper == 38120


def test_the_tight_example_allows_39_40_and_no_more():
    instance = Instance.additive(TIGHT)
    assert price(instance, "mms:39/40").bundles is not None
    assert price(instance, "mms:391/400").bundles is None


@given(strategies.instances(agents=1, goods=(0, 7)), st.integers(1, 4))
def test_agrees_with_brute_force(instance, parts):
    row = instance.valuations[0].singles
    assert certified(row, parts, maximin_share(row, parts)) == brute.mms(row, parts)


def awkward(seed):
    """Parts and items: uniform, skewed, with ties, or nearly equal; some beyond a machine word."""
    rng = random.Random(seed)
    top, count = 10 ** rng.choice([1, 2, 3, 6, 8, 18, 30]), rng.randint(6, 17)
    few = [rng.randint(1, top) for _ in range(4)]
    draw = [
        lambda: rng.randint(1, top),
        lambda: 1 + top * rng.randint(0, 1000) ** 4 // 1000**4,
        lambda: rng.choice(few),
        lambda: rng.choice(few) + rng.randint(0, 3),
    ][seed % 4]
    return tuple(sorted((draw() for _ in range(count)), reverse=True)), rng.randint(2, 6)


def weakened(items, parts):
    lower, upper, _ = solver.quick(items, parts)
    for news in windows.improvements(items, parts, lower, upper, Work(10**8)):
        if isinstance(news, int):
            upper = news
        else:
            assert sorted(item for part in news for item in part) == sorted(items)
            assert len(news) == parts
            lower = min(map(sum, news))
    return lower, upper


@pytest.mark.parametrize("words_at_once", [3, 1 << 16])
def test_the_two_exact_methods_agree(monkeypatch, words_at_once):
    monkeypatch.setattr(windows, "_WORDS_AT_ONCE", words_at_once)
    for items, parts in map(awkward, range(300)):
        lower, upper = weakened(items, parts)
        assert lower == upper
        assert not cover(items, parts, lower + 1, Work(10**8)), (items, parts)


def test_lists_that_overflow_leave_true_bounds(monkeypatch):
    monkeypatch.setattr(windows, "_MOST_SUBSETS", 30)
    unfinished = 0
    for items, parts in map(awkward, range(100)):
        lower, upper = weakened(items, parts)
        unfinished += lower < upper
        assert not cover(items, parts, upper + 1, Work(10**8)), (items, parts)
    assert unfinished


@pytest.mark.parametrize(("count", "top"), [(40, 10**3), (40, 10**6), (40, 10**8), (30, 10**20)])
def test_ten_parts_take_a_small_share_of_the_work_limit(count, top):
    for seed in range(4):
        items = falling(seed, count, top)
        with limited_to(DEFAULT_WORK // 5):
            assert certified(items, 10, maximin_share(items, 10)) <= sum(items) // 10


def test_gluing_finds_equal_parts_among_more_items_than_a_mask_holds():
    items = falling(0, 90, 10**7)
    assert certified(items, 3, maximin_share(items, 3)) == sum(items) // 3


@pytest.mark.parametrize("epsilon", [Fraction(1, 2), Fraction(1, 5), Fraction(1, 20)])
@pytest.mark.parametrize("seed", range(15))
def test_the_scheme_alone_keeps_its_promise(seed, epsilon):
    items, parts = falling(seed, 9 + seed % 4, 10**6), 2 + seed % 4
    items += tuple(item // 50 for item in items[: seed % 4] if item // 50 < items[-1])
    share = maximin_share(items, parts).value
    split = solver.nearly_cover(items, parts, share, epsilon, Work(10**8))
    assert sorted(item for part in split for item in part) == sorted(items)
    assert min(map(sum, split)) >= (1 - 3 * epsilon / 4) * share
    assert (
        solver.nearly_cover(items, parts, int(share / (1 - epsilon)) + 1, epsilon, Work(10**8))
        is None
    )


def test_the_scheme_decides_where_the_heuristics_do_not(monkeypatch):
    calls, epsilon, real = [], Fraction(1, 100), solver.nearly_cover
    monkeypatch.setattr(solver, "_FIRST_TRY", 0)
    monkeypatch.setattr(solver, "nearly_cover", lambda *given: calls.append(given) or real(*given))
    for seed in range(12):
        items = falling(seed, 13, 10**8)
        estimate = maximin_share(items, 5, epsilon=epsilon)
        share = maximin_share(items, 5).value
        assert (1 - epsilon) * share <= certified(items, 5, estimate) <= share <= estimate.upper
    assert len(calls) >= 6


def test_past_the_work_limit_there_are_bounds_and_no_guess():
    items = falling(1, 30, 10**8)
    exact = maximin_share(items, 8).value
    with limited_to(50):
        bounds = maximin_share(items, 8, strict=False)
        with pytest.raises(WorkLimitError, match="try --epsilon"):
            maximin_share(items, 8)
        parts = maximin_share(items, 8, strict=False).partition
        report = audit(Instance.additive([items] * 8), parts, "mms")
    assert certified(items, 8, bounds) < exact <= bounds.upper
    assert (report["mms"].status, report.exit_code) == ("undecided", 3)


@pytest.mark.parametrize("digits", [160, 400])
def test_values_whose_squares_are_beyond_a_float(digits):
    items = falling(0, 22, 10**digits)
    share = certified(items, 4, maximin_share(items, 4))
    assert not cover(items, 4, share + 1, Work(10**8))


def allocated(function):
    """The bytes that a call still holds once it returns, and the most that it held."""
    tracemalloc.start()
    try:
        result = function()
        return result, *tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()


def test_the_tables_of_subset_sums_share_one_allowance(monkeypatch):
    items, parts = falling(0, 600, 2000), 20
    target = sum(items) // parts
    expected, _, unbounded = allocated(lambda: cover(items, parts, target, Work(10**6)))
    monkeypatch.setattr(covering, "_TABLE_BITS", 8 * 10**6)
    found, _, peak = allocated(lambda: cover(items, parts, target, Work(10**6)))
    assert found == expected
    assert min(map(sum, found)) == target
    assert peak < 2 * 10**6 < unbounded / 5


def test_tables_for_the_last_items_alone_lose_no_cover(monkeypatch):
    monkeypatch.setattr(covering, "_TABLE_BITS", 1000)
    for seed in range(60):
        items, parts = falling(seed, 8, 30), 2 + seed % 2
        share = plain.share(items, parts)
        assert min(map(sum, cover(items, parts, share, Work(10**6)))) == share
        assert cover(items, parts, share + 1, Work(10**6)) is None


def test_a_part_of_many_items_takes_memory_in_proportion():
    items = falling(0, 4000, 10**9)
    found, _, peak = allocated(lambda: cover(items, 2, sum(items) * 2 // 5, Work(10**6)))
    assert len(found[0]) > 800
    assert peak < 200 * len(items)


def test_the_quick_bounds_on_chores_keep_no_trail():
    chores = [-item for item in falling(0, 20_000, 10**6)]
    split, held, _ = allocated(lambda: WeightedShare.quick(chores, [1] * 10))
    assert held < 100 * len(chores)
    small = WeightedShare.quick(chores[::100], [1] * 10)
    assert min(sum(small.values[good] for good in part) for part in small.partition) == small.lower
    assert split.lower <= split.upper


def test_the_cache_of_shares_is_bounded_by_its_items(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITEMS", 25)
    asked = []
    ask = solver.Recent(asked.append)
    one, two, three = (falling(seed, 10, 1000) for seed in range(3))
    for items in one, two, one, three, three, one:
        ask(items)
    assert asked == [one, two, three, one]


@pytest.mark.parametrize("poor", [None, 0, 1, 2])
def test_among_many_goods_an_agent_who_is_short_is_still_found(poor):
    """Most agents are then settled by their proportional shares."""
    instance = Instance.additive([[2] * 1200, [3] * 1200, [10**6] + [1] * 1199])
    counts = [400 if poor is None else 100 if agent == poor else 550 for agent in range(3)]
    bundles = [range(sum(counts[:agent]), sum(counts[: agent + 1])) for agent in range(3)]
    verdict = notion("mms:1/2").check(Allocation.of(instance, bundles))
    assert verdict.holds is (poor is None)
    assert verdict.witness.agents == [2 if poor is None else poor]
