"""The Digital Diabetes domain: engagement, A1c, and a two-slot memory that delays the effect."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats
from ..checks import one_of, real_number, whole_number
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import DIABETES
from ..problem import Problem
from .cohort import Cohort, budget_or_share, choose_table, draw_cohort

ENGAGEMENT = ENGAGED, MAINTENANCE, DROPOUT = ("Engaged", "Maintenance", "Dropout")
_ENGAGEMENT_REWARD = {ENGAGED: "r_eng", MAINTENANCE: "r_maintenance", DROPOUT: "r_dropout"}


class DiabetesState(NamedTuple):
    """The parts of a Diabetes state."""

    engagement: str  # "Engaged", "Maintenance" or "Dropout"
    high_a1c: bool  # A1c is 8 or more
    engaged_1_ago: bool = False  # the paper's memory slot 0
    engaged_2_ago: bool = False  # slot 1, which drives the next A1c

    def __str__(self) -> str:
        memory = "".join("E" if was else "-" for was in (self.engaged_1_ago, self.engaged_2_ago))
        return f"{self.engagement} A1c{'>=' if self.high_a1c else '<'}8 [{memory}]"


# A1c varies slowest. An arm's one uniform draw then moves its A1c the same way whatever the action,
# which makes paired comparisons of agents far less noisy.
STATES = tuple(
    DiabetesState(engagement, high_a1c, *memory)
    for high_a1c in (True, False)
    for engagement in ENGAGEMENT
    for memory in product((False, True), (False, True))
)
_NUMBERS = {state: number for number, state in enumerate(STATES)}


def decode_state(state: int) -> DiabetesState:
    """The parts of a Diabetes state number."""
    if whole_number("state", state) >= len(STATES):
        raise InputError(f"A Diabetes state is a number from 0 to {len(STATES) - 1}, not {state}.")
    return STATES[int(state)]


def encode_state(
    engagement: str, high_a1c: bool, engaged_1_ago: bool = False, engaged_2_ago: bool = False
) -> int:
    """The Diabetes state number with these parts: the inverse of `decode_state`."""
    one_of("engagement", engagement, ENGAGEMENT)
    parts = DiabetesState(engagement, high_a1c, engaged_1_ago, engaged_2_ago)
    if parts not in _NUMBERS:
        raise InputError(f"The parts after engagement must be True or False, not {parts[1:]}.")
    return _NUMBERS[parts]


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
) -> Problem:
    """24-state arms in six groups. The reward is alpha * engagement + (1 - alpha) * health."""
    alpha = real_number("alpha", alpha, 0, 1)
    table = choose_table("Diabetes", DIABETES, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, noise=noise, clip=clip, n_edges=160)
    return Problem(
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


def _models(cohort: Cohort, alpha: float) -> ArmModels:
    """A transition is the product of the engagement, A1c and memory moves."""
    p, r = cohort.probabilities, cohort.rewards
    engagement_moves = _engagement_moves(p)
    edges = {}
    for state, action in product(STATES, (0, 1)):
        memory = "eng" if state.engaged_2_ago else "noeng"
        to_low = p[f"p_{memory}_{'gl' if state.high_a1c else 'll'}"]
        for engagement, chance in engagement_moves[state.engagement, action].items():
            for high, a1c_chance in ((True, 1 - to_low), (False, to_low)):
                successor = DiabetesState(
                    engagement, high, state.engagement == ENGAGED, state.engaged_1_ago
                )
                edges[_NUMBERS[state], action, _NUMBERS[successor]] = chance * a1c_chance
    rewards = [
        alpha * r[_ENGAGEMENT_REWARD[state.engagement]]
        + (1 - alpha) * r["r_a1cgt8" if state.high_a1c else "r_a1clt8"]
        for state in STATES
    ]
    return ArmModels.from_edges(
        list(edges), np.column_stack(list(edges.values())), np.column_stack(rewards)
    )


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
