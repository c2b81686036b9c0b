"""The subproblems of column generation, and each one's best response to prices.

At given prices, the profit of a policy that adds r to the value of group g and spends u[t] at
step t is:

    weights[g] · r + subsidies[g] · u[0] - Σ_t charges[t] · u[t]

That is a sum over arms, so each arm maximises its own part. Dividing by the weight makes that part
the arm's reward less a charge for each unit of cost, which is an MDP for backward induction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ..arm_classes import ArmClasses
from ..kernels import induction
from ..kernels.chunks import in_chunks
from .budget_rows import steps_that_count
from .master import Prices

# More subproblems mean fewer rounds but a larger master, which pays only when rounds are slow.
_FEWEST_SUBPROBLEMS = 18
_MOST_SUBPROBLEMS = 120
_CLASSES_PER_SUBPROBLEM = 100

Bytes = NDArray[np.uint8]


class Response(NamedTuple):
    """The best policy of each of K subproblems, at some charges.

    Attributes:
        arm_charges: (K, H) those charges, in the problem's own units of reward and of cost.
        values: (K,) what each policy adds to its group's value.
        usage: (K, H) each policy's expected cost at each step, per arm of the cohort. It is
            counted in `Subproblems.cost_unit`, and weighed by `Subproblems.step_weights`.
        packed_actions: each class's action now, which `Subproblems.first_actions` unpacks.
    """

    arm_charges: Floats
    values: Floats
    usage: Floats
    packed_actions: Bytes


class Subproblems:
    """The classes of arms, divided among K subproblems that each lie within one group.

    Args:
        classes: the arms and their states.
        steps: H, the steps that remain.
        cost_unit: the cost that one unit of usage stands for.
        at_least: aim for at least this many subproblems, within the usual upper limit.

    Attributes:
        classes: as given.
        steps: as given.
        cost_unit: as given.
        step_weights: (H,) what each step counts for, if the first counts for 1.
        total_weight: their sum, which is H if there is no discount.
        n_contested: how many steps, from the first on, have a budget that can be worth a charge.
        n_arms: N, the size of the cohort.
        shares: (G,) each group's share of the arms.
        lowest_reward: the lowest reward of any arm, from which values are counted.
        unit: the reward per arm that one unit of a group's value stands for.
        of_class: (C,) each class's subproblem.
        groups: (K,) each subproblem's group.
        n_rounds: how many times `respond` has been called.
    """

    def __init__(
        self, classes: ArmClasses, steps: int, cost_unit: float, at_least: int = 0
    ) -> None:
        self.classes = classes
        self.steps = steps
        self.cost_unit = cost_unit
        self.step_weights = classes.step_weights(steps)
        self.total_weight = float(self.step_weights.sum())
        self.n_contested = steps_that_count(self.step_weights)
        if classes.models.action_rewards is None and not classes.exact_budget:
            # An action at the last step earns nothing, and need not be taken.
            self.n_contested = min(self.n_contested, steps - 1)
        self.n_rounds = 0
        group_sizes = classes.group_sizes
        self.n_arms = group_sizes.sum()
        self.shares = group_sizes / self.n_arms
        self.lowest_reward, highest_reward = classes.models.reward_range
        self.unit = self.total_weight * reward_scale(self.lowest_reward, highest_reward)
        self.of_class, self.groups = _divide(classes, at_least)

        # (K,) the total reward of a subproblem's arms that adds 1 to its group's value.
        self._reward_per_value = self.unit * group_sizes[self.groups]
        self._tables = classes.tables()
        # Responses are kept for the whole solve, and there can be very many classes.
        self._packs_into_bits = classes.models.n_actions == 2
        # The kernel is fastest when equal states are adjacent.
        self._by_state = np.argsort(classes.states, kind="stable")
        self._sorted_types = classes.types[self._by_state]
        self._sorted_states = classes.states[self._by_state]
        self._sorted_counts = classes.counts[self._by_state]
        self._sorted_subproblems = self.of_class[self._by_state]

    def __len__(self) -> int:
        """Return K, the number of subproblems."""
        return len(self.groups)

    def arm_charges(self, prices: Prices) -> Floats:
        """Turn the master's prices into what an arm pays.

        Args:
            prices: prices whose weights are all above 0.

        Returns:
            (K, H) what an arm of each subproblem pays for a unit of cost at each step, in the
            problem's own units.
        """
        by_group = prices.charges[None].repeat(len(self.shares), axis=0)
        by_group[:, 0] -= prices.subsidies
        reward_per_price = self.unit / self.cost_unit * self.shares / prices.weights
        by_group *= reward_per_price[:, None]
        return by_group[self.groups]

    def respond(self, arm_charges: Floats) -> Response:
        """Run one round of pricing: backward induction on every class.

        Args:
            arm_charges: (K, H) what an arm of each subproblem pays for a unit of cost at each step.

        Returns:
            Each subproblem's best policy at those charges.
        """
        self.n_rounds += 1

        def respond_for(chunk: slice) -> tuple[Floats, Floats, Bytes]:
            return induction.best_responses(
                self._tables,
                self._sorted_types[chunk],
                self._sorted_states[chunk],
                self._sorted_counts[chunk],
                self._sorted_subproblems[chunk],
                arm_charges,
                self.lowest_reward,
            )

        rewards = np.zeros(len(self))
        costs = np.zeros(arm_charges.shape)
        parts = []
        for chunk_rewards, chunk_costs, chunk_actions in in_chunks(respond_for, len(self.classes)):
            rewards += chunk_rewards
            costs += chunk_costs
            parts.append(chunk_actions)
        actions = np.concatenate(parts)
        return Response(
            arm_charges=arm_charges,
            values=rewards / self._reward_per_value,
            usage=costs / (self.n_arms * self.cost_unit),
            packed_actions=np.packbits(actions) if self._packs_into_bits else actions,
        )

    def profits(self, response: Response, prices: Prices) -> Floats:
        """Return (K,) the profit that each policy of `response` makes at `prices`."""
        for_value = prices.weights[self.groups] * response.values
        for_acting_now = prices.subsidies[self.groups] * response.usage[:, 0]
        return for_value + for_acting_now - response.usage @ prices.charges

    def first_actions(self, response: Response) -> Bytes:
        """Return (C,) each class's action at the first step, under `response`."""
        actions = np.empty(len(self.classes), dtype=np.uint8)
        if self._packs_into_bits:
            actions[self._by_state] = np.unpackbits(response.packed_actions, count=len(actions))
        else:
            actions[self._by_state] = response.packed_actions
        return actions

    def sum_by_group(self, amounts: Floats) -> Floats:
        """Return (G,) the sums of `amounts`, which is (K,), over each group's subproblems."""
        return np.asarray(np.bincount(self.groups, amounts), dtype=np.float64)


