"""The code under test, an allocator or a paper: calling it, timing it and judging its answers.

That code may crash, hang or change whatever it can reach, so it runs in a child process
(`sandbox`). One example goes this way. A `Case` is given to a `Caller`. The `Program` words it as a
request, the child answers, and `judge` turns the answer into verdicts, which come back as an
`Outcome`. A failure becomes a counterexample only in `confirming`, which runs it again in a fresh
process.

`allocators` and `papers` have the two kinds of program. Whatever works for one works for the other.
"""
