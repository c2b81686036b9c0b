"""Finite-horizon Whittle indices, and the arm values that they come from."""

import sys
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints, frozen
from ..checks import MAX_HORIZON, real_number, whole_number
from ..costs import require_unit_costs
from ..errors import InputError
from ..problem import Problem
from .arm_classes import ArmClasses
from .kernels import induction
from .kernels.chunks import in_chunks

# Indices that differ by less than this share of the reward range differ only by rounding.
_TIE = 1e-10
# Up to this many probabilities, `can_help` solves every model in every state and keeps the answers.
_FEW_PROBABILITIES = 2_000


def whittle_indices(
    problem: Problem, states: ArrayLike, steps_left: int, *, index_cap: float | None = None
) -> Floats:
    """Find each arm's Whittle index.

    The index is the charge for each action at which acting on the arm now is as good as resting
    it. Later rewards and charges are weighed by the problem's discount, and this step counts for 1.
    The index is exact to rounding error.

    The gain from acting is piecewise linear in the charge, so a bracketed Newton search finds it at
    any scale of reward. If an arm is not indexable, the two actions can tie at several charges. Its
    index is then one at which acting is better just below and resting just above, and is the same
    every time.

    Args:
        problem: the arms. Its budget plays no part.
        states: (N,) each arm's current state.
        steps_left: the steps that remain, including this one.
        index_cap: if given, indices are clipped to [-index_cap, index_cap].

    Returns:
        (N,) the indices. That of an arm which may not be acted on is -inf.

    Raises:
        InputError: if `states` is not one valid state for each arm, `steps_left` is not a whole
            number from 1 to 10,000, `index_cap` is not above 0, or the actions are not two that
            cost 0 and 1.
    """
    require_unit_costs(
        problem.models.costs, "whittle_indices", "arm_values and relaxation_bound take any costs."
    )
    classes, class_of_arm = ArmClasses.of(problem, problem.check_states(states))
    indices = class_indices(classes, check_steps(steps_left), check_cap(index_cap))
    return indices[class_of_arm]


def arm_values(problem: Problem, states: ArrayLike, steps_left: int, charge: float = 0.0) -> Floats:
    """Find each arm's value when it pays for its actions: V(s, λ) of the paper's Eq. 5.

    Args:
        problem: the arms. Its budget plays no part.
        states: (N,) each arm's current state.
        steps_left: the steps that remain, including this one.
        charge: λ, the charge for a unit of cost. `math.inf` gives the value of spending nothing.

    Returns:
        (N,) the most that each arm can expect of its total reward less its total charges.
        They are weighed by the problem's discount, and this step counts for 1.

    Raises:
        InputError: if `states` is not one valid state for each arm, `steps_left` is not a whole
            number from 1 to 10,000, or `charge` is neither a finite number nor `math.inf`.
    """
    classes, class_of_arm = ArmClasses.of(problem, problem.check_states(states))
    steps = check_steps(steps_left)
    spends_nothing = charge == np.inf
    if not spends_nothing:
        charge = real_number("charge", charge)
    # Each class is a subproblem of one arm, so that the totals are that arm's own.
    rewards, usage, _ = induction.best_responses(
        classes.tables(),
        classes.types,
        classes.states,
        counts=np.ones(len(classes)),
        subproblems=np.arange(len(classes)),
        charges=np.full((len(classes), steps), charge),
        reward_origin=0.0,
    )
    if spends_nothing:
        return rewards[class_of_arm]
    values = rewards - charge * usage.sum(axis=1)
    return values[class_of_arm]


def class_indices(classes: ArmClasses, steps_left: int, index_cap: float | None) -> Floats:
    """Find the Whittle index of each class of arms.

    Args:
        classes: the arms.
        steps_left: the steps that remain, including this one.
        index_cap: if given, indices are clipped to [-index_cap, index_cap].

    Returns:
        (C,) the indices. That of a class which may not be acted on is -inf.
    """
    require_unit_costs(classes.models.costs, "A Whittle index")
    # Where acting changes nothing the index is 0, with no search.
    searched = np.flatnonzero(~classes.models.inert[classes.states])
    # The kernel is fastest when equal states are adjacent.
    searched = searched[np.argsort(classes.states[searched], kind="stable")]
    tables = classes.tables()
    types = classes.types[searched]
    states = classes.states[searched]

    def search(chunk: slice) -> Floats:
        return induction.indices(tables, types[chunk], states[chunk], steps_left)

    indices = np.zeros(len(classes))
    indices[searched] = np.concatenate(in_chunks(search, len(searched)))
    if index_cap is not None:
        indices = indices.clip(-index_cap, index_cap)
    return np.where(classes.models.allowed[classes.states], indices, -np.inf)


