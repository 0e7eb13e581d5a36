"""Every instance of a size, with no program: formulas, and a solver for them."""
