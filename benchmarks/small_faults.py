"""`check` beside a plain loop, a plain listing and plain Hypothesis, on faults that nobody chose.

    python benchmarks/small_faults.py rate
    python benchmarks/small_faults.py faults --seeds 10

The faults are the mutants of `sound_allocators.py` that a plain loop breaks on fewer than one small
instance in a thousand, and that the loop or `check` breaks in a short first look. Every method then
gets one core and the same seconds. A baseline that misses its first two seeds gets no more of them.
 The baselines have definitions of their own, and use nothing of fairlemma's.
"""

import argparse
import ast
import copy
import inspect
import random
import signal
import tempfile
import time
from fractions import Fraction
from functools import cache, partial
from itertools import count, product
from multiprocessing import get_context
from pathlib import Path

import hypothesis
from hypothesis import strategies as st
from sound_allocators import PROBLEMS

import fairlemma

SECONDS, FIRST_LOOK, RARE_DRAWS = 10, 3, 20_000
SWAPS = {
    ast.Lt: [ast.LtE], ast.LtE: [ast.Lt, ast.Eq], ast.Gt: [ast.GtE], ast.GtE: [ast.Gt, ast.Eq],
    ast.Eq: [ast.LtE], ast.NotEq: [ast.Eq], ast.Add: [ast.Sub], ast.Sub: [ast.Add],
    ast.And: [ast.Or], ast.Or: [ast.And],
}  # fmt: skip
RENAMED = {"max": ["min"], "min": ["max"], "all": ["any"], "sum": ["len_of", "max_of"]}
PRELUDE = """from fractions import Fraction
def len_of(values): return len([value for value in values if value])
def max_of(values): return max(values, default=0)
"""


def changes(node):
    """Each function makes one small change to a copy of the node."""
    if isinstance(node, ast.Compare):
        yield from (partial(setattr_of, "ops", [op()]) for op in SWAPS.get(type(node.ops[0]), ()))
        for step in ast.Add, ast.Sub:
            if type(node.ops[0]) in (ast.Lt, ast.LtE, ast.Gt, ast.GtE):
                yield partial(setattr_of, "left", ast.BinOp(node.left, step(), ast.Constant(1)))
    elif isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (partial(setattr_of, "op", op()) for op in SWAPS.get(type(node.op), ()))
    elif isinstance(node, ast.Constant) and type(node.value) in (int, bool):
        values = [not node.value] if type(node.value) is bool else [node.value + 1, node.value - 1]
        yield from (partial(setattr_of, "value", value) for value in values)
    elif isinstance(node, ast.Name):
        yield from (partial(setattr_of, "id", name) for name in RENAMED.get(node.id, ()))
    elif isinstance(node, ast.While):
        # The loop runs at most once, or at most twice.
        yield partial(setattr_of, "body", [*node.body, ast.Break()])
        again = ast.If(node.test, node.body, [])
        yield partial(setattr_of, "body", [*node.body, again, ast.Break()])
    if isinstance(node, ast.For | ast.comprehension):
        for cut in "[1:]", "[:-1]", "[:3]", "[:6]", "[::-1]":
            shorter = ast.parse(f"[*({ast.unparse(node.iter)})]{cut}", mode="eval").body
            yield partial(setattr_of, "iter", shorter)
    if isinstance(node, ast.BoolOp):
        for at in range(len(node.values)):
            rest = [one for k, one in enumerate(node.values) if k != at]
            yield partial(setattr_of, "values", rest * (2 if len(rest) == 1 else 1))
    if isinstance(node, ast.Subscript) and ast.unparse(node.value) in ("rows", "ranked"):
        # The wrong agent's values are read.
        for agent in "0", "-1":
            yield partial(setattr_of, "slice", ast.parse(agent, mode="eval").body)


def setattr_of(key, value, node):
    setattr(node, key, value)


def mutants():
    for function, problem in PROBLEMS.items():
        tree = ast.parse(inspect.getsource(function))
        tree.body[0].name = "f"
        for at, node in enumerate(ast.walk(tree)):
            for number, change in enumerate(changes(node)):
                mutated = copy.deepcopy(tree)
                change([*ast.walk(mutated)][at])
                yield f"{function.__name__} {at}.{number}", PRELUDE + ast.unparse(mutated), problem


