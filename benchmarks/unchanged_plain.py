"""For unchanged.py: wrappers round code with classes of its own, and a check without fairlemma.

python benchmarks/unchanged_plain.py FILE    # prints "confirmed" if a stored failure is real
"""

import importlib
import json
import signal
import sys
from collections import namedtuple
from fractions import Fraction
from itertools import chain, product

Test = namedtuple("Test", "nodeid")


def of_prtpy(name):
    def wrapper(costs, k):
        from prtpy import partition, partitioning

        balanced = importlib.import_module("prtpy.partitioning.balanced")
        return partition(getattr(partitioning, name, None) or getattr(balanced, name), k, costs)

    return wrapper


def of_pytest_split(name):
    def wrapper(costs, k):
        from pytest_split.algorithms import Algorithms

        tests = [Test(item) for item in range(len(costs))]
        groups = Algorithms[name].value(k, tests, dict(enumerate(costs)))
        return [[test.nodeid for test in group.selected] for group in groups]

    return wrapper


def __getattr__(name):
    for prefix, wrapped in ("prtpy_", of_prtpy), ("pytest_split_", of_pytest_split):
        if name.startswith(prefix):
            return wrapped(name.removeprefix(prefix))
    raise AttributeError(name)


def bins_of(run, costs, k):
    module, name = run["target"].replace(".py:", ":").split(":")
    keywords = {
        key: json.loads(value) for key, value in (one.split("=") for one in run["arguments"])
    }
    result = getattr(importlib.import_module(module), name)([*costs], k, **keywords)
    result = [*result][-1] if hasattr(result, "__next__") else result
    bins = getattr(result, "partition", result)
    return bins if run["returns"] == "values" else [[costs[item] for item in one] for one in bins]


def holds(claim, bins, costs, k):
    """For costs."""
    if len(bins) > k or sorted(chain(*bins)) != sorted(costs):
        return False
    name, _, alpha = claim.partition(":")
    loads = [*map(sum, bins), *[0] * (k - len(bins))]
    if name == "mms":
        ways = product(range(k), repeat=len(costs))
        best = min(
            max(sum(c for c, at in zip(costs, way) if at == b) for b in range(k)) for way in ways
        )
        return max(loads) <= Fraction(alpha or 1) * best
    pick = {"ef1": max, "efx": min}.get(name)
    return not pick or all(
        sum(one) - pick(filter(None, one)) <= min(loads) for one in bins if any(one)
    )


def is_real(stored):
    def stop(*_):
        raise TimeoutError

    rows = [one["values"] for one in stored["instance"]["valuations"]]
    costs, k = [-value for value in rows[0]], len(rows)
    signal.signal(signal.SIGALRM, stop)
    signal.alarm(10)
    try:
        bins = bins_of(stored["run"], costs, k)
    except Exception as error:
        return stored["status"] == ("timeout" if type(error) is TimeoutError else "crashed")
    return not holds(stored["claim"], bins, costs, k)


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
        stored = json.load(file)
    if stored["run"]["adapter"] != "costs":
        import runpy

        runpy.run_module("peers_plain", run_name="__main__")
    else:
        print("confirmed" if is_real(stored) else "not a failure")