def can_help(problem: Problem, states: Ints, steps_left: int) -> Bools:
    """Find the arms that gain from being acted on now.

    Args:
        problem: the arms.
        states: (N,) each arm's current state, already checked.
        steps_left: the steps that remain, including this one.

    Returns:
        (N,) whether acting now adds reward, either with free actions after it or with none.
    """
    require_unit_costs(problem.models.costs, "can_help")
    if problem.models.probabilities.size <= _FEW_PROBABILITIES:
        models = _ByIdentity(id(problem.models), problem.models)
        helps = _helps_by_state_and_model(models, problem.discount, steps_left)
        return helps[states, problem.arm_types]
    classes, class_of_arm = ArmClasses.of(problem, states)
    return _helps_by_class(classes, steps_left)[class_of_arm]


@dataclass(frozen=True)
class _ByIdentity:
    """Models as the key of a cache. They are held, so that no others can take their `id`."""

    identity: int
    models: ArmModels = field(compare=False)


@lru_cache(maxsize=256)
def _helps_by_state_and_model(key: _ByIdentity, discount: float, steps_left: int) -> Bools:
    """Return (S, T) whether acting adds reward. A forecast asks the same in each of its runs."""
    models = key.models
    shape = (models.n_states, len(models))
    states, types = np.indices(shape).reshape(2, -1)
    classes = ArmClasses(
        models,
        groups=np.zeros_like(types),
        states=states,
        types=types,
        counts=np.ones(len(types)),
        discount=discount,
        exact_budget=False,
        horizon=steps_left,
    )
    return frozen(_helps_by_class(classes, steps_left).reshape(shape))


def _helps_by_class(classes: ArmClasses, steps_left: int) -> Bools:
    """Return (C,) whether acting now adds reward, with free actions after it or with none."""
    helps = np.zeros(len(classes), dtype=bool)
    for later_charge in (0.0, np.inf):
        charges = np.full(steps_left, later_charge)
        # A gain that is only rounding error does not count.
        charges[0] = _TIE * classes.models.reward_span
        _, acts_now = actions_wanted(classes, charges)
        helps[acts_now] = True
    return helps


def actions_wanted(classes: ArmClasses, charges: Floats) -> tuple[Floats, Bools]:
    """Find the actions that the arms would take with no budget, if each paid for its own.

    Args:
        classes: the arms.
        charges: (steps,) the charge for a unit of cost at each step from now on.

    Returns:
        (steps,) the expected cost at each step, and (C,) whether each class acts now.
    """
    _, usage, first_actions = induction.best_responses(
        classes.tables(),
        classes.types,
        classes.states,
        classes.counts,
        subproblems=np.zeros(len(classes), dtype=np.int64),
        charges=charges[None],
        reward_origin=0.0,
    )
    # The kernel's usage is discounted. A step whose weight has underflowed is left at 0.
    weights = classes.step_weights(len(charges))
    return usage[0] / np.maximum(weights, sys.float_info.min), first_actions > 0


def tie_tolerance(problem: Problem) -> float:
    """Return the distance within which two of `problem`'s indices are equal but for rounding."""
    return _TIE * problem.models.reward_span


def check_steps(steps_left: int) -> int:
    """Return `steps_left` as an int.

    Raises:
        InputError: if it is not a whole number from 1 to `MAX_HORIZON`.
    """
    return whole_number("steps_left", steps_left, 1, MAX_HORIZON)


def check_cap(index_cap: float | None) -> float | None:
    """Return `index_cap` as a float, or None if there is no cap.

    Raises:
        InputError: if it is not a finite number above 0.
    """
    if index_cap is None:
        return None
    cap = real_number("index_cap", index_cap)
    if cap <= 0:
        raise InputError(f"index_cap must be above 0, or None for exact indices, not {index_cap}.")
    return cap
