"""Copies of a user's functions that can run on unknown values, for proofs and for the solver."""
