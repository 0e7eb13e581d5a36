import json
import shutil
from pathlib import Path

import pytest

from fairlemma_proofs import checker


@pytest.fixture
def folder(folder):
    shutil.copy(Path(__file__).parents[2] / "certified.py", folder)
    return folder


@pytest.fixture
def verdict(tmp_path):
    """What the checker says of a document: its theorems, or the line with which it refuses it."""

    def check(document, target=None):
        (file := tmp_path / "changed.json").write_text(json.dumps(document), encoding="utf-8")
        try:
            return checker.checked(file, target)
        except checker.Refused as error:
            return str(error)

    return check
