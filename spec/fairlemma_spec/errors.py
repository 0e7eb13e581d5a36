"""The ways in which a request can fail without anything being violated."""

from collections.abc import Mapping


class InputError(ValueError):
    """An instance, allocation or option is not valid. The message names the cause."""


class Mistake(InputError):
    """A paper breaks a rule of the interface while it runs, so its claims cannot be judged."""


class Relayed(Mistake):
    """A mistake that was met in another process. Its message is complete already."""


class WorkLimitError(RuntimeError):
    """An NP-hard quantity was needed, and the work limit came first."""


class NothingSuits(Exception):
    """A free choice found no option that suits, so the instance says nothing of the algorithm."""


class Misfit(InputError):
    """An allocator cannot be called in the way that was asked for, or its results cannot be read.

    That says nothing against the code, so it is an error of usage, and no violation.
    """

    def __init__(self, message: str, options: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.options = options or {}
        """Options of `check` with which the call was tried, and worked."""

    def __str__(self) -> str:
        keywords = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return f"{self.args[0]}. It works with {keywords}" if keywords else str(self.args[0])

    def __reduce__(self) -> tuple[object, ...]:
        return Misfit, (self.args[0], self.options)
