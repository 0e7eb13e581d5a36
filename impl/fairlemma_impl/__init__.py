"""Reference implementations, step by step, with their claims attached as contracts.

Each algorithm is written once, to be read beside the paper's pseudocode. A step is a function from
a state to a new state. The same code runs on real values, on drawn ones, and on the unknowns of a
proof.
"""
