"""The options with which a command reads an instance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from fairlemma_spec.model.instance import Instance


@dataclass
class Reading:
    transpose: Annotated[bool, Option("--transpose", help="Agents are in columns.")] = False
    sheet: Annotated[str | None, Option(help="A workbook's sheet, by name or number.")] = None
    encoding: Annotated[str | None, Option(help="The text encoding, such as cp1251.")] = None
    delimiter: Annotated[str | None, Option(help="The character between cells, or tab.")] = None
    decimal: Annotated[str | None, Option(metavar="point|comma", help="The decimal mark.")] = None
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row names the goods.")
    ] = None
    names: Annotated[
        bool | None, Option("--names/--no-names", help="Whether the first column names the agents.")
    ] = None
    empty_is_zero: Annotated[bool, Option("--empty-is-zero", help="Read an empty cell as 0.")] = (
        False
    )
    totals: Annotated[
        str | None,
        Option(metavar="keep|drop", help="What to do with a row or column called Total."),
    ] = None
    scale: Annotated[bool, Option("--scale", help="Divide each agent's values by her total.")] = (
        False
    )

    def read(self, source: str) -> "Instance":
        from fairlemma.cli.output import note
        from fairlemma.files.reading.instances import read_instance
        from fairlemma.files.reading.options import ReadOptions

        options = ReadOptions(**{key: value for key, value in vars(self).items() if key != "scale"})
        instance = read_instance(source, options, note)
        return instance.scaled() if self.scale else instance
