"""The learning curve: each checkpoint's welfare on seeds of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..evaluation import metrics
from ..evaluation.agents import AgentSpec
from ..evaluation.episode import Task, run_episode
from ..evaluation.setting import FIRST_TRAINING_SEED, Setting
from ..reporting.curves import MEASURE_NAMES, learning_figure
from ..reporting.style import save_figure
from ..tables.writing import write_table
from ..welfare import WELFARE

_SEEDS = range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 20)
_NAMES = {
    "utility": MEASURE_NAMES["mean_reward"],
    "maximin": MEASURE_NAMES["worst_group"],
    "nash": "Nash welfare",
}
_EQUITABLE_PLANNER = {"maximin": ["mmr"], "nash": ["mnw-eg"]}


class LearningCurve:
    def __init__(self, folder: Path, setting: Setting, settings: Mapping[str, Any]) -> None:
        self._folder, self._setting, self._settings = folder, setting, settings
        self._path = folder / "learning_curve.csv"
        self._rows: dict[int, tuple[float, ...]] = {}
        if self._path.exists():
            saved = pd.read_csv(self._path)
            self._rows = {row[0]: row[1:] for row in saved.itertuples(index=False, name=None)}

    def record(self, timesteps: int) -> None:
        """Measure the policy as it is saved in the folder."""
        if timesteps not in self._rows:
            self._rows[timesteps] = self._measure(self._folder)
            write_table(self._path, self._table())

    def draw(self) -> None:
        objective = self._settings["objective"]
        agents = ["random", "whittle", *_EQUITABLE_PLANNER.get(objective, [])]
        figure = learning_figure(
            self._table().assign(agent=f"{self._settings['algo']} ({self._settings['encoding']})"),
            {agent: self._measure(agent)[0] for agent in agents},
            _NAMES[objective],
            f"{self._settings['env']}, {objective}",
        )
        for suffix in (".png", ".pdf"):
            save_figure(self._path.with_suffix(suffix), figure)

    def _table(self) -> pd.DataFrame:
        rows = [(timesteps, *row) for timesteps, row in sorted(self._rows.items())]
        return pd.DataFrame(rows, columns=["timesteps", "welfare", "welfare_low", "welfare_high"])

    def _measure(self, agent: str | Path) -> tuple[float, float, float]:
        spec = AgentSpec.parse(AgentSpec.parse(agent).build())
        episodes = [run_episode(Task(self._setting, spec, seed)) for seed in _SEEDS]
        welfare, sizes = WELFARE[self._settings["objective"]], episodes[0].group_sizes
        rewards = np.array([episode.group_rewards for episode in episodes])
        return metrics.bootstrap_interval(lambda means: welfare(means, sizes), rewards)
