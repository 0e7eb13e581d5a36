"""Reading instances and allocations, and keeping counterexamples and checkpoints."""
