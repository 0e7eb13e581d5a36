"""What Python's and numpy's own functions do, for the unknowns that they cannot take.

Proofs and the solver both call these in their place. A run on plain numbers calls the real ones.
"""
