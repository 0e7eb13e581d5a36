"""The mutation score of the gate: what share of changes to a paper's algorithms does `verify` catch?

cosmic-ray makes mutants of every line that the algorithms run, wherever it lies. Each is judged by
`verify` alone, with no stored counterexamples and no tests. Needs the `mutation` extra.

    python benchmarks/mutation.py --per-line 1           # the built-in paper
    python benchmarks/mutation.py --paper my_paper.py    # your own
    python benchmarks/mutation.py --sample               # a handful, as in CI
    python benchmarks/mutation.py --notions              # the notions, judged by their tests

A mutant is caught if a claim is violated, a crash or a hang is reported, the paper is refused, or a
claim is left undecided on every example. Type annotations, `raise` statements, the wording of
errors, the claims and the machinery of contracts are not mutated.

The oracles certify their results, so most changes to their heuristics alter only the time taken.
The stages of the maximin solver for large instances lie past the search's work limit, and so are
not mutated; the tests hold them against brute force.
"""

import argparse
import ast
import contextlib
import multiprocessing
import os
import pickle
import random
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter, defaultdict
from concurrent.futures import TimeoutError as Overdue
from pathlib import Path
from typing import NamedTuple

from pebble import ProcessExpired, ProcessPool

import fairlemma
from fairlemma.program.caller import Caller
from fairlemma.program.papers.paper import find
from fairlemma.program.papers.program import PaperProgram
from fairlemma.program.papers.runs import Run
from fairlemma.search.generators import generator_for
from fairlemma.search.shards import draw
from fairlemma_spec.notions.catalogue import ON_ONE_RUN
from fairlemma_spec.oracles.limits import SEARCH_WORK, limited_to
from fairlemma_spec.oracles.shares import solver

ROOT = Path(__file__).parents[1]
PACKAGES = ROOT / "impl" / "fairlemma_impl", ROOT / "spec" / "fairlemma_spec"
SURVIVORS = Path(__file__).with_name("survivors.toml")
SEED, SECONDS = 1, 120

# These run within a step, and are the judge: the contracts' machinery, their own bookkeeping, and
# the wording of errors.
JUDGE = (
    *("contracts/", "notions/", "authoring.py", "inputs.py", "text.py", "places.py"),
    *("price_of_fairness/states.py", "price_of_fairness/subroutines.py"),
)

# A survivor whose reason opens with one of these gives the same results as the code that it changes.
UNCHANGED = "Equivalent", "Speed only"

NOTIONS = [f"notions/{name}.py" for name in ("envy", "proportion", "efficiency")]
TESTS = (
    "tests/spec/test_fairness.py tests/spec/test_notions.py tests/spec/test_laws.py "
    "tests/harness/questions/test_formulas.py"
)

# Mutants that CI runs: the file, a piece of the mutated line, and a claim that must be named.
SAMPLE = (
    ("ef1_high.py", "3 * moved.welfare >= found.upper", "reference.half-opt"),
    ("ef1_abs.py", "if offer < gain[other]", "algorithm-1.matching"),
    ("ef1_high.py", "runs[at].start != freed.stop", "algorithm-2.cut"),
    ("mms_abs.py", "if 3 * len(state.unserved)", "algorithm-3.pick"),
    ("mms_high.py", "return 3 * value >= plan.estimates[agent]", "lemma-9.half-estimate"),
)


class Mutant(NamedTuple):
    file: Path
    number: int
    line: str
    source: str
    algorithms: tuple = ()

    @property
    def name(self):
        inside = [self.file.relative_to(top) for top in PACKAGES if self.file.is_relative_to(top)]
        return inside[0].as_posix() if inside else self.file.name


