"""Proofs of existence, beside the method that holds the published records.

    python benchmarks/favourites.py [CLAIM:ITEMS:AGENTS:GOODS ...]

The method is that of arXiv 2608.08590, written here from its description:

1. The instances fall into cases by which agents share a favourite item.
2. Each allocation becomes a clause that says how it could fail. A clause is dropped if it is true
   anyway, or if another one implies it.
3. z3 gets each case, with `arith.solver=2`.

Values are above 0 and have no ties, which loses nothing, since every failure is a strict inequality.
Both sides are timed in processor seconds, on one worker, from the start of their process. Then the
proof is run again with a certificate, and the checker checks that.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import cache
from itertools import combinations, permutations, product
from pathlib import Path

import z3

QUESTIONS = ["efx:goods:3:7", "efx:goods:4:7", "efx:chores:3:7", "pmms:goods:3:7"]


def group_sizes(agents, largest):
    """Each way to put the agents into groups, whatever their names."""
    if not agents:
        yield ()
    for size in range(min(agents, largest), 0, -1):
        yield from ((size, *rest) for rest in group_sizes(agents - size, size))


def is_refuted(claim, items, m, groups):
    """Whether a case has no counterexample. Group k likes item k best."""
    favourites = [item for item, size in enumerate(groups) for _ in range(size)]
    n, everything = len(favourites), frozenset(range(m))
    rows = [[z3.Real(f"v{agent}_{item}") for item in range(m)] for agent in range(n)]
    # Among chores the numbers are costs, so a favourite is the least.
    known = {(a, favourites[a], item) for a in range(n) for item in everything - {favourites[a]}}
    known |= {(0, *pair) for pair in combinations(range(len(groups), m), 2)}
    known = known if items == "goods" else {(a, low, high) for a, high, low in known}
    solver = z3.SolverFor("QF_LRA")
    solver.set("arith.solver", 2)
    solver.add([value > 0 for row in rows for value in row])
    solver.add([rows[agent][high] > rows[agent][low] for agent, high, low in known])

    def covers(agent, more, less):
        """Whether the case alone shows that one bundle is worth at least another."""
        return any(
            all((agent, *pair) in known for pair in zip(chosen, less))
            for chosen in permutations(more, len(less))
        )

    @cache
    def above(agent, more, less):
        more, less = more - less, less - more
        if covers(agent, less, more):
            return False
        return covers(agent, more, less) or (agent, more, less)

    @cache
    def complaints(agent, own, other):
        """Each is a set of inequalities. The empty one is true."""
        if claim == "pmms":
            both = own | other
            halves = (frozenset(x) for k in range(len(both)) for x in combinations(both, k))
            ways = [[above(agent, x, own), above(agent, both - x, own)] for x in halves]
        else:
            more, less = (other, own) if items == "goods" else (own, other)
            ways = [[above(agent, more - {item}, less)] for item in more]
        return {frozenset(way) - {True} for way in ways if False not in way}

    clauses = set()
    for owners in product(range(n), repeat=m):
        held = [frozenset(g for g in everything if owners[g] == agent) for agent in range(n)]
        ways = [complaints(i, held[i], held[j]) for i, j in permutations(range(n), 2)]
        if frozenset() not in (clause := frozenset().union(*ways)):
            clauses.add(clause)

    @cache
    def inequality(agent, more, less):
        return z3.Sum([rows[agent][g] for g in more]) > z3.Sum([rows[agent][g] for g in less])

    @cache
    def formula(way):
        return z3.And([inequality(*one) for one in way])

    kept = defaultdict(list)
    for clause in sorted(clauses, key=len):
        if not any(other <= clause for way in clause for other in kept[way]):
            kept[min(clause, key=lambda way: len(kept[way]), default=None)].append(clause)
            solver.add(z3.Or([*map(formula, clause)]))
    return solver.check() == z3.unsat


def processor_seconds(*words, most):
    """Of a command and its children; None if it fails, or takes more than so many."""

    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (most, most))

    before = used()
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, preexec_fn=limit)
    return None if done.returncode else used() - before


def compare(questions, most):
    print("| Claim | Size | Baseline | Ours | Ratio | With a certificate | Ratio | Checking it |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for question in questions:
        claim, items, n, m = question.split(":")
        with tempfile.TemporaryDirectory() as folder:
            line = f"-m fairlemma exists --claim {claim} --items {items} --agents {n}-{n}"
            words = [*line.split(), f"--goods={m}-{m}", "--workers=1", f"--store={folder}"]
            file = Path(folder, "certificate.json.gz")
            ours = processor_seconds(*words, "--budget", most, most=most)
            certified = processor_seconds(
                *words, "--certificate", file, "--budget", most, most=most
            )
            checked = processor_seconds("-m", "fairlemma_proofs.checker", file, most=most)
        its = processor_seconds(__file__, "--alone", question, most=most)
        cells = [f"{x:.1f}" if x else f">{most}" for x in (its, ours, certified, checked)]
        faster = f"{'' if its else '>'}{(its or most) / ours:.1f}" if ours else ""
        dearer = f"{certified / ours:.2f}" if ours and certified else ""
        row = [f"`{claim}`, {items}", f"{n}×{m}", *cells[:2], faster, cells[2], dearer, cells[3]]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("questions", nargs="*", default=QUESTIONS)
    parser.add_argument("--most", type=int, default=900, help="processor seconds for each run")
    parser.add_argument("--alone", help="run only the baseline, on one question")
    given = parser.parse_args()
    if given.alone:
        claim, items, n, m = given.alone.split(":")
        cases = group_sizes(int(n), int(n))
        sys.exit(not all(is_refuted(claim, items, int(m), groups) for groups in cases))
    compare(given.questions, given.most)
