"""How the benchmark measures time and memory, and how it shows a result."""

import math
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

import psutil

MIB = 2**20

# Something to be timed. What it returns is thrown away.
Work = Callable[[], object]
_Result = TypeVar("_Result")


class Row(NamedTuple):
    """One line of the benchmark: a figure, and its target.

    Attributes:
        title: what was measured.
        value: the figure.
        detail: the measurements behind it.
        at_least: the lowest value that meets the target.
        at_most: the highest value that does.
    """

    title: str
    value: float
    detail: str
    at_least: float = 0.0
    at_most: float = math.inf

    @property
    def is_met(self) -> bool:
        """Whether the figure meets its target."""
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least > 0 else f"<= {self.at_most:g}"
        verdict = "met" if self.is_met else "MISSED"
        return f"{self.title:<62}{self.value:8.2f}  {target:<8}{verdict:<7}{self.detail}"


def ratio_row(
    title: str,
    top: float,
    bottom: float,
    *,
    unit: str = "s",
    at_least: float = 0.0,
    at_most: float = math.inf,
) -> Row:
    """Make a row whose figure is one measurement divided by another.

    Args:
        title: what was measured.
        top: the numerator.
        bottom: the denominator.
        unit: the unit of both.
        at_least: the lowest ratio that meets the target.
        at_most: the highest ratio that does.
    """
    detail = f"{top:.3g} {unit} / {bottom:.3g} {unit}"
    return Row(title, top / bottom, detail, at_least, at_most)


def memory_row(title: str, peak_mib: float, at_most_gib: float) -> Row:
    """Make a row for a process's peak memory, indented under the row for its time.

    Args:
        title: what was measured.
        peak_mib: the peak, in MiB.
        at_most_gib: the target, in GiB.
    """
    return Row(f"  {title}, in GiB", peak_mib / 1024, "whole process", at_most=at_most_gib)


def seconds(work: Work) -> float:
    """Return the time that one call of `work` takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(*works: Work, repeats: int = 5) -> list[float]:
    """Time several pieces of work after a warm-up. They take turns, so that drift affects all.

    Args:
        *works: what to time.
        repeats: how many times to time each.

    Returns:
        The median time of each.
    """
    for work in works:
        work()
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own_times in zip(works, times, strict=True):
            own_times.append(seconds(work))
    return [median(own_times) for own_times in times]


def in_new_process(work: Callable[[], _Result]) -> tuple[_Result, float]:
    """Run something in a fresh process, so that its memory can be measured.

    Args:
        work: what to run. It must be picklable.

    Returns:
        Its result, and the peak resident memory of the whole process in MiB.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, work).result()


def _with_peak_memory(work: Callable[[], _Result]) -> tuple[_Result, float]:
    result = work()
    return result, _peak_memory()


def _peak_memory() -> float:
    """This process's peak resident memory, in MiB."""
    linux_status = Path("/proc/self/status")
    if linux_status.exists():
        # On Linux, getrusage would count the parent's memory too.
        after_label = linux_status.read_text().split("VmHWM:")[1]
        peak_kib = int(after_label.split()[0])
        return peak_kib / 1024
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset / MIB)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MIB
