"""Machine checks of proofs: algebra for all n, and symbolic runs for small sizes.

`linear` has numbers that stand for unknown values, and `paths` runs a program on them along each of
its paths. `library` lets such a program call Python's and numpy's functions. `questions` decides
statements that have no program. `certificates` writes all of that down as steps, which `checker.py`
verifies with nothing but Python.

Whatever cannot be followed exactly ends the proof, or becomes a stated condition of it.
"""
