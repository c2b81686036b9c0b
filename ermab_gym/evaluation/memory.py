"""Noticing memory that outlives an episode or a run, as no copy of the agent holds it."""

from collections.abc import Callable
from dataclasses import replace

from .digests import Digester, OpaqueError
from .episode import Episode, Task, run_episode
from .learning_run import LearningRun, LearningTask, play_run

_SHARES_MEMORY = "changes a class attribute, a global or a model that its copies share"


def run_watched(task: Task) -> Episode:
    """Play an episode as `run_episode` does, and watch the agent's memory if the task says so.

    Args:
        task: what to play.

    Returns:
        The episode, with a notice if it changed what the agent's next episode starts from.

    Raises:
        InputError: as `run_episode` does.
    """
    if not task.watch_memory:
        return run_episode(task)
    before = _starting_point(task)
    episode = run_episode(task)
    if _starting_point(task) == before:
        return episode

    if task.agent.can_copy:
        cause = _SHARES_MEMORY
    else:
        cause = "cannot be copied, and keeps something past reset"
    notice = (
        f"Agent {task.agent.label} {cause}. If its choices depend on that, its results depend on "
        "the order of episodes and on the number of workers. Have its reset clear that memory."
    )
    return replace(episode, notices=[*(episode.notices or []), notice])


def learn_watched(
    task: LearningTask, after_episode: Callable[[], None] | None = None
) -> LearningRun:
    """Play a run as `play_run` does, and watch the agent's memory if the task says so.

    Args:
        task: what to play.
        after_episode: as in `play_run`.

    Returns:
        The run, with a notice if it changed what the agent's next run starts from.

    Raises:
        InputError: as `play_run` does.
    """
    if not task.watch_memory:
        return play_run(task, after_episode)
    before = _starting_point(task)
    run = play_run(task, after_episode)
    if _starting_point(task) == before:
        return run
    notice = (
        f"Agent {task.agent.label} {_SHARES_MEMORY}. If its choices depend on that, one run learns "
        "from another, and its results depend on the number of workers. Keep what it learns in "
        "attributes that its __init__ makes."
    )
    return replace(run, notices=[*(run.notices or []), notice])


def _starting_point(task: Task | LearningTask) -> str:
    """Hash all that the agent's next episode or run would start from."""
    spec = task.agent
    if spec.can_copy:
        given = [spec.source if spec.is_object else spec.factory, dict(spec.options)]
    else:  # It holds its last episode too, so only what survives a reset counts.
        given = [spec.just_after_reset(task.setting.problems(task.seed).planned)]
    try:
        return Digester(spec.packages).digest(given)
    except (OpaqueError, RecursionError):  # The parts that can be compared must do.
        return Digester(spec.packages, for_worker=True).digest(given)
