"""The ways in which a request can fail without anything being violated."""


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
