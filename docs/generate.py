"""Write the pages that come from the code.

python docs/generate.py            the claims reference
python docs/generate.py --check    fail if it is stale
python docs/generate.py --figure   the figure of the lower bounds; needs matplotlib
"""

import math
import re
import sys
from pathlib import Path

from fairlemma.proving.algebra import STEPS
from fairlemma.proving.exhaustive import DEFAULT_SIZES, LARGER_ONLY
from fairlemma.reports.console.listing import sections
from fairlemma_proofs.price_of_fairness.families import FAMILIES
from fairlemma_proofs.symbolic.runs import claims_within_reach
from fairlemma_spec.price_of_fairness import constants

DOCS = Path(__file__).parent

INTRODUCTION = """\
# Claims

Generated from the catalogue by `python docs/generate.py`. `fairlemma claims` prints the same list.

Valuations are normalised, non-negative and monotone. Statements are written for totals of 1; any
common total c > 0 counts as *scaled*. An example is *informative* for a claim if it meets the
premise and the condition in the fourth column. Ids that start with `algorithm-` pin a step of the
pseudocode, which the proofs use without stating.

The last column gives the standing of each claim. *Tested* means that `verify` attacks it. *All n*
means that `prove` checks its algebra from named premises. A size means that a default `prove` runs
the implementation on every valuation up to that size. [Proofs](proofs.md) has the larger runs.
"""


def standing(claim, title):
    parts = [] if title == "Lower bounds" else ["refuted" if claim.expected_false else "tested"]
    parts += ["all n"] * any(step.claim == claim.id for step in STEPS)
    proved = {}
    for (algorithm, valuations), sizes in DEFAULT_SIZES.items():
        in_reach = claim in claims_within_reach(algorithm, valuations)
        if in_reach and claim.id not in LARGER_ONLY and not claim.expected_false:
            proved.setdefault(valuations, {}).update(dict.fromkeys(sizes))
    for valuations, sizes in proved.items():
        parts.append(f"{' and '.join(f'{n}×{m}' for n, m in sizes)} {valuations}")
    return "; ".join(parts)


def text(words):
    return re.sub(r"[|*_<\[]", r"\\\g<0>", words)


def claims_page():
    lines = [INTRODUCTION]
    for section in sections(()):
        lines += [f"## {section.title}\n", text(section.notation) + "\n"]
        lines += [
            "| Id | Statement | Premise | Informative when | Standing |\n|---|---|---|---|---|"
        ]
        for claim in section.claims:
            premises = ", ".join(premise.name for premise in claim.premises)
            cells = f"{claim.statement} {claim.erratum}".strip(), premises, claim.informative_when
            lines.append(
                f"| `{claim.id}` | {' | '.join(map(text, cells))} | {standing(claim, section.title)} |"
            )
        lines.append("")
    return "\n".join(lines)


def figure():
    import matplotlib.pyplot as plt

    plt.rcParams["svg.fonttype"] = "none"
    picture, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
    ns = [k * k for k in (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100)]
    uppers = {
        "scaled": (math.sqrt, "√n", constants.THEOREM_1, constants.THEOREM_2),
        "unscaled": (float, "n", constants.LEMMA_1, constants.LEMMA_6),
    }
    for axes, (kind, (order, name, ef1, mms)) in zip(panels, uppers.items()):
        axes.loglog(
            ns, [ef1 * order(n) for n in ns], "k--", label=f"upper bound for EF1, {ef1}{name}"
        )
        axes.loglog(
            ns, [mms * order(n) for n in ns], "k:", label=f"upper bound for ½-MMS, {mms}{name}"
        )
        families = [family for id, family in FAMILIES.items() if id.endswith(f"-{kind}")]
        for family, marker in zip(families, "ox+"):
            axes.loglog(
                ns, [float(family.price(n)) for n in ns], marker, fillstyle="none", label=family.id
            )
        axes.loglog(ns, [order(n) / 2 for n in ns], color="grey", linewidth=1, label=f"{name}/2")
        axes.set(title=f"{kind} valuations", xlabel="agents, n")
        axes.legend(fontsize=8)
    panels[0].set_ylabel("price of fairness")
    picture.savefig(DOCS / "images/prices.svg", metadata={"Date": None})


if __name__ == "__main__":
    page = DOCS / "claims.md"
    if "--figure" in sys.argv:
        figure()
    elif "--check" not in sys.argv:
        page.write_text(claims_page(), encoding="utf-8")
    elif page.read_text(encoding="utf-8") != claims_page():
        sys.exit("docs/claims.md is stale: run python docs/generate.py")
