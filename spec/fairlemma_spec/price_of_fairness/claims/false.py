"""Expected to be false

The search must refute each of these by itself.
"""

from __future__ import annotations

from fairlemma_spec.authoring import Verdict, claim, every, holds_if
from fairlemma_spec.notions import feasibility
from fairlemma_spec.notions.feasibility import GOODS
from fairlemma_spec.price_of_fairness.claims import algorithm_1, algorithm_2, lemmas_7_to_10
from fairlemma_spec.price_of_fairness.states import Filling, Held, Knife

HARMLESS = " No theorem is harmed."
NEEDED = "The paper does not claim this. It shows that the lemma needs subadditivity."


@claim(
    "printed.algorithm-3-complete",
    "additive",
    when=GOODS,
    erratum="The loop can serve everyone and leave goods over; the reference gives each to an "
    "agent who values it most." + HARMLESS,
)
def algorithm_3_complete(result: Held) -> Verdict:
    """Algorithm 3, as printed, returns a partition."""
    return feasibility.complete(result.allocation)


@claim(
    "printed.lemma-9-frozen",
    "additive",
    when="a step changed something while P was not empty",
    erratum="The last step adds to bundles in P; lemma-9.frozen is what is true." + HARMLESS,
)
def lemma_9_frozen(before: Filling, after: Filling) -> Verdict:
    """A bundle in P is never updated."""
    return lemmas_7_to_10.stays_permanent(before, after, may_grow=False)


@claim(
    "printed.lemma-9-hard",
    "additive",
    when=lemmas_7_to_10.SOME_TEMPORARY,
    erratum="Line 5 can put an agent of Γ_single into T; lemma-9.hard is what is true." + HARMLESS,
)
def lemma_9_hard(state: Filling) -> Verdict:
    """T ⊆ Γ_hard at every stage."""
    return lemmas_7_to_10.hard(state)


@claim(
    "printed.lemma-4-equality",
    "subadditive",
    "not additive",
    when="some |Q_i| is above 1",
    erratum="Subadditivity gives only ≤, which is all that the proof needs." + HARMLESS,
)
def lemma_4_equality(state: Knife) -> Verdict:
    """v_i(W_i) = Σ_{S∈Q_i} v_i(S ∩ W_i)."""
    return every(
        holds_if(
            whole == (parts := sum(map(valuation.value, pieces))),
            "{agent} values her reference bundle {goods} at {whole}; its pieces sum to {parts}.",
            agent=agent,
            goods=state.reference.bundles[agent],
            whole=whole,
            parts=parts,
        ).only_if(len(pieces) > 1)
        for agent, (valuation, whole, pieces) in enumerate(
            zip(state.instance.valuations, state.reference.values, state.pieces)
        )
    )


@claim(
    "supermodular.lemma-1-welfare",
    "not subadditive",
    when=algorithm_1.welfare.informative_when,
    erratum=NEEDED,
)
def lemma_1_welfare(result: Held) -> Verdict:
    """2n·SW(B) ≥ Σ_i v_i([m]), without subadditivity."""
    return algorithm_1.welfare(result.allocation)


@claim(
    "supermodular.lemma-4-piece",
    "not subadditive",
    when=algorithm_2.piece.informative_when,
    erratum=NEEDED,
)
def lemma_4_piece(state: Knife) -> Verdict:
    """v_i(S ∩ W_i) ≤ 2·v_i(P_i) for every S in Q_i, without subadditivity."""
    return algorithm_2.piece(state)