@cache
def share(values, parts):
    """The maximin share, from all the sets of sums that the parts can have."""
    sums = {(0,) * parts}
    for value in values:
        sums = {
            tuple(sorted((*s[:k], s[k] + value, *s[k + 1 :]))) for s in sums for k in range(parts)
        }
    return max(one[0] for one in sums)


def meets(claim, rows, bundles, weights):
    n = len(rows)
    if len(bundles) != n or sorted(g for held in bundles for g in held) != [*range(len(rows[0]))]:
        return False
    if claim.startswith("mms"):
        top, bottom = Fraction(claim[4:]).as_integer_ratio()
        owns = ((row, bottom * sum(row[g] for g in held)) for row, held in zip(rows, bundles))
        return all(
            x * n >= top * sum(row) or x >= top * share((*sorted(row),), n) for row, x in owns
        )
    for i, row in enumerate(rows):
        mine = [row[g] for g in bundles[i]]
        own = sum(mine)
        for j in range(n):
            theirs = [row[g] for g in bundles[j]]
            if own * weights[j] < (other := sum(theirs)) * weights[i]:
                good = max(theirs, default=0) if claim == "ef1" else min(filter(None, theirs))
                left, right = (own - min(mine), other) if own < 0 else (own, other - good)
                if left * weights[j] < right * weights[i]:
                    return False
    return True


class Late(BaseException):
    pass


def judge_of(source, problem):
    """A function that says whether a mutant is right on some rows of numbers of 0 or more."""
    exec(source, names := {})
    allocate, sign = names["f"], -1 if problem.get("items") == "chores" else 1

    def is_right(rows, weights):
        rows = [[sign * value for value in row] for row in rows] if sign < 0 else rows
        fields = {"entitlements": weights} if "with_" in problem else {}
        try:
            return meets(
                problem["claim"], rows, allocate([[*row] for row in rows], **fields), weights
            )
        except Exception:
            return False

    return is_right


def looped(problem, seed):
    dice = random.Random(seed)
    while True:
        n, m = problem.get("agents") or dice.randint(2, 4), dice.randint(2, 8)
        top, zeros = (
            1 if "domain" in problem else dice.choice((1, 2, 3, 5, 12)),
            dice.choice((0, 0.2, 0.5)),
        )
        rows = [
            [0 if dice.random() < zeros else dice.randint(0, top) for _ in range(m)]
            for _ in range(n)
        ]
        yield rows, [dice.randint(1, 5) for _ in rows] if "with_" in problem else [1] * n


def listed(problem, _seed):
    counts, tops = (
        [problem["agents"]] if "agents" in problem else (2, 3, 4),
        (1,) if "domain" in problem else (1, 2, 3),
    )
    for _, n, m, top in sorted(
        ((top + 1) ** (n * m), n, m, top) for n, m, top in product(counts, range(1, 9), tops)
    ):
        for rows in product(product(range(top + 1), repeat=m), repeat=n):
            for weights in product((1, 2, 3) if "with_" in problem else (1,), repeat=n):
                yield rows, weights


def failures(source, problem, instances, seconds, most=1):
    """How many instances were tried, and how many failed. A call that does not end fails."""
    is_right, until, failed, tried = judge_of(source, problem), time.process_time() + seconds, 0, 0

    def late(*_):
        raise Late

    signal.signal(signal.SIGPROF, late)
    try:
        for tried, (rows, weights) in enumerate(instances, start=1):
            if tried % 64 == 1:
                signal.setitimer(signal.ITIMER_PROF, 1)
                if time.process_time() > until:
                    break
            if (failed := failed + (not is_right(rows, weights))) >= most:
                break
    except (Late, MemoryError):
        # Each hang takes a second, so an early one stands for many.
        failed = most if tried < 1000 else failed + 1
    signal.setitimer(signal.ITIMER_PROF, 0)
    return tried, failed


def by_hypothesis(source, problem, seed):
    until = time.process_time() + SECONDS
    agents = st.just(problem["agents"]) if "agents" in problem else st.integers(2, 4)

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=10**9,
        database=None,
        deadline=None,
        phases=["generate"],
        suppress_health_check=[*hypothesis.HealthCheck],
    )
    @hypothesis.given(st.data(), agents, st.integers(2, 8))
    def test(data, n, m):
        row = st.lists(st.integers(0, 1 if "domain" in problem else 12), min_size=m, max_size=m)
        rows = data.draw(st.lists(row, min_size=n, max_size=n))
        weights = data.draw(
            st.lists(st.integers(1, 5 if "with_" in problem else 1), min_size=n, max_size=n)
        )
        if failures(source, problem, [(rows, weights)], SECONDS)[1] or time.process_time() > until:
            raise Late(time.process_time() <= until)

    try:
        test()
    except Late as ending:
        return ending.args[0]
    return False


