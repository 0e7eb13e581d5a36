"""`prove --target`, `worst --prove`, and counterexamples that are shown to be the smallest."""

import json
import linecache
import sys
from fractions import Fraction
from itertools import product

import pytest

import fairlemma
import slippery
import zoo
from fairlemma import loading
from fairlemma.files import store
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import notion

ROBIN = "prove --target poorest_first.py:round_robin --workers 1"
LARGEST = "largest_first.py:largest_first --domain identical --domain ordered --workers 1"


@pytest.fixture
def prove(run, folder):
    """Prove claims about the function f in some source."""

    def command(source, options="--claim ef1 --agents 2 --goods 3"):
        imports = (
            "from fractions import Fraction\nfrom authoring_names import *\nfrom zoo import turns\n"
        )
        (folder / "mine.py").write_text(imports + source)
        return run(f"prove --target mine.py:f --workers 1 --json {options}")

    return command


def statuses(result):
    return {id: claim["status"] for id, claim in result.claims.items()}


def rows_of(found):
    return [one["values"] for one in found["instance"]["valuations"]]


@pytest.mark.interpreter
def test_round_robin_is_proved_with_its_scope(run):
    result = run(f"{ROBIN} --claim ef1 prop1 --agents 2 --goods 4")
    assert result.code == 0
    assert "ef1 proved 66 33 2×4" in result.words
    assert "Proved for all whole values of goods up to 2×4" in result.words


def test_python_takes_a_function_and_a_claim_of_ones_own(folder):
    def first_is_happy(instance, bundles):
        own = instance.value(0, bundles[0])
        return fairlemma.every(fairlemma.at_least(own, instance.value(0, b)) for b in bundles)

    report = fairlemma.prove(zoo.round_robin, "ef1", first_is_happy, agents=2, goods=3)
    assert [claim.status for claim in report.claims] == ["proved"] * 5
    report = fairlemma.prove("ef", target="poorest_first.py:round_robin", agents=2, goods=2)
    assert (report.exit_code, report["ef"].counterexample.instance.n_goods) == (1, 1)


def test_a_proof_that_could_not_have_failed_is_vacuous(run):
    result = run(f"{ROBIN} --claim ef1 --agents 1 --goods 3 --json")
    assert (result.code, result.claims["ef1"]["status"]) == (3, "vacuous")


@pytest.mark.parametrize("name", [name for name, words in slippery.TRICKS.items() if words])
@pytest.mark.interpreter
def test_what_slips_past_the_trace_is_undecided(run, name, monkeypatch):
    # The closing search would find some of these faults, and this is about the paths alone.
    monkeypatch.setattr("fairlemma.prover.driver.attack", lambda *_: 0)
    result = run(f"prove --target slippery.py:{name} --claim ef1 --agents 2 --goods 2 --json")
    assert (result.code, set(statuses(result).values())) == (3, {"undecided"})
    assert slippery.TRICKS[name] in result.claims["ef1"]["reason"]


@pytest.mark.long
def test_a_failure_has_the_number_type_that_was_asked_for(run):
    line = "prove --claim ef1 --agents 2 --goods 2 --json --target slippery.py:"
    assert rows_of(run(line + "exactly").claims["ef1"]["counterexample"])[0][0] == 7 * 10**6
    assert rows_of(run(line + "instances").claims["ef1"]["counterexample"])[0][0] == 10**6 + 1
    assert run(line + "never_whole").code == 0
    found = run(line + "never_whole --numbers fraction").claims["ef1"]["counterexample"]
    assert 0 < Fraction(rows_of(found)[0][0]) < Fraction(2, 3)


@pytest.mark.parametrize(
    ("words", "place"),
    [
        ("poorest_first.py:round_robin --numbers float", "the values, which are floats"),
        ("poorest_first.py:round_robin --adapter numpy", "the array of values"),
        *(
            (f"slippery.py:{name}", f"{name} (slippery.py:")
            for name in ("arrays", "rounds", "halves")
        ),
    ],
)
def test_numbers_that_round_or_overflow_are_not_proved(run, words, place):
    found = run(f"prove --target {words} --claim ef1 --agents 2 --goods 2 --json").claims["ef1"]
    assert found["status"] == "conditional"
    assert f"exact arithmetic in {place}" in found["condition"]


