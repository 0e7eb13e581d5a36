"""`prove`: each claim with what was proved of it, by what method, and on what assumptions.

`driver` plans the series that a program needs, and `spreading` has the runner follow their paths.
`attack` then searches the proof's own scope with the real code, and `findings` says what all of
that shows of each claim. `worst` proves that a worst ratio is the true one.

These things are kept true. A proof covers every choice that the default or the search can make. A
claim is not proved while an algorithm that checks it was skipped. A counterexample is confirmed and
shrunk like one from a search.

A general symbolic executor would not do, since it lacks three things: √n kept linear, the maximin
share as an unknown, and a record of whether a proof was vacuous.
"""
