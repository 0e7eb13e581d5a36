"""Copies of a user's functions that can run on unknown values, for proofs and for the solver.

An unknown sees arithmetic and comparisons, but not ``type(value)`` or ``value is other``. So each
function gets a copy that is compiled from a rewritten syntax tree. The copy records each statement
and branch that it reaches, and the operands of each comparison. It shows the prover its calls, the
text that it formats and its uses of ``is``. Calls such as ``float``, ``max`` and ``numpy.zeros`` go
to `fairlemma_proofs.library`. A helper that is imported in the middle of a call is watched too.
"""
