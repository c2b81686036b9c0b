"""One decision's Whittle indices, and the choices and group values that follow from them."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, frozen
from ..checks import one_of
from ..costs import require_unit_costs
from ..errors import InputError
from ..problem import Problem
from ..randomness import top_in_groups, top_k
from ..worlds.contacts import has_contact_cap
from .arm_classes import ArmClasses
from .group_value import EXACT_CLASSES, ExactLagrangian, WhittleToLagrange, maximin_budgets
from .kernels.tables import Tables
from .whittle import actions_wanted, check_cap, check_steps, class_indices, tie_tolerance

# A user's `inner_opt(group, states, budget, steps_left)`, which returns one group's total value.
InnerOpt = Callable[[Problem, Ints, int, int], float]
# From one group's budget to its total value.
ValueCurve = Callable[[int], float]


def check_inner_opt(inner_opt: str | InnerOpt) -> str | InnerOpt:
    """Return `inner_opt`, if it is a way to value a group.

    Raises:
        InputError: if it is not "whittle", "lagrangian" or a function.
    """
    if callable(inner_opt):
        return inner_opt
    return one_of("inner_opt", inner_opt, ("whittle", "lagrangian"))


class Ranking:
    """The arms at one step, ranked by Whittle index. Equal arms in equal states are solved once.

    Args:
        problem: the arms.
        states: (N,) each arm's current state.
        steps_left: the steps that remain, including this one.
        index_cap: if given, indices are clipped to [-index_cap, index_cap].

    Raises:
        InputError: if `states` is not one valid state for each arm, `steps_left` is not a whole
            number from 1 to 10,000, `index_cap` is not above 0, or the actions are not two that
            cost 0 and 1.
    """

    def __init__(
        self, problem: Problem, states: ArrayLike, steps_left: int, index_cap: float | None = None
    ) -> None:
        require_unit_costs(problem.models.costs, "Ranking arms by Whittle index")
        self._problem = problem
        self._steps = check_steps(steps_left)
        self._classes, self._class_of_arm = ArmClasses.of(problem, problem.check_states(states))
        self._class_indices = class_indices(self._classes, self._steps, check_cap(index_cap))
        self._signed_indices = self._class_indices
        # Under rules an action uses up later ones, and with rewards by action it can have a cost.
        # Either way, one whose index is below 0 is better kept than spent.
        if problem.models.forbidden or (problem.pays_for_actions and not problem.exact_budget):
            self._class_indices = np.where(self._is_harmless(), self._signed_indices, -np.inf)

    @property
    def indices(self) -> Floats:
        """(N,) each arm's index.

        It is -inf for an arm that cannot be chosen. That is one which the problem's rules forbid
        acting on. In a problem with such rules, or with rewards by action and no exact budget, it
        is also one whose index is below 0.
        """
        return self._class_indices[self._class_of_arm]

    @cached_property
    def available(self) -> Ints:
        """(G,) how many arms of each group can be chosen."""
        return self._count_by_group(self._class_indices > -np.inf)

    @cached_property
    def harmless(self) -> Ints:
        """(G,) how many arms of each group have an index of 0 or more."""
        return self._count_by_group(self._is_harmless())

    def _is_harmless(self) -> Bools:
        """Return (C,) whether each class's index is 0 or more, but for rounding."""
        return self._signed_indices >= -tie_tolerance(self._problem)

    def _count_by_group(self, is_counted: Bools) -> Ints:
        """Return (G,) the number of arms in each group's classes that (C,) `is_counted` marks."""
        counts = np.where(is_counted, self._classes.counts, 0.0)
        by_group = np.bincount(self._classes.groups, counts)
        return frozen(by_group.astype(np.int64))

    def top(self, budget: int, rng: np.random.Generator) -> Bools:
        """Choose the arms with the highest indices, whatever their group.

        Under a cap on contacts, an index below 0 says that the arm would rather keep its contact
        for a later step. The index does not know that others want that step too. So budget that
        is left over goes to such arms, for as many contacts as later steps have no room for.

        Args:
            budget: how many to choose. Fewer are chosen if fewer are available.
            rng: breaks ties.

        Returns:
            (N,) whether each arm is chosen.
        """
        indices = self._signed_indices[self._class_of_arm]
        n_wanted = int(self.available.sum())
        n_allowed = int(np.count_nonzero(indices > -np.inf))
        n_possible = min(budget, n_allowed)
        if n_wanted < n_possible and has_contact_cap(self._problem):
            n_wanted += self._contacts_with_no_room(budget)
        return top_k(indices, min(n_wanted, n_possible), rng, tie_tolerance(self._problem))

    def _contacts_with_no_room(self, budget: int) -> int:
        """Count the later actions that the arms expect to want, beyond `budget` at each step."""
        # A tie counts as acting now, as it does for an index of 0, and as resting later.
        charges = np.full(self._steps, tie_tolerance(self._problem))
        charges[0] *= -1
        wanted, _ = actions_wanted(self._classes, charges)
        wanted_later = wanted[1:]
        return int(np.maximum(wanted_later - budget, 0).sum())

    def top_in_groups(self, budgets: Ints, rng: np.random.Generator) -> Bools:
        """Choose the arms with the highest indices within each group.

        Args:
            budgets: (G,) how many to choose in each. Fewer are chosen where fewer are available.
            rng: breaks ties.

        Returns:
            (N,) whether each arm is chosen.
        """
        problem = self._problem
        n_chosen = np.minimum(budgets, self.available)
        return top_in_groups(self.indices, problem.members, n_chosen, rng, tie_tolerance(problem))

    def group_values(
        self, inner_opt: str | InnerOpt = "whittle", upsample: np.random.Generator | None = None
    ) -> Callable[[int, int], float]:
        """Make the paper's InnerOpt, which values a group at a given budget.

        Args:
            inner_opt: how a group is valued. "whittle" is Algorithm 3, and "lagrangian" solves
                Eq. 4 exactly. A function is called as `inner_opt(group, states, budget,
                steps_left)`, where `group` is a `Problem` of that group's arms alone, and must
                return their total value.
            upsample: if given, this generator first brings each group up to the size of the
                largest, by drawing from its arms with replacement.

        Returns:
            A function `value(group, budget)`. It gives the total value of that group's arms over
            the steps left, with `budget` actions at each step.

        Raises:
            InputError: if `inner_opt` is none of those.
        """
        inner_opt = check_inner_opt(inner_opt)
        largest_size = int(self._problem.group_sizes.max())
        curves = []
        for own_classes in self._classes.group_slices():
            group = self._classes[own_classes]
            if upsample is not None:
                group = group.upsampled(largest_size, upsample)
            curves.append(self._curve(inner_opt, group, self._class_indices[own_classes]))

        def value(group: int, budget: int) -> float:
            return curves[group](budget)

        return value

    @property
    def has_small_groups(self) -> bool:
        """Whether there are several groups, and none so large that its value is approximated."""
        sizes = self._problem.group_sizes
        return len(sizes) > 1 and bool(sizes.max() <= EXACT_CLASSES)

    def maximin_budgets(self, budget: int, rng: np.random.Generator) -> Ints:
        """Split a budget by Algorithm 1 on `group_values()`, in one compiled loop.

        It is meant for a ranking that `has_small_groups`, since it approximates no value.

        Args:
            budget: the number of units to hand out.
            rng: breaks ties.

        Returns:
            (G,) each group's budget, which is at most `available`.
        """
        tie_order = rng.permutation(self._problem.n_groups)
        return maximin_budgets(
            self._classes, self._class_indices, self._steps, self.available, budget, tie_order
        )

    def _curve(self, inner_opt: str | InnerOpt, group: ArmClasses, indices: Floats) -> ValueCurve:
        """Make one group's curve, from its classes and their indices."""
        if callable(inner_opt):
            return _custom_curve(inner_opt, self._problem, group, self._steps)
        if inner_opt == "lagrangian":
            return ExactLagrangian(group, self._steps)
        budget = self._problem.budget
        # A group seldom gets more than twice its share of the budget.
        n_classes = len(group)
        likely_budget = 2 * budget * n_classes // len(self._classes)
        if likely_budget == 0:
            likely_budget = budget
        return WhittleToLagrange(group, indices, self._steps, budget, likely_budget, self._tables)

    @cached_property
    def _tables(self) -> Tables:
        return self._classes.tables()


def _custom_curve(
    inner_opt: InnerOpt, problem: Problem, group: ArmClasses, steps_left: int
) -> ValueCurve:
    """Make a curve from a user's own function.

    Args:
        inner_opt: the function. It is given a `Problem` of the group's arms alone.
        problem: the whole problem.
        group: the group's arms.
        steps_left: the steps that remain.

    Returns:
        The curve. It calls the function once for each budget, and raises `InputError` if the
        result is not finite.
    """
    types, states = group.expand()
    name = problem.group_names[group.groups[0]]
    alone = problem.replace(
        arm_types=types, groups=np.zeros_like(types), group_names=[name], initial_states=states
    )

    @cache
    def value(budget: int) -> float:
        result = float(inner_opt(alone, states, budget, steps_left))
        if not math.isfinite(result):
            raise InputError(
                f"inner_opt returned {result} for group {name!r} at budget {budget}. "
                "It must return a finite number."
            )
        return result

    return value
