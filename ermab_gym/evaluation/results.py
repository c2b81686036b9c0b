"""`Results`: a run's episodes, and the tables made from them."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..checks import one_of
from ..errors import InputError
from ..tables import PathLike
from ..welfare import nash_welfare
from . import metrics
from .episode import Episode
from .luck import FEWEST_SEEDS, TOO_FEW, without_luck
from .store import BOUNDS, Journal, read_settings


class Results:
    """Episodes of some agents on some settings. Rewards are totals over the steps, per arm.

    With `remove_luck`, every mean and its interval is of adjusted totals, and columns with `_plain`
    hold the plain ones. What describes one real run is never adjusted.

    Attributes:
        settings: what was run, as stored in `run.json`.
        bounds: for each setting, upper bounds on `mean_reward` and `worst_group`, if asked for,
            with their `gap` if they did not converge.
        folder: where the run is saved, if it is.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        settings: Mapping[str, Any],
        bounds: Mapping[str, Mapping[str, float]] | None = None,
        folder: Path | None = None,
    ) -> None:
        self.settings, self.bounds, self.folder = dict(settings), dict(bounds or {}), folder
        self._plain: dict[tuple[str, str], list[Episode]] = {}
        for episode in episodes:
            self._plain.setdefault((episode.setting, episode.agent), []).append(episode)
        self._trials = {key: without_luck(trial) for key, trial in self._plain.items()}

    def summary(self) -> pd.DataFrame:
        """One row an agent, or in a sweep one for each setting and agent."""
        return pd.DataFrame([self._summarise(*pair) for pair in self._pairs()])

    def groups(self) -> pd.DataFrame:
        """One row for each agent and group: its reward, with an interval, and its budget share.

        `outcome_low` to `outcome_high` is where a single run falls 95% of the time.
        """
        return pd.DataFrame(
            [_identity(pair[0][0]) | row for pair in self._pairs() for row in _groups(*pair)]
        )

    def episodes(self) -> pd.DataFrame:
        """One row an episode."""
        return pd.DataFrame(
            [
                _identity(episode)
                | {"seed": episode.seed, "reward": episode.reward, **episode.parts}
                | _by_group("reward", episode.group_names, episode.group_rewards)
                | _by_group("actions", episode.group_names, episode.group_actions)
                | _beside(
                    pair[1],
                    {"reward_plain": plain.reward}
                    | _by_group("reward_plain", plain.group_names, plain.group_rewards),
                )
                for pair in self._pairs()
                for episode, plain in zip(*pair, strict=True)
            ]
        )

    def steps(self) -> pd.DataFrame:
        """One row for each episode, step and group: its plain mean `reward`, and its `actions`."""
        tables = []
        for episode in (episode for trial in self._trials.values() for episode in trial):
            if episode.step_rewards is None:
                raise InputError("These results keep no steps. Evaluate with steps=True (--steps).")
            steps, groups = np.indices(np.shape(episode.step_rewards)).reshape(2, -1)
            table = pd.DataFrame([_identity(episode) | {"seed": episode.seed}] * len(steps))
            table["step"], table["group"] = steps, np.array(episode.group_names, object)[groups]
            table["reward"] = np.ravel(episode.step_rewards)
            tables.append(table.assign(actions=np.ravel(episode.step_actions or [])))
        return pd.concat(tables, ignore_index=True)

    @property
    def notices(self) -> list[str]:
        """What a reader of these numbers must know, such as a solve that did not converge."""
        episodes = [episode for trial in self._plain.values() for episode in trial]
        return episode_notices(episodes) + bound_notices(self.bounds)

    def group_rewards(self, agent: str, setting: str | None = None) -> Floats:
        """(seeds, G) one agent's reward for each seed and group. A sweep needs `setting`."""
        found = [t for (s, a), t in self._trials.items() if a == agent and setting in (None, s)]
        if len(found) != 1:
            choices = "; ".join(f"{a!r} in {s!r}" for s, a in list(self._trials)[:20])
            raise InputError(f"Name exactly one agent and setting. The results hold: {choices}.")
        return np.array([episode.group_rewards for episode in found[0]])

    def group_sizes(self, setting: str | None = None) -> list[int]:
        """The arms in each group. In a sweep, those of `setting`, or else of the first."""
        labels = [label for label, _ in self._trials]
        chosen = labels[0] if setting is None else one_of("setting", setting, labels)
        return list(self._trials.values())[labels.index(chosen)][0].group_sizes

    def _pairs(self) -> Iterator[tuple[list[Episode], list[Episode]]]:
        """Each trial's episodes as they are shown, and as they were played."""
        return zip(self._trials.values(), self._plain.values(), strict=True)

    def _summarise(self, trial: list[Episode], plain: list[Episode]) -> dict[str, Any]:
        first, played = trial[0], np.array([episode.group_rewards for episode in plain])
        rewards = np.array([episode.reward for episode in trial])
        by_group = np.array([episode.group_rewards for episode in trial])
        means = by_group.mean(axis=0)
        row = _identity(first) | {"seeds": len(trial)}
        row |= _with_interval("mean_reward", metrics.mean_interval(rewards))
        row["standard_error"] = metrics.standard_error(rewards)
        row |= _with_interval("gini", metrics.bootstrap_interval(metrics.gini, by_group))
        row |= _with_interval("worst_group", metrics.worst_group_interval(by_group))
        row["worst_group_name"] = first.group_names[means.argmin()]
        row["worst_group_per_episode"] = float(played.min(axis=1).mean())
        row["never_contacted"] = np.array([e.never_contacted for e in trial], float).mean()
        row["nash_welfare"] = float(nash_welfare(means, first.group_sizes))
        whittle = {e.seed: e.reward for e in self._trials.get((first.setting, "whittle"), [])}
        paired = [e.reward - whittle[e.seed] for e in trial if e.seed in whittle]
        row |= _with_interval("vs_whittle", metrics.mean_interval(np.array(paired or [np.nan])))
        if gaps := [gap for episode in trial for gap in episode.gaps or ()]:
            row["unconverged_solves"], row["largest_gap"] = len(gaps), max(gaps)
        for measure, bound in self.bounds.get(first.setting, {}).items():
            if measure == "gap":
                row["bound_gap"] = bound
                continue
            row[f"{measure}_bound"] = bound
            row[f"{measure}_of_bound"] = row[measure] / bound if bound > 0 else np.nan
        for part in first.parts:
            samples = np.array([episode.parts[part] for episode in trial])
            row |= _with_interval(part, metrics.mean_interval(samples))
        row |= _by_group("reward", first.group_names, means)
        row |= _by_group("budget_share", first.group_names, _budget_shares(trial))
        return row | _beside(
            plain,
            _with_interval(
                "mean_reward_plain", metrics.mean_interval(np.array([e.reward for e in plain]))
            )
            | {"worst_group_plain": played.mean(axis=0).min()}
            | {"gini_plain": float(metrics.gini(played.mean(axis=0)))},
        )

    def __repr__(self) -> str:
        summary = self.summary()
        shown = [*summary.loc[:, :"agent"], "mean_reward", "gini", "worst_group"]
        shown += ["luck_removed"] * ("luck_removed" in summary)
        return "\n".join([*self.notices, summary[shown].to_string(index=False)])


