"""`learn`: learning and regret curves across episodes."""

from collections.abc import Iterable, Mapping

from ..evaluation.agents import Agents
from ..evaluation.runner import Out
from ..evaluation.setting import EnvLike, Setting
from ..studies.execution import Execution
from ..studies.learning import run_learning
from ..studies.learning_results import LearningResults


def learn(
    env: EnvLike,
    agents: Agents,
    episodes: int = 100,
    runs: int | Iterable[int] = 10,
    *,
    env_kwargs: Mapping[str, object] | None = None,
    mean_only: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> LearningResults:
    """Measure how fast agents learn when they are not told the rates.

    Each run fixes a cohort, takes a fresh copy of each agent, and plays its episodes in order.
    `reset` is given a problem with uniform rates in place of the true ones, and in a hidden world
    uniform beliefs too. That holds even for a listed planner such as `whittle`. An agent that has
    `observe(obs, action, next_obs)` is told each move, the last included, with new arrays and the
    action that the env took. Memory in a class attribute or a global would carry over between
    runs, so it gets a notice.

    Three references play the same episodes on the true model. Each gap starts at `random`. The mean
    is set against `whittle`, or `lp-utility` if actions have costs. The worst group is set against
    `lp-leximin`, unless there is only one group, when its columns repeat the mean's.

    In one episode of one run, all agents meet the same start states and the same luck. A run's
    cohort is that of `evaluate` for the same seed, and a shorter study's episodes are the first
    ones of a longer study.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: the agents, in any form that `evaluate` takes. An object is copied, and not changed.
            One that cannot be copied is refused.
        episodes: the episodes in each run.
        runs: a count, or a list of the runs' seeds. Each has its own luck, and its own cohort
            unless `cohort_seed` is given.
        env_kwargs: the env's arguments, as for `gym.make`.
        mean_only: leave the worst group's regret and gap empty. That saves playing `lp-leximin`,
            which often takes most of the time.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.

    Returns:
        Every run, with `curve()`, `summary()`, `figure()` and `to_latex()`.

    Raises:
        InputError: if an argument cannot be used, or `out` holds anything else.
    """
    execution = Execution(out, jobs, scheduler, progress)
    return run_learning(Setting.of(env, env_kwargs), agents, episodes, runs, mean_only, execution)
