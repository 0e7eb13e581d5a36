"""Arrays, 0/1 matrices, lists of costs, and research text with a word above it."""

import io
import pickle

import numpy
import pytest

import fairlemma
from fairlemma import InputError, Instance
from fairlemma.files.allocations import parse_allocation
from fairlemma.files.reading.instances import parse_instance
from fairlemma.files.reading.options import ReadOptions


def saved(array, save=numpy.save):
    save(file := io.BytesIO(), array)
    return file.getvalue()


def read(data, **options):
    notes = []
    data = data.encode() if isinstance(data, str) else data
    instance = parse_instance(data, ReadOptions(**options), notes.append)
    return [[str(value) for value in one.singles] for one in instance.valuations], " ".join(notes)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "f2"])
@pytest.mark.parametrize("order", "CF")
def test_a_float_in_an_array_is_the_decimal_that_it_prints_as(dtype, order):
    array = numpy.array([[0.1, -2], [3, 0.5]], dtype, order=order)
    assert read(saved(array)) == ([["1/10", "-2"], ["3", "1/2"]], "")


def test_whole_numbers_in_an_array_stay_whole():
    assert read(saved(numpy.array([[2**64 - 1], [0]], "u8")))[0] == [[str(2**64 - 1)], ["0"]]
    assert read(saved(numpy.array([[True, False]])), transpose=True)[0] == [["1"], ["0"]]


class Loud:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (saved(numpy.array([[Loud()]])), "pickled objects, which are never read"),
        (pickle.dumps(Loud()) + b"\0" * 9, ""),
        (saved(numpy.array([["a"]])), "ints or floats"),
        (saved(numpy.zeros((2, 2, 2))), "the shape"),
        (saved(numpy.array([[1, numpy.nan]])), r"entry \[0, 1\] is nan"),
        (saved(numpy.zeros((9, 9)))[:-5], "cut short"),
        (saved(numpy.zeros((9, 9))).replace(b"(9, 9), }    ", b"(99999, 9), }"), "the limit"),
        (saved(numpy.zeros((2, 2)))[:20], "not a readable .npy"),
        (saved(numpy.zeros((2, 2)), numpy.savez), "npz"),
        (saved(numpy.ones(3)), "--agents N"),
        (b'{"a": 1.5, "b": 2}', "--agents N"),
        (b"submodular\n2 3\n1 2 3\n4 5 6\n", "rows of values are additive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, words):
    with pytest.raises(InputError, match=words or None):
        read(data)


@pytest.mark.parametrize("opening", ["additive\n", "# from a paper\nAdditive\r\n\n"])
def test_research_text_may_have_a_word_above_it(opening):
    assert read(opening + "2 3\n\n5 2 3\n4 5 6\n") == ([["5", "2", "3"], ["4", "5", "6"]], "")


@pytest.mark.parametrize(
    "data",
    [
        '{"a": 3.5, "b": 1, "c": 2}',
        "[3.5, 1, 2]",
        "3.5,1,2",
        "3.5\n1\n2\n",
        "a,b,c\n3.5,1,2\n",
        "task,seconds\na,3.5\nb,1\nc,2\n",
        "a,3.5\nb,1\nc,2\n",
        saved(numpy.array([3.5, 1, 2])),
    ],
    ids=range(8),
)
def test_one_list_of_costs_is_every_agents(data):
    assert read(data, agents=2)[0] == [["-7/2", "-1", "-2"]] * 2
    assert read(data, agents="2", items="goods")[0] == [["7/2", "1", "2"]] * 2


THREE = Instance.additive([[1, 2, 3], [3, 2, 1]], agents=["Ann", "Bob"], goods=["x", "y", "z"])


@pytest.mark.parametrize(
    "data",
    [
        b"[[1, 0, 1], [0, 1, 0]]",
        b"[[true, false, true], [false, true, false]]",
        b"1,0,1\n0,1,0\n",
        b",z,y,x\nBob,0,1,0\nAnn,1,,1\n",
        saved(numpy.array([[1.0, 0, 1], [0, 1, 0]])),
    ],
    ids=range(5),
)
def test_an_allocation_may_be_a_matrix(data):
    bundles = parse_allocation(data, THREE, ReadOptions(), pytest.fail)
    assert [*map(sorted, bundles)] == [[0, 2], [1]]


def test_a_matrix_of_another_size_or_with_shares_is_refused():
    with pytest.raises(InputError, match="the 0/1 matrix has 3 agents and 3 goods"):
        parse_allocation(saved(numpy.eye(3)), THREE, ReadOptions(), pytest.fail)
    with pytest.raises(InputError, match="only 0 and 1"):
        parse_allocation(saved(numpy.full((2, 3), 0.5)), THREE, ReadOptions(), pytest.fail)


def test_with_two_goods_bundles_stay_bundles_unless_only_the_matrix_is_a_division():
    def held(given, **fields):
        instance = Instance.additive([[1, 2], [2, 1]], **fields)
        return fairlemma.audit(instance, given).details["allocation"]

    assert held([[0, 1], [0, 1]]) == held([[0, 1], [1, 0]], item_capacities=2) == [[0, 1]] * 2
    assert held(numpy.array([[0, 1], [1, 0]])) == [[1], [0]]


def test_audit_takes_costs_with_a_number_of_agents(run, folder):
    (folder / "costs.json").write_text('{"a": 3, "b": 3, "c": 2, "d": 2, "e": 2}')
    (folder / "bins.json").write_text('[["a", "c", "e"], ["b", "d"]]')
    result = run("audit costs.json bins.json --agents 2 --claim mms --json")
    assert (result.code, result.claims["mms"]["best_alpha"]) == (1, "7/6")
