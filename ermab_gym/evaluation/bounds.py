"""Bounds on what an evaluation measures."""

from collections.abc import Sequence

from ..errors import InputError, Unconverged, collect_notices
from ..solvers.census import Census
from ..solvers.relaxation import Relaxation
from .luck import FEWEST_SEEDS
from .setting import Setting

# Far below sampling error, and an early stop only raises the bound.
_TOLERANCE = 1e-6


def pooled_relaxation(setting: Setting, seeds: Sequence[int], remove_luck: bool) -> Relaxation:
    """The relaxation of all the seeds' cohorts and start states as one population.

    Results average each group over seeds before taking the worst. An average of each seed's own
    bound would not bound that, but this does. Without luck, results no longer depend on the start
    states that were drawn, and so neither does their bound.
    """
    censuses, names = [], tuple[str, ...]()
    remove_luck = remove_luck and len(seeds) >= FEWEST_SEEDS
    for seed in seeds:
        env = setting.env(seed)
        if remove_luck:
            censuses.append(Census.expected(env.problem))
        else:
            censuses.append(Census.take(env.problem, env.reset(seed=seed)[0][:-1])[0])
        if env.problem.state_names != (names := names or env.problem.state_names):
            raise InputError("A bound needs the same states on every seed. Pin cohort_seed.")
    budget = env.problem.usable_budget * len(seeds)
    return Relaxation(Census.pool(censuses), env.problem.horizon, budget, tolerance=_TOLERANCE)


def setting_bounds(setting: Setting, seeds: Sequence[int], remove_luck: bool) -> dict[str, float]:
    """Upper bounds on the expected `mean_reward` and `worst_group` over these seeds."""
    relaxation = pooled_relaxation(setting, seeds, remove_luck)
    with collect_notices() as notices:
        bounds = {
            "mean_reward": relaxation.solve("utility").value,
            "worst_group": relaxation.worst_group_bound(),
        }
    gaps = [notice.gap for notice in notices if isinstance(notice, Unconverged)]
    return bounds | ({"gap": max(gaps)} if gaps else {})
