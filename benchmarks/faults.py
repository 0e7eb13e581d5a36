"""`check` beside a plain Hypothesis test, on the zoo of faulty allocators.

Both get one core and the same time for each fault, and stop at the first failure. The plain test
draws matrices of integers, calls the allocator in its own process, and uses the same verdicts.
The faults in other problems, and the sound allocators, are run with `check` alone.

    python benchmarks/faults.py [--seeds 3] [--budget 10]
"""

import argparse
import signal
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, Verbosity, given, seed, settings
from hypothesis import strategies as st

from fairlemma import Instance, check
from fairlemma.commands.check import of_allocator
from fairlemma.options import Calling, Limits, Problem, Search
from fairlemma_spec.model.allocation import Allocation
from fairlemma_spec.notions import feasibility, notion
from fairlemma_spec.oracles.limits import limited_to

ZOO = Path(__file__).parents[1] / "tests" / "zoo.py"
sys.path.insert(0, str(ZOO.parent))
import problem_zoo  # noqa: E402
import zoo  # noqa: E402


class TimeIsUp(BaseException):
    pass


def ours(name, claim, number, budget):
    """Seconds to the first failure or None, the final size, and instances a second."""
    options = dict(zoo.OPTIONS[name])
    calling = Calling(adapter=options.pop("adapter", None))
    how, problem = Search(number, budget, fail_fast=True), Problem(**options)
    campaign = of_allocator(
        f"{ZOO.parent}/{zoo.TARGETS[name]}", [claim], calling, problem, Limits(timeout=1), how
    )
    started, times = time.monotonic(), []
    report = campaign.run(
        lambda text, _: text.startswith("shrinking") and times.append(time.monotonic() - started)
    )
    found = next((claim.counterexample.instance for claim in report.failures), None)
    return (
        found and times[0],
        found and (found.n_agents, found.n_goods),
        report.examples / report.seconds,
    )


def plain(name, claim, number, budget):
    agents = zoo.OPTIONS[name].get("agents")
    sizes = st.tuples(st.just(agents) if agents else st.integers(1, 12), st.integers(1, 24))
    matrices = sizes.flatmap(
        lambda size: st.lists(
            st.lists(st.integers(min_value=0), min_size=size[1], max_size=size[1]),
            min_size=size[0],
            max_size=size[0],
        )
    )
    started, failures, calls, judge = time.monotonic(), [], [], notion(claim).check
    signal.signal(signal.SIGALRM, lambda *_: 1 / 0)

    @seed(number)
    @settings(
        max_examples=10**9,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
        report_multiple_bugs=False,
    )
    @given(matrices)
    def test(rows):
        if time.monotonic() - started > budget + (failures[0][0] if failures else 0):
            raise TimeIsUp
        calls.append(None)
        instance = Instance.additive(rows)
        try:
            signal.setitimer(signal.ITIMER_REAL, 1)
            allocation = Allocation.of(instance, getattr(zoo, name)([list(row) for row in rows]))
            signal.setitimer(signal.ITIMER_REAL, 0)
            assert len(allocation.bundles) == len(rows)
            assert feasibility.complete(allocation)
            assert judge(allocation).holds is not False
        except Exception:
            signal.setitimer(signal.ITIMER_REAL, 0)
            failures.append((time.monotonic() - started, (instance.n_agents, instance.n_goods)))
            raise

    with suppress(TimeIsUp, Exception), limited_to(5_000):
        test()
    smallest = min((size for _, size in failures), key=sum, default=None)
    return failures[0][0] if failures else None, smallest, len(calls) / (time.monotonic() - started)


def alone(job):
    return ours(*job)


def accused(job):
    name, number, budget = job
    target = f"{ZOO.parent}/{zoo.TARGETS[name]}"
    return not check(target, *zoo.SOUND[name], seed=number, budget=budget, **zoo.OPTIONS[name]).ok


def both(job):
    return ours(*job), plain(*job)


def cell(results):
    found = [result for result in results if result[0] is not None]
    if not found:
        return f"0/{len(results)} | |"
    agents, goods = max((size for _, size, _ in found), key=sum)
    return f"{len(found)}/{len(results)} | {statistics.median(r[0] for r in found):.1f} | {agents}×{goods}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=float, default=10)
    options = parser.parse_args()
    wider = [name for name in zoo.FAULTY if hasattr(problem_zoo, name)]
    faults = {name: entry for name, entry in zoo.FAULTY.items() if name not in wider}
    seeds, totals = range(options.seeds), [0, 0]
    print(
        "| Fault | `check`: found | seconds | final size | Plain: found | seconds | final size |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    with ProcessPoolExecutor() as pool:
        runs = pool.map(
            both,
            [
                (name, claim, k, options.budget)
                for name, (claim, _) in faults.items()
                for k in seeds
            ],
        )
        for name in faults:
            sides = list(zip(*(next(runs) for _ in seeds)))
            totals = [
                total + sum(r[0] is not None for r in side) for total, side in zip(totals, sides)
            ]
            print(f"| `{name}` | {cell(sides[0])} | {cell(sides[1])} |", flush=True)
        pairs = list(pool.map(both, [("round_robin", "ef1", k, options.budget) for k in seeds]))
        print("\n| Fault | Claim | Found | Seconds | Final size |\n|---|---|--:|--:|--:|")
        for name in wider:
            claim = zoo.FAULTY[name][0]
            results = [*pool.map(alone, [(name, claim, k, options.budget) for k in seeds])]
            print(f"| `{name}` | `{claim}` | {cell(results)} |", flush=True)
        jobs = [(name, k, options.budget) for name in zoo.SOUND for k in seeds]
        wrong = [job for job, is_wrong in zip(jobs, pool.map(accused, jobs)) if is_wrong]
    print(f"\nSound allocators that did not pass, of {len(jobs)} runs: {wrong or 'none'}.")
    print(f"Found, of {len(faults) * len(seeds)}: check {totals[0]}, plain {totals[1]}.")
    fast, slow = (statistics.median(pair[side][2] for pair in pairs) for side in (0, 1))
    print(
        f"Instances a second on round robin: check {fast:.0f}, plain {slow:.0f}, ratio {fast / slow:.1f} (target 5)."
    )
