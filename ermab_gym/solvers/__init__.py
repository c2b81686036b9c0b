"""Mathematics on a `Problem`: values, indices and bounds. No policy and no I/O.

Shapes are written with these letters throughout:

    N   arms
    G   groups
    S   states
    A   actions
    T   distinct arm models
    C   classes of arms that have the same group, model and state
    H   steps left, including the present one

Equations and algorithms are numbered as in "Equitable Restless Multi-Armed Bandits" (Killian and
others, 2023), which is called the paper.

The speed comes from solving equal arms in equal states once, and from kernels that solve eight arms
with each vector instruction. Above 1,024 distinct arms, blocks of them run on threads.
`NUMBA_NUM_THREADS` limits the threads, and results do not depend on it.
"""

from .bounding import relaxation_bound
from .indexability import is_indexable
from .ranking import Ranking
from .relaxation import Bound
from .replanning import Replanner
from .stationary import stationary_indices
from .stationary_relaxation import stationary_bound
from .whittle import arm_values, whittle_indices

__all__ = [
    "Bound",
    "Ranking",
    "Replanner",
    "arm_values",
    "is_indexable",
    "relaxation_bound",
    "stationary_bound",
    "stationary_indices",
    "whittle_indices",
]
