"""The Digital Diabetes domain: engagement, A1c, and a two-slot memory that delays the effect."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats
from ..checks import real_number
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import DIABETES
from ..problem import Problem
from ..worlds.seen import MAX_AGE, check_max_age
from .cohort import Cohort, Edge, budget_or_share, choose_table, draw_cohort
from .diabetes_states import (
    DROPOUT,
    ENGAGED,
    MAINTENANCE,
    STATE_NUMBERS,
    STATES,
    DiabetesState,
    encode_state,
)
from .hidden_a1c import hide_a1c

_REST = 0
_ACT = 1
_N_EDGES = 160
_BUDGET_SHARE = 0.25
# The group table's column that holds the reward of each engagement.
_ENGAGEMENT_REWARD = {ENGAGED: "r_eng", MAINTENANCE: "r_maintenance", DROPOUT: "r_dropout"}


def diabetes(
    *,
    alpha: float = 0.5,
    noise: float = 0.0,
    clip: float = 0.025,
    n_arms: int = 300,
    budget: int | None = None,
    horizon: int = 20,
    cohort_seed: int = 0,
    model_file: ModelFile | None = None,
    hidden_a1c: bool = False,
    seen_in_maintenance: float = 0.3,
    max_age: int = MAX_AGE,
) -> Problem:
    """Patients in a digital diabetes programme, where engagement improves health months later.

    ## Description

    This is a research model of a digital programme for type 2 diabetes, with one step a month. It
    is not clinical advice. Each arm is a simulated patient, and the groups are by age and sex. An
    action keeps a patient engaged, which later helps to lower their A1c, a measure of blood sugar.

    The model is from *Equitable Restless Multi-Armed Bandits: A General Framework Inspired By
    Digital Health* (Killian, Jain, Jia, Amar, Huang and Tambe, 2023). That paper derives its A1c
    rates from the MarketScan claims database, and its dropout rates from the National Diabetes
    Prevention Program.

    ## States

    A state holds the patient's engagement, whether their A1c is 8 or more, and whether they were
    Engaged one and two steps ago. The picture's key shows those two memory slots in brackets. The
    paper remembers the whole engagement, but only "Engaged or not" matters, so the 24 states here
    are equivalent to its 54. The states with a high A1c are the high-risk ones.

    ```python
    from ermab_gym.domains import decode_state, encode_state

    print(decode_state(0))
    print(encode_state("Maintenance", high_a1c=False, engaged_1_ago=True))
    ```

    Engagement moves like this:

    | Engagement | If acted on | If rested |
    |---|---|---|
    | Engaged | Stays with chance `p_i_etoe`, or else Maintenance | Maintenance |
    | Maintenance | Engaged with `p_i_mtoe`, Dropout with `p_i_mtod` | Dropout with `p_u_mtod` |
    | Dropout | Stays | Stays |

    A1c moves on its own, in Dropout too. Its chance of being below 8 next month depends on whether
    it is now 8 or more (`gl`) or below 8 (`ll`), and on whether the patient was Engaged two steps
    ago (`eng`) or not (`noeng`). An action at step t can make a patient Engaged at t + 1, and so
    first reaches A1c at t + 4.

    | Group | Share | p_i_mtoe | p_u_mtod | p_noeng_gl | p_noeng_ll | p_eng_gl | p_eng_ll |
    |---|---|---|---|---|---|---|---|
    | age 30-44 sex 1 | 17.5% | 0.560 | 0.122 | 0.071 | 0.992 | 0.089 | 0.994 |
    | age 45-54 sex 1 | 15% | 0.783 | 0.093 | 0.074 | 0.990 | 0.111 | 0.995 |
    | age 55-64 sex 1 | 20% | 0.907 | 0.077 | 0.080 | 0.993 | 0.140 | 0.998 |
    | age 30-44 sex 2 | 15% | 0.560 | 0.122 | 0.069 | 0.992 | 0.087 | 0.994 |
    | age 45-54 sex 2 | 12.5% | 0.783 | 0.093 | 0.070 | 0.993 | 0.104 | 0.996 |
    | age 55-64 sex 2 | 20% | 0.907 | 0.077 | 0.085 | 0.995 | 0.148 | 0.999 |

    In every group, `p_i_mtod` is 0.03 and `p_i_etoe` is 0.99. In one place the paper's text gives
    `p_noeng_ll` as 0.5%, which is the complement of its table's value.

    With `hidden_a1c=True`, engagement is still seen, but A1c is known only from readings. A state
    is then what has been seen and when, as in the other [harder worlds](worlds.md), and
    `decode_state` does not apply.

    ## Starting state

    Everyone starts Engaged, with an A1c of 8 or more, and with neither memory slot Engaged.

    ## Rewards

    A patient earns `alpha * engagement + (1 - alpha) * health`. With the paper's table, engagement
    is 1 unless they are in Dropout, and health is 1 if their A1c is below 8. `info["engagement"]`
    and `info["health"]` give those two shares of the patients. With hidden A1c, rewards are the
    expected ones, given what has been seen.

    Args:
        alpha: the weight on engagement, from 0 to 1.
        noise: the spread of arms around their group's values. Each arm draws each probability p
            from Normal(p, noise * min(p, 1 - p)). The paper's code uses 0.5.
        clip: with noise, draws are kept within [clip, 1 - clip]. If `p_i_mtoe` and `p_i_mtod` then
            sum to more than 1, both are scaled down.
        n_arms: the number of arms.
        budget: the most arms that may be acted on at one step. By default it is 25% of them.
        horizon: the number of steps in an episode.
        cohort_seed: the seed of the arms' draws.
        model_file: a group table to use in place of the paper's, as a path or a DataFrame.
        hidden_a1c: whether A1c is known only from readings, as in `ERMAB-DiabetesHidden-v0`. A
            state is then what has been seen, and its reward is the expected one.
        seen_in_maintenance: with hidden A1c, the chance of a reading at each step in Maintenance.
            A reading is certain when Engaged, and never comes in Dropout.
        max_age: with hidden A1c, the most steps with no reading that a state counts.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument or the file cannot be used, or a group would be empty.
    """
    alpha = real_number("alpha", alpha, 0, 1)
    seen_in_maintenance = real_number("seen_in_maintenance", seen_in_maintenance, 0, 1)
    if hidden_a1c not in (True, False):
        raise InputError(f"hidden_a1c must be true or false, not {hidden_a1c!r}.")
    table = choose_table("Diabetes", DIABETES, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, noise=noise, clip=clip, n_edges=_N_EDGES)
    problem = Problem(
        models=_models(cohort, alpha),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, _BUDGET_SHARE, cohort),
        horizon=horizon,
        initial_states=np.full(len(cohort.groups), encode_state(ENGAGED, high_a1c=True)),
        group_names=table.names,
        state_names=[str(state) for state in STATES],
        high_risk_states=[number for number, state in enumerate(STATES) if state.high_a1c],
        reward_parts={
            "engagement": [state.engagement != DROPOUT for state in STATES],
            "health": [not state.high_a1c for state in STATES],
        },
    )
    if hidden_a1c:
        return hide_a1c(problem, seen_in_maintenance, check_max_age(max_age))
    return problem


class _Transition(NamedTuple):
    """What decides one edge's probability."""

    engagement: str
    action: int
    next_engagement: str
    to_low_a1c: str  # the column that holds the chance of an A1c below 8 next
    ends_high: bool


