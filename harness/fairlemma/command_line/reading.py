"""The options with which a command reads an instance."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument

from fairlemma.command_line.output import note
from fairlemma.files.reading.instances import read_instance
from fairlemma.files.reading.options import ReadOptions
from fairlemma.options import option
from fairlemma_spec.model.instance import Instance

SOURCE = "The instance: CSV, xlsx, JSON, npy or text; - for standard input."
Source = Annotated[str, Argument(metavar="FILE", help=SOURCE)]


@dataclass(frozen=True)
class Reading(ReadOptions):
    scale: bool = option(False, "Divide each agent's values by her total.")

    def read(self, source: str) -> Instance:
        instance = read_instance(source, self, note)
        return instance.scaled() if self.scale else instance
