"""What must be true: valuations, fairness with witnesses, exact oracles, and contracts.

This is the lowest package, and it imports none of the others. Every number in it is an int or a
Fraction, or an unknown that a proof has put in the place of one. Code here therefore only adds,
multiplies and compares, and never asks what kind of number it has.

`model` has instances and allocations, `valuations` the kinds of value, and `notions` what can be
claimed of an allocation. A notion that needs an NP-hard quantity asks `oracles`. `contracts` puts
claims on the steps of an algorithm.
"""
