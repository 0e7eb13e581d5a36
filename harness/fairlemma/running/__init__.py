"""Running jobs against a clock: the one runner, and the workers that it can use.

A search, a proof and a question each say which job comes next, and what to make of its result. All
else is the runner's, so that budgets, progress, Ctrl-C, workers, the cluster and checkpoints behave
alike in every command.
"""
