"""The CPAP domain, from "Planning to fairly allocate: probabilistic fairness in the restless bandit
setting", by Herlihy, Prins, Srinivasan and Dickerson (2023).
"""

import numpy as np

from ..checks import real_number
from ..problem import Problem
from .standard import blank_class, problem_of_classes

_LAPSED = 0
_ADHERING = 1
# Each group's chance of adhering tomorrow without a call, after a lapse and after adhering today.
_RESTING_CHANCES = {"Non-adhering": (0.234, 0.666), "General": (0.269, 0.828)}


def cpap(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 180,
    nonadhering_share: float = 0.3,
    effect: float = 1.1,
) -> Problem:
    """Patients who may lapse from their sleep apnoea therapy. A call helps a little.

    ## Description

    Each arm is a simulated patient, and each step is a day. The Non-adhering group lapses more
    often than the General one, and gains less from a call.

    The problem is from *Planning to Fairly Allocate: Probabilistic Fairness in the Restless Bandit
    Setting* (Herlihy, Prins, Srinivasan and Dickerson, 2023). The parameters are those in their
    code, which takes its rates from Kang et al. Their arms each have noise on those rates, and ours
    have none. They also see a patient only on a call. For that, give the env `seen="when_acted"`.

    ## States

    A patient has Lapsed (state 0) or is Adhering (state 1). A call multiplies the chance of
    adhering tomorrow by 1.1. Without a call, that chance is:

    | Group | Share | After a lapse | After adhering |
    |---|---|---|---|
    | Non-adhering | 30% | 0.234 | 0.666 |
    | General | 70% | 0.269 | 0.828 |

    ## Starting state

    Everyone starts by adhering.

    ## Rewards

    A patient earns 1 on each day of adhering, and 0 on any other.

    Args:
        n_arms: the number of patients.
        budget: the most patients that may be called at one step. By default it is 20% of them.
        horizon: the number of steps in an episode.
        nonadhering_share: the Non-adhering group's share of the patients, to the nearest one. A
            group with no patient is left out.
        effect: what a call multiplies the chance of adhering by. The chance stops at 1.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used.
    """
    nonadhering_share = real_number("nonadhering_share", nonadhering_share, 0, 1)
    effect = real_number("effect", effect, 0)
    classes = []
    for name, resting_chances in _RESTING_CHANCES.items():
        arm = blank_class(2, name, starts=[_ADHERING])
        adheres = np.outer(resting_chances, [1, effect]).clip(max=1)  # By state and action.
        arm.transitions[..., _ADHERING] = adheres
        arm.transitions[..., _LAPSED] = 1 - adheres
        arm.rewards[_ADHERING] = 1
        classes.append(arm)
    return problem_of_classes(
        classes,
        n_arms=n_arms,
        first_share=nonadhering_share,
        budget=budget,
        budget_share=0.2,
        horizon=horizon,
        state_names=["Lapsed", "Adhering"],
    )
