"""The options with which a command reads an instance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fairlemma.files.reading.options import ReadOptions
from fairlemma.options import option

if TYPE_CHECKING:
    from fairlemma_spec.model.instance import Instance


@dataclass(frozen=True)
class Reading(ReadOptions):
    scale: bool = option(False, "Divide each agent's values by her total.")

    def read(self, source: str) -> "Instance":
        from fairlemma.cli.output import note
        from fairlemma.files.reading.instances import read_instance

        instance = read_instance(source, self, note)
        return instance.scaled() if self.scale else instance
