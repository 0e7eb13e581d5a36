"""Write docs/prices.md: the worst price of each notion, for two to six agents.

python benchmarks/prices.py [--seed N] [TEXT...]  # search again: every row, or those with a TEXT
python benchmarks/prices.py --prove [TEXT...]   # make the certificates again, in about 30 minutes
python benchmarks/prices.py --check             # hold the page against its instances and proofs
python benchmarks/prices.py --targets SEEDS     # how often a default search reaches known prices

A new search replaces a stored instance only if it is worse, so the page can only improve.
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from pathlib import Path

import fairlemma
from fairlemma.options import Limits, Search, Sized
from fairlemma.questions import descent, posing
from fairlemma.questions.question import Kind, Reached
from fairlemma.questions.ratios import Polish
from fairlemma.reports import wording
from fairlemma.reports.instances import Kinds
from fairlemma.results.worst import Formula
from fairlemma_proofs import checker
from fairlemma_spec.epsilon import written
from fairlemma_spec.oracles.limits import Work

PAGE = Path(__file__).parents[1] / "docs/prices.md"
FOLDER = PAGE.with_name("prices")
BUDGET, PROOF_BUDGET, MOST_GOODS = 30, 45, 10
BOTH = ["ef1"], ["ef1", "pareto"], ["efx"], ["prop1"], ["eq1"]
ROWS = [
    *((claims, "goods", ()) for claims in (*BOTH, ["mms:1/2"], ["mms:3/4"], ["gmms:1/2"])),
    *((claims, "chores", ()) for claims in BOTH),
    (["ef1"], "goods", ("ternary",)),
]
PUBLISHED = {
    "ef1-goods-2": "8/7 [1]",
    "efx-goods-2": "3/2 [2]",
    "ef1-chores-2": "5/4 [3]",
    "ef1-goods-ternary-2": "at most 12/11 [4]",
    "ef1-goods-ternary-3": "1.2 to 1.256 [4]",
}
TARGETS = [
    ("efx", {"agents": 3, "goods": 5}, "12/7"),
    ("eq1", {"agents": 3}, "5/3"),
    ("eq1", {"agents": 4}, "9/5"),
    ("ef1", {"agents": 3}, "4/3"),
    ("ef1", {"agents": 2}, "8/7"),
    ("ef1", {"agents": 2, "unscaled": True}, "2"),
    ("efx", {"agents": 2}, "3/2"),
    ("ef1", {"agents": 2, "items": "chores"}, "5/4"),
]

OPENING = f"""\
# The worst prices

