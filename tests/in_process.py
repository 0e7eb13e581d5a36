"""Following the paths of a few lines of code in this process, which takes milliseconds."""

import linecache
from itertools import count

from fairlemma.options import Problem
from fairlemma.paths.following import Paths
from fairlemma.paths.watcher import Watcher
from fairlemma.problem.domain import Domain
from fairlemma.problem.unknowns import Unknowns
from fairlemma.program.algorithm import Algorithm
from fairlemma.program.allocators.expressions import Inputs
from fairlemma.program.answers import Gave, read_error
from fairlemma.program.judge import Promise
from fairlemma.program.sandbox.messages import Choice, Runnable
from fairlemma.results import Size
from fairlemma_proofs.paths.walk import Walk
from fairlemma_spec.notions import notion

IMPORTS = """\
import copy, functools, io, logging, math, re, statistics, sys, time
from collections import Counter
from fractions import Fraction
import numpy as np
"""
_numbers = count()


TURNS = """
def turns(rows):
    left, bundles = list(range(len(rows[0]))), [[] for _ in rows]
    for turn in range(len(left)):
        good = max(left, key=rows[turn % len(rows)].__getitem__)
        left.remove(good)
        bundles[turn % len(rows)].append(good)
    return bundles
"""


def allocator(body, setup=""):
    """Round robin, unless the body sets ``cheats``. v and w are the first agent's values."""
    return (
        f"{setup}\n{TURNS}\ndef f(rows):\n    (v, w), cheats = rows[0], False\n    {body}\n"
        "    return [[0, 1], []] if cheats else turns(rows)"
    )


def loaded(source):
    """The namespace of some source, whose functions can be rewritten."""
    file, source = f"<case {next(_numbers)}>", IMPORTS + source
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    namespace = {"__name__": "a case", "__file__": file}
    exec(compile(source, file, "exec", dont_inherit=True), namespace)
    return namespace


class Alone(Watcher):
    """It watches one namespace, and leaves the tests themselves alone."""

    def __init__(self, namespace):
        super().__init__([namespace["f"]])
        self._namespace = namespace

    def is_theirs(self, namespace):
        return namespace.get("__name__") == "a case"

    def _candidates(self):
        values = [getattr(one, "__wrapped__", one) for one in self._namespace.values()]
        values += [one for kind in values if isinstance(kind, type) for one in vars(kind).values()]
        return [one for one in values if getattr(one, "__globals__", None) is self._namespace]


def explored(source, size=(2, 2), adapter="matrix", claim="ef1", **problem):
    """The coverage of a claim, for the allocator f in some source."""
    namespace, domain = loaded(source), Domain.of(Problem(**problem))

    def call(given, _):
        (values,) = Inputs([{"numpy": "array", "dict": "table"}.get(adapter, "rows")], "int")(given)
        try:
            return Gave([sorted(map(int, bundle)) for bundle in namespace["f"](values)])
        except Exception as error:
            return read_error(error, ())

    runnable = Runnable(call, Promise([notion(claim)]), [namespace["f"]])
    with Alone(namespace) as watcher:
        unknowns = Unknowns(Walk(), Size(*size), domain)
        return Paths(Choice(Algorithm("f", domain), {}), runnable, unknowns, watcher).explore()