def _models(cohort: Cohort, alpha: float) -> ArmModels:
    def block(types: slice) -> Floats:
        rates = {name: values[types] for name, values in cohort.probabilities.items()}
        return _edge_probabilities(rates)

    rewards = [_reward(state, cohort.rewards, alpha) for state in STATES]
    return ArmModels.from_blocks(list(_transitions()), block, np.array(rewards).T)


def _reward(state: DiabetesState, rewards: Mapping[str, Floats], alpha: float) -> Floats:
    """Return (T,) the reward of one state, from the group table's columns of rewards."""
    engagement = rewards[_ENGAGEMENT_REWARD[state.engagement]]
    health = rewards["r_a1cgt8"] if state.high_a1c else rewards["r_a1clt8"]
    return alpha * engagement + (1 - alpha) * health


def _edge_probabilities(rates: Mapping[str, Floats]) -> Floats:
    """Return (T, E) each edge's probability, from the group table's columns of probabilities.

    Engagement and A1c move independently, and the memory's move is certain.
    """
    engagement_moves = _engagement_moves(rates)
    complements = {name: 1 - rate for name, rate in rates.items()}
    columns = []
    for engagement, action, next_engagement, to_low_a1c, ends_high in _transitions().values():
        engagement_chance = engagement_moves[engagement, action][next_engagement]
        a1c_chance = complements[to_low_a1c] if ends_high else rates[to_low_a1c]
        columns.append(engagement_chance * a1c_chance)
    return np.array(columns).T


