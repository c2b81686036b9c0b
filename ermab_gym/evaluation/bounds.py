"""Upper bounds on what an evaluation measures."""

from collections.abc import Sequence

from ..errors import InputError, Unconverged, collect_notices
from ..solvers.arm_classes import ArmClasses
from ..solvers.relaxation import Relaxation
from .luck import FEWEST_SEEDS
from .setting import Setting

# Far below sampling error, and an early stop only raises the bound.
_TOLERANCE = 1e-6


def pooled_relaxation(setting: Setting, seeds: Sequence[int], remove_luck: bool) -> Relaxation:
    """Build the relaxation of all the seeds' cohorts and start states as one population.

    Results average each group over seeds before taking the worst. An average of each seed's own
    bound would not bound that, but this does.

    Args:
        setting: what the agents played on.
        seeds: the seeds that they played.
        remove_luck: whether the results have their luck removed. They then do not depend on the
            start states that were drawn, and so neither does their bound.

    Returns:
        The relaxation, whose budget is that of all the seeds together.

    Raises:
        InputError: if the seeds' problems do not all have the same states.
    """
    luck_is_removed = remove_luck and len(seeds) >= FEWEST_SEEDS
    populations = []
    state_names = None
    for seed in seeds:
        env = setting.env(seed)
        problem = env.problem
        if luck_is_removed:
            population = ArmClasses.expected(problem)
        else:
            obs, _ = env.reset(seed=seed)
            population, _ = ArmClasses.of(problem, obs[:-1])
        populations.append(population)
        if state_names is not None and problem.state_names != state_names:
            raise InputError("A bound needs the same states on every seed. Pin cohort_seed.")
        state_names = problem.state_names
    budget = problem.usable_budget * len(seeds)
    return Relaxation(ArmClasses.pool(populations), problem.horizon, budget, tolerance=_TOLERANCE)


def setting_bounds(setting: Setting, seeds: Sequence[int], remove_luck: bool) -> dict[str, float]:
    """Bound what any agent can expect on these seeds.

    Args:
        setting: what the agents played on.
        seeds: the seeds that they played.
        remove_luck: whether the results have their luck removed.

    Returns:
        The setting's entry in `bounds.json`: upper bounds on "mean_reward" and "worst_group", and
        the largest "gap" if a solve did not converge.

    Raises:
        InputError: if the seeds' problems do not all have the same states.
    """
    relaxation = pooled_relaxation(setting, seeds, remove_luck)
    with collect_notices() as notices:
        bounds = {
            "mean_reward": relaxation.solve("utility").value,
            "worst_group": relaxation.worst_group_bound(),
        }
    gaps = [notice.gap for notice in notices if isinstance(notice, Unconverged)]
    if gaps:
        bounds["gap"] = max(gaps)
    return bounds
