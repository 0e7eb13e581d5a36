"""The search that `verify`, `check` and `worst` share: draw, climb, solve, shrink, and count.

A `Subject` says what is searched: where cases come from, and how they are scored. A `Campaign`
shares its time between three kinds of job. Shards draw instances of all sizes, and climb or solve
towards tighter ones. Sweeps run small instances in bulk. Turns follow every path of the code. All
their evidence goes into one `Tally`, from which `conclusions` gives each claim its status. Start
reading at `campaign`.

These things are kept true:

- A case outside the domain is never counted or shown.
- A failure is reported only after it has been seen again in a fresh process, with the full limits.
- Shrinking keeps the claim and the kind of failure.
- A call that was stopped is evidence for no claim.
- What the code returns or raises while the solver traces it is never a verdict.
"""
