"""What any paper is written with: claims, verdicts, conditions on steps, and free choices.

A `Claim` is a statement with a function that checks it. The function gives a `Verdict`, which says
whether it holds, whether the example could have broken it, and how close it came. `ensures` and
`requires` put claims on a step. Wherever a paper says "any", its algorithm asks a `Chooser`, so
that a search can choose badly on purpose and a proof can cover every choice.
"""
