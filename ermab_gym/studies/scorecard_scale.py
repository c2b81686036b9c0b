"""The two ends of a setting's scale: what `random` earns, and the bounds. They are cached."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from ..evaluation.agents import AgentSpec
from ..evaluation.bounds import PooledCohorts
from ..evaluation.episode import Episode
from ..evaluation.luck import FEWEST_SEEDS
from ..evaluation.runner import Runner
from ..evaluation.setting import Setting
from ..progress import progress_bar
from .execution import Execution
from .user_cache import read_cached, write_cached


class Scale(NamedTuple):
    """What scores 0 and what scores 100 on one setting.

    Attributes:
        random: the episodes of `random`, one for each seed and with their luck kept.
        bounds: as `PooledCohorts.bounds` gives them, for the start states' whole distribution.
    """

    random: list[Episode]
    bounds: dict[str, float]


def find_scales(
    settings: Sequence[Setting], seeds: Sequence[int], execution: Execution
) -> dict[str, Scale]:
    """Read each setting's scale from the user's cache, or else measure it and cache it.

    Args:
        settings: settings whose problem is the same on every seed.
        seeds: the seeds that `random` plays.
        execution: where it plays. Nothing is saved in the result folder.

    Returns:
        The scales, by the settings' labels.

    Raises:
        SolverError: if the LP solver fails.
    """
    scales = {}
    missing = []
    for setting in settings:
        cached = read_cached(_cache_key(setting, seeds))
        if cached is None:
            missing.append(setting)
        else:
            episodes = [Episode(**fields) for fields in cached["random"]]
            scales[setting.label] = Scale(episodes, cached["bounds"])
    if not missing:
        return scales

    unsaved = replace(execution, out=None, progress=False)
    with (
        unsaved.open_runner({"remove_luck": True}) as runner,
        progress_bar("Baselines and bounds", len(missing), execution.progress) as advance,
    ):
        for setting in missing:
            scale = _measure(setting, seeds, runner)
            content = {"random": [asdict(each) for each in scale.random], "bounds": scale.bounds}
            write_cached(_cache_key(setting, seeds), content)
            scales[setting.label] = scale
            advance(1)
    return scales


def _measure(setting: Setting, seeds: Sequence[int], runner: Runner) -> Scale:
    episodes = runner.run([(setting, AgentSpec.parse("random"))], seeds)
    # With luck removed, the bound does not depend on which seeds are given.
    cohorts = PooledCohorts(setting, range(FEWEST_SEEDS), remove_luck=True)
    return Scale(episodes, cohorts.bounds())


def _cache_key(setting: Setting, seeds: Sequence[int]) -> list[object]:
    return ["scorecard scale", setting.problem(seeds[0]).digest(), list(seeds)]
