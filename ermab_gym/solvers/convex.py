"""A convex function at many points, from a few evaluations and with a guaranteed error.

Between two evaluated points, a convex function lies below their chord and above both of their
tangents. More points are evaluated where those bounds are furthest apart, until they are close
everywhere.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints


class _Bounds(NamedTuple):
    """What the evaluated points on either side say of each point. Every array is (K,).

    Attributes:
        position: where the point lies, from 0 at its left neighbour to 1 at its right one.
        left_tangent: the height there of the left neighbour's tangent.
        right_tangent: that of the right neighbour's tangent.
        chord: that of the line between the two, which is the upper bound.
        lower: the lower bound.
    """

    position: Floats
    left_tangent: Floats
    right_tangent: Floats
    chord: Floats
    lower: Floats


def approximate_convex(
    values_and_slopes: Callable[[Floats], tuple[Floats, Floats]],
    points: Floats,
    tolerance: float,
    batch: int,
) -> Floats:
    """Approximate a convex function at many points.

    Args:
        values_and_slopes: evaluates the function and its slope at an array of points.
        points: (K,) the points, in rising order.
        tolerance: the most that any result may be off by.
        batch: how many points to evaluate at a time. The first evaluation takes twice as many.

    Returns:
        (K,) the function at each point.
    """
    n_first = 2 * batch
    if len(points) <= n_first:
        exact_values, _ = values_and_slopes(points)
        return exact_values

    values = np.zeros(len(points))
    slopes = np.zeros(len(points))
    is_known = np.zeros(len(points), dtype=bool)
    wanted: Ints = np.linspace(0, len(points) - 1, n_first).round().astype(np.int64)
    while True:
        values[wanted], slopes[wanted] = values_and_slopes(points[wanted])
        is_known[wanted] = True
        known = np.flatnonzero(is_known)
        bounds = _bounds(points, values, slopes, is_known)
        gaps = np.where(is_known, 0.0, bounds.chord - bounds.lower)
        widest_by_interval = np.maximum.reduceat(gaps, known[:-1])
        # Halfway between the bounds is within half the gap of the truth.
        if widest_by_interval.max() <= 2 * tolerance:
            return _estimate(bounds, tolerance)
        wanted = _least_certain(gaps, widest_by_interval, known, batch)


def _bounds(points: Floats, values: Floats, slopes: Floats, is_known: Bools) -> _Bounds:
    """Bound the function at every point, from its values and slopes at the known ones."""
    known = np.flatnonzero(is_known)
    # The last point closes the last interval, and opens none.
    interval = np.minimum(np.cumsum(is_known) - 1, len(known) - 2)
    left = known[interval]
    right = known[interval + 1]
    width = points[right] - points[left]
    position = (points - points[left]) / width
    chord = values[left] + position * (values[right] - values[left])
    left_tangent = values[left] + slopes[left] * position * width
    right_tangent = values[right] - slopes[right] * (1 - position) * width
    # Rounding could lift a tangent above the chord.
    lower = np.minimum(np.maximum(left_tangent, right_tangent), chord)
    return _Bounds(position, left_tangent, right_tangent, chord, lower)


def _least_certain(gaps: Floats, widest_by_interval: Floats, known: Ints, batch: int) -> Ints:
    """Choose the point with the widest gap, in each of the `batch` worst intervals."""
    chosen = []
    for interval in np.argsort(-widest_by_interval)[:batch]:
        if widest_by_interval[interval] > 0:
            start = known[interval]
            end = known[interval + 1]
            chosen.append(start + gaps[start:end].argmax())
    return np.array(chosen)


def _estimate(bounds: _Bounds, tolerance: float) -> Floats:
    """Choose a value that is between the bounds, and within `tolerance` of both."""
    chord = bounds.chord
    # The cubic through both values and both slopes is far closer than either bound.
    left_sag = (1 - bounds.position) ** 2 * (chord - bounds.left_tangent)
    right_sag = bounds.position**2 * (chord - bounds.right_tangent)
    cubic = chord - left_sag - right_sag
    lowest = np.maximum(bounds.lower, chord - tolerance)
    highest = np.minimum(chord, bounds.lower + tolerance)
    return np.clip(cubic, lowest, highest)
