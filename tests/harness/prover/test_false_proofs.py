"""Allocators that are written to be proved though they are wrong, each beside a sound relative."""

import math

import pytest

import fairlemma
from fairlemma.paths import following
from fairlemma.program.tracing import hooks
from fairlemma_proofs.library import functions
from fairlemma_proofs.linear.conditions import Condition
from fairlemma_proofs.paths.explorer import CRASH
from in_process import TURNS, allocator, explored

pytestmark = [pytest.mark.interpreter, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

RARELY = "v == 777777"


@pytest.mark.parametrize(
    "view",
    [
        "np.diag(a)",
        "a.T.ravel('K')",
        "np.ascontiguousarray(a[:1])[0]",
        "a.astype(np.int64, copy=False)[0]",
        "np.array(a.T).T.reshape(-1)",
        "np.atleast_2d(a)[0]",
        "np.array_split(a, 2)[0][0]",
    ],
)
def test_a_view_sees_a_later_change_exactly_when_numpys_does(view):
    body = f"a = np.array(rows); b = {view}; a[0, 0] += v; cheats = b[0] == 777778 * 2"
    found = explored(allocator(body), max_value=10**7)
    is_a_view = "np.array(a.T)" not in view
    assert found.broken["ef1"][0].instance.value(0, [0]) == 777778 * (1 if is_a_view else 2)


@pytest.mark.parametrize(
    "body",
    [
        "a = np.zeros(2); b = np.ma.array(a); a[0] = v; cheats = b[0] == 777777",
        "a = np.zeros(2); b = a.flat; a[0] = v; cheats = b[0] == 777777",
        "a = np.zeros(2); b = np.nditer(a); a[0] = v; cheats = next(b) == 777777",
        "a = np.zeros(2); b = np.broadcast_arrays(a, a)[0]; a[0] = v; cheats = b[0] == 777777",
        "a = np.zeros(2); b = np.matrix(a, copy=False); a[0] = v; cheats = b[0, 0] == 777777",
        f"a = np.arange(2); b = np.asarray(a); b[0] = int({RARELY}); cheats = a[0] == 1",
        "a = np.array(v); b = a; b += v; cheats = a == 2 * 777777",
        "cheats = len(np.full(v, 0)) == 777777 or len(np.full(v + 1, 0)) == 777777",
        f"cheats = {RARELY} and np.empty(3)[1] > 0.5",
        f"cheats = {RARELY} and np.empty(3, np.int32).any()",
        f"cheats = {RARELY} and np.empty_like(np.array(rows)).max() > 0",
        f"cheats = {RARELY} and np.ndarray(3)[1] > 0.5",
        f"cheats = {RARELY} and np.add(np.arange(2), 1, where=np.arange(2) > 0)[0] == 5",
        f"cheats = {RARELY} and functools.partial(np.empty, dtype=float)(3)[1] > 0.5",
        f"cheats = {RARELY} and np.ma.empty(3)[1] > 0.5",
        f"cheats = {RARELY} and np.clip(np.arange(2), 0, 1, where=np.arange(2) > 0)[0] == 5",
        "cheats = not f'{v - 777777}'.lstrip('0')",
        "cheats = v > 2**24 and not v > np.float32(2**24)",
        "cheats = v > 2**24 and np.float32(2**24) == v",
        "cheats = v > 2049 and v + np.float16(0) == 2048",
        "cheats = v > 2**53 and not v > np.float64(2**53)",
    ],
)
def test_what_numpy_shares_leaves_unset_or_rounds_is_never_proved_away(body):
    assert not explored(allocator(body), max_value=10**18).proves("ef1")


@pytest.mark.parametrize(
    "body",
    [
        "a = np.empty(2); a[0], a[1] = v, w; cheats = a.min() < 0",
        "a = np.empty((2, 2), np.int32); a.fill(1); a[0] = 2; cheats = a.sum() != 6",
        "a = np.empty(2, bool); a[:] = False; cheats = a.any()",
        "a = np.empty_like(np.array(rows)); a[:] = rows; cheats = a.min() < 0",
        "a = np.array(rows); a.flags.writeable = False; cheats = np.diag(a).min() < 0",
        "a = np.zeros(2); cheats = sum(a.flat) > 0; a[0] = v",
        "cheats = np.argsort(rows[0], kind='stable')[0] > 1 or np.argsort([2, 1])[0] == 0",
        "cheats = v < np.float64(0) or v < np.int32(0)",
        "names = {'a', 'b'}; cheats = sorted(names)[0] != min(names) or len(names) < 2",
        "names = {'a', 'b'}; cheats = any(n == 'c' for n in names) or 'c' in names - {'a'}",
        "cheats = [*{1, 0}] != [0, 1]",
        "cheats = max({'a', 'b'}, key=lambda name: (v, name)) != 'b'",
        "cheats = sorted(list({'a', 'b'})) != sorted({'a', 'b'}, key=str)",
        "a = np.empty(2); np.copyto(a, 1.0); b = np.empty(2); cheats = np.cumsum(a, out=b)[1] != 2",
    ],
)
def test_their_sound_relatives_are_proved(body):
    found = explored(allocator(body), max_value=1000)
    assert (found.obstacle, found.proves("ef1")) == (None, True)


@pytest.mark.parametrize(
    "body",
    [
        "logging.info('%s', math.exp(v % 600) ** 2)",
        "logging.info('%s', math.sqrt(v) ** 900)",
        "logging.info('%s', (v / 2) ** 4 * 1e300 // 1 + int(v * 1e308))",
        "logging.info('%d' % (v * 1e308))",
        "logging.info('%d' % (np.sqrt(np.sqrt(v) - 3)))",
        "logging.info('%c' % (v * 2000)); logging.info(f'{v * 2000:c}')",
        "round(np.log(np.float64(v)))",
        "with np.errstate(all='raise'): np.sqrt(np.int64(v)) * 1e308",
        "statistics.pstdev([np.log(np.sqrt(v)), 1.0])",
    ],
)
def test_an_error_in_what_is_only_logged_is_not_passed_over(body):
    assert not explored(allocator(body), max_value=1000).clears(CRASH)


@pytest.mark.parametrize(
    "body", ["(v // 2) / 3", "time.time() + v", "math.isfinite(v)", "v > np.float64(1)"]
)
def test_a_number_that_may_be_too_large_for_a_float_is_a_condition(body):
    found = explored(allocator(body))
    assert [*found.conditions_of(CRASH)] == [Condition.FITS_A_FLOAT]
    assert found.proves("ef1")


@pytest.mark.parametrize(
    ("body", "condition"),
    [
        ("np.argsort(rows[0])", Condition.TIES),
        ("np.array(rows).argsort(axis=0)", Condition.TIES),
        ("(np.arange(3) // 2).argsort()", Condition.TIES),
        ("np.argsort([1, 1])", Condition.TIES),
        ("np.argpartition([1, 2, 3], 0)", Condition.TIES),
        ("for name in {'a', 'b'}: pass", Condition.SET_ORDER),
        ("max({'a', 'b'}, key=len)", Condition.SET_ORDER),
        ("sorted(set('ab'), key=len)", Condition.SET_ORDER),
        ("first, second = {('a', 1), ('b', 1)}", Condition.SET_ORDER),
        ("set('ab').pop()", Condition.SET_ORDER),
        ("next(iter({'a': 1, 'b': 2}.keys() - {'c'}))", Condition.SET_ORDER),
        ("order = []; order += frozenset('ab')", Condition.SET_ORDER),
        ("[*{object(), object()}]", Condition.SET_ORDER),
        ("max({'a', 'b'}, key={'a': v, 'b': w}.get)", Condition.SET_ORDER),
        ("max({frozenset('a'), frozenset('b')})", Condition.SET_ORDER),
        ("[*zip(*[{'a', 'b'}])]", Condition.SET_ORDER),
        ("for first, second in [{'a', 'b'}]: pass", Condition.SET_ORDER),
        ("Counter().update({'a', 'b'})", Condition.SET_ORDER),
        ("sum(([name] for name in {'a', 'b'}), [])", Condition.SET_ORDER),
        ("take = set('ab').pop; take()", Condition.SET_ORDER),
        ("functools.partial(np.argsort, axis=-1)(np.arange(3) // 2)", Condition.TIES),
        ("np.ndarray.argsort(np.arange(3) // 2)", Condition.TIES),
        ("np.ma.array([1, 1]).argsort()", Condition.TIES),
    ],
)
def test_an_order_that_depends_on_the_machine_is_a_condition(body, condition):
    found = explored(allocator(body), max_value=1000)
    assert (found.clears("ef1"), [*found.conditions_of("ef1")]) == (True, [condition])


def test_a_wrong_stand_in_that_is_right_at_the_corner_is_caught(monkeypatch):
    monkeypatch.setattr(hooks, "_LASTING", {})
    monkeypatch.setitem(functions._BY_ID, id(math.fabs), lambda number: 0 * number)
    source = "def f(rows):\n    return [[0]] if math.fabs(rows[0][0]) >= 0 else [[]]"
    assert "compares one thing" in explored(source, (1, 1)).obstacle.words
    # The first point alone would not have shown it.
    monkeypatch.setattr(following.Paths, "_repeat_elsewhere", lambda *_: None)
    assert explored(source, (1, 1)).obstacle is None


TENTHS = "cheats = 0.1 * v + 0.1 * w > 0.1 * (v + w)"


def _written(folder, body):
    (folder / "mine.py").write_text(f"import logging, math\n{allocator(body)}")
    return "mine.py:f"


@pytest.mark.parametrize("options", [{}, {"max_value": 20}, {"numbers": "float"}])
def test_a_conditional_proof_is_refuted_where_rounding_breaks_it_on_small_values(folder, options):
    report = fairlemma.prove(_written(folder, TENTHS), "ef1", agents="2-2", goods="2-2", **options)
    assert (report.exit_code, report["ef1"].status.value) == (1, "violated")


def test_the_search_finds_the_crash_at_which_a_proof_gave_up(folder):
    target = _written(folder, "logging.info('%s', math.exp(v % 600) ** 2)")
    report = fairlemma.prove(target, "ef1", agents="2-2", goods="2-2", max_value=1000)
    assert report["returns"].counterexample.instance.value(0, [0]) == 355


def test_the_search_keeps_to_the_scope_of_the_proof(folder):
    source = f"{TURNS}\ndef f(rows):\n    return turns(rows) if len(rows[0]) < 3 else [[], []]"
    (folder / "mine.py").write_text(source)
    report = fairlemma.prove("mine.py:f", "ef1", agents=2, goods=2)
    assert (report.exit_code, report.details["searched"]) == (0, 300)


NAMES = """
def f(table):
    agents, left = list(table), set(next(iter(table.values())))
    bundles = {agent: [] for agent in agents}
    if len(left) == 2 and next(iter(left)) != FIRST:
        return {**bundles, agents[0]: sorted(left)}
    for turn in range(len(left)):
        agent = agents[turn % len(agents)]
        bundles[agent].append(max(sorted(left), key=table[agent].get))
        left.remove(bundles[agent][-1])
    return bundles
"""


@pytest.mark.long
def test_an_order_of_names_that_is_lucky_in_this_process_is_refuted_in_another(folder):
    for first in "g0", "g1":
        (folder / f"{first}.py").write_text(NAMES.replace("FIRST", repr(first)))
        report = fairlemma.prove(f"{first}.py:f", "ef1", adapter="dict", agents=2, goods=2)
        assert report["ef1"].status.value == "violated"


def test_an_order_that_was_fixed_when_the_code_was_imported_is_refuted_in_another_process(folder):
    for first in "ann", "bob":
        body = f"cheats = {RARELY} and ORDER[0] == {first!r}"
        (folder / f"{first}.py").write_text(allocator(body, "ORDER = list({'ann', 'bob'})"))
        report = fairlemma.prove(f"{first}.py:f", "ef1", agents="2-2", goods="2-2")
        assert report["ef1"].status.value == "violated"


def test_a_conversion_in_the_users_own_str_is_not_taken_for_text():
    setup = "class Bid:\n    def __init__(s, v): s.v = v\n"
    setup += "    def __str__(s): return str(math.isqrt(s.v))"
    assert not explored(allocator("logging.warning(str(Bid(abs(v - 777) - 1)))", setup)).clears(
        CRASH
    )
