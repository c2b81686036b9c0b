"""The benchmark's section on the LP agents and the bounds, over long horizons."""

from collections.abc import Iterator
from functools import partial

import gymnasium as gym
from timing import Row, median_seconds, ratio_row

from ermab_gym import make_agent
from ermab_gym.errors import collect_notices
from ermab_gym.evaluation.bounds import PooledCohorts
from ermab_gym.evaluation.setting import Setting

HARD_FOR_INDICES = ("ThreeState", "Conveyor")
OTHERS = ("Circulant", "Restart", "Deadline", "Recovering", "AgeOfInformation", "CPAP")
SHORT = ("ReliableGreedy",)
BOUND_SEEDS = range(25)


def long_horizons() -> Iterator[Row]:
    """Compare `lp-utility` with an index policy, and the bounds of `--bounds` with `lp-utility`."""
    for name in HARD_FOR_INDICES:
        lp, index = median_seconds(
            partial(_episode, name, "lp-utility"), partial(_episode, name, "stationary-whittle")
        )
        yield ratio_row(f"{name} episode: lp-utility / stationary-whittle", lp, index, at_most=30)
    for name in HARD_FOR_INDICES + OTHERS + SHORT:
        bounds, lp = median_seconds(
            partial(_bounds, name), partial(_episode, name, "lp-utility"), repeats=1
        )
        yield ratio_row(f"{name}: both bounds / lp-utility episode", bounds, lp, at_most=10)


def _episode(name: str, agent_name: str) -> None:
    """Play one episode of a standard problem, at its defaults."""
    env = gym.make(f"ERMAB-{name}-v0", on_over_budget="raise")
    obs, _ = env.reset(seed=0)
    problem = env.get_wrapper_attr("problem")
    agent = make_agent(agent_name)
    with collect_notices():  # Conveyor has no long-run index, and says so in every episode.
        agent.reset(problem, 0)
        for _step in range(problem.horizon):
            obs, *_rest = env.step(agent.act(obs))


def _bounds(name: str) -> None:
    """Bound the mean and the worst group, as an evaluation does."""
    PooledCohorts(Setting.of(f"ERMAB-{name}-v0"), BOUND_SEEDS, remove_luck=False).bounds()
