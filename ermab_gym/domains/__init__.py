"""The domains. Each is a function: parameters in, `Problem` out."""

from .custom import custom
from .diabetes import diabetes
from .diabetes_states import DiabetesState, decode_state, encode_state
from .maternal import maternal
from .synthetic import synthetic

__all__ = [
    "DiabetesState",
    "custom",
    "decode_state",
    "diabetes",
    "encode_state",
    "maternal",
    "synthetic",
]
