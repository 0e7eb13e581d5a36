"""Questions with no allocator: existence, implication, the worst α and the worst price.

`posing` makes a `Question`, which says what is asked. It falls into `cases`, one for each size,
class and kind of item. In each case a solver proposes an instance that might be a counterexample.
If some allocation shows that it is none, the solver is told what it takes for that allocation to
fail (`stating`), and proposes another (`case_solver`). A case is closed when no instance is left.

`driver` schedules that work as `jobs`, beside `attempts` at a counterexample. `findings` confirms
and shrinks a counterexample, and `answers` makes the report, or `ratios` does if a worst ratio was
asked for. Start reading at `answers`.
"""
