"""A programme's settings. `sections.py` declares each one, and the rest derives from that.

This package loads neither pandas nor Numba, because the command line reads it to show its help.
"""

from .section import Section
from .sections import (
    Files,
    Fitting,
    Listing,
    LogOptions,
    Rules,
    Settings,
    Simulating,
    Study,
    Target,
)

__all__ = [
    "Files",
    "Fitting",
    "Listing",
    "LogOptions",
    "Rules",
    "Section",
    "Settings",
    "Simulating",
    "Study",
    "Target",
]
