"""Mathematics on a `Problem`: values, indices and bounds. No policy and no I/O."""

from .indexability import is_indexable
from .relaxation import Bound, relaxation_bound
from .whittle import arm_values, whittle_indices

__all__ = ["Bound", "arm_values", "is_indexable", "relaxation_bound", "whittle_indices"]
