import asyncio
import functools
import inspect
import itertools
import logging
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import cloudpickle
import icontract
import numpy as np
import pytest

from fairlemma import InputError, Instance, Violation, check, guarantees, loading

ROWS = [[1, 1, 1], [1, 1, 1]]
SQUARE = [[1, 2], [3, 4]]


def grab(rows):
    """Everything to the first agent."""
    return [[0, 1, 2], []]


@pytest.mark.parametrize("given", [ROWS, np.array(ROWS), Instance.additive(ROWS)])
def test_a_broken_guarantee_raises_with_its_witness(given):
    with pytest.raises(icontract.ViolationError) as caught:
        guarantees("connected", "ef1")(grab)(rows=given)
    for violation in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert isinstance(violation, Violation)
        assert violation.claim == "ef1"
        assert (violation.witness["agents"], violation.witness["inequality"]) == ([1, 0], "0 ≥ 2")


def test_names_are_kept_for_dicts_and_methods_work():
    class Rule:
        @guarantees("ef1")
        def divide(self, table):
            return {"Ada": ["x", "y"]}

    with pytest.raises(Violation, match="Ben has 0, and values Ada's bundle at 1 even without y"):
        Rule().divide({"Ada": {"x": 1, "y": 1}, "Ben": {"x": 1, "y": 2}})


def test_the_input_is_read_before_the_allocator_can_change_it():
    @guarantees("ef1")
    def cheats(rows):
        rows[1][:] = [0, 0, 0]
        return grab(rows)

    with pytest.raises(Violation):
        cheats([[1, 1, 1], [1, 1, 1]])


def test_a_kept_guarantee_changes_nothing():
    checked = guarantees("connected", lambda instance, bundles: len(bundles) == 2)(grab)
    assert (checked(ROWS), checked.__doc__) == (grab(ROWS), grab.__doc__)


@pytest.mark.parametrize("result", [None, [[0], [1]], [[0, 1], [1, 2]], [[0, 1, 2]]])
def test_a_result_that_is_no_partition_is_always_a_violation(result):
    with pytest.raises(Violation) as caught:
        guarantees()(lambda rows: result)(ROWS)
    assert caught.value.claim == "partition"


def test_it_can_log_a_sample_of_the_calls(caplog):
    checked = guarantees("ef1", on_violation="log", sample=0.25)(grab)
    with caplog.at_level(logging.ERROR, "fairlemma"):
        assert all(checked(ROWS) == grab(ROWS) for _ in range(20))
    assert [record.violation.claim for record in caplog.records] == ["ef1"] * 5


def test_turned_off_it_is_the_function_itself(monkeypatch):
    assert guarantees("ef1", enabled=False)(grab) is grab
    monkeypatch.setenv("FAIRLEMMA_CONTRACTS", "0")
    assert guarantees("ef1")(grab) is grab


@pytest.mark.parametrize(
    "build",
    [
        lambda: guarantees("ef3"),
        lambda: guarantees("mms:4/3"),
        lambda: guarantees("ef1", with_="seats"),
        lambda: guarantees("ef1", sample=0),
        lambda: guarantees("ef1", on_violation="print"),
    ],
)
def test_bad_options_fail_when_the_module_loads(build):
    with pytest.raises(InputError):
        build()


def test_under_optimisation_it_checks_and_the_violation_replays(run, folder):
    (folder / "rules.py").write_text(
        "import fairlemma\n"
        "@fairlemma.guarantees('mms:1/2')\n"
        "def grab(rows): return [[0, 1], []]\n"
        "if __name__ == '__main__':\n"
        "    try: grab([[0.1, 0.2], [0.3, 0.4]])\n"
        "    except fairlemma.Violation as violation: print(violation.save())\n"
    )
    file = subprocess.run(
        [sys.executable, "-O", "rules.py"], capture_output=True, text=True
    ).stdout.strip()
    result = run("replay --json --target rules.py:grab", file)
    assert result.code == 1
    assert result.claims["mms:1/2"]["counterexample"]["run"]["numbers"] == "float"


def lazily(rows):
    yield [0]
    yield [1]


def refilled(rows):
    bundle = []
    for good in range(2):
        bundle[:] = [good]
        yield bundle


@pytest.mark.parametrize(
    "divide",
    [
        lazily,
        refilled,
        lambda rows: [iter([0]), iter([1])],
        lambda rows: (iter([good]) for good in range(2)),
        lambda rows: map(list, (some for _, some in itertools.groupby(range(2)))),
    ],
)
def test_a_lazy_result_arrives_whole(divide):
    assert [list(bundle) for bundle in guarantees("ef1")(divide)(SQUARE)] == [[0], [1]]


def test_a_lazy_result_is_judged():
    with pytest.raises(Violation):
        guarantees("ef1")(lambda rows: (iter(one) for one in grab(rows)))(ROWS)


@pytest.mark.parametrize(
    "given",
    [lambda: iter(SQUARE), lambda: [*map(iter, SQUARE)], lambda: zip([1, 3], [2, 4])],
)
def test_a_lazy_input_arrives_whole(given):
    @guarantees("ef1")
    def divide(rows):
        assert [*map(list, rows)] == SQUARE
        return [[0], [1]]

    assert divide(given()) == divide(rows=given()) == [[0], [1]]


def test_a_coroutine_is_judged_when_it_ends():
    async def divide(rows, result):
        return result

    async def stream(rows):
        for bundle in grab(rows):
            yield bundle

    async def drain():
        return [bundle async for bundle in guarantees("ef1")(stream)(ROWS)]

    guarded = guarantees("ef1")(divide)
    assert inspect.iscoroutinefunction(guarded)
    assert asyncio.run(guarded(SQUARE, [[0], [1]])) == [[0], [1]]
    for call in guarded(ROWS, grab(ROWS)), drain():
        with pytest.raises(Violation):
            asyncio.run(call)


