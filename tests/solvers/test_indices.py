import numpy as np
import pytest
from hypothesis import given

from ermab_gym import InputError, Problem, domains
from ermab_gym.solvers import arm_values, group_value, is_indexable, whittle_indices
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.group_value import WhittleToLagrange
from ermab_gym.solvers.whittle import class_indices

from .. import twins
from ..helpers import first_action, problems, random_problem


def first_of_each_group(problem, values):
    return [values[arms[0]] for arms in problem.members]


@pytest.mark.parametrize(
    ("state", "expected"), [(0, [1.342857, 0.947368, 0.85, 0, 0]), (1, [0.64, 0.85, 0.85, 0, 0])]
)
def test_synthetic_reference_indices(state, expected):
    problem = domains.synthetic()
    indices = whittle_indices(problem, np.full(100, state), 20)
    assert first_of_each_group(problem, indices) == pytest.approx(expected, abs=1e-6)
    capped = whittle_indices(problem, np.full(100, state), 20, index_cap=0.9)
    np.testing.assert_array_equal(capped, np.minimum(indices, 0.9))


def test_diabetes_reference_indices_and_values():
    problem = domains.diabetes()
    start = problem.initial_states
    found = [
        whittle_indices(problem, start, 20),
        arm_values(problem, start, 20, np.inf),
        arm_values(problem, start, 20, -5) - 5 * 20,  # Paid so well that it always acts.
    ]
    expected = [
        [0.367931, 0.368159, 0.383515, 0.369596, 0.362507, 0.383503],
        [8.723867, 9.657295, 10.576676, 8.643141, 9.555531, 10.806957],
        [14.905176, 15.476422, 16.128783, 14.834698, 15.316524, 16.309180],
    ]
    np.testing.assert_allclose(
        [first_of_each_group(problem, f) for f in found], expected, atol=1e-6
    )


def dense_arms(problem, states):
    return list(zip(problem.dense_transitions(), problem.rewards, states, strict=True))


@given(problems(max_arms=11, max_horizon=8))
def test_indices_and_values_equal_the_slow_twin_at_any_scale(problem):
    steps, states, scale = problem.horizon, problem.initial_states, problem.rewards.max()
    indices, indexable = whittle_indices(problem, states, steps), is_indexable(problem)
    values = arm_values(problem, states, steps, 0.1 * scale)
    for arm, (p, r, s) in enumerate(dense_arms(problem, states)):
        assert abs(twins.gain(p, r, s, indices[arm], steps)) < 1e-10 * scale
        assert values[arm] == pytest.approx(twins.q_values(p, r, 0.1 * scale, steps)[s].max())
        if indexable[arm]:
            assert indices[arm] == pytest.approx(
                twins.precise_whittle_index(p, r, s, steps), abs=1e-9 * scale
            )


def test_noisy_diabetes_indices_equal_the_slow_twin():
    problem = domains.diabetes(noise=0.5, n_arms=48)
    states = np.arange(48) % 24
    expected = [twins.whittle_index(*arm, 12) for arm in dense_arms(problem, states)]
    np.testing.assert_allclose(whittle_indices(problem, states, 12), expected, atol=1e-9)


def test_indices_have_no_fixed_range_and_ignore_an_offset():
    jumps = np.zeros((2, 2, 2, 2))
    jumps[:, 1, :, 1] = jumps[:, 0, 0, 0] = jumps[:, 0, 1, 1] = 1  # Acting moves it for good.
    problem = Problem.from_dense(jumps, 1e9 + np.array([[0, 3], [3, 0]]), [0, 0], budget=1)
    # The first gains 3 at 19 steps. The second, paid to act, would act next step anyway.
    assert whittle_indices(problem, [0, 0], 20) == pytest.approx([57, -3], abs=1e-9)


def test_an_index_is_the_lowest_charge_at_which_resting_is_as_good():
    # Acting at either of the first two steps earns 1, so for charges from 0 to 1 the two tie.
    moves = np.zeros((1, 5, 2, 5))
    for state, action, successor in [(0, 0, 1), (0, 1, 2), (1, 0, 4), (1, 1, 3)]:
        moves[0, state, action, successor] = 1
    moves[0, 2, :, 3] = moves[0, 3, :, 4] = moves[0, 4, :, 4] = 1
    problem = Problem.from_dense(moves, [[0, 0, 0, 1, 0]], [0], budget=1)
    assert whittle_indices(problem, [0], 3) == pytest.approx([0], abs=1e-9)


def test_an_index_does_not_depend_on_the_other_arms_or_on_threads():
    problem = domains.diabetes(noise=0.5, n_arms=3000)
    states = np.random.default_rng(0).integers(24, size=3000)
    few = problem.replace(
        arm_types=problem.arm_types[::100], groups=problem.groups[::100], initial_states=None
    )
    together = whittle_indices(problem, states, 9)[::100]
    np.testing.assert_array_equal(together, whittle_indices(few, states[::100], 9))


