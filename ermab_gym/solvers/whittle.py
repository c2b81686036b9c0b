"""Finite-horizon Whittle indices, and the arm values that they come from."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..checks import MAX_HORIZON, real_number, whole_number
from ..errors import InputError
from ..problem import Problem
from .census import Census
from .kernels import induction
from .kernels.dispatch import in_chunks, tables


def whittle_indices(
    problem: Problem, states: ArrayLike, steps_left: int, *, index_cap: float | None = None
) -> Floats:
    """(N,) the charge for each action at which acting on an arm now is as good as resting it.

    Undiscounted, over `steps_left` steps including this one, and exact to rounding error.
    `index_cap` clips the result to [-index_cap, index_cap]. A forbidden arm's is -inf.
    """
    census, classes = Census.take(problem, problem.check_states(states))
    return class_indices(census, check_steps(steps_left), check_cap(index_cap))[classes]


def arm_values(problem: Problem, states: ArrayLike, steps_left: int, charge: float = 0.0) -> Floats:
    """(N,) each arm's best expected reward less `charge` for each action: V(s, λ) of Eq. 5.

    `charge=math.inf` gives the value of never acting.
    """
    census, classes = Census.take(problem, problem.check_states(states))
    steps = check_steps(steps_left)
    charge = charge if charge == np.inf else real_number("charge", charge)
    rewards, usage, _ = induction.best_responses(
        tables(census.models),
        census.types,
        census.states,
        np.ones(len(census)),
        np.arange(len(census)),
        np.full((len(census), steps), charge),
        0.0,
    )
    return (rewards if charge == np.inf else rewards - charge * usage.sum(axis=1))[classes]


def class_indices(census: Census, steps_left: int, index_cap: float | None) -> Floats:
    """(C,) the index of each class."""
    # Where acting changes nothing the index is 0, with no search.
    jobs = np.flatnonzero(~census.models.inert[census.states])
    jobs = jobs[np.argsort(census.states[jobs], kind="stable")]
    arms, types, states = tables(census.models), census.types[jobs], census.states[jobs]
    indices = np.zeros(len(census))
    indices[jobs] = np.concatenate(
        in_chunks(
            lambda chunk: induction.indices(arms, types[chunk], states[chunk], steps_left),
            len(jobs),
        )
    )
    indices = indices if index_cap is None else indices.clip(-index_cap, index_cap)
    return np.where(census.models.allowed[census.states], indices, -np.inf)


def check_steps(steps_left: int) -> int:
    return whole_number("steps_left", steps_left, 1, MAX_HORIZON)


def check_cap(index_cap: float | None) -> float | None:
    if index_cap is not None and real_number("index_cap", index_cap) <= 0:
        raise InputError(f"index_cap must be above 0, or None for exact indices, not {index_cap}.")
    return None if index_cap is None else float(index_cap)


def tie_tolerance(problem: Problem) -> float:
    """Indices closer than this are equal but for rounding, and must tie."""
    return 1e-10 * problem.models.reward_span


def can_help(problem: Problem, states: Ints, steps_left: int) -> Bools:
    """(N,) whether acting now adds reward, either with free actions after it or with none."""
    census, classes = Census.take(problem, states)
    jobs = census.types, census.states, census.counts, np.zeros(len(census), dtype=np.int64)
    helps, arms = np.zeros(len(census), dtype=bool), tables(census.models)
    for later in (0.0, np.inf):
        charges = np.append(tie_tolerance(problem), np.full(steps_left - 1, later))[None]
        helps |= induction.best_responses(arms, *jobs, charges, 0.0)[2]
    return helps[classes]