def lines_run(name):
    """For each file and line, the algorithms that run it with their contracts off, on what the
    search draws. Those that take the fewest instances, and so are quickest to verify, come first."""
    paper, ran = find(name), defaultdict(lambda: defaultdict(set))
    own = {str(file) for file in paper.files if not file.is_relative_to(ROOT / "harness")}
    generator, taken = generator_for(Caller(PaperProgram(paper))), Counter()

    def visit(cases):
        (case,) = cases
        for algorithm in paper.algorithms.values():
            if not algorithm.refusal(case.instance) and case.size[0] < 150:
                taken[algorithm.name] += 1

                def trace(frame, event, _, name=algorithm.name):
                    file = frame.f_code.co_filename
                    if file in own or (not paper.name and "fairlemma_spec" in file):
                        if frame.f_code.co_name != "<module>":
                            ran[file][frame.f_lineno].add(name)
                        return trace
                    return None

                # What one algorithm left in a cache would hide those lines from the next.
                instance = pickle.loads(pickle.dumps(case.instance))
                solver.quick.cache_clear()
                solver.search.cache_clear()
                with limited_to(SEARCH_WORK), traced(trace):
                    Run(paper, algorithm.name, instance, (), case.parameters, case.script)
        return 0

    for arm in generator.arms():
        draw(arm.strategy(), SEED, arm.draws if arm.draws > 20 else 2, visit)

    def ordered(names):
        parts = [one for one in names if not names & {*paper.algorithms[one].includes}]
        return tuple(sorted(parts, key=lambda one: (taken[one], one)))

    return {
        Path(file): {line: ordered(names) for line, names in lines.items()}
        for file, lines in sorted(ran.items())
        if paper.name or not any(piece in file for piece in JUDGE) or file.endswith("chooser.py")
    }


@contextlib.contextmanager
def traced(trace):
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(None)


def unevaluated(tree):
    """The places of type annotations, and of error messages, on which no result depends."""
    for node in ast.walk(tree):
        parts = getattr(node, "annotation", None), getattr(node, "returns", None)
        for found in filter(None, [*parts, node if isinstance(node, ast.Raise) else None]):
            yield (found.lineno, found.col_offset), (found.end_lineno, found.end_col_offset)


def statements(tree):
    """For each line within a function, the lines of the statement or the header that it is in."""
    spans = {}
    for function in ast.walk(tree):
        for part in function.body if isinstance(function, ast.FunctionDef) else ():
            for node in (one for one in ast.walk(part) if isinstance(one, ast.stmt)):
                end = node.body[0].lineno - 1 if hasattr(node, "body") else node.end_lineno
                lines = range(node.lineno, max(end, node.lineno) + 1)
                spans |= dict.fromkeys(lines, lines)
    return spans


def mutants(file, ran=None, most=None):
    """With ``ran``, only of the lines that some algorithm runs; and of each, at ``most`` so many."""
    from cosmic_ray import plugins
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.mutating import mutate_code

    source = file.read_text(encoding="utf-8")
    nodes, tree = list(ast_nodes(get_ast(source))), ast.parse(source)
    idle, spans, by_line = list(unevaluated(tree)), statements(tree), defaultdict(list)
    for name in sorted(plugins.operator_names()):
        kind = plugins.get_operator(name)
        # Removing a decorator removes a contract, and leaves the algorithm as it is.
        if not kind.arguments() and not name.endswith("RemoveDecorator"):
            starts = [start for node in nodes for start, _ in kind().mutation_positions(node)]
            for occurrence, start in enumerate(starts):
                if start[0] in spans and not any(low <= start < high for low, high in idle):
                    by_line[start[0]].append((kind, occurrence))
    for number, changes in sorted(by_line.items()):
        algorithms = max(((ran or {}).get(line, ()) for line in spans[number]), key=len)
        if most and len(changes) > most:
            changes = random.Random(source.split("\n")[number - 1]).sample(changes, most)
        for kind, occurrence in changes if algorithms or ran is None else ():
            mutated = mutate_code(source, kind(), occurrence)
            line = " ".join(mutated.split("\n")[number - 1].split())
            with contextlib.suppress(SyntaxError):
                ast.parse(mutated)
                yield Mutant(file, number, line, mutated, algorithms)