def checked(source, problem, **options):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "mutant.py")).write_text(source)
        options |= {key: one for key, one in problem.items() if key != "claim"}
        return fairlemma.check(f"{file}:f", problem["claim"], shrink=False, timeout=1, **options)


METHODS = {
    "loop": lambda source, problem, seed: bool(
        failures(source, problem, looped(problem, seed), SECONDS)[1]
    ),
    "listing": lambda source, problem, seed: bool(
        failures(source, problem, listed(problem, seed), SECONDS)[1]
    ),
    "Hypothesis": by_hypothesis,
    "check": lambda source, problem, seed: bool(
        checked(source, problem, seed=seed, fail_fast=True).failures
    ),
}


def is_rare(mutant):
    _, source, problem = mutant
    draws = (one for one, _ in zip(looped(problem, 0), range(RARE_DRAWS)))
    tried, failed = failures(source, problem, draws, SECONDS, most=RARE_DRAWS // 1000)
    return 1000 * failed < tried


def scores(seeds, mutant):
    """On how many seeds each method breaks it. None if it is no rare fault."""
    _, source, problem = mutant
    if not is_rare(mutant) or not (
        failures(source, problem, looped(problem, 0), FIRST_LOOK)[1]
        or checked(source, problem, seed=0, budget=FIRST_LOOK, fail_fast=True).failures
    ):
        return None
    found = {"listing": seeds * METHODS["listing"](source, problem, 0)}
    for name in "loop", "Hypothesis", "check":
        found[name] = 0
        for seed in range(1, seeds + 1):
            if name == "check" or found[name] or seed <= 2:
                found[name] += METHODS[name](source, problem, seed)
    return found


def faults(seeds, processes, most):
    every = [*mutants()]
    chosen = random.Random(0).sample(every, min(most or len(every), len(every)))
    print(f"{len(chosen)} of {len(every)} mutants.\n")
    print(f"| Mutant | {' | '.join(METHODS)} |\n|---|{'--:|' * len(METHODS)}", flush=True)
    with get_context("spawn").Pool(processes) as pool:
        for (name, _, _), found in zip(chosen, pool.imap(partial(scores, seeds), chosen)):
            if found:
                counts = " | ".join(str(found[method]) for method in METHODS)
                print(f"| {name} | {counts} |", flush=True)


def rate():
    """On one core. The sweeps get about half of a search, and are timed alone too."""
    from fairlemma.commands.check import of_allocator
    from fairlemma.options import Calling, Limits, Problem, Search
    from fairlemma.search.small.batches import DRAWN, Position
    from fairlemma.search.small.sweeps import Sweep, take_sweep

    print(
        "| Allocator | The loop | Small instances | Ratio | A whole `check` | Accused |\n|---|--:|--:|--:|--:|---|"
    )
    for seed, (function, problem) in zip(count(), PROBLEMS.items()):
        source = PRELUDE + inspect.getsource(function).replace(function.__name__, "f", 1)
        loop = failures(source, problem, looped(problem, seed), 2)[0] / 2
        options = Problem(**{key: one for key, one in problem.items() if key != "claim"})
        subject = of_allocator(
            function, [problem["claim"]], Calling(), options, Limits(), Search()
        ).subject
        swept = take_sweep(subject, Sweep(DRAWN, Position(), seed, None, 2, None), 2)
        subject.close()
        ours, report = swept.tally.examples / swept.seconds, checked(source, problem, seed=seed)
        accused = "yes" if report.failures else "no"
        print(
            f"| `{function.__name__}` | {loop:,.0f} | {ours:,.0f} | {ours / loop:.2f} | {report.examples / report.seconds:,.0f} | {accused} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["rate", "faults"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--most", type=int, help="so many of the mutants, drawn at random")
    asked = parser.parse_args()
    rate() if asked.what == "rate" else faults(asked.seeds, asked.processes, asked.most)
