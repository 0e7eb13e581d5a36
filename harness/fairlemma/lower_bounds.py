"""The instances behind the paper's lower bounds.

>>> family = FAMILIES["theorem-2.lower-scaled"]
>>> family.instance(9).n_goods, family.opt(9), family.fair_welfare(9), family.price(9)
(9, 3, Fraction(5, 3), Fraction(9, 5))
"""

from fairlemma_proofs.price_of_fairness.families import FAMILIES, example_1

__all__ = ["FAMILIES", "example_1"]