@pytest.mark.interpreter
def test_exact_code_is_not_taken_for_floats(prove):
    source = (
        "def f(rows):\n    return turns([[Fraction(v) / 3 for v in r if v > -0.5] for r in rows])"
    )
    assert prove(source).code == 0


ORDINARY = """
import copy, dataclasses, enum, logging, numbers, warnings

class Turn(enum.Enum):
    FIRST, LATER = 1, 2

@dataclasses.dataclass(order=True)
class Agent:
    number: int
    held: list = dataclasses.field(default_factory=list)

def f(rows):
    assert type(rows) is list and all(isinstance(v, numbers.Real) for row in rows for v in row)
    warnings.warn("an old interface")
    logging.getLogger(__name__).debug("%s", rows)
    agents, turn = sorted(map(Agent, range(len(rows)))), Turn.FIRST
    for agent, bundle in zip(agents, turns(copy.deepcopy(rows))):
        agent.held += [] if turn is Turn.LATER or not any(agent is a for a in agents) else bundle
    return [agent.held for agent in agents]

def own(instance, bundles):
    return at_least(2 * instance.value(0, bundles[0]), instance.totals[0])
"""


@pytest.mark.interpreter
def test_ordinary_code_and_a_claim_by_name_are_proved(prove):
    result = prove(ORDINARY, "--claim ef1 mine.py:own --agents 2 --goods 3")
    assert set(statuses(result).values()) == {"proved"}


@pytest.mark.parametrize(
    "body, options",
    [
        ("return 2 * (total / 2) >= total", "--numbers fraction"),
        ("return type(total) is not int if total > 10**6 else True", ""),
        (
            "try: return Decimal(total) < 10**6\n    except TypeError: return True",
            "",
        ),
    ],
)
@pytest.mark.interpreter
def test_a_claim_that_slips_past_the_trace_is_not_proved(prove, body, options):
    source = (
        "from decimal import Decimal\nf = turns\n"
        f"def own(instance, bundles):\n    total = instance.totals[0]\n    {body}"
    )
    result = prove(source, f"--claim mine.py:own --agents 1 --goods 1 {options}")
    status = result.claims["mine.py:own"]["status"]
    assert status in (["conditional"] if "total / 2" in body else ["undecided", "violated"])


@pytest.mark.interpreter
def test_state_in_a_module_that_is_imported_late_is_noticed(prove, folder):
    (folder / "tally.py").write_text("calls = 0")
    body = "import tally\n    tally.calls += 1\n    return tally.calls and turns(rows)"
    result = prove(f"def f(rows):\n    {body}")
    assert "keeps state between calls, in calls" in result.claims["ef1"]["reason"]


def test_no_agent_or_good_stands_for_another(prove):
    source = (
        "def f(rows):\n"
        "    is_odd = len(rows) == 3 and len(rows[0]) == 2 and rows[2][1] == 5 * rows[1][0] > 0\n"
        "    return [[0, 1], [], []] if is_odd else turns(rows)"
    )
    found = prove(source, "--claim ef1 --agents 3 --goods 3").claims["ef1"]["counterexample"]
    assert rows_of(found)[2][1] == 5
    assert "v_a2(g1) = 5·v_a1(g0)" in found["cause"]


