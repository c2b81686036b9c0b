"""The Digital Diabetes domain: engagement, A1c, and a two-slot memory that delays the effect."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats
from ..checks import real_number
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import DIABETES
from ..problem import Problem
from ..worlds.seen import MAX_AGE, check_age
from .cohort import Cohort, budget_or_share, choose_table, draw_cohort
from .diabetes_states import (
    DROPOUT,
    ENGAGED,
    MAINTENANCE,
    NUMBERS,
    STATES,
    DiabetesState,
    encode_state,
)
from .hidden_a1c import hide_a1c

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
    """24-state arms in six groups. The reward is alpha * engagement + (1 - alpha) * health."""
    alpha = real_number("alpha", alpha, 0, 1)
    reading = real_number("seen_in_maintenance", seen_in_maintenance, 0, 1)
    if hidden_a1c not in (True, False):
        raise InputError(f"hidden_a1c must be true or false, not {hidden_a1c!r}.")
    table = choose_table("Diabetes", DIABETES, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, noise=noise, clip=clip, n_edges=160)
    problem = Problem(
        models=_models(cohort, alpha),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, 0.25, cohort),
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
    return hide_a1c(problem, reading, check_age(max_age)) if hidden_a1c else problem


def _models(cohort: Cohort, alpha: float) -> ArmModels:
    """A transition is the product of the engagement, A1c and memory moves."""

    def block(arms: slice) -> Floats:
        p = {name: values[arms] for name, values in cohort.probabilities.items()}
        moves = _engagement_moves(p)
        a1c = {name: (p[name], 1 - p[name]) for name in p}
        return np.array(
            [moves[now][then] * a1c[name][high] for now, then, name, high in _edges().values()]
        ).T

    r = cohort.rewards
    rewards = [
        alpha * r[_ENGAGEMENT_REWARD[state.engagement]]
        + (1 - alpha) * r["r_a1cgt8" if state.high_a1c else "r_a1clt8"]
        for state in STATES
    ]
    return ArmModels.from_blocks(list(_edges()), block, np.array(rewards).T)


@cache
def _edges() -> dict[tuple[int, int, int], tuple[tuple[str, int], str, str, bool]]:
    """Each edge's engagement move, its chance of a low A1c by name, and whether A1c ends high."""
    moves, edges = _engagement_moves(defaultdict(lambda: np.zeros(0))), {}
    for state, action in product(STATES, (0, 1)):
        now, memory = (state.engagement, action), "eng" if state.engaged_2_ago else "noeng"
        to_low = f"p_{memory}_{'gl' if state.high_a1c else 'll'}"
        for then, high in product(moves[now], (True, False)):
            successor = DiabetesState(then, high, state.engagement == ENGAGED, state.engaged_1_ago)
            edges[NUMBERS[state], action, NUMBERS[successor]] = now, then, to_low, high
    return edges


def _engagement_moves(p: dict[str, Floats]) -> dict[tuple[str, int], dict[str, Floats | float]]:
    """For each engagement and action, the chance of each next engagement."""
    # Independent draws can exceed 1 between them, and are then scaled down.
    total = np.maximum(p["p_i_mtoe"] + p["p_i_mtod"], 1)
    engages, drops = p["p_i_mtoe"] / total, p["p_i_mtod"] / total
    return {
        (ENGAGED, 0): {MAINTENANCE: 1.0},
        (ENGAGED, 1): {ENGAGED: p["p_i_etoe"], MAINTENANCE: 1 - p["p_i_etoe"]},
        (MAINTENANCE, 0): {MAINTENANCE: 1 - p["p_u_mtod"], DROPOUT: p["p_u_mtod"]},
        (MAINTENANCE, 1): {
            ENGAGED: engages,
            MAINTENANCE: np.maximum(1 - engages - drops, 0),
            DROPOUT: drops,
        },
        (DROPOUT, 0): {DROPOUT: 1.0},
        (DROPOUT, 1): {DROPOUT: 1.0},
    }
