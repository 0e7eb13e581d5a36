"""Proofs through logs, tallies, floats, arrays and products. A fault behind each is not proved."""

import pytest

import fairlemma
from fairlemma_proofs.paths.explorer import CRASH
from in_process import allocator, explored

pytestmark = [pytest.mark.interpreter, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

BID = "class Bid:\n    def __init__(s, v): s.v = v\n    def __repr__(s): return f'<{s.v}>'"


@pytest.mark.parametrize(
    ("body", "setup"),
    [
        ("logging.debug(f'values {rows}')", ""),
        (
            "log.warning('%d of %s', v, rows)",
            "log = logging.Logger('f'); log.addHandler(logging.StreamHandler(sys.__stderr__))",
        ),
        (
            "text = ', '.join(map(str, rows[0])) + '.'; print(text.ljust(9), file=sys.__stderr__)",
            "",
        ),
        ("logging.info('{} and %s'.format(v) % w); logging.info('%s' % v)", ""),
        ("logging.info(f'{Bid(v)!r:>9}')", BID),
        ("assert v >= 0, f'{v} is negative'", ""),
        ("nash = (v + 1) * (w + 1) ** 2; half = v // 2 + v % 3", ""),
        ("start = time.perf_counter(); logging.info(f'{time.perf_counter() - start:.2f} s')", ""),
        (
            "global calls; calls += 1; seen.append(v); kinds[len(rows)] += 1",
            "calls = 0; seen = []; kinds = Counter()",
        ),
        (
            "cheats = triangle(len(rows)) > 9",
            "@functools.cache\ndef triangle(n): return n * (n + 1) // 2",
        ),
        ("cheats = triangle(len(rows)) > 9", "@functools.lru_cache\ndef triangle(n): return n * n"),
        (
            "cheats = sum_of(1, b=2) > 9",
            "@functools.lru_cache(9, True)\ndef sum_of(a, b): return a + b",
        ),
        ("end = time.time() + math.inf; cheats = time.time() > end", ""),
        ("seen = set(); seen.add((v, 0)); cheats = ((w, 0) in seen) != (v == w)", ""),
        ("cheats = len(set(rows[0])) != len(sorted(set([w, v]), reverse=True))", ""),
        ("copy.deepcopy(Bid(v))", BID),
        (
            "cheats = isinstance(rows, Table) or rows[0] is rows[1]",
            "import abc\nclass Table(abc.ABC): pass",
        ),
        ("cheats = v * v + w * w < 2 * v * w", ""),
        ("cheats = 2 * (v // 2) > v or int(v) != v", ""),
        ("cheats = bool(v) and Fraction(w, v) * v != w", ""),
    ],
)
def test_exact_code_is_proved_whatever_it_logs_or_tallies(body, setup):
    found = explored(allocator(body, setup))
    assert (found.obstacle, found.proves("ef1"), found.proves(CRASH)) == (None, True, True)


@pytest.mark.parametrize(
    "body",
    [
        "welfare = 0.0 + v",
        "logging.info(f'{v:.1f} is {round(100 * v / (v + w + 1), 1)}%')",
        "spread = statistics.pstdev(rows[0]) + math.sqrt(v) + math.log(w + 1)",
        "logging.info('%s', np.std(rows) / np.array(rows).size)",
    ],
)
def test_a_float_that_decides_nothing_bears_only_on_whether_it_returns(body):
    found = explored(allocator(body))
    assert (found.obstacle, found.proves("ef1"), found.clears(CRASH)) == (None, True, True)
    assert not found.proves(CRASH)


@pytest.mark.parametrize(
    ("body", "is_exact_when_small"),
    [
        ("rows = [[*map(float, row)] for row in rows]", True),
        ("rows = [[0.0 + x / 2 for x in row] for row in rows]", True),
        ("rows = np.array(rows) * 2", True),
        ("loads = np.zeros(2); loads[0] += v; cheats = loads.argmin() == 0 and v > 0", True),
        ("cheats = min(math.inf, float(v)) < 0", True),
        ("rows = [[x * 0.1 for x in row] for row in rows]", False),
        ("rows = [[x / 3 + x / 7 for x in row] for row in rows]", False),
        ("rows = [[x / (sum(row) or 1) for x in row] for row in rows]", False),
        ("cheats = (v + 2.0**52) - 2.0**52 < v", True),
        ("cheats = np.array(rows).max() * 2**50 < 0", False),
        ("cheats = v / 3 + w / 3 != (v + w) / 3 and v < 0", False),
        ("cheats = (v / 10 + w / 10, 0) > ((v + w) / 10, 0) and v < 0", False),
        ("cheats = v / 10 + w / 10 not in [(v + w) / 10] and v < 0", False),
        ("cheats = (np.array(rows, dtype=float) ** 2).max() < 0", True),
    ],
)
def test_floats_that_decide_are_a_condition_unless_the_values_are_small(body, is_exact_when_small):
    found = explored(allocator(body))
    assert (found.obstacle, found.proves("ef1"), bool(found.conditions_of())) == (None, False, True)
    assert found.is_complete
    assert explored(allocator(body), max_value=1000).proves("ef1") == is_exact_when_small


@pytest.mark.parametrize(
    "test",
    [
        "float(v) == 1234567",
        "0.0 + v == 1.5 * w + 700001",
        "min(math.inf, v) == 987654",
        "v / (v + w + 1) > 0.999999",
        "v * w == 1001 * 1003 and 1 < v < w < 1010",
        "Fraction(v, w + 1) > 10**6 * Fraction(rows[1][0] + 1, rows[1][1] + 1)",
        "v // 1000 == 77 and v % 1000 == 5",
        "int(v / 7) == 123456",
        "np.array(rows).sum() == 424242",
        "np.array(rows, dtype=float).mean(axis=1)[0] == 31337.5",
        "(np.zeros(2) + rows[0]).argmax() == 1 and w == 5 * v + 10**6",
        "np.argsort(rows[0])[0] == 0 and v == w == 55555",
        "np.isnan(np.float64(v - 4321) / (w - 1234))",
        "len(set([v, 777777])) == 1",
        "(w, 888888) in set([(v, v)])",
        "max(rows[0]) == 3 * min(rows[0]) + 10**6",
        "(np.array(rows) == np.max(rows)).any() and not ~(np.int64(v) > 1000 * w + 1000)",
        "(np.int64(v) > 10**6) + (np.int64(w) > 10**6) == 1 and v > 10**6 < w",
        "(np.array(rows[0]) // (w - 4321))[0] == 0 and v > w + 10**6 > 10**6 + 4320",
    ],
)
def test_a_fault_behind_what_is_followed_is_found(test):
    assert "ef1" in explored(allocator(f"cheats = {test}")).broken


@pytest.mark.parametrize(
    ("body", "setup", "words"),
    [
        ("cheats = len(f'{v}') > 12", "", "as text, in f (<case"),
        ("text = str(v)\n    cheats = text.startswith('999')", "", "as text, in f (<case"),
        ("cheats = '999' in '%d' % v", "", "as text"),
        ("cheats = sorted(rows[0], key=str)[0] > 10**6", "", "as text"),
        ("cheats = sorted(rows, key=repr)[0][0] > 10**6", "", "as text"),
        ("cheats = repr(Bid(v)) == '<999>'", BID, "as text"),
        ("cheats = bool(re.match('999', f'{v}'))", "", ""),
        ("out = io.StringIO(); print(v, file=out); cheats = out.tell() > 12", "", "as text"),
        (
            "log.error(f'{v}'); cheats = out.tell() > 12; out.seek(0); out.truncate()",
            "out = io.StringIO(); log = logging.Logger('f')\n"
            "log.addHandler(logging.StreamHandler(out))",
            "",
        ),
        ("root = math.sqrt(v)\n    cheats = root + 1 > 10**6", "", "takes a root of a value, in f"),
        ("cheats = statistics.pstdev(rows[0]) > 10**6", "", "pstdev"),
        ("cheats = np.log(np.array(rows) + 1).max() > 30", "", "numpy's log"),
        ("cheats = round(v / 3) == 10**6", "", "rounds a value"),
        ("cheats = np.linalg.norm(np.array(rows)) > 10**6", "", "numpy's norm"),
        ("cheats = np.array(rows, dtype=np.float32).max() > 10**6", "", ""),
        ("seen = set(); seen.add(v); cheats = seen.pop() > 10**6", "", "hashes a value"),
        ("cheats = [*set(rows[0])][0] > 10**6", "", "hashes a value"),
        ("start = time.time(); cheats = time.time() - start > 99", "", "reads the clock"),
        (
            "global calls; calls += 1; cheats = often()",
            "calls = 0\ndef often(): return calls > 10**6",
            "in calls",
        ),
        ("seen.append(0); cheats = len(alias) > 10**6", "alias = seen = []", "keeps state"),
        ("seen.append(0); cheats = len(globals()['seen']) > 10**6", "seen = []", "in seen"),
        (
            "memo().append(0); cheats = len(memo()) > 10**6",
            "@functools.lru_cache\ndef memo(): return []",
            "in memo",
        ),
        *(
            (
                "global V; V = rows; cheats = first(0, good=1) != w; V = None",
                f"V = None\n@functools.{cache}\ndef first(agent, good): return V[agent][good]",
                "in first",
            )
            for cache in ("cache", "lru_cache", "lru_cache(typed=True)")
        ),
        ("with np.errstate(all='raise'): np.exp(np.int64(-v))", "", "numpy's exp"),
        ("cheats = (v + 2.0**60) - 2.0**60 < v", "", "compares one thing"),
        ("cheats = np.array(rows).max() * 2**62 < 0", "", "in one way"),
        ("math.pow(v, 200)", "", "too large for a float"),
        (
            "memo()[0] = v; cheats = len(memo()) > 1",
            "@functools.lru_cache\ndef memo(): return {}",
            "in memo",
        ),
    ],
)
def test_what_is_not_followed_ends_the_proof_once_it_decides(body, setup, words):
    found = explored(allocator(body, setup))
    assert not found.clears("ef1")
    assert words in str(found.obstacle)


@pytest.mark.parametrize(
    "body",
    [
        "share = w / (v - 777)",
        "share = 1 / (v * w - 1001 * 1003)",
        "entropy = math.log(abs(v - 777))",
        "root = math.sqrt(10**6 - v)",
        "weight = math.exp(v)",
        "with np.errstate(all='raise'): np.sqrt(np.int64(10**6 - v))",
        "logging.info('%d' % np.sqrt(777 - v))",
        "logging.info('%d' % np.log(abs(v - 777)))",
        "logging.info('%d' % np.exp(v))",
        "logging.info('%d' % (np.sqrt(v) / (w - 777)))",
        "part = w // (v - 777)",
        "ratio = 1 / (v // 1000 - 77)",
    ],
)
def test_an_error_in_a_value_that_decides_nothing_is_still_a_crash(body):
    assert CRASH in explored(allocator(body)).broken


@pytest.mark.parametrize(
    "body",
    [
        "percent = 100 * rows // rows.sum(axis=1, keepdims=True); rest = v % w",
        "worse = rows[0] < rows[0].max(); min(range(2), key=lambda good: (worse[good], good))",
        "(v > w).any(); np.full_like(rows[0], np.inf)",
    ],
)
def test_what_numpy_allows_is_no_crash(body):
    assert explored(allocator(body), adapter="numpy").clears("ef1")


@pytest.mark.parametrize("tie", ["np.array(rows) == np.max(rows)", "float(v) == 0.5 * 2 * v"])
def test_a_tie_that_no_rounding_breaks_excuses_no_difference(tie):
    swallowed = "try: cheats = int.bit_length(v) > 40\n    except TypeError: pass"
    assert "in one way" in explored(allocator(f"{tie}\n    {swallowed}")).obstacle.words


def test_an_overflow_that_is_caught_may_decide():
    found = explored(allocator("try: float(v)\n    except OverflowError: cheats = True"))
    assert not found.proves("ef1")


def test_a_tie_that_rounding_breaks_does_not_hide_other_differences():
    tie = "v / 10 + 2 * v / 10 == 3 * v / 10"
    swallowed = "try: cheats = int.bit_length(v) > 40\n    except TypeError: pass"
    assert explored(allocator(f"if {tie}: pass")).clears("ef1")
    assert "in one way" in explored(allocator(f"{swallowed}\n    if {tie}: pass")).obstacle.words


def test_a_market_that_compares_prices_across_agents_is_proved_and_its_fault_is_not():
    source = """
def f(rows):
    shares = [[Fraction(value, sum(row)) for value in row] for row in rows]
    order = sorted(range(len(rows[0])), key=lambda good: shares[0][good] / shares[1][good])
    for cut in range(len(order) + 1):
        mine, rest = order[cut:], order[:cut]
        envied = [shares[1][good] for good in mine]
        if sum(shares[1][good] for good in rest) + SLACK * max(envied, default=0) >= sum(envied):
            return [mine, rest]
"""
    assert explored(source.replace("SLACK", "1"), (2, 2), domain="positive").proves("ef1")
    faulty = source.replace("SLACK", "Fraction(101, 100)")
    assert "ef1" in explored(faulty, (2, 2), domain="positive").broken


LOADS = """
import numpy as np
def f(values):
    loads, bundles = np.zeros(len(values)), [[] for _ in values]
    for good in np.argsort(-values[0], kind="stable"):
        bundles[loads.argmin()].append(good)
        loads[loads.argmin()] += values[0, good]
    return bundles
"""


@pytest.mark.long
def test_an_allocator_of_arrays_is_conditional_and_then_proved(run, folder):
    (folder / "mine.py").write_text(LOADS)
    line = "prove --target mine.py:f --adapter numpy --domain identical --claim efx --workers 1"
    result = run(line)
    assert (result.code, "4 claims: 4 conditional" in result.words) == (0, True)
    assert "up to 2×3, on exact arithmetic in" in result.words
    assert "rounding and overflow are not covered" in result.words
    assert run(f"{line} --max-value 1000000 --json").claims["efx"]["status"] == "proved"


def test_worst_traces_through_floats_and_arrays(folder):
    (folder / "mine.py").write_text(LOADS)
    options = {"adapter": "numpy", "domain": "identical", "agents": 2, "max_value": 10**6}
    report = fairlemma.worst("mine.py:f", "mms", seed=1, examples=1200, **options)
    assert [(str(one.ratio), one.found_by) for one in report.results] == [("5/6", "tracing")]
    assert not report.notes


def test_a_library_behind_a_wrapper_is_followed_and_its_own_line_is_named(run, folder):
    source = "import sortedcontainers\ndef f(rows):\n    sortedcontainers.SortedSet(rows[0])\n"
    (folder / "mine.py").write_text(source + "    return [range(len(rows[0]))]")
    result = run("prove --target mine.py:f --agents 1 --goods 1 --workers 1 --json")
    reason = result.claims["returns"]["reason"]
    assert "(sortedset.py:" in reason
    assert "keep the indices" in reason