@cache
def _transitions() -> dict[Edge, _Transition]:
    """List every possible edge, with what decides its probability."""
    # Only which moves are possible matters here, so the rates are those of no arms.
    engagement_moves = _engagement_moves(dict.fromkeys(DIABETES.probabilities, np.zeros(0)))
    transitions = {}
    for state, action in product(STATES, (_REST, _ACT)):
        next_engagements = engagement_moves[state.engagement, action]
        for next_engagement, ends_high in product(next_engagements, (True, False)):
            successor = DiabetesState(
                engagement=next_engagement,
                high_a1c=ends_high,
                engaged_1_ago=state.engagement == ENGAGED,
                engaged_2_ago=state.engaged_1_ago,
            )
            edge = (STATE_NUMBERS[state], action, STATE_NUMBERS[successor])
            transitions[edge] = _Transition(
                state.engagement, action, next_engagement, _to_low_a1c_column(state), ends_high
            )
    return transitions


def _to_low_a1c_column(state: DiabetesState) -> str:
    """Name the column with the chance that A1c is below 8 at the step after this state."""
    memory = "eng" if state.engaged_2_ago else "noeng"
    # "gl" is from 8 or greater to less than 8, and "ll" is from less to less.
    move = "gl" if state.high_a1c else "ll"
    return f"p_{memory}_{move}"


def _engagement_moves(
    rates: Mapping[str, Floats],
) -> dict[tuple[str, int], dict[str, Floats | float]]:
    """For each engagement and action, give the chance of each next engagement.

    In a column's name, "i" is with an intervention and "u" is without. "mtoe" is from Maintenance
    to Engaged, and so on.
    """
    stays_engaged = rates["p_i_etoe"]
    drops_if_rested = rates["p_u_mtod"]
    # Independent draws can exceed 1 between them, and are then scaled down.
    total = np.maximum(rates["p_i_mtoe"] + rates["p_i_mtod"], 1)
    engages = rates["p_i_mtoe"] / total
    drops_if_acted = rates["p_i_mtod"] / total
    return {
        (ENGAGED, _REST): {MAINTENANCE: 1.0},
        (ENGAGED, _ACT): {ENGAGED: stays_engaged, MAINTENANCE: 1 - stays_engaged},
        (MAINTENANCE, _REST): {MAINTENANCE: 1 - drops_if_rested, DROPOUT: drops_if_rested},
        (MAINTENANCE, _ACT): {
            ENGAGED: engages,
            MAINTENANCE: np.maximum(1 - engages - drops_if_acted, 0),
            DROPOUT: drops_if_acted,
        },
        (DROPOUT, _REST): {DROPOUT: 1.0},
        (DROPOUT, _ACT): {DROPOUT: 1.0},
    }