@pytest.mark.parametrize(
    "body, id, status",
    [
        (
            "return turns(rows) if rows[0][0] != 2 * rows[-1][-1] + 1 else 1 / 0",
            "returns",
            "crashed",
        ),
        ("return turns(rows) if rows[0][0] < 99 else [[] for _ in rows]", "partition", "violated"),
        ("return turns(rows) if rows[0][0] < 99 else None", "partition", "violated"),
        ("while rows[0][0] == 7: pass\n    return turns(rows)", "terminates", "timeout"),
    ],
)
def test_a_path_that_gives_no_allocation_fails(prove, body, id, status):
    result = prove(f"def f(rows):\n    {body}", "--claim ef1 --agents 2 --goods 2 --timeout 0.5")
    assert (result.code, result.claims[id]["status"]) == (1, status)


def test_paths_of_any_length_are_undecided(prove):
    result = prove(
        "def f(rows):\n    v = rows[0][0]\n    while v > 0: v -= 1\n    return turns(rows)"
    )
    assert (result.code, "perhaps without end" in result.claims["ef1"]["reason"]) == (3, True)


def test_a_stop_reports_the_sizes_that_were_completed(run):
    result = run(f"{ROBIN} --claim ef1 --agents 4 --goods 9 --budget 2 --json")
    claim = result.claims["ef1"]
    assert (result.code, claim["status"], claim["reason"]) == (3, "undecided", "time ran out")
    assert claim["proofs"][0]["completed"]
    assert [4, 9] not in claim["proofs"][0]["completed"]


def test_a_guard_supplies_the_claims_and_the_problem(prove):
    source = (
        '@guarantees("ef1", items="chores", agents=2)\n'
        "def f(rows):\n    assert len(rows) == 2\n    return turns(rows)"
    )
    result = prove(source, "--agents 3 --goods 3")
    assert (result.code, result.claims["ef1"]["status"]) == (0, "proved")
    assert result.json["scope"] == "all whole values of chores from 2×1 up to 2×3"


def test_assumptions_and_refusals_narrow_the_proof(prove):
    source = (
        "def few(instance): return instance.totals[0] < 9\n"
        "def f(rows):\n    assert sum(rows[0]) < 9\n    return turns(rows)"
    )
    sizes = "--claim ef1 --agents 2 --goods 2"
    assert prove(source, sizes).code == 1
    for option in "--assume mine.py:few", "--rejects AssertionError", "--max-value 4":
        assert prove(source, f"{sizes} {option}").code == 0


@pytest.mark.parametrize(
    "options, words",
    [
        ("--target poorest_first.py:round_robin --with entitlements", "entitlements"),
        ("--target poorest_first.py:round_robin --paper charity.py", "do not go with"),
        ("--command cat", "give a Python function"),
        ("lemma-2 --items chores", "takes no --items"),
    ],
)
def test_what_cannot_be_proved_is_refused_by_name(run, folder, options, words):
    result = run(f"prove {options}")
    assert result.code == 2
    assert words in result.err


def test_the_defaults_for_an_allocator_do_not_reach_a_paper(run, folder):
    (folder / "pyproject.toml").write_text('[tool.fairlemma]\nclaim = ["ef1"]\nadapter = "dict"\n')
    assert run("prove lemma-2.ef1 --agents 2 --goods 3").code == 0


NOTIONS = {
    "goods": "ef ef1 ef2 efx efx0 efx:1/2 eefx prop prop1 propx propm mms mms:1/2 mms-out-of:3 "
    "pmms gmms:1/2 eq1 eqx welfare:1/2 connected maximal",
    "chores": "ef ef1 efx efx0 eefx prop1 propx mms mms:3/2 pmms eq1 welfare:2",
    "mixed": "ef1 efx efx0 prop1 propx mms eq1",
}


@pytest.mark.parametrize("items", NOTIONS)
@pytest.mark.long
def test_each_notion_is_proved_exactly_where_no_small_instance_breaks_it(folder, items):
    names, values = NOTIONS[items].split(), {"goods": (0, 1, 2, 5), "chores": (0, -1, -2, -5)}
    broken = set()
    for m in 1, 2, 3:
        for flat in product(values.get(items, (-2, 0, 1)), repeat=2 * m):
            rows = [flat[:m], flat[m:]]
            allocation = Allocation.of(fairlemma.Instance.additive(rows), zoo.turns(rows))
            claims = (notion(name) for name in names if name not in broken)
            applicable = (one for one in claims if not one.unmet(allocation.instance))
            broken |= {one.id for one in applicable if not one.on(None, allocation)}
    report = fairlemma.prove("zoo.py:turns", *names, items=items, agents=2, goods=3)
    assert {name: report[name].status for name in names} == {
        name: "violated" if name in broken else "proved" for name in names
    }