The built-in paper ends by asking for the price of other notions, and of chores. This page gives the worst
[price](questions.md#what-is-the-worst-price) that `price --search` has found, with up to {MOST_GOODS} items. Values are additive, and the agents' totals are equal.

**Every figure is a lower bound on the price for that many agents.** It is also an upper bound up to the size under *Proved*, by a
[certificate](certificates.md) in [prices](prices), and for no larger size. A figure that is lower than the one above it may well mean that the search fell short.

An instance has a row for each agent, and chores are written as costs. A factor such as `3×` counts copies: of an item inside a row, and of an agent before one.
If the instance has an ε, the price is its limit as ε falls to 0. A *family* is a conjecture for k copies of each item that has the most copies,
with the totals made equal again. It was fitted on three sizes, and confirmed on two more.

`python benchmarks/prices.py` searches each notion for {BUDGET} seconds on one core, and keeps whatever is worse than before, so the page holds the best of several runs. With `--check` it works out each instance's price again and checks the certificates, as CI does.
"""
CLOSING = """
1. Li, Liu, Lu, Tao and Tao, arXiv 2401.01516.
2. Bei, Lu, Manurangsi and Suksompong, arXiv 1905.04910.
3. Sun, Chen and Doan, arXiv 2101.07435.
4. Kyropoulou and Voudouris, arXiv 2508.09869. Their three levels of value may be any.

Where no published value is given, a short search of the literature found none. That does not mean that the figure is new.
"""


def name_of(claims, items, domain):
    return "-".join([*claims, items, *domain]).replace(":", "-").replace("/", "_")


def size_of(price):
    return float("inf") if price == "inf" else Fraction(price)


def stored(row):
    file = FOLDER / f"{name_of(*row)}.json"
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def search_row(row, seed):
    """All sizes at once, and then the two in which most of the worst instances lie."""
    search(row, (2, 3 if row[2] else 6), (1, MOST_GOODS), BUDGET * 2 / 3, seed)
    for agents in (3,) if row[2] else (3, 4):
        if stored(row).get(str(agents), {}).get("price") != "inf":
            search(row, agents, 5, BUDGET / 6, seed)
    keep(row, of_the_certificates(row))


def of_the_certificates(row):
    """Their own worst instances, which a short search may not have reached."""
    for agents, found in stored(row).items():
        if (file := certificate_of(row, agents)).exists():
            (theorem,) = checker.read(file)
            if size_of(theorem["ratio"]) > size_of(found["price"]):
                instance = fairlemma.Instance.additive(theorem["worst"]["values"])
                is_attained = theorem["worst"]["ratio"] == theorem["ratio"]
                reached = Reached(instance, 1 / Fraction(theorem["ratio"]), is_attained)
                yield Polish(question_of(row), reached, Search(store=None), []).result()


def question_of(row):
    claims, items, domain = row
    sized = Sized(agents=6, goods=MOST_GOODS, items=items, domain=[*domain, "scaled"])
    return posing.about_all(Kind.PRICE, claims, (), sized, Limits())


def search(row, agents, goods, budget, seed):
    claims, items, domain = row
    options = {"items": items, "domain": domain, "seed": seed, "workers": 1, "budget": budget}
    keep(row, fairlemma.worst_price(claims, agents=agents, goods=goods, **options).results)


def keep(row, results):
    found = stored(row)
    for worst in results:
        new, old = entry(worst), found.get(str(worst.agents))
        if new and (not old or size_of(new["price"]) > size_of(old["price"])):
            found[str(worst.agents)] = new
    lines = (f"{json.dumps(n)}: {json.dumps(found[n], ensure_ascii=False)}" for n in sorted(found))
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (FOLDER / f"{name_of(*row)}.json").write_text(text, encoding="utf-8")
    print(name_of(*row), {n: found[n]["price"] for n in sorted(found)}, flush=True)


def entry(worst):
    """None if the price is a limit whose line was not found, or not checked on its whole range."""
    limit = worst.limit
    if not (worst.attained or (limit and limit.is_exact)):
        return None
    kinds = Kinds.of(worst.found, limit and limit.line, -1 if worst.instance.has_chores else 1)
    cells = [[[str(x.get(0, 0)), str(x.get(1, 0))] for x in row] for row in kinds.cells]
    most = max(map(len, kinds.goods))
    grown = worst.family and sorted(map(sorted, worst.family.kinds))
    has_family = grown == [kind for kind in kinds.goods if len(kind) == most]
    return {
        "price": worst.to_json()["ratio"],
        "agents": [*map(len, kinds.agents)],
        "goods": [*map(len, kinds.goods)],
        "cells": cells,
        "in_epsilon": limit and [*limit.ratio],
        "until": limit and str(limit.until or 1),
        "family": [*worst.family.ratio] if has_family else None,
    }


def check(row, found):
    """The stored instance has the stored price, at one ε if it has one."""
    epsilon, sign = Fraction(found["until"] or 0) / 3, 1 if row[1] == "goods" else -1
    rows = [
        [
            sign * (Fraction(x) + Fraction(y) * epsilon)
            for (x, y), k in zip(cells, found["goods"])
            for _ in range(k)
        ]
        for cells, copies in zip(found["cells"], found["agents"])
        for _ in range(copies)
    ]
    instance = fairlemma.Instance.additive(rows)
    price = 1 / descent.slack_of(question_of(row), instance, Work(10**12))
    formula = found["in_epsilon"] and Formula(*found["in_epsilon"])
    assert len({*instance.totals}) == 1
    assert price == (formula.at(epsilon) if formula else Fraction(found["price"]))
    assert not formula or str(formula.at(0) or "inf") == found["price"]


def certificate_of(row, agents):
    return FOLDER / f"{name_of(*row)}-{agents}.json.gz"


def prove(row):
    claims, items, domain = row
    for agents in (2, 3) if domain else (2, 3, 4):
        options = {"items": items, "domain": domain, "seed": 0, "workers": 1, "agents": agents}
        options |= {"goods": (1, 8 if domain else 5), "prove": True, "budget": PROOF_BUDGET}
        fairlemma.worst_price(claims, certificate=certificate_of(row, agents), **options)


def proved(row, agents, price):
    """The sizes up to which the checker finds that nothing is worse than this price."""
    if price == "inf" or not (file := certificate_of(row, agents)).exists():
        return ""
    (claims, items, domain), (theorem,) = row, checker.checked(file)
    problem = theorem.problem
    asked = claims, items, {*domain, "scaled"}, [agents, 1], ["additive"], [], False
    kinds = problem["valuations"], problem["with"], problem["partial"]
    said = theorem.claims, problem["items"], {*problem["domain"]}, theorem.written["from"], *kinds
    assert said == asked and theorem.kind == "price" and not theorem.assumed
    assert size_of(theorem.written["ratio"]) <= size_of(price), f"{file.name} has a worse instance"
    return "".join(f"{n}×{m}" for n, m in theorem.largest)


def shown(found):
    def times(copies, text):
        return text if copies == 1 else f"{copies}×{text}"

    def cell(copies, constant, slope):
        text = written({0: Fraction(constant), 1: Fraction(slope)})
        return times(copies, f"({text})" if copies > 1 and not text.isdigit() else text)

    rows = (", ".join(cell(k, *x) for k, x in zip(found["goods"], row)) for row in found["cells"])
    return " ".join(f"`{times(k, f'[{row}]')}`" for k, row in zip(found["agents"], rows))


def section(row):
    claims, items, domain = row
    title = wording.together([f"`{claim}`" for claim in claims])
    lines = [
        f"\n## {title}, for {items}{' worth 0, 1 or 2' if domain else ''}\n",
        "| Agents | Price | Proved | Instance |",
        "|--:|--:|--:|---|",
    ]
    for agents, found in stored(row).items():
        check(row, found)
        price, family = found["price"], found["family"] and Formula(*found["family"])
        said = [price.replace("inf", "unbounded")]
        said += [f"family {family.in_terms_of('k')}"] if family else []
        if published := PUBLISHED.get(f"{name_of(*row)}-{agents}"):
            said.append(f"published: {published}")
        cells = agents, "; ".join(said), proved(row, int(agents), price), shown(found)
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def targets(seeds, texts, budget):
    """As the command searches, on every core; or with a budget, on one."""
    as_the_command = {"budget": budget, "workers": 1} if budget else {"workers": os.cpu_count()}
    for claim, options, price in TARGETS:
        if any(text in f"{claim} {price}" for text in texts):
            reports = (
                fairlemma.worst_price(claim, seed=seed, **options, **as_the_command)
                for seed in range(seeds)
            )
            found = [report.results[0].ratio for report in reports]
            reached = sum(one >= Fraction(price) for one in found)
            print(claim, options, f"{price} on {reached} of {seeds}:", *found, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--prove", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=float, help="for --targets")
    parser.add_argument("--targets", type=int, metavar="SEEDS")
    parser.add_argument("texts", nargs="*", metavar="TEXT", default=[""])
    given = parser.parse_args()
    if given.targets:
        sys.exit(targets(given.targets, given.texts, given.budget))
    chosen = [row for row in ROWS if any(text in name_of(*row) for text in given.texts)]
    with ProcessPoolExecutor() as pool:
        [
            *pool.map(
                prove if given.prove else partial(search_row, seed=given.seed),
                [] if given.check else chosen,
            )
        ]
        page = OPENING + "".join(pool.map(section, ROWS)) + CLOSING
    if not given.check:
        PAGE.write_text(page, encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page:
        sys.exit("docs/prices.md does not say what its instances and certificates do")