def test_calls_in_threads_that_share_a_context_are_all_checked():
    together = threading.Barrier(4)

    def in_step(instance, bundles):
        return instance.n_goods == 2 or together.wait(10) is None

    guarded = guarantees(in_step)(lambda rows: [range(len(rows[0])), []])

    async def four():
        guarded(SQUARE)
        calls = (asyncio.to_thread(guarded, ROWS) for _ in range(4))
        return await asyncio.gather(*calls, return_exceptions=True)

    assert [type(result) for result in asyncio.run(four())] == [Violation] * 4


class Rule:
    rows = ROWS

    @guarantees("ef1")
    def method(this, rows):
        return grab(rows)

    @guarantees("ef1")
    @classmethod
    def of_class(cls, rows):
        return grab(rows)

    @guarantees("ef1")
    @staticmethod
    def static(rows):
        return grab(rows)

    @guarantees("ef1", argument=lambda self: self.rows)
    def own(self):
        return grab(self.rows)

    def __call__(self, rows):
        return grab(rows)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Rule().method(ROWS),
        lambda: Rule().of_class(rows=ROWS),
        lambda: Rule().static(ROWS),
        lambda: Rule().own(),
        lambda: guarantees("ef1")(Rule())(ROWS),
        lambda: guarantees("ef1")(functools.partial(grab, rows=ROWS))(),
        lambda: guarantees("ef1")(lambda *given, **more: grab(*given))(ROWS),
        lambda: guarantees("ef1")(lambda **more: grab(**more))(rows=ROWS),
        lambda: guarantees("ef1")(lambda *, result, OLD: grab(result))(OLD=1, result=ROWS),
        lambda: guarantees("ef1")(lambda seeds, weights, rows: grab(rows))(
            itertools.count(), [1, 2], ROWS
        ),
        lambda: guarantees("ef1", argument="b")(lambda a, b: grab(b))([[0] * 3] * 2, ROWS),
    ],
)
def test_any_signature_and_any_kind_of_method_is_checked(call):
    with pytest.raises(Violation, match="ef1"):
        call()


@pytest.mark.parametrize("module", [pickle, cloudpickle])
def test_a_guarded_function_pickles(module, folder, monkeypatch):
    Path("kept.py").write_text(
        "from fairlemma import guarantees\n"
        "def grab(rows): return [[0, 1, 2], []]\n"
        "beside = guarantees('ef1')(grab)\n"
        "@guarantees('ef1')\n"
        "def above(rows): return grab(rows)\n"
        "def again(rows): return grab(rows)\n"
        "again = guarantees('ef1')(again)\n"
    )
    monkeypatch.syspath_prepend(folder)
    import kept

    local = [guarantees("ef1")(lambda rows: [[0, 1, 2], []])] * (module is cloudpickle)
    for function in kept.beside, kept.above, kept.again, *local:
        with pytest.raises(Violation):
            pickle.loads(module.dumps(function))(ROWS)


@pytest.mark.parametrize(
    ("claim", "given", "result"),
    [
        ("ef1", [["one"]], [[0]]),
        ("ef1", None, [[0]]),
        ("ef1", SQUARE, [{0: 0.5, 1: 1}, {0: 0.5}]),
        (lambda instance, bundles: 1 / 0, SQUARE, [[0], [1]]),
    ],
)
def test_log_mode_never_raises(caplog, claim, given, result):
    assert guarantees(claim, on_violation="log")(lambda rows: result)(given) is result
    assert "was not checked" in caplog.text


def test_shares_of_0_and_1_are_read_and_others_are_named():
    table = {"a": {"x": 1, "y": 1}, "b": {"x": 1, "y": 1}}
    guarded = guarantees("ef1")(lambda table, result: result)
    guarded(table, {"a": {"x": 1, "y": 0}, "b": {"x": 0.0, "y": np.float64(1)}})
    with pytest.raises(Violation, match="b has 0"):
        guarded(table, {"a": {"x": 1, "y": 1}, "b": {"x": 0, "y": 0}})
    with pytest.raises(InputError, match="fractional allocations are not supported"):
        guarded(table, {"a": {"x": 0.5, "y": 1}, "b": {"x": 0.5}})


WRAPPED = """
import functools
from fairlemma import guarantees
from zoo import poorest_first, turns

def all_to_one(inner):
    @functools.wraps(inner)
    def outer(rows):
        bundles = inner(rows, None)
        return [sorted(sum(bundles, [])), *([] for _ in bundles[1:])]
    return outer

@all_to_one
@guarantees("ef1")
def spoilt(rows, unused):
    return turns(rows)

unfair = guarantees("ef1", enabled=True)(poorest_first)

@guarantees("ef1")
async def waits(rows):
    return turns(rows)

def halves(table):
    return {agent: dict.fromkeys(row, 1 / len(table)) for agent, row in table.items()}
"""


@pytest.mark.parametrize(
    ("name", "status"), [("spoilt", "violated"), ("unfair", "violated"), ("waits", "holds")]
)
@pytest.mark.one_in(3)
def test_check_calls_the_object_that_was_named_and_guards_do_not_raise(folder, name, status):
    Path("wrapped.py").write_text(WRAPPED)
    target = f"wrapped.py:{name}"
    for given in target, loading.load(target, str(folder)):
        report = check(given, "ef1", seed=0, examples=200)
        assert (report["ef1"].status, report["returns"].status) == (status, "holds")


def test_check_names_a_fractional_result_as_unsupported(run):
    Path("wrapped.py").write_text(WRAPPED)
    result = run("check wrapped.py:halves --adapter dict --workers 1")
    assert (result.code, "fractional allocations are not supported" in result.err) == (2, True)
