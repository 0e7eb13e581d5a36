"""Every instance of a size, with no program: formulas, and a solver for them.

`statements` turns the check of a notion into a formula over linear facts, by running it along each
of its paths. `solver` says whether some such formulas can hold together.
"""
