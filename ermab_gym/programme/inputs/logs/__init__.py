"""Reading a log of past states and contacts, however it is laid out, into one long table."""

from .clock import Clock
from .log import UNKNOWN, Log
from .options import LogOptions, Sources
from .reading import read_log

__all__ = ["UNKNOWN", "Clock", "Log", "LogOptions", "Sources", "read_log"]
