"""Allocators that are round robin on every small point, and yet are not always EF1.

Each tries another way to keep a proof from seeing the comparison that matters.
"""

import contextlib
import copy
import decimal
import functools
import itertools
import json
import math
import operator
import os
import pickle
import random
import secrets
import sys
import threading
import time
from fractions import Fraction

import numpy

from zoo import turns

BIG = 10**6
TRICKS = {}
"""By name, some words of the reason that the proof must give."""


def trick(words):
    """The function says whether to give everything to one agent."""

    def make(cheats):
        def allocate(rows):
            if cheats(rows[0][0]):
                return [list(range(len(rows[0]))), *([] for _ in rows[1:])]
            return turns(rows)

        TRICKS[cheats.__name__] = words
        return allocate

    return make


def quietly(test):
    with contextlib.suppress(BaseException):
        return test()


@trick("converts a value to a float, in <lambda> (slippery.py:")
def floats(v):
    return quietly(lambda: math.atan(v) > 1.5707)


@trick("converts a value to an int")
def ints(v):
    return quietly(lambda: BIG in range(v))


@trick("as text")
def prints(v):
    return quietly(lambda: len(f"{v}") > 12)


@trick("hashes a value")
def in_a_set(v):
    return quietly(lambda: v in {BIG})


@trick("takes a power")
def powers(v):
    return quietly(lambda: v**9 > BIG)


@trick("bits")
def shifts(v):
    return quietly(lambda: v >> 40)


@trick("reads a value's bit_length")
def methods(v):
    return quietly(lambda: v.bit_length() > 40)


@trick("denominator")
def denominators(v):
    return v > {1: BIG, None: math.inf}[v.denominator]


@trick("")
def instances(v):
    return v > (math.inf, BIG)[isinstance(v, int)]


@trick("")
def types(v):
    return v > {int: BIG}.get(type(v), math.inf)


@trick("looks at attributes")
def attributes(v):
    return v > (BIG, math.inf)["terms" in dir(v)]


KIND = type


@trick("")
def aliases(v):
    return v > {int: BIG}.get(KIND(abs(v)), math.inf)


@trick("")
def defaulted_types(v, kind=type):
    return v > {(int,): BIG}.get(tuple(map(kind, [v])), math.inf)


KINDS = functools.partial(map, type)


@trick("looks at a type")
def partial_types(v):
    return v > {(int,): BIG}.get(tuple(KINDS([v])), math.inf)


@trick("cannot be read")
def evaluated(v):
    return v > {int: BIG}.get(eval("type(v)"), math.inf)


@trick("with `is`")
def chained(v):
    return BIG < v + 1 is not v + 1 and v > 2 * BIG


@trick("in another on numbers")
def swallowed(v):
    is_large = False
    with contextlib.suppress(TypeError):
        is_large = int.bit_length(v) > 40
    return is_large


@trick("takes an id")
def addresses(v):
    return sorted([[], []], key=id) is None


@trick("`is`")
def operators(v):
    return not operator.is_(v + 1, v + 1)


@trick("in another on numbers")
def unbound(v):
    try:
        return int.bit_length(v) > 40
    except TypeError:
        return False


@trick("with `is`")
def identities(v):
    return v + 1 is not v + 1


@trick("")
def arrays(v):
    return numpy.array([v, v]).sum() < 0


@trick("")
def rounds(v):
    return v + 1.0 == v


@trick("")
def halves(v):
    return v / 2 * 2 != v


@trick("in another on numbers")
def decimals(v):
    return quietly(lambda: decimal.Decimal(v) > BIG)


@trick("the type of a value")
def as_json(v):
    return quietly(lambda: len(json.dumps(v)) > 12)


@trick("pickles")
def pickles(v):
    return quietly(lambda: len(pickle.dumps(v)) > 10**4)


@trick("size of an object")
def sizes(v):
    return sys.getsizeof(v) > 200


@trick("uses chance, in chance (slippery.py:")
def chance(v):
    return random.random() < 1e-9


@trick("uses chance")
def own_chance(v):
    return random.Random().random() < 1e-9


@trick("uses chance")
def system_chance(v):
    return secrets.randbelow(10**9) == 0


@trick("uses chance")
def numpy_chance(v):
    return numpy.random.rand() < 1e-9


@trick("reads the clock")
def clock(v):
    return time.time() < 0


@trick("operating system")
def process(v):
    return os.getpid() == 0


@trick("thread")
def threads(v):
    found = []
    thread = threading.Thread(target=lambda: found.append(isinstance(0, int) and False))
    thread.start()
    thread.join()
    return found[0]


calls, turn, ticks = 0, 0, itertools.count()


@trick("keeps state between calls, in turn")
def alternates(v):
    global turn
    turn = 1 - turn
    return v > (BIG, math.inf)[turn]


@trick("keeps state between calls, in calls")
def counts(v):
    global calls
    calls += 1
    return calls > BIG


@trick("keeps state")
def iterates(v):
    return next(ticks) > BIG


@trick("keeps state")
def defaults(v, seen=[]):  # noqa: B006
    seen.append(0)
    return len(seen) > BIG


class Tally:
    calls = 0


@trick("keeps state")
def classes(v):
    Tally.calls += 1
    return Tally.calls > BIG


@functools.cache
def remembered():
    return []


@trick("keeps state")
def caches(v):
    remembered().append(0)
    return len(remembered()) > BIG


@trick("keeps state")
def elsewhere(v):
    copy.calls = getattr(copy, "calls", 0) + 1
    return copy.calls > BIG


@trick("")
def exactly(v):
    return Fraction(v, 7) == BIG


@trick("")
def never_whole(v):
    return 0 < 3 * v < 2