@contextlib.contextmanager
def planted(mutant, folder):
    """A copy of the mutant's package, or of its file, that child processes import."""
    top = next((top for top in PACKAGES if mutant.file.is_relative_to(top)), None)
    home = Path(folder, str(os.getpid()))
    if not home.exists():
        for package in PACKAGES:
            shutil.copytree(package, home / package.name)
        paths = home, os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = os.pathsep.join(str(path) for path in paths if path)
    copy = home / mutant.file.relative_to(top.parent if top else mutant.file.parent)
    for compiled in copy.parent.glob(f"__pycache__/{copy.stem}.*"):
        compiled.unlink()
    copy.write_text(mutant.source, encoding="utf-8")
    try:
        yield copy
    finally:
        shutil.copy(mutant.file, copy)


def by_verify(mutant, folder, name, examples, shrink=False):
    """The claims of each algorithm that runs the line, in turn: a part of the full gate."""
    paper = find(name)
    with planted(mutant, folder) as copy:
        is_home = name and name.endswith(".py") and Path(name).resolve() == mutant.file
        if name and str(mutant.file.parent) not in sys.path:
            sys.path.append(str(mutant.file.parent))
        for algorithm in mutant.algorithms:
            options = {"seed": SEED, "examples": examples, "timeout": 2.5, "memory": 2048}
            claims = [claim.id for claim in paper.claims_of[algorithm] if not claim.expected_false]
            try:
                report = fairlemma.verify(
                    claims,
                    paper=copy if is_home else name,
                    fail_fast=True,
                    shrink=shrink,
                    **options,
                )
            except fairlemma.InputError:
                return "refused", []
            if report.failures:
                is_named = any(claim.status == "violated" for claim in report.failures)
                return "violation" if is_named else "crash or hang", report.failures
            if any(claim.undecided and not claim.informative for claim in report.claims):
                return "undecided", []
    return "survived", []


def by_tests(mutant, folder):
    """It leaves out the cases that are about one notion of another file."""
    homes = {id: getattr(one.check, "func", one.check).__module__ for id, one in ON_ONE_RUN.items()}
    others = [id for id, home in homes.items() if not home.endswith(mutant.file.stem)]
    chosen = " and ".join(f"not [{id}] and not [{id}:" for id in others)
    with planted(mutant, folder):
        words = f"-m pytest -x -q -p no:cacheprovider -p no:xdist {TESTS} -k"
        ended = subprocess.run(
            [sys.executable, "-B", *words.split(), chosen], cwd=ROOT, capture_output=True
        )
    assert ended.returncode in (0, 1, 2), ended.stderr
    return "failed test" if ended.returncode else "survived", []


def outcomes(chosen, workers, judge, *arguments):
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPool(workers, context=context) as pool:
        futures = [
            pool.schedule(judge, [one, folder, *arguments], timeout=SECONDS) for one in chosen
        ]
        for mutant, future in zip(chosen, futures):
            try:
                yield mutant, *future.result()
            except (Overdue, ProcessExpired):
                # The gate itself never ends, or is killed: CI fails, but no lemma is named.
                yield mutant, "gate overran", []


def sample(workers):
    chosen, missed = [], 0
    for file, piece, claim in SAMPLE:
        mutant = next(
            m for m in mutants(PACKAGES[0] / "price_of_fairness" / file) if piece in m.line
        )
        owners = [name for name, some in find().claims_of.items() if find().claims[claim] in some]
        chosen.append(mutant._replace(algorithms=owners[-1:]))
    for (mutant, _, broken), (*_, claim) in zip(
        outcomes(chosen, workers, by_verify, None, 2000, True), SAMPLE
    ):
        found = next((one.counterexample.instance for one in broken if one.id == claim), None)
        outcome = f"caught at {found.n_agents}×{found.n_goods}" if found else "MISSED"
        print(f"{mutant.name}: {mutant.line}\n    {claim}: {outcome}")
        missed += not found
    return 1 if missed else 0


