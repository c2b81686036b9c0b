"""The domains. Each is a function: parameters in, `Problem` out."""

from .age_of_information import age_of_information
from .circulant import circulant
from .conveyor import conveyor
from .cpap import cpap
from .custom import custom
from .deadline import deadline
from .diabetes import diabetes
from .diabetes_states import DiabetesState, decode_state, encode_state
from .maternal import maternal
from .recovering import recovering
from .reliable_greedy import reliable_greedy
from .restart import restart
from .sis import sis
from .synthetic import synthetic
from .three_state import three_state
from .two_process import two_process

__all__ = [
    "DiabetesState",
    "age_of_information",
    "circulant",
    "conveyor",
    "cpap",
    "custom",
    "deadline",
    "decode_state",
    "diabetes",
    "encode_state",
    "maternal",
    "recovering",
    "reliable_greedy",
    "restart",
    "sis",
    "synthetic",
    "three_state",
    "two_process",
]