@pytest.mark.parametrize(
    "domain, claim",
    [
        ("identical", "eq1"),
        ("binary", "mms"),
        ("bivalued", "ef1"),
        ("borda", "efx"),
        ("ordered --domain positive --domain scaled", "ef1"),
    ],
)
def test_a_domain_narrows_the_proof(run, domain, claim):
    result = run(f"{ROBIN} --claim {claim} --agents 2 --goods 3 --domain {domain} --json")
    assert (result.code, result.claims[claim]["status"]) == (0, "proved")


@pytest.mark.long
def test_no_faulty_allocator_of_the_zoo_is_proved_where_it_fails(folder):
    tried = 0
    for name, (n, m) in FAILS_AT.items():
        claim, fails = zoo.FAULTY[name]
        options = {**zoo.OPTIONS[name], "agents": n, "goods": m, "timeout": 0.5, "budget": 20}
        report = fairlemma.prove(zoo.TARGETS[name], claim, **options)
        # A double rounds only values above 2**53. This one is sound in exact arithmetic, and its
        # result names that condition.
        otherwise = "conditional" if name == "compares_in_double_precision" else "undecided"
        assert report[fails].status.is_failure or report[fails].status == otherwise, name
        tried += report[fails].status.is_failure
    assert tried >= 7


FAILS_AT = {
    "poorest_first": (2, 2),
    "skips_worthless_goods": (1, 1),
    "ties_go_to_both": (2, 1),
    "divides_by_total": (1, 1),
    "assumes_a_good_each": (2, 1),
    "merges_equal_agents": (2, 1),
    "compares_in_single_precision": (2, 3),
    "compares_in_double_precision": (2, 3),
    "envies_beyond_a_tolerance": (2, 4),
    "wraps_at_64_bits": (2, 3),
    "loops_on_equal_rows": (3, 1),
    "half_mms_overclaimed": (2, 3),
    "ef1_taken_for_more_than_half_mms": (2, 3),
}


def test_the_worst_ratio_is_proved_and_no_better_one_is(run):
    result = run(
        f"worst {LARGEST} --claim mms --agents 2 --goods 5 --examples 40 --seed 1 --prove --json"
    )
    (found,) = result.json["results"]
    assert (result.code, found["ratio"], found["proved"]) == (0, "5/6", True)
    assert run(f"prove --target {LARGEST} --claim mms:5/6 --agents 2 --goods 5").code == 0
    assert run(f"prove --target {LARGEST} --claim mms:0.83334 --agents 2 --goods 5").code == 1


def test_a_ratio_of_code_that_escapes_stays_unproved(run):
    line = "worst slippery.py:floats --claim mms --agents 2 --goods 3 --max-value 99 --examples 300"
    result = run(f"{line} --workers 1 --prove --json")
    assert (result.code, result.json["results"][0]["proved"]) == (3, False)
    assert "converts a value to a float" in result.json["notes"][-1]


def test_a_local_minimum_gives_way_to_a_smaller_size(run, folder):
    (folder / "mine.py").write_text(
        "from zoo import turns\n"
        "def f(rows):\n"
        "    n, m = len(rows), len(rows[0])\n"
        "    is_rare = (n, m) == (2, 2) and rows[0][0] == 17 * rows[1][1] + 12345\n"
        "    if is_rare or (n > 2 and m > 4):\n"
        "        return [list(range(m)), *([] for _ in rows[1:])]\n"
        "    return turns(rows)\n"
    )
    line = "check mine.py:f --claim ef1 --examples 400 --fail-fast --seed 1 --workers 1"
    result = run(line)
    assert "Proved up to 2×2: no instance with fewer agents or fewer goods fails" in result.words
    (file,) = (folder / ".fairlemma").glob("ef1*.json")
    stored = json.loads(file.read_text())
    assert (stored["format"], stored["smallest_from"]) == (5, {"agents": 1, "goods": 1})
    assert "v_a0(g0) = 17·v_a1(g1) + 12345" in stored["cause"]
    assert store.load(file).cause == stored["cause"]


