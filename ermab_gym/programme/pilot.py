"""How long a pilot, whose lists are drawn at random, must run to show what a contact does.

The length gives the fit's test at least 80% power at the 5% level, if every state is recorded. That
test looks in three ways, so the formula takes a third of the level and errs on the long side.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Ints
from ..estimation.evidence import SIGNIFICANCE
from ..estimation.harm import reward_variances
from .cohort import Cohort

POWER = 0.8
LONGEST_PILOT = 120
# The effect to look for, as a share of the gap between the best state and the worst.
_USUAL_EFFECT = 0.1
# `effect_p_value` ranks a log in three ways, which share its level.
_RANKINGS = 3


@dataclass(frozen=True)
class PilotLength:
    """How long a pilot must run for `fit` to find an effect.

    Attributes:
        effect: the change that one contact makes to the next step's reward.
        steps: the number of lists, or None if `LONGEST_PILOT` of them would not do.
        power: the chance of finding the effect.
    """

    effect: float
    steps: int | None
    power: float = POWER


def pilot_length(cohort: Cohort, effect: float | None) -> PilotLength:
    """Work out how many random lists would show an effect, from today on.

    With c contacts among m moves, the difference in the next reward has the variance
    v / (c * (1 - c / m)), where v is that reward's variance within a group and state. The pilot is
    long enough when the effect is z(level) + z(power) standard errors.

    Args:
        cohort: today's people, with their budget and rules.
        effect: the effect to look for, or None for a tenth of the range of the rewards.

    Returns:
        The length, with the effect that it is for.
    """
    if effect is None:
        effect = _USUAL_EFFECT * float(np.ptp(cohort.model.reference.models.rewards))
    standard_errors = ndtri(1 - SIGNIFICANCE / 2 / _RANKINGS) + ndtri(POWER)

    n_contacts = _contacts_at_each_step(cohort).cumsum()
    # Those held out are a random share, so they add to the comparison. Those who opted out are not.
    n_moves = cohort.roster.eligible.sum() * np.arange(1, LONGEST_PILOT + 1)
    information = n_contacts * (1 - n_contacts / np.maximum(n_moves, 1))
    is_enough = effect**2 * information > standard_errors**2 * _next_reward_variance(cohort)
    if not is_enough.any():
        return PilotLength(effect, None)
    return PilotLength(effect, int(is_enough.argmax()) + 1)


def _next_reward_variance(cohort: Cohort) -> float:
    """Take the variance from the log, whoever was contacted, or with no log the most it can be."""
    rewards = cohort.model.reference.models.rewards
    evidence = cohort.model.evidence
    if evidence is None or not evidence.counts.any():
        return float(np.ptp(rewards) ** 2 / 4)
    counts = evidence.counts.sum(axis=2)
    variances = reward_variances(counts, rewards.mean(axis=0))
    return float(np.average(variances, weights=counts.sum(axis=-1)))


def _contacts_at_each_step(cohort: Cohort) -> Ints:
    """Play one pilot's draws, to count the contacts that the budget and the rules allow."""
    rng = np.random.default_rng(0)
    free_from = cohort.rest_left.copy()
    n_had = np.zeros(len(free_from), dtype=int)
    contacts_left = cohort.contacts_left
    counts = np.zeros(LONGEST_PILOT, dtype=int)
    for step in range(LONGEST_PILOT):
        allowed = np.flatnonzero((free_from <= step) & (n_had < contacts_left))
        counts[step] = min(cohort.budget, len(allowed))
        drawn = rng.choice(allowed, counts[step], replace=False)
        free_from[drawn] = step + cohort.rules.rest_steps + 1
        n_had[drawn] += 1
    return counts
