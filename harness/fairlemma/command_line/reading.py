"""The options with which a command reads an instance."""

from dataclasses import dataclass, field, fields, make_dataclass
from typing import Annotated, Any, get_type_hints

from typer import Argument

from fairlemma.command_line.output import note
from fairlemma.files.reading.instances import read_instance
from fairlemma.files.reading.options import ReadOptions
from fairlemma.options import Sized, option
from fairlemma_spec.model.instance import Instance

SOURCE = "The instance: CSV, xlsx, JSON, npy or text; - for standard input."
Source = Annotated[str, Argument(metavar="FILE", help=SOURCE)]


@dataclass(frozen=True)
class Reading(ReadOptions):
    """The flags that say how to read a file of values."""

    scale: bool = option(False, "Divide each agent's values by her total.")

    def read(self, source: str) -> Instance:
        instance = read_instance(source, self, note)
        return instance.scaled() if self.scale else instance


_OwnFlags: Any = make_dataclass(
    "_OwnFlags",
    [
        (
            member.name,
            get_type_hints(Reading)[member.name],
            field(default=member.default, metadata=member.metadata),
        )
        for member in fields(Reading)
        if not hasattr(Sized, member.name)
    ],
    frozen=True,
)
"""The fields of `Reading` that `Sized` lacks, since a command cannot have one flag twice."""


@dataclass(frozen=True)
class FileFlags(_OwnFlags):  # type: ignore[misc]
    """The flags of `Reading`, for a command whose --agents and --items also serve a search."""

    def read(self, source: str, sized: Sized) -> Instance:
        shared: dict[str, Any] = {"agents": sized.agents, "items": sized.items}
        return Reading(**vars(self), **shared).read(source)
