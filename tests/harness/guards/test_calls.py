"""The quick way through a guard, and a guard that is told its call."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairlemma import InputError, Instance, Violation, audit, guarantees

FAIR, UNFAIR = [[0], [1]], [[0, 1], []]


@given(st.data(), st.sampled_from(["ef1", "efx", "efx0", "prop1", "mms"]), st.sampled_from([1, -1]))
def test_a_guard_raises_just_where_an_audit_fails(data, claim, sign):
    n, m = data.draw(st.integers(1, 3)), data.draw(st.integers(1, 5))
    rows = [[sign * data.draw(st.integers(0, 4)) for _ in range(m)] for _ in range(n)]
    owners = [data.draw(st.integers(0, n - 1)) for _ in range(m)]
    bundles = [[good for good in range(m) if owners[good] == agent] for agent in range(n)]
    guarded = guarantees(claim)(lambda values: bundles)
    if audit(Instance.additive(rows), bundles, claim).failures:
        with pytest.raises(Violation):
            guarded(rows)
    else:
        assert guarded(rows) is bundles


def test_code_that_wipes_its_values_does_not_fool_the_quick_way():
    @guarantees("ef1")
    def wipes(rows):
        rows[1][:] = [0, 0]
        return UNFAIR

    with pytest.raises(Violation):
        wipes([[1, 1], [1, 1]])


@pytest.mark.parametrize("result", [[[0], [0, 1]], [[0], []], [[0], [True]], [[0], [-1]], [[0, 1]]])
def test_nor_does_a_result_that_is_no_partition(result):
    with pytest.raises(Violation, match="partition"):
        guarantees("ef1")(lambda rows: result)([[0, 0], [0, 0]])


@pytest.mark.parametrize(
    ("call", "problem", "arguments", "wrapped"),
    [
        ("f(rows)[0]", {}, ([[1, 1], [1, 1]],), lambda bundles: (bundles, None)),
        ("f(*rows)", {}, ([1, 1], [1, 1]), lambda bundles: bundles),
        ("f(costs)", {"items": "chores"}, ([[1, 1], [1, 1]],), lambda bundles: bundles),
        ("f(n, costs[0])", {"items": "chores"}, (2, [1, 1]), lambda bundles: bundles),
        (
            "f(agents, goods, rows)",
            {},
            (["Ann", "Bo"], ["car", "boat"], [[1, 1], [1, 1]]),
            lambda bundles: {
                who: [["car", "boat"][good] for good in held]
                for who, held in zip(["Ann", "Bo"], bundles)
            },
        ),
    ],
)
def test_a_guard_reads_a_real_call_by_its_expression(call, problem, arguments, wrapped):
    guard = guarantees("ef1", call=call, **problem)
    assert guard(lambda *_: wrapped(FAIR))(*arguments) == wrapped(FAIR)
    with pytest.raises(Violation, match="ef1 is violated"):
        guard(lambda *_: wrapped(UNFAIR))(*arguments)


def test_the_lists_beside_a_table_say_who_takes_part_and_in_which_order():
    table = {"Ann": {"car": 1, "boat": 1, "sold": 9}, "Bo": {"car": 0, "boat": 0, "sold": 9}}
    guarded = guarantees("ef1", call="f(agents, goods, table)")(lambda *_: [["car", "boat"], []])
    assert guarded(["Ann", "Bo"], ["car", "boat"], table)
    with pytest.raises(Violation, match="Ann has 0"):
        guarded(["Bo", "Ann"], ["car", "boat"], table)


@pytest.mark.parametrize(
    "call",
    [
        "f(list(zip(*rows)), entitlements)",
        "f(rows, tuple(entitlements))",
        "f(rows)",
        "f(rows, entitlements).pop()",
        "f(rows[0], entitlements)",
    ],
)
def test_a_call_that_cannot_be_read_backwards_is_refused(call):
    with pytest.raises(InputError, match="read its call= backwards"):
        guarantees("ef1", call=call, with_="entitlements")(lambda *_: FAIR)
