"""Where a log makes contacts look harmful: the usual sign that staff chose whom to call."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from .evidence import SIGNIFICANCE, Evidence


@dataclass(frozen=True)
class Harm:
    """A part of a log in which those contacted did worse, by a statistically significant amount.

    Attributes:
        group: the group's number, or None for all groups.
        state: the state's number, or None for all states.
    """

    group: int | None = None
    state: int | None = None


def find_harm(evidence: Evidence, rewards: Floats) -> list[Harm]:
    """Test for harm overall, in each group, in each state, and in each pair of the two.

    Each test compares the next reward with and without a contact, within groups and states, with
    Mantel-Haenszel weights. The tests share the 5% level (Bonferroni). Counts cannot show how alike
    one person's moves are, so the test of any effect, which allows for that, must pass as well.

    Args:
        evidence: what a fitted model rests on.
        rewards: (S,) each state's reward.

    Returns:
        The widest parts that show harm, and none that lies within another.
    """
    if not evidence.has_effect or np.ptp(rewards) == 0:
        return []
    differences, variances = _weighted_differences(evidence.counts, rewards)
    n_groups, n_states = differences.shape
    n_tests = (n_groups + 1) * (n_states + 1)
    critical = ndtri(SIGNIFICANCE / 2 / n_tests)

    if differences.sum() < critical * np.sqrt(variances.sum()):
        return [Harm()]
    in_group = differences.sum(axis=1) < critical * np.sqrt(variances.sum(axis=1))
    in_state = differences.sum(axis=0) < critical * np.sqrt(variances.sum(axis=0))
    in_pair = differences < critical * np.sqrt(variances)
    in_pair_alone = in_pair & ~in_group[:, None] & ~in_state
    return [
        *(Harm(group=int(group)) for group in np.flatnonzero(in_group)),
        *(Harm(state=int(state)) for state in np.flatnonzero(in_state)),
        *(Harm(int(group), int(state)) for group, state in np.argwhere(in_pair_alone)),
    ]


def reward_variances(counts: Ints | Floats, rewards: Floats) -> Floats:
    """Give the variance of the next reward among some moves, or 0 where there are none.

    Args:
        counts: (..., S) the moves to each next state.
        rewards: (S,) each state's reward.

    Returns:
        (...) the variances.
    """
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    departures = rewards - (shares @ rewards)[..., None]
    variances: Floats = (shares * departures**2).sum(axis=-1)
    return variances


def _weighted_differences(counts: Ints, rewards: Floats) -> tuple[Floats, Floats]:
    """Return (G, S) a contact's raw effect times its weight, and (G, S) the variance of that."""
    n_moves = counts.sum(axis=-1)  # (G, S, 2)
    means = counts @ rewards / np.maximum(n_moves, 1)
    weights = n_moves.prod(axis=-1) / np.maximum(n_moves.sum(axis=-1), 1)
    if_no_effect = weights * reward_variances(counts.sum(axis=2), rewards)

    # A few contacts with a rare outcome are far from normal. One imagined move to the best state
    # and one to the worst keep them from standing out (Agresti and Caffo, 2000).
    padded = counts.copy()
    padded[..., [rewards.argmin(), rewards.argmax()]] += 1
    variances_of_means = reward_variances(padded, rewards) / padded.sum(axis=-1)
    as_seen = weights**2 * variances_of_means.sum(axis=-1)
    padded_means = padded @ rewards / padded.sum(axis=-1)
    # The imagined moves may only weaken a sign of harm.
    effects = np.maximum(np.diff(means), np.diff(padded_means))[..., 0]
    return weights * effects, np.maximum(if_no_effect, as_seen)
