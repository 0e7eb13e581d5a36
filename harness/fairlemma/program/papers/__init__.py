"""A paper: what it declares, finding that in its file, and running it with its contracts.

Unlike an allocator's claims, a paper's are judged in the child process, at its steps, since the
states are the author's own objects. Only the verdicts come back. The `Adversary` makes its free
choices from a script, so that a run can be repeated exactly.
"""
