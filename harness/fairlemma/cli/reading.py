"""The options with which a command reads an instance."""

from collections.abc import Sequence
from dataclasses import Field, dataclass, fields
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from typer import Option

from fairlemma.files.reading.options import ReadOptions, option

if TYPE_CHECKING:
    from fairlemma_spec.model.instance import Instance


@dataclass(frozen=True)
class Reading(ReadOptions):
    scale: bool = option("Divide each agent's values by her total.", default=False)

    def read(self, source: str) -> "Instance":
        from fairlemma.cli.output import note
        from fairlemma.files.reading.instances import read_instance

        instance = read_instance(source, self, note)
        return instance.scaled() if self.scale else instance


def _for_typer(field: Field[Any], kind: Any) -> Parameter:
    # A switch that is off by default has no --no- form.
    flags = ["--" + field.name.replace("_", "-")] if kind is bool else []
    metavar = "|".join(field.metadata["choices"]) or None
    if kind == Sequence[str] | None:
        kind, metavar = list[str] | None, "LIST"
    shown = Annotated[kind, Option(*flags, metavar=metavar, help=field.metadata["help"])]
    return Parameter(field.name, Parameter.KEYWORD_ONLY, default=field.default, annotation=shown)


_KINDS = get_type_hints(Reading)
Reading.__signature__ = Signature(  # type: ignore[attr-defined]
    [_for_typer(field, _KINDS[field.name]) for field in fields(Reading)]
)
