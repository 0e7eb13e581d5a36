"""Lemmas 1 and 4, Theorem 1 and Corollary 1. Scaled instances have totals of 1.

A sum over agents or bundles is proved by its induction step; its base, with no terms, is 0 ≥ 0.
"""

from __future__ import annotations

import z3

from fairlemma_proofs.authoring import AGENTS, INDUCTION, Step, n, root
from fairlemma_spec.price_of_fairness import constants

SUBADDITIVE, MONOTONE = "valuations are subadditive", "valuations are monotone"
TRIVIAL_BOUND = "OPT is at most the sum of the totals"

own, total, best, welfare, totals, bests, opt = z3.Reals("own total best welfare totals bests opt")
count, seen, removed, bundle, rest, good = z3.Reals("count seen removed bundle rest good")
matched, partial, reference, heavy, light = z3.Reals("matched partial reference heavy light")
pieces, crossings, first, second = z3.Reals("pieces crossings first second")
whole, whole_n = z3.Ints("whole whole_n")
fair, first_fair, second_fair = z3.Bools("fair first_fair second_fair")

STEPS = (
    Step(
        "lemma-1.share",
        "EF1 towards each bundle, summed over the bundles",
        [],
        {
            INDUCTION: count * own >= seen - removed,
            "lemma-1.ef1": own >= rest,
            SUBADDITIVE: bundle <= rest + good,
        },
        (count + 1) * own >= (seen + bundle) - (removed + good),
    ),
    Step(
        "lemma-1.share",
        "from the n bundles to v_i([m]) and G_i",
        AGENTS,
        {
            INDUCTION: n * own >= seen - removed,
            "lemma-1.complete": bundle >= total,
            SUBADDITIVE: seen >= bundle,
            "the removed goods are at most n, so G_i is worth as much": removed <= best,
        },
        n * own >= total - best,
    ),
    Step(
        "lemma-1.welfare",
        "the shares, summed over the agents",
        AGENTS,
        {INDUCTION: n * welfare >= totals - bests, "lemma-1.share": n * own >= total - best},
        n * (welfare + own) >= (totals + total) - (bests + best),
    ),
    Step(
        "lemma-1.welfare",
        "the sum that gives 1/(2n)",
        [*AGENTS, matched >= 0],
        {
            "lemma-1.share": n * welfare >= totals - bests,
            "lemma-1.matching": n * matched >= bests,
            "extension.monotone": welfare >= matched,
        },
        lambda c: c * n * welfare >= totals,
        constants.LEMMA_1,
    ),
    Step(
        "lemma-4.intersections",
        "counting the places where a new intersection starts",
        AGENTS,
        {
            "lemma-4.components": count <= n + 1,
            "lemma-2.connected": pieces <= n + count,
            "reference.connected": crossings <= pieces + n,
        },
        crossings <= 3 * n + 1,
    ),
    Step(
        "lemma-4.heavy",
        "a whole number above n is at least n + 1",
        [],
        {"|H|² is above n": whole > whole_n},
        whole >= whole_n + 1,
    ),
    Step(
        "lemma-4.heavy",
        "|H| ≤ √n",
        [*AGENTS, heavy >= 0],
        {
            "lemma-4.intersections": crossings <= 3 * n + 1,
            "each heavy agent has over 3√n pieces": crossings >= heavy * constants.HEAVY * root,
            "|H|² and n are whole numbers": z3.Or(heavy * heavy <= n, heavy * heavy >= n + 1),
        },
        lambda c: heavy <= c * root,
        1,
    ),
    Step(
        "lemma-4.piece",
        "a piece of another agent's bundle",
        [own >= 0],
        {
            "lemma-2.ef1": rest <= own,
            "algorithm-2.start": good <= first,
            "lemma-2.progress": first <= own,
            SUBADDITIVE: bundle <= rest + good,
        },
        lambda c: bundle <= c * own,
        constants.PIECE,
    ),
    Step(
        "lemma-4.piece",
        "a piece of an unassigned run",
        [own >= 0],
        {MONOTONE: bundle <= rest, "lemma-3.no-envied-gap": rest <= own},
        bundle <= constants.PIECE * own,
    ),
    Step(
        "lemma-4.partial",
        "the pieces of one agent outside H, added to the sum",
        [*AGENTS, own >= 0, pieces >= 0],
        {
            INDUCTION: light <= constants.PARTIAL * root * partial,
            "lemma-4.piece": seen <= pieces * constants.PIECE * own,
            SUBADDITIVE: bundle <= seen,
            "she is outside H": pieces <= constants.HEAVY * root,
        },
        light + bundle <= constants.PARTIAL * root * (partial + own),
    ),
    Step(
        "lemma-4.partial",
        "√n + 6√n·SW(P) ≥ SW(W)",
        [*AGENTS, partial >= 0],
        {
            INDUCTION: light <= constants.HEAVY * constants.PIECE * root * partial,
            "lemma-4.heavy": heavy <= root,
            "each heavy agent has at most 1": reference <= heavy + light,
        },
        lambda c: root + c * root * partial >= reference,
        constants.PARTIAL,
    ),
    Step(
        "lemma-4.welfare",
        "from there to OPT/(12√n) − 1/6",
        [*AGENTS, partial >= 0],
        {
            "lemma-4.partial": root + constants.PARTIAL * root * partial >= reference,
            "reference.half-opt": constants.REFERENCE * reference >= opt,
            "extension.monotone": welfare >= partial,
        },
        lambda c: c * root * (welfare + z3.Q(1, constants.LEMMA_4_LOSS)) >= opt,
        constants.LEMMA_4,
    ),
    Step(
        "theorem-1.unscaled",
        "the better of two EF1 allocations is EF1",
        [],
        {
            "lemma-1.ef1": first_fair,
            "lemma-4.ef1": second_fair,
            "theorem-1.better": z3.Or(fair == first_fair, fair == second_fair),
        },
        fair,
    ),
    Step(
        "theorem-1.unscaled",
        "Lemma 1 against the trivial bound on OPT",
        [*AGENTS, first >= 0],
        {
            "lemma-1.welfare": constants.LEMMA_1 * n * first >= totals,
            "theorem-1.better": welfare >= first,
            TRIVIAL_BOUND: opt <= totals,
        },
        lambda c: c * n * welfare >= opt,
        constants.LEMMA_1,
    ),
    Step(
        "theorem-1.scaled",
        "the case split that gives 16√n",
        AGENTS,
        {
            "lemma-1.welfare": constants.LEMMA_1 * n * first >= n,
            "lemma-4.welfare": constants.LEMMA_4 * root * (second + z3.Q(1, constants.LEMMA_4_LOSS))
            >= opt,
            "theorem-1.better": z3.And(welfare >= first, welfare >= second),
        },
        lambda c: c * root * welfare >= opt,
        constants.THEOREM_1,
    ),
    Step(
        "corollary-1.prop1",
        "EF1 towards each other bundle, summed",
        [*AGENTS, good >= 0],
        {
            "EF1 holds, with no removed good above her best outside one": (n - 1) * (own + good)
            >= seen,
            "the allocation is complete, and values add up": total == own + seen,
        },
        n * (own + good) >= total,
    ),
)
