"""Machine checks of proofs: algebra for all n, and symbolic runs for small sizes.

`linear` has numbers that stand for unknown values, and `paths` runs a program on them along each of
its paths. `library` lets such a program call Python's and numpy's functions. `questions` decides
statements that have no program. `certificates` writes all of that down as steps, which `checker.py`
verifies with nothing but Python.

Whatever cannot be followed exactly ends the proof, or becomes a stated condition of it.
"""

from functools import cache
from types import ModuleType

from fairlemma_proofs.linear.kinds import Numpy


@cache
def _numpy_calls() -> ModuleType:
    from fairlemma_proofs.library import numpy_calls

    return numpy_calls


Numpy.calls = _numpy_calls
