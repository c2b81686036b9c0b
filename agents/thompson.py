"""Thompson sampling: play each episode as if one draw from the posterior were the truth.

Paper: Jung and Tewari, "Regret Bounds for Thompson Sampling in Episodic Restless Bandit Problems"
(2019). It allows any prior and any planner.

Departure: the paper draws only when an episode starts, so it would learn nothing within the first,
and keep a bad draw for all of a long one. Unless `replan_steps` is None, this draws more often.
"""

import numpy as np

from ermab_gym.arrays import Floats
from ermab_gym.checks import real_number

from .model_based import ModelBasedAgent

_LEAST_PRIOR = 1e-6


class ThompsonAgent(ModelBasedAgent):
    """Plays Whittle's policy on rates drawn from their posterior.

    Its name is `thompson`.

    It follows "Regret Bounds for Thompson Sampling in Episodic Restless Bandit Problems" (Jung and
    Tewari, 2019), with a Dirichlet posterior for each state and action, and indices for the steps
    that are left. By default it departs from the paper by drawing again within an episode, and by
    sharing one posterior within a group.

    These points hold for all four learning baselines, which are `thompson`, `ucwhittle`, `wiql` and
    `qwi`:

    - Their rules are recalled from the papers, and were not checked against the authors' code.
    - They know the rewards, groups and rules, and never read the rates. They keep what they learn
      within a run of `learn`. In `evaluate` they start each episode afresh.
    - They spend the whole budget. But if rewards depend on the action and the budget is not exact,
      they leave out an arm whose index is below 0, except at a step where they explore at random.
    - In a harder world they learn the underlying states and skip forbidden arms. They do not plan
      for a rest, a cap or a departure.
    - They refuse hidden states, actions with costs, and tables that would not fit in memory. `plan`
      refuses them, because they cannot use a programme's log.

    Args:
        prior: the imagined moves from each state and action, spread evenly over the next states.
        share: "group" for one posterior and one draw for each group, or "arm" for each arm.
        replan_steps: the most steps that a draw lasts. Early in a run it lasts only until the
            steps seen have doubled. With None it lasts the whole episode, as in the paper.
        lookahead: the most steps that an index looks ahead.
        floor: every allowed arm has at least this chance of an action at each step.

    Raises:
        InputError: if an argument cannot be used.
    """

    def __init__(
        self,
        *,
        prior: float = 1.0,
        share: str = "group",
        replan_steps: int | None = 20,
        lookahead: int = 50,
        floor: float = 0.0,
    ) -> None:
        super().__init__(share, replan_steps, lookahead, floor)
        self.prior = real_number("prior", prior, _LEAST_PRIOR)

    def choose_rates(self) -> Floats:
        """Draw (K, B, 2, B) rates from the posterior, once for each pool of arms."""
        posterior = self.counts + self.prior / self.arms.n_states
        return draw_dirichlet(posterior, self.rng)[self.arms.pools]


def draw_dirichlet(weights: Floats, rng: np.random.Generator) -> Floats:
    """Draw (..., B) a distribution for each row of `weights`. NumPy's own takes only one row."""
    # Gamma(w) is Gamma(w + 1) * U^(1/w). Its logarithm does not underflow when w is small.
    logs = np.log(rng.standard_gamma(weights + 1))
    logs -= rng.standard_exponential(weights.shape) / weights
    gammas = np.exp(logs - logs.max(axis=-1, keepdims=True))
    rates: Floats = gammas / gammas.sum(axis=-1, keepdims=True)
    return rates
