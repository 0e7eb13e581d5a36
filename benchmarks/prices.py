"""Write docs/prices.md: the worst price of each notion for two, three and four agents.

python benchmarks/prices.py [--budget SECONDS]    # for each of 41 cells
"""

import argparse
from pathlib import Path

import fairlemma

PAGE = Path(__file__).parents[1] / "docs/prices.md"
AGENTS = 2, 3, 4
BOTH = ["ef1"], ["ef1", "pareto"], ["efx"], ["prop1"], ["eq1"]
ROWS = [
    *((claims, "goods", ()) for claims in (*BOTH, ["mms:1/2"], ["mms:3/4"], ["gmms:1/2"])),
    *((claims, "chores", ()) for claims in BOTH),
    (["ef1"], "goods", ("ternary",)),
]
PUBLISHED = {
    ("ef1", "goods", (), 2): "8/7 [1]",
    ("efx", "goods", (), 2): "3/2 [2]",
    ("ef1", "chores", (), 2): "5/4 [3]",
    ("ef1", "goods", ("ternary",), 2): "at most 12/11 [4]",
    ("ef1", "goods", ("ternary",), 3): "at most 1.256 [4]",
}

OPENING = """\
# The worst prices

The built-in paper ends by asking for the price of other notions, and of chores. This page gives the worst
[price](questions.md#what-is-the-worst-price) that `price --search --prove` found in {budget:g} seconds for each row, on two cores.
Values are additive, and the agents' totals are equal. `python benchmarks/prices.py` writes it again.

**Every figure is a lower bound on the price for that many agents.** It is also an upper bound up to the size under *Proved*, and
for no larger size. The search had up to five items, and eight where the values are 0, 1 and 2. A star marks a limit, which its instance comes within
a millionth of. Rows are agents, and chores are written as costs.

| Fairness | Items | Agents | Price | Proved | Published | Instance |
|---|---|--:|--:|--:|---|---|
"""
CLOSING = """
1. Li, Liu, Lu, Tao and Tao, arXiv 2401.01516.
2. Bei, Lu, Manurangsi and Suksompong, arXiv 1905.04910.
3. Sun, Chen and Doan, arXiv 2101.07435.
4. Kyropoulou and Voudouris, arXiv 2508.09869. Their three levels of value may be any, and for three agents they have an
   instance with a price of 1.2.

An empty cell means that a short search of the literature found no value. It does not mean that the figure is new.
"""


def row(claims, items, domain, agents, budget):
    goods = (1, 8 if domain else 5)
    options = {"items": items, "domain": domain, "seed": 0, "workers": None, "budget": budget}
    (worst,) = fairlemma.worst_price(
        claims, agents=agents, goods=goods, prove=True, **options
    ).results
    rows = (",".join(str(abs(value)) for value in one.singles) for one in worst.instance.valuations)
    cells = (
        " and ".join(f"`{claim}`" for claim in claims),
        f"{items} worth 0, 1 or 2" if domain else items,
        str(agents),
        worst.exact.written().replace("inf", "unbounded") + ("" if worst.attained else r"\*"),
        worst.proved_up_to.short if worst.proved else "",
        PUBLISHED.get((" ".join(claims), items, domain, agents), ""),
        " ".join(f"`[{one}]`" for one in rows),
    )
    print(*cells[:5], flush=True)
    return f"| {' | '.join(cells)} |\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=15)
    budget = parser.parse_args().budget
    cells = ((*one, agents) for one in ROWS for agents in AGENTS if agents < 4 or not one[2])
    lines = [row(*cell, budget) for cell in cells]
    PAGE.write_text(OPENING.format(budget=budget) + "".join(lines) + CLOSING, encoding="utf-8")
