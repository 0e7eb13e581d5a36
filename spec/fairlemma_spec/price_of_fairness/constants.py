"""The paper's constants, as the claims and the checks of the proofs use them.

The implementation has its own, so that a change to one of those breaks a claim.
"""

LEMMA_1 = 2
"""Algorithm 1 gets Σ v_i([m]) / (2n)."""

REFERENCE = 2
"""The reference allocation gets OPT / 2."""

HEAVY = 3
"""An agent is heavy when more than 3√n bundles and runs meet her W_i."""

PIECE = 2
"""No piece of W_i is worth more than twice her own bundle to agent i."""

PARTIAL = 6
"""√n + 6√n·SW(P) ≥ SW(W)."""

LEMMA_4 = 12
"""Algorithm 2 gets OPT / (12√n), less a loss."""

LEMMA_4_LOSS = 6
"""That loss is 1/6."""

LEMMA_6 = 3
"""Algorithm 3 gets Σ v_i([m]) / (3n)."""

PERMANENT = 3
"""A permanent agent has v_i(W*_i) / (3√n)."""

TEMPORARY = 4
"""At most 4√n agents end as temporary."""

THEOREM_1 = 16
"""The price of EF1 is at most 16√n."""

THEOREM_2 = 15
"""The price of ½-MMS is at most 15√n."""