def load_results(folder: PathLike) -> Results:
    """The results saved in `folder`. Those of an unfinished run hold its finished episodes."""
    folder = Path(folder)
    settings = read_settings(folder)
    if not (episodes := Journal(folder).read()):
        raise InputError(f"{folder} holds no finished episode. Repeat its command to resume it.")
    return Results(episodes, settings, saved_bounds(folder), folder)


def saved_bounds(folder: Path) -> dict[str, dict[str, float]]:
    return dict(json.loads((folder / BOUNDS).read_bytes())) if (folder / BOUNDS).exists() else {}


def episode_notices(episodes: Sequence[Episode]) -> list[str]:
    gaps: dict[str, list[float]] = {}
    for episode in episodes:
        gaps.setdefault(episode.agent, []).extend(episode.gaps or ())
    said = list(dict.fromkeys(n for episode in episodes for n in episode.notices or ()))
    seeds = Counter(episode.key[:2] for episode in episodes if episode.luck is not None)
    said += [TOO_FEW] * any(count < FEWEST_SEEDS for count in seeds.values())
    return said + [
        f"{len(found):,} solves behind the results of {agent} did not converge. The largest gap is "
        f"{max(found):.3g}."
        for agent, found in gaps.items()
        if found
    ]


def bound_notices(bounds: Mapping[str, Mapping[str, float]]) -> list[str]:
    return [
        f"The bounds for {setting} did not converge. They hold, but are too high by up to the gap "
        f"of {found['gap']:.3g}."
        for setting, found in bounds.items()
        if "gap" in found
    ]


def _identity(episode: Episode) -> dict[str, Any]:
    sweep = {"setting": episode.setting, **episode.swept} if episode.swept else {}
    return sweep | {"agent": episode.agent}


def _beside(trial: list[Episode], columns: dict[str, Any]) -> dict[str, Any]:
    """The columns of plain totals, if the run was asked to remove luck."""
    if trial[0].luck is None:
        return {}
    return {"luck_removed": len(trial) >= FEWEST_SEEDS, **columns}


def _with_interval(name: str, interval: tuple[float, float, float]) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def _by_group(measure: str, names: Sequence[str], values: Any) -> dict[str, Any]:
    return {f"{measure}[{name}]": value for name, value in zip(names, values, strict=True)}


def _budget_shares(trial: list[Episode]) -> Floats:
    """Each group's share of the actions taken, or zeros if none was."""
    actions = np.sum([episode.group_actions for episode in trial], axis=0)
    return actions / max(actions.sum(), 1)  # type: ignore[no-any-return]


def _groups(trial: list[Episode], plain: list[Episode]) -> Iterator[dict[str, Any]]:
    first = trial[0]
    rewards, played = (np.array([e.group_rewards for e in each]).T for each in (trial, plain))
    columns = first.group_names, first.group_sizes, rewards, played, _budget_shares(trial)
    for name, size, samples, runs, share in zip(*columns, strict=True):
        interval = _with_interval("reward", metrics.mean_interval(samples))
        mean, low, high = metrics.outcome_range(runs)
        row = {"group": name, "arms": size, **interval, "budget_share": share}
        row |= {"outcome_low": low, "outcome_high": high}
        yield row | _beside(plain, {"reward_plain": mean})