def reason_for(mutant, listed):
    """An entry names mutated lines, or whole functions on which no claim can depend."""
    functions = {
        node.name
        for node in ast.walk(ast.parse(mutant.source))
        if isinstance(node, ast.FunctionDef) and node.lineno <= mutant.number <= node.end_lineno
    }
    for entry in listed:
        is_named = mutant.line in entry.get("lines", ()) or functions & {
            *entry.get("functions", ())
        }
        if entry["file"] == mutant.name and is_named:
            return entry["reason"]
    return None


def score(results, survivors):
    listed = tomllib.loads(survivors.read_text(encoding="utf-8"))["survivors"] if survivors else []
    counts, unexplained, labels = defaultdict(Counter), 0, defaultdict(Counter)
    for mutant, outcome, _ in results:
        counts[mutant.name][outcome] += 1
        if outcome in ("survived", "gate overran"):
            reason = reason_for(mutant, listed)
            unexplained += not reason
            labels[is_library(mutant.file)][(reason or "No reason").partition(":")[0]] += 1
            print(
                f"{outcome}: {mutant.name}:{mutant.number}: {mutant.line}\n    {reason}", flush=True
            )
    every = sum(counts.values(), Counter())
    for name, some in *counts.items(), ("all", every):
        caught = some.total() - some["survived"] - some["gate overran"]
        print(f"{name}: caught {caught} of {some.total()}, {caught / max(some.total(), 1):.1%}")
    print(f"{dict(every)}\nsurvivors without a reason: {unexplained}")
    print(f"survivors in the paper: {dict(labels[False])}\nin the library: {dict(labels[True])}")
    changing = every.total() - sum(some[label] for some in labels.values() for label in UNCHANGED)
    print(f"of those that change behaviour: {caught} of {changing}, {caught / changing:.1%}")
    return 1 if unexplained or caught < 0.95 * changing else 0


def is_library(file):
    """Whether a file is what any paper may call: the oracles, valuations and numbers."""
    return file.is_relative_to(PACKAGES[1]) and "price_of_fairness" not in file.parts


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("files", nargs="*", help="only the files whose paths hold one of these")
    parser.add_argument("--paper", help="a file, module or name; by default the built-in one")
    parser.add_argument("--sample", action="store_true", help="only the handful that CI runs")
    parser.add_argument("--notions", action="store_true", help="the notions, against their tests")
    parser.add_argument("--matching", default="", help="only mutated lines that hold this text")
    parser.add_argument("--per-line", type=int, help="at most so many of each line of library code")
    parser.add_argument("--at-most", type=int, help="so many of them all, drawn at random")
    parser.add_argument("--examples", type=int, default=1000, help="for each algorithm")
    parser.add_argument("--survivors", type=Path, help="a file of reasons, like survivors.toml")
    parser.add_argument("--list", action="store_true", help="only count the mutants")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args()
    if given.sample:
        return sample(given.workers)
    ran = (
        {PACKAGES[1] / name: None for name in NOTIONS} if given.notions else lines_run(given.paper)
    )
    chosen = [
        mutant
        for file, lines in ran.items()
        if any(piece in str(file) for piece in given.files or [""])
        for mutant in mutants(file, lines, given.per_line if is_library(file) else None)
        if given.matching in mutant.line
    ]
    if given.at_most and given.at_most < len(chosen):
        chosen = sorted(random.Random(SEED).sample(chosen, given.at_most))
    if given.list:
        print(*(f"{n:5} {name}" for name, n in Counter(m.name for m in chosen).items()), sep="\n")
        return 0
    judge = (by_tests,) if given.notions else (by_verify, given.paper, given.examples)
    survivors = given.survivors or (None if given.paper else SURVIVORS)
    return score(outcomes(chosen, given.workers, *judge), survivors)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except fairlemma.InputError as error:
        sys.exit(f"error: {error}")
