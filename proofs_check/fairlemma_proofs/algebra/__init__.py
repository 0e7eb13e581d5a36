"""Steps of algebra, which z3 or sympy derive from named premises."""

INDUCTION = "the sum so far"
"""The name of a premise that is the step's own goal for one term fewer, and so rests on nothing."""
