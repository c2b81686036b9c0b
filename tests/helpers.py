"""Problems and episodes for tests."""

from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from ermab_gym import Problem
from ermab_gym.envs import ERMABEnv

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
# The stored samples hold bootstrap intervals here, which covered too seldom.
CORRECTED_COLUMNS = ["gini_low", "gini_high", "worst_group_low", "worst_group_high"]
# They refuse hidden worlds, and a real programme.
LEARNING_BASELINES = ["thompson", "ucwhittle", "wiql", "qwi"]
DOMAIN_IDS = [f"ERMAB-{name}-v0" for name in ("Synthetic", "Maternal", "Diabetes")]


def custom_arguments(seed=0, n_arms=6, n_states=3, n_groups=2, scale=1.0, sharp=1.0, **more):
    """Random distinct arms, with the groups interleaved. A small `sharp` makes rows lopsided."""
    rng = np.random.default_rng(seed)
    return {
        "transitions": rng.dirichlet(np.full(n_states, sharp), (n_arms, n_states, 2)),
        "rewards": scale * rng.random((n_arms, n_states)),
        "groups": np.arange(n_arms) % n_groups,
        "initial_states": rng.integers(n_states, size=n_arms),
        "budget": 2,
        "horizon": 5,
    } | more


def random_problem(seed=0, **options):
    return Problem.from_dense(**custom_arguments(seed, **options))


@st.composite
def problems(draw, max_arms=8, max_states=4, max_horizon=6):
    n_arms = draw(st.integers(1, max_arms))
    return random_problem(
        draw(st.integers(0, 10_000)),
        n_arms=n_arms,
        n_states=draw(st.integers(1, max_states)),
        n_groups=draw(st.integers(1, min(n_arms, 4))),
        scale=draw(st.sampled_from([0.001, 1.0, 1000.0])),
        sharp=draw(st.sampled_from([0.05, 1.0])),
        budget=draw(st.integers(0, n_arms + 1)),
        horizon=draw(st.integers(1, max_horizon)),
    )


def play(problem, agent, seed=0):
    """One episode that must keep to the budget: (actions (H, N), group totals (G,))."""
    env = ERMABEnv(problem, on_over_budget="raise")
    obs, _ = env.reset(seed=seed)
    agent.reset(problem, seed)
    actions = []
    for _ in range(problem.horizon):
        actions.append(agent.act(obs))
        obs, *_ = env.step(actions[-1])
    return np.array(actions), env.situation.earned


def first_action(problem, agent, seed=0):
    agent.reset(problem, seed)
    return agent.act(np.append(problem.initial_states, 0))


def folder_contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


class FirstArms:
    """An agent that owes nothing to our base class."""

    def __init__(self, spare=0):
        self.spare = spare

    def reset(self, problem, seed):
        self.action = (np.arange(problem.n_arms) < problem.budget - self.spare).astype(int)

    def act(self, obs):
        return self.action


def costly_arguments(seed=0, n_arms=6, n_states=3, n_groups=2, costs=(0, 1, 3), **more):
    """Arguments of Custom, for random arms whose actions have costs."""
    rng = np.random.default_rng(seed)
    return {
        "transitions": rng.dirichlet(np.ones(n_states), (n_arms, n_states, len(costs))),
        "rewards": rng.random((n_arms, n_states)),
        "groups": np.arange(n_arms) % n_groups,
        "costs": list(costs),
        "initial_states": rng.integers(n_states, size=n_arms),
        "budget": 4,
        "horizon": 5,
    } | more


@st.composite
def costly_problems(draw):
    """Small problems with uneven costs, which need not rise with the action, and may be 0."""
    seed = draw(st.integers(0, 10_000))
    n_arms = draw(st.integers(2, 6))
    n_states = draw(st.integers(2, 4))
    costs = [0, *draw(st.lists(st.integers(0, 5), min_size=1, max_size=4))]
    arguments = costly_arguments(seed, n_arms, n_states, costs=costs)
    if draw(st.booleans()):
        arguments["rewards"] = np.random.default_rng(seed).random((n_arms, n_states, len(costs)))
    arguments["budget"] = draw(st.integers(0, 12))
    arguments["horizon"] = draw(st.integers(1, 5))
    arguments["discount"] = draw(st.sampled_from([1.0, 0.8]))
    return Problem.from_dense(**arguments)
