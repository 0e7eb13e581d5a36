"""Writing down a proof in steps that checker.py can follow.

The prover reaches its verdict without any of this. These modules then ask the checker's definitions
what it will want to see, and derive that from what the prover found. Where the two disagree, no
derivation exists, and nothing is certified.
"""
