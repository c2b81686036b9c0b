"""Reading a log of past states and contacts, however it is laid out, into one long table."""

from .log import UNKNOWN, Log
from .reading import read_log

__all__ = ["UNKNOWN", "Log", "read_log"]
