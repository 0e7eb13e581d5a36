"""Small instances, in bulk.

Most faults show on a few agents and goods, with small whole values and many ties and zeros. Such an
instance takes an allocator microseconds, so a round trip to its process would be nearly all of the
cost. Here they are made, run and judged in the child, and only what is new comes back.

`batches` makes those instances and runs them in the child, and `sweeps` gives them their share of a
campaign.
"""
