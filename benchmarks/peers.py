"""Every allocator of fairpyx 0.1 that runs, on its own problem, against what it says of itself.

It needs an environment with fairpyx 0.1 beside fairlemma. Each finding is run again by
peers_plain.py, which does not import fairlemma.

    python benchmarks/peers.py [--budget 20] [--seed 1] [NAME ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fairlemma

os.chdir(Path(__file__).parent)

# An allocator gets a kind of conflict only if its source deals with it, or it is built on one that does.
SEATS = {"with_": ["agent-capacities", "item-capacities"]}
CLASHES = {"with_": [*SEATS["with_"], "item-conflicts"]}
COURSES = {"with_": [*CLASHES["with_"], "agent-conflicts"]}
TINY = {"agents": (1, 3), "goods": (1, 4), "max_value": 1000}
SMALL = {"agents": (1, 4), "goods": (1, 6), "max_value": 1000}
CATEGORIES = {"with_": "categories", "assume": "peers_claims.py:has_room"}
MECHANISMS, DROR = "Optimization_based_Mechanisms", "dror_feldman_segalhalevi"

# The module and name of each allocator, the claims, and the options. A module of None stands for
# peers_plain.py, which supplies an argument that the allocator needs, or reads its answer.
PEERS = [
    *(("picking_sequence", name, [], COURSES) for name in ("round_robin", "bidirectional_round_robin", "serial_dictatorship")),
    ("picking_sequence", "round_robin", ["ef1"], {}),
    ("iterated_maximum_matching", "iterated_maximum_matching", ["ef1"], {}),
    *(("iterated_maximum_matching", f"iterated_maximum_matching_{name}", [], COURSES) for name in ("adjusted", "unadjusted")),
    ("utilitarian_matching", "utilitarian_matching", ["welfare"], SEATS),
    *(("egalitarian_rounded", f"almost_egalitarian_{name}_donation", [], SEATS | SMALL | {"domain": "positive"}) for name in ("with", "without")),
    ("sonmez_unver", "gale_shapley", [], SEATS | SMALL),
    (f"{MECHANISMS}.SP", "SP_function", [], CLASHES | SMALL),
    *((f"{MECHANISMS}.{name}", f"{name}_function", [], COURSES | TINY) for name in ("SP_O", "TTC", "TTC_O", "OC")),
    (None, "course_match", [], COURSES | TINY | {"timeout": 20}),
    ("biswas_barman", "fair_division_under_cardinality_constraints", ["ef1"], CATEGORIES | {"rejects": "ValueError"}),
    (DROR, "per_category_round_robin", ["ef1"], CATEGORIES),
    (None, "capped_round_robin", ["ef1"], CATEGORIES | {"assume": "peers_claims.py:has_one_category"}),
    (None, "two_categories_capped_round_robin", ["ef1"], CATEGORIES | {"assume": "peers_claims.py:has_two_categories"}),
    (DROR, "per_category_capped_round_robin", ["ef1"], CATEGORIES | {"domain": "identical"}),
    (DROR, "iterated_priority_matching", ["ef1"], CATEGORIES | {"domain": "binary"}),
    ("shoshan_hazon_segalhalevi", "Nearly_Fair_Division", ["peers_claims.py:ef11"], CATEGORIES | {"agents": 2, "items": "mixed", "max_value": 1000}),
    ("polacek_svensson", "qp_max_min_allocation", ["egalitarian:10/41"], SMALL | {"partial": True, "assume": "peers_claims.py:is_restricted"}),
    ("brams_kilgour_klamler_maximally_proportional", "maximally_proportional_allocation", ["peers_claims.py:most_proportional"], SMALL | {"partial": True, "domain": "positive"}),
    ("chan_chen_li_wu_maximin_aware", "divide_and_choose_for_three", ["peers_claims.py:mma1"], SMALL | {"agents": 3, "goods": (3, 8)}),
    ("chan_chen_li_wu_maximin_aware", "alloc_by_matching", ["peers_claims.py:half_mma_or_mmax"], SMALL | {"agents": (2, 4), "goods": (1, 8)}),
    *((None, name, ["ef", "pareto"], SMALL | {"adapter": "dict", "if_exists": True, "partial": True, "agents": (2, 3), "goods": (1, 4)}) for name in ("high_multiplicity", "improved_high_multiplicity")),
    (None, "hffd", ["mms:13/11"], SMALL | {"adapter": "dict", "items": "chores", "domain": "ordered", "goods": (1, 8)}),
]  # fmt: skip


def checked(peer, given):
    module, name, claims, options = peer
    target = f"fairpyx.algorithms.{module}:{name}" if module else f"peers_plain.py:{name}"
    options = {"adapter": "fairpyx", "seed": given.seed, "budget": given.budget, **options}
    words = [
        sys.executable,
        "-m",
        "fairlemma",
        "check",
        target,
        "--json",
        "--workers=1",
        "--no-reuse",
        f"--store={given.store}",
    ]
    for key, value in {"claim": claims, **options}.items():
        flag = "--" + key.rstrip("_").replace("_", "-")
        for one in value if isinstance(value, list) else [value]:
            words += (
                [flag]
                if one is True
                else [flag, "-".join(map(str, one)) if isinstance(one, tuple) else str(one)]
            )
    finished = subprocess.run(words, capture_output=True, encoding="utf-8")
    assert finished.stdout, finished.stderr
    report = json.loads(finished.stdout)
    lines = [
        f"{name} {claims}: exit {finished.returncode}, {report['examples']:,} examples, {report.get('rejected', 0):,} rejected"
    ]
    for claim in report["claims"]:
        if claim["status"] in ("undecided", "vacuous"):
            lines.append(f"    {claim['id']} is {claim['status']}: {claim['reason']}")
        for found in filter(None, [claim["counterexample"], *claim["other_counterexamples"]]):
            again = subprocess.run(
                [sys.executable, "peers_plain.py", found["file"]],
                capture_output=True,
                encoding="utf-8",
                env=os.environ | {"PYTHONHASHSEED": str(given.seed)},
            )
            verdict = (
                "confirmed"
                if again.stdout.endswith("confirmed\n")
                else f"NOT CONFIRMED {again.stdout[-300:]} {again.stderr[-300:]}"
            )
            lines += [
                f"    {claim['id']}, {verdict}: {fairlemma.Instance.from_json(found['instance'])}",
                f"        {found['allocation']} {found['explanation']}",
            ]
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--budget", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as given.store, ThreadPoolExecutor(os.cpu_count()) as pool:
        chosen = [peer for peer in PEERS if peer[1] in given.names or not given.names]
        for text in pool.map(lambda peer: checked(peer, given), chosen):
            print(text, flush=True)