def reward_scale(lowest: float, highest: float) -> float:
    """Return the range of rewards, or some other scale above 0 if they are all equal."""
    if highest > lowest:
        return highest - lowest
    if lowest != 0:
        return abs(lowest)
    return 1.0


def cost_scale(costs: tuple[int, ...], budget_per_arm: float) -> float:
    """Return a cost that keeps the budget rows near 1, however large or uneven `costs` are.

    It is the budget per arm, kept between the cheapest action that is not free and the dearest.
    """
    paid = [cost for cost in costs if cost > 0]
    if not paid:
        return 1.0
    return float(min(max(budget_per_arm, min(paid)), max(paid)))


def _divide(classes: ArmClasses, at_least: int) -> tuple[Ints, Ints]:
    """Cut each group's classes into runs of about equal length, one for each subproblem.

    Returns:
        (C,) each class's subproblem, and (K,) each subproblem's group.
    """
    wanted = max(len(classes) // _CLASSES_PER_SUBPROBLEM, _FEWEST_SUBPROBLEMS, at_least)
    wanted = min(wanted, _MOST_SUBPROBLEMS)
    wanted_per_group = max(1, wanted // classes.n_groups)
    of_class = np.zeros(len(classes), dtype=np.int64)
    groups: list[int] = []
    for group, own_classes in enumerate(classes.group_slices()):
        n_classes = own_classes.stop - own_classes.start
        n_subproblems = min(n_classes, wanted_per_group)
        first_subproblem = len(groups)
        of_class[own_classes] = first_subproblem + np.arange(n_classes) * n_subproblems // n_classes
        groups += [group] * n_subproblems
    return of_class, np.array(groups)
