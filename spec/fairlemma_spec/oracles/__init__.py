"""The NP-hard quantities: certified bounds first, and exact values within a work limit.

No oracle guesses. Each gives a lower bound that some allocation attains, and an upper bound that
has been worked out exactly. A claim is decided from those if they agree about it. Only otherwise
does a search begin, and if the work limit ends that, the claim is undecided. Linear programs in
floats may propose where to look, and never decide.

OPT is direct for additive valuations. Otherwise it comes from dynamic programming over subsets, or
from bounds. Maximin shares are in `maximin` and `shares`, and the price of fairness in `price`.
"""