@pytest.mark.parametrize(
    ("states", "steps", "message"),
    [([0] * 5, 3, r"shape \(6,\)"), ([3] * 6, 3, "from 0 to 2"), ([0] * 6, 0, "steps_left")],
)
def test_bad_solver_input(states, steps, message):
    with pytest.raises(InputError, match=message):
        whittle_indices(random_problem(), states, steps)


def non_indexable_problem():
    """In state 0, acting earns 1.2 at once, and resting opens a way to earn 3 by three actions.

    For a charge c above 0, acting gains 1.2 - c - max(0, 3 - 3c). So resting is best below 0.9,
    acting from there to 1.2, and resting again above.
    """
    moves = np.zeros((1, 7, 2, 7))
    moves[0, :, :, 6] = 1
    for state, action, successor in [(0, 1, 1), (0, 0, 2), (2, 1, 3), (3, 1, 4), (4, 1, 5)]:
        moves[0, state, action] = np.eye(7)[successor]
    rewards = [[0, 1.2, 0, 0, 0, 3, 0]]
    return Problem.from_dense(moves, rewards, [0], budget=1, horizon=5, initial_states=[0])


def test_a_known_non_indexable_arm():
    from ermab_agents import WhittleAgent

    problem = non_indexable_problem()
    arm = dense_arms(problem, [0])[0]
    assert np.sign([twins.gain(*arm, charge, 5) for charge in (0.5, 1, 1.5)]).tolist() == [
        -1,
        1,
        -1,
    ]
    assert is_indexable(problem).tolist() == [False]
    assert is_indexable(problem, 2).tolist() == [True]
    (index,) = whittle_indices(problem, [0], 5)
    assert twins.gain(*arm, index - 1e-6, 5) > 0 > twins.gain(*arm, index + 1e-6, 5)
    assert first_action(problem, WhittleAgent()).tolist() == [1]


def test_indexability_agrees_with_a_fine_grid_of_charges():
    problem = random_problem(3, n_arms=40, n_states=4, sharp=0.1)
    charges, on_grid = np.linspace(-5, 5, 2001), []
    for p, r, _ in dense_arms(problem, problem.initial_states):
        value, returns = np.zeros((4, len(charges))), False
        for _ in range(5):
            rest, act = p[:, 0] @ value, p[:, 1] @ value - charges
            has_rested = np.maximum.accumulate(act < rest - 1e-8, axis=1)
            returns |= (has_rested & (act > rest + 1e-8)).any()
            value = r[:, None] + np.maximum(rest, act)
        on_grid.append(not returns)
    assert 0 < sum(on_grid) < 40
    assert is_indexable(problem).tolist() == on_grid
    assert is_indexable(domains.synthetic()).all()


def value_curve(problem, states, steps):
    classes, _ = ArmClasses.of(problem.replace(groups=0 * problem.groups, group_names=None), states)
    curve = WhittleToLagrange(classes, class_indices(classes, steps, None), steps, problem.n_arms)
    return np.array([curve(budget) for budget in range(problem.n_arms + 1)])


@pytest.mark.parametrize(
    "problem",
    [random_problem(n_arms=19), domains.synthetic(n_arms=40), domains.diabetes(n_arms=20)],
)
def test_algorithm_3_equals_the_slow_twin(problem):
    states = np.arange(problem.n_arms) % problem.n_states
    arms = problem.dense_transitions(), problem.rewards, states, whittle_indices(problem, states, 6)
    expected = [twins.algorithm_3(*arms, budget, 6) for budget in range(problem.n_arms + 1)]
    np.testing.assert_allclose(value_curve(problem, states, 6), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "problem", [domains.diabetes(noise=0.5, n_arms=1100), random_problem(n_arms=700, scale=1000)]
)
def test_a_large_groups_value_is_within_the_stated_error(problem, monkeypatch):
    states = np.random.default_rng(0).integers(problem.n_states, size=problem.n_arms)
    approximate = value_curve(problem, states, 10)
    monkeypatch.setattr(group_value, "EXACT_CLASSES", 10**9)
    error = np.abs(approximate - value_curve(problem, states, 10)).max() / problem.n_arms
    assert 0 < error <= 1e-4 * 10 * problem.models.reward_span


def test_nothing_is_approximated_at_the_papers_sizes(monkeypatch):
    problem = domains.diabetes(noise=0.5)
    values = value_curve(problem, problem.initial_states, 20)
    monkeypatch.setattr(group_value, "EXACT_CLASSES", 10**9)
    np.testing.assert_array_equal(values, value_curve(problem, problem.initial_states, 20))
