"""A policy network for priorities, in which groups share what they learn about a state.

Saved policies refer to `SharedPriorityPolicy` by this module's name, so neither may be renamed.
They store weights by attribute name, so the same holds for the head's `own` and `shared`.
"""

from typing import Any, TypedDict, cast

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule


class _SharedHead(torch.nn.Module):
    """The last layer: priority(group, state) = shared(state) + own_scale * own(group, state)."""

    def __init__(self, own: torch.nn.Linear, n_states: int, own_scale: float) -> None:
        super().__init__()
        self.own = own
        self.own_scale = own_scale
        self.shared = torch.nn.Linear(own.in_features, n_states)
        for parameter in self.shared.parameters():
            torch.nn.init.zeros_(parameter)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Turn (batch, features) into (batch, G·S) priorities."""
        n_groups = self.own.out_features // self.shared.out_features
        shared = self.shared(features).repeat(1, n_groups)
        return shared + self.own_scale * self.own(features)


class _HeadArguments(TypedDict):
    """The arguments that `SharedPriorityPolicy` adds to those of SB3's policy."""

    n_states: int
    own_scale: float


class SharedPriorityPolicy(ActorCriticPolicy):
    """SB3's MLP policy, in which a priority is a part that all groups share plus a group's own.

    One group alone says little about each of its states, so the shared part speeds up learning.

    Args:
        observation_space: the env's observations.
        action_space: the (G·S,) or (G·S·A,) actions of `PriorityAction`.
        lr_schedule: the learning rate, as a function of the share of training that is left.
        *args: further positional arguments of SB3's `ActorCriticPolicy`.
        n_states: the number of priorities for each group, which is S or S·A.
        own_scale: the weight of a group's own part.
        **kwargs: further keyword arguments of SB3's `ActorCriticPolicy`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *args: Any,
        n_states: int,
        own_scale: float = 0.15,
        **kwargs: Any,
    ) -> None:
        # This comes first, because SB3's constructor calls `_build`.
        self._head = _HeadArguments(n_states=n_states, own_scale=own_scale)
        super().__init__(observation_space, action_space, lr_schedule, *args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        """Build SB3's network, and keep its last layer as the groups' own part of the head."""
        super()._build(lr_schedule)
        own = cast(torch.nn.Linear, self.action_net)
        head = _SharedHead(own, self._head["n_states"], self._head["own_scale"])
        self.action_net = head
        # SB3 made the optimiser before the shared layer existed.
        self.optimizer.param_groups[0]["params"].extend(head.shared.parameters())

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), **self._head}
