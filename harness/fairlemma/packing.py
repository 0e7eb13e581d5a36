"""Our own messages between processes. A pickle is far quicker than checking an instance again."""

from __future__ import annotations

import base64
import pickle
from collections.abc import Mapping
from typing import Any


def packed(message: tuple[Any, ...], key: str = "pickle") -> dict[str, Any]:
    return {key: base64.b64encode(pickle.dumps(tuple(message))).decode()}


def unpacked(line: Mapping[str, Any], key: str = "pickle") -> Any:
    return pickle.loads(base64.b64decode(line[key]))
