from itertools import product

import gymnasium as gym
import numpy as np
import pytest

from ermab_gym import InputError, Problem, domains
from ermab_gym.domains import decode_state, encode_state
from ermab_gym.model_files.published import DIABETES as TABLE
from ermab_gym.solvers import whittle_indices

ENGAGEMENT = ("Engaged", "Maintenance", "Dropout")


@pytest.mark.parametrize(
    ("problem", "sizes", "budget"),
    [
        (domains.synthetic(), [25, 25, 5, 25, 20], 20),
        (domains.maternal(), [40, 40, 120], 60),
        (domains.maternal(large_group="A", n_arms=50), [30, 10, 10], 15),
        (domains.diabetes(), [53, 45, 60, 45, 37, 60], 75),
        (domains.diabetes(n_arms=1000), [175, 150, 200, 150, 125, 200], 250),
    ],
)
def test_group_sizes_and_default_budget(problem, sizes, budget):
    assert (problem.group_sizes.tolist(), problem.budget, problem.horizon) == (sizes, budget, 20)


def test_maternal_rows_are_the_papers():
    arm = domains.maternal(noise=0).dense_transitions()[40]  # Group B
    expected = [[[0.5, 0.5, 0]] * 2, [[0, 0.4, 0.6], [0.4, 0.6, 0]], [[0, 0.4, 0.6]] * 2]
    np.testing.assert_allclose(arm, expected)


def test_noise_has_the_stated_spread_and_follows_the_cohort_seed():
    problem = domains.maternal(n_arms=20_000, cohort_seed=3)
    draws = problem.dense_transitions()[problem.members[2], 1, 1, 0]
    assert (draws.mean(), draws.std()) == pytest.approx((0.25, 0.2 * 0.25), abs=0.002)
    assert domains.maternal(cohort_seed=3) == domains.maternal(cohort_seed=3) != domains.maternal()


def test_clip_applies_only_with_noise():
    engaged = encode_state("Engaged", True)
    is_engaged = [decode_state(state).engagement == "Engaged" for state in range(24)]
    stays = [
        domains.diabetes(noise=noise)
        .dense_transitions()[:, engaged, 1, is_engaged]
        .sum(axis=1)
        .max()
        for noise in (0, 0.5)
    ]
    assert stays == pytest.approx([0.99, 0.975])


def _papers_arm(group, alpha):
    """The 54 states of the appendix, written out from its text."""
    p = {name: values[group] for name, values in TABLE.probabilities.items()}
    engagement = np.array(
        [
            [[0, 1, 0], [p["p_i_etoe"], 1 - p["p_i_etoe"], 0]],
            [
                [0, 1 - p["p_u_mtod"], p["p_u_mtod"]],
                [p["p_i_mtoe"], 1 - p["p_i_mtoe"] - p["p_i_mtod"], p["p_i_mtod"]],
            ],
            [[0, 0, 1], [0, 0, 1]],
        ]
    )
    to_low = [[p["p_noeng_ll"], p["p_noeng_gl"]], [p["p_eng_ll"], p["p_eng_gl"]]]
    states = list(product(range(3), (0, 1), range(3), range(3)))
    transitions = np.zeros((54, 2, 54))
    for (e, high, m0, m1), action, e2, high2 in product(states, (0, 1), range(3), (0, 1)):
        low = to_low[m1 == 0][high]
        chance = engagement[e, action, e2] * (1 - low if high2 else low)
        transitions[states.index((e, high, m0, m1)), action, states.index((e2, high2, e, m0))] = (
            chance
        )
    rewards = [alpha * (e != 2) + (1 - alpha) * (1 - high) for e, high, _, _ in states]
    merged = [encode_state(ENGAGEMENT[e], bool(h), m0 == 0, m1 == 0) for e, h, m0, m1 in states]
    return transitions, np.array(rewards), np.array(merged)


@pytest.mark.parametrize("group", range(6))
def test_24_states_are_the_papers_54(group):
    transitions, rewards, merged = _papers_arm(group, alpha=0.3)
    ours = domains.diabetes(alpha=0.3)
    arm = ours.members[group][0]
    np.testing.assert_allclose(
        transitions @ np.eye(24)[merged], ours.dense_transitions()[arm][merged], atol=1e-15
    )
    np.testing.assert_allclose(rewards, ours.rewards[arm][merged])
    theirs = Problem.from_dense([transitions] * 54, [rewards] * 54, [0] * 54, budget=1)
    same_arms = theirs.replace(models=ours.models, arm_types=[group] * 54, state_names=None)
    np.testing.assert_allclose(
        whittle_indices(theirs, np.arange(54), 20),
        whittle_indices(same_arms, merged, 20),
        atol=1e-9,
    )


def test_an_intervention_reaches_a1c_only_after_the_delay():
    problem = domains.diabetes()
    arm, health = problem.dense_transitions()[0], problem.reward_parts["health"]
    rested, acted = arm[encode_state("Maintenance", True)]
    effects = []
    for _ in range(4):
        effects.append((acted - rested) @ health)
        rested, acted = rested @ arm[:, 0], acted @ arm[:, 0]
    # Engaged at step 1, in the memory slots at steps 2 and 3, and in A1c at step 4.
    assert effects[:3] == pytest.approx([0, 0, 0], abs=1e-15)
    assert effects[3] > 0.005


def test_states_decode_into_their_parts():
    assert [encode_state(*decode_state(state)) for state in range(24)] == list(range(24))
    obs, _ = gym.make("ERMAB-Diabetes-v0").reset(seed=0)
    assert {decode_state(state) for state in obs[:-1]} == {("Engaged", True, False, False)}
    with pytest.raises(InputError, match="0 to 23"):
        decode_state(24)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Diabetes", {"alpha": 1.5}, "alpha must be between 0 and 1"),
        ("Diabetes", {"alpha": float("nan")}, "alpha must be a finite number"),
        ("Diabetes", {"alpah": 1}, "Did you mean 'alpha'"),
        ("Diabetes", {"noise": -1}, "noise must be at least 0"),
        ("Diabetes", {"n_arms": 10**12}, "above the limit of 10,000,000"),
        ("Diabetes", {"on_over_budget": "rase"}, "Did you mean 'raise'"),
        ("Synthetic", {"n_arms": 6}, "group 'C' would be empty. Use 20 arms or more"),
        ("Synthetic", {"cohort_seed": -1}, "cohort_seed must be at least 0"),
        ("Maternal", {"large_group": "D"}, "Choose from: A, B, C"),
    ],
)
def test_bad_arguments_name_their_cause(name, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(f"ERMAB-{name}-v0", **arguments)


def test_the_same_luck_moves_a1c_alike_whatever_the_action():
    health = domains.diabetes().reward_parts["health"]
    outcomes = []
    for action in (0, 1):
        env = gym.make("ERMAB-Diabetes-v0", budget=300)
        env.reset(seed=0)
        outcomes.append([health[env.step(np.full(300, action))[0][:-1]] for _ in range(3)])
    np.testing.assert_array_equal(*outcomes)
