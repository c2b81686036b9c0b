"""Loading the libraries that a command needs, without the garbage collector's searches."""

import gc
import importlib
import sys


def load_for_good(module: str) -> None:
    """Import `module`, and hide all that is then in memory from the garbage collector.

    Importing pandas, Matplotlib and Numba makes many objects that last until the process
    ends. The collector would search them all several times, and again on exit, to find nothing.
    """
    if module in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        importlib.import_module(module)
        gc.freeze()
    finally:
        gc.enable()