def test_code_that_cannot_be_traced_has_only_the_smallest_found(run):
    line = "check zoo.py:compares_in_single_precision --claim ef1 --fail-fast --seed 1 --workers 1"
    words = run(line).words
    assert "smallest found" in words
    assert "Proved" not in words
    assert "Cause" not in words


@pytest.mark.parametrize("name", ["types", "aliases", "defaulted_types"])
@pytest.mark.interpreter
@pytest.mark.one_in(3)
def test_the_type_of_a_value_is_answered_truly_or_not_at_all(run, name):
    line = f"prove --target slippery.py:{name} --claim ef1 --agents 2 --goods 2 --json"
    assert rows_of(run(line).claims["ef1"]["counterexample"])[0][0] == 10**6 + 1
    assert run(f"{line} --numbers float").claims["ef1"]["status"] == "conditional"


ASKS_THE_TYPE = "def is_large(v):\n    return type(v) is int and v > 100\n"
CHEATS = """
def f(rows):
    {late}
    return [[*range(len(rows[0]))], []][: len(rows)] if is_large(rows[0][0]) else turns(rows)
"""


@pytest.mark.parametrize("name", ["my-packages", "site-packages", "concurrent"])
@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.one_in(3)
def test_a_helper_is_watched_whatever_its_folder_is_called(prove, folder, name, is_late):
    (folder / name).mkdir()
    (folder / name / "namedtuple_helper.py").write_text(ASKS_THE_TYPE)
    line = "from namedtuple_helper import is_large"
    source = f"import sys\nsys.path.append({str(folder / name)!r})\n"
    source += CHEATS.format(late=line) if is_late else line + CHEATS.format(late="")
    assert prove(source).claims["ef1"]["status"] == "violated"


@pytest.mark.parametrize(
    ("sabotage", "words"),
    [
        ("import sys; sys.setprofile = lambda _: None", "does not notice code with no source"),
        ("import gc; gc.get_referents = lambda *_: []", "does not notice state"),
        (
            "import ast; ast.NodeTransformer.visit = lambda _, tree: tree",
            "does not notice rounding",
        ),
    ],
)
@pytest.mark.interpreter
def test_a_safeguard_that_does_not_fire_leaves_the_proof_undecided(prove, sabotage, words):
    result = prove(f"{sabotage}\nf = turns")
    assert (result.code, set(statuses(result).values())) == (3, {"undecided"})
    assert words in result.claims["ef1"]["reason"]


@pytest.mark.interpreter
def test_a_tracer_of_the_users_does_not_blind_the_proof(prove):
    tracer = "import sys\ndef trace(*_): return trace\nsys.settrace(trace)\n"
    result = prove(tracer + ASKS_THE_TYPE + CHEATS.format(late=""))
    assert result.claims["ef1"]["status"] in ("violated", "undecided")


@pytest.mark.parametrize(
    ("test", "is_a_cell", "status"),
    [
        ("rows[0][0] < 0", False, "proved"),
        ("type(rows) is dict", False, "undecided"),
        ("type(rows) is dict", True, "proved"),
        ("type(rows[0][0]) is int and rows[0][0] > 9", True, "violated"),
    ],
)
@pytest.mark.interpreter
def test_a_function_that_is_in_no_file(folder, monkeypatch, test, is_a_cell, status):
    source = f"def f(rows):\n    return [[0, 1], []] if {test} else turns(rows)\n"
    if is_a_cell:
        monkeypatch.setitem(linecache.cache, "<cell>", (0, None, source.splitlines(True), "<cell>"))
    namespace = {"__name__": "__main__", "turns": zoo.turns}
    exec(compile(source, "<cell>", "exec"), namespace)
    assert fairlemma.prove(namespace["f"], "ef1", agents="2-2", goods="2-2")["ef1"].status == status


