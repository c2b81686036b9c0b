"""Reading a log of past states and contacts, however it is laid out, into one long table."""

from ...settings import LogOptions
from .clock import Clock
from .layout import Sources
from .log import UNKNOWN, Log
from .reading import read_log

__all__ = ["UNKNOWN", "Clock", "Log", "LogOptions", "Sources", "read_log"]
