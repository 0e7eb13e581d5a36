"""The one encoding of what is stored: typed values to plain JSON data, and back.

A dataclass is an object with a key for each field, and a named tuple is a list or such an object.
Reading is strict, and names the key that is wrong. A key that is null or left out has its field's
default. A file's own module says only where its format differs from this.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from decimal import Decimal
from functools import partial
from operator import eq
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from cattrs import BaseValidationError, ClassValidationError, Converter
from cattrs.gen import make_dict_structure_fn

from fairlemma.files.reading.sources import Digits
from fairlemma.options import one_of
from fairlemma.results import Script, Status
from fairlemma_spec.errors import InputError
from fairlemma_spec.model.instance import Instance
from fairlemma_spec.text import brief

T = TypeVar("T")
Hooks = Mapping[Any, Callable[[Any], Any]]

_DAMAGE = ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError
"""What a reader may raise when it is given data of the wrong shape."""


class Encoding:
    """Turns typed values into JSON data with `written`, and data into a given type with `read`.

    It is a cattrs converter that coerces less: "3" is not read as an int, nor a string as a list.
    ``readers`` and ``writers`` hold a function for each type that has a form of its own.
    """

    def __init__(self, readers: Hooks | None = None, writers: Hooks | None = None) -> None:
        overrides: Any = {set: sorted, deque: list, Counter: dict}
        self._converter = converter = Converter(unstruct_collection_overrides=overrides)
        converter.register_structure_hook_factory(is_dataclass, self._reader_of_fields)
        converter.register_structure_hook_func(_is_named_tuple, self._named_tuple)
        converter.register_structure_hook_func(_is_sequence, self._list)
        converter.register_unstructure_hook_func(
            _is_named_tuple, lambda record: [*map(self.written, record)]
        )
        for kind, read in {**_READERS, **(readers or {})}.items():
            hook = partial(_without_type, read)
            if isinstance(kind, type):
                converter.register_structure_hook(kind, hook)
            else:
                # A union or an alias is no class, and is recognised by equality.
                converter.register_structure_hook_func(partial(eq, kind), hook)
        for kind, write in (writers or {}).items():
            converter.register_unstructure_hook(kind, write)

    def written(self, value: object) -> Any:
        return self._converter.unstructure(value)

    def read(self, data: object, kind: type[T], place: str = "the file") -> T:
        """The data as a ``kind``. An InputError names the key at fault, or else the ``place``."""
        try:
            return self._converter.structure(data, kind)
        except (BaseValidationError, *_DAMAGE) as error:
            raise _explained(error, place) from None

    def _reader_of_fields(self, kind: Any) -> Callable[[Any, Any], Any]:
        """A reader for a dataclass. It drops the nulls of fields that have a default."""
        read = make_dict_structure_fn(kind, self._converter)
        needed = {f.name for f in fields(kind) if f.default is f.default_factory is MISSING}
        return lambda data, _: read(
            {key: value for key, value in data.items() if value is not None or key in needed}, kind
        )

    def _named_tuple(self, data: Any, kind: Any) -> Any:
        values = [data[name] for name in kind._fields] if isinstance(data, Mapping) else data
        pairs = zip(_exactly(list)(values), get_type_hints(kind).values(), strict=True)
        return kind(*(self._converter.structure(value, hint) for value, hint in pairs))

    def _list(self, data: Any, kind: Any) -> list[Any]:
        (member,) = get_args(kind)
        return [self._converter.structure(entry, member) for entry in _exactly(list, tuple)(data)]


def _is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and hasattr(kind, "_fields")


def _is_sequence(kind: Any) -> bool:
    return get_origin(kind) in (Sequence, list)


def _without_type(read: Callable[[Any], Any], data: Any, _: object) -> Any:
    return read(data)


class _WrongKind(TypeError):
    """A value has the wrong type. The message is just that value, for `_explained` to quote."""


def _exactly(*kinds: type) -> Callable[[Any], Any]:
    """A reader that lets only these very types pass, so that True is no int."""

    def read(value: object) -> object:
        if type(value) not in kinds:
            raise _WrongKind(brief(value))
        return value

    return read


def _instance(data: Any) -> Instance:
    """Read an instance, within the limits on how many digits its numbers may take."""
    valuations = Digits().in_json(_exactly(list)(data["valuations"]))
    return Instance.from_json({**data, "valuations": valuations})


def _choices(entry: Any) -> Sequence[Any]:
    """Read one entry of a `Script`: a habit such as ["random", 7], or a list of positions."""
    match entry:
        # The number of "stripes" is their width, so it is at least 1. Any other may be 0.
        case [str(style), int(number)] if number >= (style == "stripes"):
            return style, number
    return [*map(_exactly(int), _exactly(list)(entry))]


_READERS: Hooks = {
    **{kind: _exactly(kind) for kind in (int, str, bool)},
    float: lambda value: float(_exactly(int, float, Decimal)(value)),
    Status: lambda value: Status(one_of(value, [*Status], '"status"')),
    Instance: _instance,
    Script: lambda script: {kind: _choices(entry) for kind, entry in script.items()},
}


def _explained(error: BaseException, place: str) -> InputError:
    """Turn cattrs's tree of errors into one: the first, named by the innermost key above it."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, ClassValidationError) and (inner := error.group_exceptions()[0]):
        cause, note = inner[0]
        if isinstance(cause, KeyError) and cause.args == (note.name,):
            return InputError(f'"{note.name}" is missing')
        return _explained(cause, f'"{note.name}"')
    if isinstance(error, BaseValidationError):
        return _explained(error.exceptions[0], place)
    return InputError(f"{place} is damaged" + (f": {error}" if type(error) is _WrongKind else ""))
