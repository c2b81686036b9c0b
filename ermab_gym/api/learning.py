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
    `reset` is given a problem with uniform rates in place of the true ones. An agent that has
    `observe(obs, action, next_obs)` is told each move. `random`, `whittle` and `lp-leximin` play
    the same episodes on the true model, as references.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: the agents, in any form that `evaluate` takes. An object is copied, and not changed.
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
