"""The one encoding of stored files."""

import copy
import json
from pathlib import Path

import pytest

from fairlemma.files import store
from fairlemma.files.checkpoints import Checkpoint
from fairlemma.search import checkpoint
from fairlemma_spec.errors import InputError

DATA = Path(__file__).parents[2] / "data"
CHECKPOINTS = sorted(DATA.glob("format-[12]*checkpoint.json"))
COUNTEREXAMPLES = sorted({*DATA.glob("format-*.json")} - {*DATA.glob("*checkpoint.json")})


def places(data, above=()):
    """The path to every value, and in a list to the first."""
    keys = data if isinstance(data, dict) else range(len(data))[:1] if type(data) is list else ()
    for key in keys:
        yield *above, key
        yield from places(data[key], (*above, key))


def with_value(data, place, value):
    data = holder = copy.deepcopy(data)
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    return data


@pytest.mark.parametrize("file", COUNTEREXAMPLES, ids=lambda file: file.name)
def test_a_stored_counterexample_is_written_back_as_it_was(file):
    stored = json.loads(file.read_text(encoding="utf-8"))
    written = json.loads(json.dumps(store.document(store.load(file))))
    # It is written in today's format, in which a run may have further keys.
    if run := stored["run"]:
        written["run"] = {key: written["run"][key] for key in run}
    new = {"versions": 0, "format": 0}
    assert {key: written[key] for key in stored} | new == stored | new


@pytest.mark.parametrize("file", COUNTEREXAMPLES, ids=lambda file: file.name)
def test_any_damage_to_a_counterexample_is_harmless_or_named(file):
    stored, refused = json.loads(file.read_text(encoding="utf-8")), 0
    for place in places(stored):
        for value in None, "x", -1, True, [[]], {"x": 1}:
            try:
                store.document(store.from_document(with_value(stored, place, value)))
            except InputError:
                refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["run", "timeout"], "soon", "\"timeout\" is damaged: 'soon'"),
        (["allocation", 0], [0.5], '"allocation" is damaged: 0.5'),
        (["witness", "agents"], [7], '"witness" is damaged: [7]'),
        (["shrink"], {}, '"shrink" is damaged'),
    ],
)
def test_the_error_names_the_key(place, value, message):
    stored = json.loads((DATA / "format-1-target.json").read_text(encoding="utf-8"))
    with pytest.raises(InputError) as error:
        store.from_document(with_value(stored, place, value))
    assert str(error.value) == message


@pytest.mark.parametrize("file", CHECKPOINTS, ids=lambda file: file.name)
def test_a_checkpoint_keeps_all_that_it_held(file, tmp_path):
    stored, again = json.loads(file.read_text(encoding="utf-8")), tmp_path / "again.json"
    standing = checkpoint.load(stored["campaign"], "", Checkpoint(file))
    checkpoint.save(standing, stored["campaign"], Checkpoint(again))
    assert checkpoint.load(stored["campaign"], "", Checkpoint(again)) == standing
    assert standing.tally.examples == stored["tally"] > 0
    assert stored.keys() <= json.loads(again.read_text(encoding="utf-8")).keys()
