"""Steps of algebra, which z3 or sympy derive from named premises."""
