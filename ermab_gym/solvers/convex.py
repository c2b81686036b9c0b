"""A convex function at many points, from a few evaluations and with a guaranteed error."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats


def approximate_convex(
    value_and_slope: Callable[[Floats], Floats], points: Floats, tolerance: float, batch: int
) -> Floats:
    """The function at each of the rising `points`, to within `tolerance`.

    Between two evaluated points a convex function lies below their chord and above their
    tangents. Points are evaluated, `batch` at a time, where those bounds are furthest apart.
    `value_and_slope` maps (K,) points to a (2, K) array.
    """
    if len(points) <= 2 * batch:
        return value_and_slope(points)[0]
    values, slopes = np.zeros((2, len(points)))
    known = np.zeros(len(points), dtype=bool)
    wanted = np.linspace(0, len(points) - 1, 2 * batch).round().astype(np.int64)
    while True:
        values[wanted], slopes[wanted] = value_and_slope(points[wanted])
        known[wanted] = True
        knots = np.flatnonzero(known)
        interval = np.minimum(np.cumsum(known) - 1, len(knots) - 2)
        left, right = knots[interval], knots[interval + 1]
        width = points[right] - points[left]
        t = (points - points[left]) / width
        chord = values[left] + t * (values[right] - values[left])
        from_left = values[left] + slopes[left] * t * width
        from_right = values[right] - slopes[right] * (1 - t) * width
        tangent = np.minimum(np.maximum(from_left, from_right), chord)
        gaps = np.where(known, 0.0, chord - tangent)
        widest = np.maximum.reduceat(gaps, knots[:-1])
        if widest.max() <= 2 * tolerance:
            # The cubic through both values and slopes is far closer than either bound.
            cubic = chord - (1 - t) ** 2 * (chord - from_left) - t**2 * (chord - from_right)
            low, high = (
                np.maximum(tangent, chord - tolerance),
                np.minimum(chord, tangent + tolerance),
            )
            return np.clip(cubic, low, high)
        worst = [i for i in np.argsort(-widest)[:batch] if widest[i] > 0]
        wanted = np.array([knots[i] + gaps[knots[i] : knots[i + 1]].argmax() for i in worst])
