"""The learning curve: each checkpoint's welfare, on seeds that are kept for that purpose."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, notify
from ..evaluation import metrics
from ..evaluation.agents import AgentSpec
from ..evaluation.by_name import arm_shares_of, group_rewards_of
from ..evaluation.episode import Task, run_episode
from ..evaluation.setting import FIRST_TRAINING_SEED, Setting
from ..reporting.curves import MEASURE_NAMES, learning_figure
from ..reporting.style import figure_bytes
from ..tables.saving import save_files
from ..tables.writing import table_bytes
from ..welfare import nash_welfare
from .checkpoints import PolicyManifest

_TABLE = "learning_curve.csv"
_PNG = "learning_curve.png"
_PDF = "learning_curve.pdf"

_ROUNDING_ERROR = 1e-9  # relative
_N_SEEDS = 20
_N_SEEDS_IF_LONG = 5  # A long episode takes longer to play, and averages out more of its own luck.

# For each objective, the name of the figure's measure, and the agents that it is drawn against.
_MEASURE_NAMES = {
    "utility": MEASURE_NAMES["mean_reward"],
    "maximin": MEASURE_NAMES["worst_group"],
    "nash": "Nash welfare",
}
_REFERENCE_AGENTS = {
    "utility": ["random", "whittle"],
    "maximin": ["random", "whittle", "mmr"],
    "nash": ["random", "whittle", "mnw-eg"],
}
# Planning again at each step of a long episode can take longer than the training.
_REFERENCE_AGENTS_IF_LONG = ["random", "stationary-whittle"]
# The agents above need two actions that cost 0 and 1.
_REFERENCE_AGENTS_IF_COSTS = {
    "utility": ["random", "hawkins"],
    "maximin": ["random", "hawkins", "lp-leximin"],
    "nash": ["random", "hawkins", "lp-nash"],
}
_REFERENCE_AGENTS_IF_COSTS_AND_LONG = ["random", "hawkins"]


def curve_seeds(long_episodes: bool) -> range:
    """Give the seeds on which a curve is measured, which are fewer for `long_episodes`."""
    n_seeds = _N_SEEDS_IF_LONG if long_episodes else _N_SEEDS
    return range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + n_seeds)


class _Score(NamedTuple):
    """An agent's welfare, with its 95% interval. The names are columns of the saved table."""

    welfare: float
    welfare_low: float
    welfare_high: float


class LearningCurve:
    """The curve in a policy's folder. It carries on from the points that are saved there.

    Args:
        folder: the policy's folder.
        setting: the env to measure on.
        manifest: what the policy is being trained with. Its objective is what is measured, on the
            harness's totals, which are discounted.
    """

    def __init__(self, folder: Path, setting: Setting, manifest: PolicyManifest) -> None:
        self._folder = folder
        self._setting = setting
        self._training = manifest["settings"]
        self._long_episodes = manifest.get("long_episodes", False)
        self._has_costs = "costs" in manifest
        self._scores: dict[int, _Score] = {}  # By the number of steps trained.
        if (folder / _TABLE).exists():
            saved = pd.read_csv(folder / _TABLE)
            for timesteps, welfare, low, high in saved.itertuples(index=False):
                self._scores[timesteps] = _Score(welfare, low, high)

    @property
    def is_drawn(self) -> bool:
        """Whether the folder holds the figure."""
        return (self._folder / _PDF).exists()

    @property
    def has_start(self) -> bool:
        """Whether the curve has its first point, which is that of the untrained policy."""
        return 0 in self._scores

    def repeats_start(self, untrained: Path) -> bool:
        """Say whether the curve's first point comes out the same when it is measured again.

        Args:
            untrained: a folder that holds the policy as it is before any training.

        Returns:
            True if its welfare is the saved one. The intervals are not compared, because earlier
            releases saved another kind.
        """
        welfare = self._measure(untrained).welfare
        return np.allclose(welfare, self._scores[0].welfare, rtol=_ROUNDING_ERROR, atol=0)

    def record(self, timesteps: int) -> None:
        """Measure the policy as it is saved in the folder, and save the curve's table.

        Args:
            timesteps: how many steps it has been trained for. If the curve has that point
                already, nothing is done.
        """
        if timesteps in self._scores:
            return
        self._scores[timesteps] = self._measure(self._folder)
        path = self._folder / _TABLE
        save_files({path: table_bytes(path, self._table())}, overwrite=True)

    def draw(self) -> None:
        """Save the figure as a PNG and a PDF, with a level line for each reference agent."""
        training = self._training
        objective = training["objective"]
        table = self._table().assign(agent=f"{training['algo']} ({training['encoding']})")
        title = f"{training['env']}, {objective}"
        figure = learning_figure(table, self._references(), _MEASURE_NAMES[objective], title)

        paths = [self._folder / _PNG, self._folder / _PDF]
        save_files({path: figure_bytes(figure, path.suffix) for path in paths}, overwrite=True)

    def _references(self) -> dict[str, float]:
        """Measure the reference agents. One that refuses the env is left out, with a notice."""
        references = {}
        for name in self._reference_agents():
            try:
                references[name] = self._measure(name).welfare
            except InputError as error:
                notify(f"The learning curve is drawn without {name}. {error}")
        return references

    def _reference_agents(self) -> list[str]:
        objective = self._training["objective"]
        if self._has_costs and self._long_episodes:
            return _REFERENCE_AGENTS_IF_COSTS_AND_LONG
        if self._has_costs:
            return _REFERENCE_AGENTS_IF_COSTS[objective]
        if self._long_episodes:
            return _REFERENCE_AGENTS_IF_LONG
        return _REFERENCE_AGENTS[objective]

    def _table(self) -> pd.DataFrame:
        rows = [(timesteps, *score) for timesteps, score in sorted(self._scores.items())]
        return pd.DataFrame(rows, columns=["timesteps", *_Score._fields])

    def _measure(self, name_or_folder: str | Path) -> _Score:
        """Score an agent on the curve's seeds."""
        spec = AgentSpec.parse(name_or_folder)
        seeds = curve_seeds(self._long_episodes)
        episodes = [run_episode(Task(self._setting, spec, seed)) for seed in seeds]
        group_rewards = group_rewards_of(episodes)

        objective = self._training["objective"]
        if objective == "maximin":
            return _Score(*metrics.worst_group_interval(group_rewards))
        if objective == "utility":
            rewards = np.array([episode.reward for episode in episodes])
            return _Score(*metrics.mean_interval(rewards))
        shares = arm_shares_of(episodes).mean(axis=0)
        nash = metrics.smooth_interval(lambda means: nash_welfare(means, shares), group_rewards)
        return _Score(*nash)
