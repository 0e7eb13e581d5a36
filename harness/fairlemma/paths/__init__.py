"""Following every path of the code under test, on unknown values.

This is a service. `prove` uses it to prove claims, and a search uses it to find failures and to
show that a counterexample is the smallest. Both drive the same `Series`: the paths of one algorithm
at growing sizes. A series hands out jobs, the child process follows their paths, and what each job
has covered is added to the series.

It keeps two things true. A size counts as cleared only when no subtree of it is left, and no path
was given up. A path that breaks a claim gives only a suspect, which an ordinary run has to confirm.
"""