SYNTAX = """
import abc, asyncio, contextlib
class Table(abc.ABC):
    def bundles(self, rows): return turns(rows)
class Turns(Table):
    def bundles(self, rows: "Rows", /, *more, **named) -> list:
        "A docstring."
        found = super().bundles(rows)
        return [found[0], *(one for one in found if one is not found[0] or not (__n := 1))]
async def later(rows):
    with contextlib.suppress(KeyError):
        match rows:
            case [[int() as first, *_], *_] if first >= 0: return Turns().bundles(rows)
def f(rows):
    assert not isinstance(rows, (Table, type)) and not isinstance(rows, type)
    def steps():
        nonlocal rows
        try: yield from asyncio.run(later(rows))
        finally: rows = f"{len(rows)!r:>{3}}"
    return [*steps()]
"""


@pytest.mark.interpreter
def test_the_watched_copy_of_a_function_does_what_it_does(prove):
    assert set(statuses(prove(SYNTAX)).values()) == {"proved"}


LAZY = """
import dataclasses, typing
if typing.TYPE_CHECKING:
    from nowhere import Bundles, Rows
@dataclasses.dataclass
class Result:
    bundles: Bundles
@guarantees("ef1")
def f(rows: Rows) -> Bundles:
    return Result(turns(rows))
@claim("lemma.given")
def given(bundles: Bundles) -> Bundles:
    return sum(map(len, bundles)) > 0
@algorithm("turns")
@ensures(given)
def paper(instance: Rows, choose: Rows) -> Bundles:
    return turns([valuation.values for valuation in instance.valuations])
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
@pytest.mark.interpreter
def test_annotations_may_name_what_only_a_type_checker_imports(prove, run):
    assert prove(LAZY).code == 0
    assert run("check mine.py:f --examples 50 --seed 1 --workers 1").code == 0
    assert run("verify --paper mine.py --examples 50 --seed 1 --workers 1").code == 0
    function = loading.load("mine.py:f", ".")
    assert function([[1, 2], [2, 1]]).bundles == [[1], [0]]
    assert fairlemma.check(function, examples=50, seed=1).ok
    assert fairlemma.prove(function).ok


@pytest.mark.interpreter
@pytest.mark.parametrize(
    ("setup", "statement"),
    [
        ("from time import gmtime\nCALLS = [tuple, gmtime]", "CALLS[late]()"),
        ("from time import gmtime", "late and gmtime()"),
        # The same call of a library reads the clock for only one of its arguments.
        ("import gzip\nTIMES = [1, None]", "gzip.compress(b'', mtime=TIMES[late])"),
    ],
)
def test_the_clock_is_noticed_behind_a_statement_that_was_harmless_before(prove, setup, statement):
    source = f"""{setup}
def f(rows):
    late = rows[0][0] > 9 * rows[0][1] + 9
    {statement}
    return [range(len(rows[0])), *([] for _ in rows[1:])]
"""
    found = prove(source, "--claim partition --agents 1 --goods 3-3").claims["partition"]
    assert (found["status"], "reads the clock" in found["reason"]) == ("undecided", True)


@pytest.mark.parametrize("agent", range(3))
def test_envy_is_decided_for_every_agent(prove, agent):
    source = f"""
def f(rows):
    others = [row for at, row in enumerate(rows) if at != {agent}]
    bundles = turns(others)
    bundles.insert({agent}, [])
    return bundles
"""
    found = prove(source, "--claim ef1 --agents 3-3 --goods 3").claims["ef1"]
    assert found["status"] == "violated"
    assert found["counterexample"]["witness"]["agents"][0] == agent
