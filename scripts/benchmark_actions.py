"""The benchmark's section on what further actions add to an LP agent's decision."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, Work, in_new_process, median_seconds, ratio_row

from ermab_gym import Problem, make_agent
from ermab_gym.arms import ArmModels
from ermab_gym.arrays import Floats

N_ARMS = 100_000
N_STATES = 10
N_GROUPS = 3
BUDGET_PER_ARM = 0.4
# With two actions, the arms have the first two of these.
COSTS = (0, 1, 2, 4)
# How much of an arm's full response each action brings. Dearer ones bring less for their cost.
STRENGTHS = (0.0, 0.3, 0.55, 1.0)


def several_actions() -> Iterator[Row]:
    """Compare a decision among four actions with one between two, on the same distinct arms."""
    for agent_name in ("lp-leximin", "lp-utility"):
        four, two = median_seconds(_decision(agent_name, 4), _decision(agent_name, 2), repeats=3)
        title = f"100,000 distinct arms, {agent_name}: 4 / 2 actions"
        yield ratio_row(f"{title}, time", four, two, at_most=4)

        _, four_peak = in_new_process(partial(_decide_once, agent_name, 4))
        _, two_peak = in_new_process(partial(_decide_once, agent_name, 2))
        yield ratio_row(f"{title}, peak memory", four_peak, two_peak, unit="MiB", at_most=3)


def ladders(n_arms: int, n_actions: int) -> Problem:
    """Make distinct arms that each move up or down a ladder, and earn more the higher they are.

    Args:
        n_arms: how many arms there are.
        n_actions: how many of `COSTS` they have. Nothing else depends on it.
    """
    rng = np.random.default_rng(0)
    groups = np.arange(n_arms) % N_GROUPS
    # Later groups climb less often when left alone, but one action is enough to catch up.
    unaided = rng.uniform(0.3, 0.5, (n_arms, N_STATES)) - 0.015 * groups[:, None]
    response = rng.uniform(0, 0.5, (n_arms, 1))
    strengths = np.array(STRENGTHS[:n_actions])

    edges = []
    for state, action in np.ndindex(N_STATES, n_actions):
        edges.append((state, action, max(state - 1, 0)))
        edges.append((state, action, min(state + 1, N_STATES - 1)))

    def probabilities(arms: slice) -> Floats:
        up = unaided[arms, :, None] + response[arms, :, None] * strengths
        return np.stack([1 - up, up], axis=-1).reshape(len(up), -1)

    rewards = np.broadcast_to(np.linspace(0, 1, N_STATES), (n_arms, N_STATES))
    return Problem(
        models=ArmModels.from_blocks(edges, probabilities, rewards, COSTS[:n_actions]),
        arm_types=np.arange(n_arms),
        groups=groups,
        budget=round(BUDGET_PER_ARM * n_arms),
        initial_states=rng.integers(N_STATES, size=n_arms),
    )


def _decision(agent_name: str, n_actions: int) -> Work:
    """Work that makes an episode's first decision, with no earlier solve to start from."""
    problem = ladders(N_ARMS, n_actions)
    agent = make_agent(agent_name)
    obs = np.append(np.asarray(problem.initial_states), 0)

    def decide() -> None:
        agent.reset(problem, 0)
        agent.act(obs)

    return decide


def _decide_once(agent_name: str, n_actions: int) -> None:
    decide = _decision(agent_name, n_actions)
    decide()
