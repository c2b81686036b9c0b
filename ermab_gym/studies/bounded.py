"""Finishing a study whose results are set against upper bounds."""

from collections.abc import Sequence

from ..errors import notify
from ..evaluation.bound_checks import may_be_wrong
from ..evaluation.bounds import PooledCohorts
from ..evaluation.episode import Episode
from ..evaluation.results import Results, saved_bounds
from ..evaluation.runner import Runner
from ..evaluation.setting import Setting
from ..evaluation.store import BOUNDS
from ..tables.folders import write_json
from .outputs import StudyOutputs, write_outputs


def results_with_bounds(
    runner: Runner, episodes: Sequence[Episode], variants: Sequence[Setting]
) -> Results:
    """Gather a study's results, with the folder's bounds if they hold and otherwise new ones.

    Args:
        runner: the runner that played the study.
        episodes: the episodes that the results are to hold.
        variants: the settings to bound. It is empty if no bound is wanted.

    Raises:
        SolverError: if the LP solver fails.
    """
    saved = _reusable_bounds(runner)
    seeds = runner.settings["seeds"]
    remove_luck = bool(runner.settings.get("remove_luck"))
    bounds = {}
    for variant in variants:
        if variant.label in saved:
            bounds[variant.label] = saved[variant.label]
        else:
            bounds[variant.label] = PooledCohorts(variant, seeds, remove_luck).bounds()
    return Results(episodes, runner.settings, bounds, runner.folder)


def save_with_bounds(runner: Runner, results: Results, outputs: StudyOutputs) -> None:
    """Save a study's files and its bounds, if it has a folder, and give the bounds' notices.

    Args:
        runner: the runner that played the study.
        results: what `results_with_bounds` returned.
        outputs: how to make the study's files.
    """
    are_new = results.bounds != _reusable_bounds(runner)
    # The bounds go last, so that no stop can leave them beside files that show others.
    write_outputs(runner, outputs, afresh=are_new)
    if are_new and runner.folder is not None:
        write_json(runner.folder / BOUNDS, results.bounds)
    for sentence in results.bound_notices():
        notify(sentence)


def _reusable_bounds(runner: Runner) -> dict[str, dict[str, float]]:
    """The bounds that the folder holds, or none if they cannot be trusted."""
    if runner.folder is None or runner.replayed:
        return {}
    bounds = saved_bounds(runner.folder)
    if any(may_be_wrong(each, runner.settings) for each in bounds.values()):
        return {}
    return bounds
