"""Mathematics on a `Problem`: values, indices and bounds. No policy and no I/O."""

from .whittle import arm_values, whittle_indices

__all__ = ["arm_values", "whittle_indices"]
