"""Mathematics on a `Problem`: values, indices and bounds. No policy and no I/O."""

from .indexability import is_indexable
from .ranking import Ranking
from .relaxation import Bound, relaxation_bound
from .replanning import Replanner
from .whittle import arm_values, whittle_indices

__all__ = [
    "Bound",
    "Ranking",
    "Replanner",
    "arm_values",
    "is_indexable",
    "relaxation_bound",
    "whittle_indices",
]
