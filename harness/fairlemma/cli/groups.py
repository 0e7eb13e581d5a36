"""Options that several commands share, each group declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

STORE = Path(".fairlemma")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each dataclass parameter of a command to typer as its separate fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        p
        for name, parameter in own.items()
        for p in (members[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def flattened(**given: Any) -> None:
        built = {
            name: groups[name](**{key: given.pop(key) for key in keys})
            for name, keys in members.items()
        }
        command(**given, **built)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    vars(flattened)["__signature__"] = signature
    flattened.__annotations__ = {p.name: p.annotation for p in flat}
    return flattened


def file(flag: str, help: str) -> Any:
    return Option(flag, metavar="FILE", help=help)


AsJson = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. By default one a core.")]
Store = Annotated[Path, Option(metavar="DIR", help="Where counterexamples are kept.")]


def one_bound(
    context: Context, budget: float | None, examples: int | None
) -> tuple[float | None, int | None]:
    """One of the two on the command line overrides the other in pyproject.toml."""
    sources = {name: context.get_parameter_source(name) for name in ("budget", "examples")}
    typed = [name for name, source in sources.items() if source and source.name == "COMMANDLINE"]
    return None if typed == ["examples"] else budget, None if typed == ["budget"] else examples


@dataclass
class Outputs:
    json: AsJson = False
    html: Annotated[Path | None, file("--html", "Write a self-contained page.")] = None
    junit: Annotated[Path | None, file("--junit", "Write JUnit XML.")] = None
    markdown: Annotated[Path | None, file("--markdown", "Write a Markdown summary.")] = None
    known_failures: Annotated[
        Path | None, file("--known-failures", "Accept the failures listed here.")
    ] = None


@dataclass
class Effort:
    context: Context
    seed: Annotated[int | None, Option(help="Seed of the search. By default a new one.")] = None
    budget: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Time for the search. Shrinking may add as much again."),
    ] = None
    examples: Annotated[
        int | None,
        Option(metavar="N", help="Examples, in place of a budget. Reproducible with the seed."),
    ] = None
    valuations: Annotated[
        list[str] | None,
        Option(metavar="CLASS", help="additive, subadditive or supermodular. Repeatable."),
    ] = None
    workers: Workers = None
    fail_fast: Annotated[bool, Option("--fail-fast", help="Stop at the first violation.")] = False
    shrink: Annotated[bool, Option(help="Shrink counterexamples.")] = True
    store: Store = STORE
    reuse: Annotated[bool, Option(help="Try the stored violations first.")] = True
    checkpoint: Annotated[
        Path | None, file("--checkpoint", "Save progress here, and resume from it if it exists.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the shards on a Dask cluster.")
    ] = None

    def __post_init__(self) -> None:
        self.budget, self.examples = one_bound(self.context, self.budget, self.examples)
