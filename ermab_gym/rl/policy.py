"""A policy network for priorities, in which groups share what they learn about a state.

Saved policies refer to `SharedPriorityPolicy` by this module's name, so neither may be renamed.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy


class _SharedHead(torch.nn.Module):
    """priority(group, state) = shared(state) + own_scale * own(group, state)."""

    def __init__(self, own: Any, n_states: int, own_scale: float) -> None:
        super().__init__()
        self.own, self.own_scale = own, own_scale
        self.shared = torch.nn.Linear(own.in_features, n_states)
        for parameter in self.shared.parameters():
            torch.nn.init.zeros_(parameter)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        shared = self.shared(features).repeat(1, self.own.out_features // self.shared.out_features)
        return shared + self.own_scale * self.own(features)  # type: ignore[no-any-return]


class SharedPriorityPolicy(ActorCriticPolicy):
    """SB3's MLP policy with that head. One group alone says little about each of its states."""

    def __init__(self, *args: Any, n_states: int, own_scale: float = 0.15, **kwargs: Any) -> None:
        self._head = {"n_states": n_states, "own_scale": own_scale}
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        head = _SharedHead(self.action_net, **self._head)  # type: ignore[arg-type]
        self.action_net = head
        self.optimizer.param_groups[0]["params"] += head.shared.parameters()

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._head
