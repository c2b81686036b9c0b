"""What really happened in a hidden world, drawn given all that was seen.

An agent acts on what is seen alone. So a path that is drawn afterwards in this way has, together
with the episode, the distribution that it has in a simulator which keeps the true state. The
method is forward filtering and backward sampling.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, normalised
from ..origin import NO_STATE, Hiding
from ..problem import Problem
from .flows import advance, edge_chances

# Arms are drawn a block at a time, so that no array holds many more numbers than this.
_NUMBERS_AT_ONCE = 2**22


def draw_true_rewards(
    problem: Problem, states: Ints, acted: Bools, rng: np.random.Generator
) -> Floats:
    """Draw the rewards of the arms' true states in one episode.

    Args:
        problem: a problem in a harder world.
        states: (H, N) the arms' states in it, at each step.
        acted: (H, N) whether each arm was acted on.
        rng: the source of the draw.

    Returns:
        (H, G) each step's mean reward in each group, for those actions. It is not discounted.
    """
    base = problem
    for origin in problem.origins:
        base = origin.base
        if origin.hiding is None:
            states = origin.base_states_of(states)
        else:
            states = _draw_base_states(base, origin.hiding, states, acted, rng)
    sums = []
    for step_states, step_acted in zip(states, acted, strict=True):
        rewards = base.arm_rewards(step_states.clip(0).astype(np.int64), step_acted)
        sums.append(problem.group_sums(rewards * (step_states != NO_STATE)))
    return np.array(sums) / problem.group_sizes


def _draw_base_states(
    base: Problem, hiding: Hiding, states: Ints, acted: Bools, rng: np.random.Generator
) -> Ints:
    """Return (H, N) a path of base states for each arm, with `NO_STATE` where `states` has it."""
    is_enrolled = states != NO_STATE
    base_states = np.where(is_enrolled, hiding.possible.argmax(axis=1)[states], NO_STATE)
    in_doubt = is_enrolled & (np.count_nonzero(hiding.possible, axis=1) > 1)[states]
    if not in_doubt.any():
        return base_states
    # The step after the last doubt is seen, so later ones add nothing.
    n_steps = np.flatnonzero(in_doubt.any(axis=1))[-1] + 2
    unseen_arms = np.flatnonzero(in_doubt.any(axis=0))

    numbers_per_arm = max(n_steps * base.n_states, len(base.models.edges))
    block_size = max(_NUMBERS_AT_ONCE // numbers_per_arm, 1)
    for first in range(0, len(unseen_arms), block_size):
        arms = unseen_arms[first : first + block_size]
        actions = acted[:n_steps, arms]
        beliefs = _filter(base, hiding, arms, states[:n_steps, arms], actions)
        base_states[:n_steps, arms] = _sample_backwards(base, arms, beliefs, actions, rng)
    return base_states


def _filter(base: Problem, hiding: Hiding, arms: Ints, states: Ints, acted: Bools) -> Floats:
    """Return (H, n, B) the belief at each step, given what was seen of it and the earlier ones.

    It is zero for an arm that is not enrolled. Unlike the world's own, it counts any age.
    """
    beliefs = np.zeros((len(states), len(arms), base.n_states))
    predicted = np.zeros(beliefs.shape[1:])
    for step, shown in enumerate(states):
        belief = normalised(predicted * hiding.possible[shown])
        # An arm has just started, or else an outgrown belief let the impossible be seen.
        is_new = ~belief.any(axis=1)
        belief[is_new] = hiding.beliefs.of(arms[is_new], shown[is_new])
        belief[shown == NO_STATE] = 0
        if step + 1 < len(states):
            shown_next = states[step + 1]
            revealed = hiding.revealed[shown_next]
            was_revealed = acted[step] & (shown_next != NO_STATE) & (revealed != NO_STATE)
            belief[was_revealed] = 0
            belief[was_revealed, revealed[was_revealed]] = 1
        beliefs[step] = belief
        chances = edge_chances(base.models, base.arm_types[arms], acted[step, :, None])
        predicted = advance(base.models, chances, belief)
    return beliefs


def _sample_backwards(
    base: Problem, arms: Ints, beliefs: Floats, acted: Bools, rng: np.random.Generator
) -> Ints:
    """Return (H, n) base states, each drawn given its belief and the state that follows it."""
    models = base.models
    path = np.empty(acted.shape, dtype=np.int64)
    following = np.full(len(arms), NO_STATE)
    for step in reversed(range(len(path))):
        chances = edge_chances(models, base.arm_types[arms], acted[step, :, None])
        leads_there = chances * (models.successors == following[:, None])
        weights = beliefs[step] * np.add.reduceat(leads_there, models.row_start[:-1:2], axis=1)
        is_last = ~weights.any(axis=1)
        weights[is_last] = beliefs[step, is_last]

        cumulative = weights.cumsum(axis=1)
        totals = cumulative[:, -1]
        thresholds = (1 - rng.random(len(arms))) * totals
        drawn = (cumulative < thresholds[:, None]).sum(axis=1)
        following = np.where(totals > 0, drawn, NO_STATE)
        path[step] = following
    return path
