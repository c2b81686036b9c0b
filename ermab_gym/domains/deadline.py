"""The Deadline domain, from "Deadline scheduling as restless bandits", by Yu, Xu and Tong."""

from itertools import product

from ..checks import MAX_STATES, real_number, whole_number
from ..errors import InputError
from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes

_EMPTY = (0, 0)


def deadline(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 300,
    max_deadline: int = 12,
    max_work: int = 9,
    empty_chance: float = 0.3,
    work_reward: float = 0.5,
    penalty: float = 0.2,
) -> Problem:
    """Slots that hold jobs with deadlines, such as cars to charge. Unfinished work is penalised.

    ## Description

    Each arm is a slot for a job, such as a car to charge. Acting does one unit of the job's work,
    if any is left.

    The problem is from *Deadline Scheduling as Restless Bandits* (Yu, Xu and Tong, 2018), which
    gives its index in closed form. The parameters are those in the code of NeurWIN (Nakhleh et al.,
    2021).

    ## States

    A slot is empty (state 0), or holds a job that is due in D steps and has W units of work left.
    That is state `1 + (D - 1) * (max_work + 1) + W`.

    A job leaves after its step with D = 1. A free slot then takes a new job with chance 0.7, and
    otherwise stays empty for a step. A new job has 1 to 9 units of work and is due in 1 to 12
    steps, both drawn uniformly.

    ## Starting state

    Every slot starts with a new job.

    ## Rewards

    Each unit of work pays 0.5. A job that leaves with W units undone costs `0.2 * W ** 2`.

    Args:
        n_arms: the number of slots, which are alike and form one group.
        budget: the number of slots served at each step. By default it is 25% of them.
        horizon: the number of steps in an episode.
        max_deadline: the most steps that a new job may have.
        max_work: the most units of work that a new job may need.
        empty_chance: the chance that no job arrives in a free slot.
        work_reward: the reward for a unit of work.
        penalty: the cost of a job that leaves with one unit undone.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used, or the jobs need too many states.
    """
    max_deadline = whole_number("max_deadline", max_deadline, 1)
    max_work = whole_number("max_work", max_work, 1)
    empty_chance = real_number("empty_chance", empty_chance, 0, 1)
    work_reward = real_number("work_reward", work_reward)
    penalty = real_number("penalty", penalty, 0)
    n_states = 1 + max_deadline * (max_work + 1)
    if n_states > MAX_STATES:
        raise InputError(
            f"max_deadline={max_deadline} and max_work={max_work} need {n_states:,} states, above "
            f"the limit of {MAX_STATES:,}. Lower one of them."
        )

    jobs = list(product(range(1, max_deadline + 1), range(max_work + 1)))
    states = {job: state for state, job in enumerate([_EMPTY, *jobs])}
    new_jobs = [states[due, work] for due, work in jobs if work > 0]
    arm = blank_class(n_states, starts=new_jobs)
    for (due, work), action in product(states, (REST, ACT)):
        state = states[due, work]
        work_left = max(work - action, 0)
        arm.rewards[state, action] = work_reward * (work - work_left)
        if due > 1:
            arm.transitions[state, action, states[due - 1, work_left]] = 1
        else:
            arm.rewards[state, action] -= penalty * work_left**2
            arm.transitions[state, action, states[_EMPTY]] = empty_chance
            arm.transitions[state, action, new_jobs] = (1 - empty_chance) / len(new_jobs)
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.25,
        horizon=horizon,
        discount=0.99,
        exact_budget=True,
        state_names=["Empty", *(f"Work {work} due in {due}" for due, work in jobs)],
    )
