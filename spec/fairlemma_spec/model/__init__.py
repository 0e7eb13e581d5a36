"""Instances and allocations.

An `Instance` has one valuation for each agent, and perhaps further fields, which are its `Terms`.
Agents and goods are indices, and their names are only for showing. An `Allocation` is some bundles
with what each is worth to everyone. Neither changes once it is made, so whatever is worked out for
one can be kept with it.
"""
