"""Long-run indices and bounds. Reference figures are from markovianbandit-pkg 0.4 and SciPy."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from ermab_gym import InputError, Problem, domains
from ermab_gym.solvers import stationary_bound, stationary_indices, stationary_relaxation
from ermab_gym.solvers.stationary import long_run_advantages

from ..helpers import costly_arguments, costly_problems, random_problem
from .exact_indices import HUGE, NEARLY_ONE, ExactArm

# Niño-Mora's arm that is not indexable, from the code of Hong, Xie, Chen and Wang, times 10,000.
NOT_INDEXABLE = (
    [
        [[1902, 4156, 3942], [7796, 903, 1301]],
        [[5676, 4191, 133], [1903, 1863, 6234]],
        [[191, 1097, 8712], [2901, 3901, 3198]],
    ],
    [[4580, 9631], [5308, 7963], [6873, 1057]],
    [True] * 3,
)


def lumpy_arm(seed, n_states, forbids=False):
    """An arm of a few small whole numbers, which is often multichain and often has ties."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 4, (n_states, 2, n_states))
    weights *= rng.random(weights.shape) < rng.choice([0, 0.2, 0.6])
    weights += np.eye(n_states, dtype=int)[rng.integers(n_states, size=(n_states, 2))]
    allowed = rng.random(n_states) > 0.3 * forbids
    return weights, rng.integers(rng.choice([2, 3, 20]), size=(n_states, 2)), allowed


def as_problem(arms, **fields):
    weights = np.array([arm[0] for arm in arms])
    transitions = weights / weights.sum(axis=3, keepdims=True)
    fields = {"groups": [0] * len(arms), "budget": 1, "allowed": arms[0][2]} | fields
    return Problem.from_dense(transitions, [arm[1] for arm in arms], **fields)


lumpy_arms = st.builds(lumpy_arm, st.integers(0, 10**6), st.integers(1, 4), st.booleans())


def check_against_bisection(arm, discount):
    indices = stationary_indices(as_problem([arm]), float(discount))[0]
    ranges = ExactArm(*arm, NEARLY_ONE if discount == 1 else discount).index_ranges()
    if ranges is None:
        assert np.isnan(indices).all()
        return
    if np.isnan(indices).all():
        assert any(HUGE < abs(end) < np.inf for ends in ranges for end in ends)
        return
    allowed = np.array(arm[2])
    assert np.isneginf(indices[~allowed]).all()
    for index, (low, high) in zip(indices[allowed], ranges, strict=True):
        assert low - 1e-7 <= index <= high + 1e-7 or (index == -np.inf and low < -HUGE)


@settings(max_examples=80)
@given(lumpy_arms, st.sampled_from([Fraction(1, 2), Fraction(9, 10), Fraction(99, 100), 1, 1]))
@example(NOT_INDEXABLE, Fraction(1, 2))
def test_indices_equal_bisection(arm, discount):
    check_against_bisection(arm, discount)


@pytest.mark.parametrize("discount", [0.9, 0.99, 1])
def test_only_the_arm_that_is_not_indexable_gets_nan(discount):
    indices = stationary_indices(as_problem([lumpy_arm(1, 3), NOT_INDEXABLE]), discount)
    assert np.isfinite(indices[0]).all()
    assert np.isnan(indices[1]).all()


@pytest.mark.parametrize(
    ("domain", "discount", "expected"),
    [
        (domains.circulant, 1, [-0.5, 0.5, 1, -1]),
        (domains.circulant, 0.9, [-0.45, 0.45, 0.891089, -0.891089]),
        (domains.restart, 1, [-0.9, -0.729, -0.50949, -0.258787, 0.009893]),
        (domains.restart, 0.9, [-0.9, -0.7371, -0.537346, -0.318825, -0.093914]),
        (domains.recovering, None, [0.343426, 0.902962, 1.586696, 2.329369, 3.085648]),
        (domains.recovering, 1, [0.328585, 0.866631, 1.527403, 2.248729, 2.986944]),
        (domains.cpap, 1, [0.044588, 0.117254]),
        (domains.three_state, 1, [0.3740155, 0.1819942, -0.0211572]),
        (domains.conveyor, 0.9, [0.0033333, -0.0157895, -0.0067825, 0.0050345, -0.0060262]),
        (domains.conveyor, 0.99, [np.nan] * 8),
        (domains.conveyor, 1, [np.nan] * 8),
        (domains.reliable_greedy, 0.9, [0.891, 0.891, 0.9, 0, 0]),
    ],
)
def test_indices_equal_the_reference(domain, discount, expected):
    indices = stationary_indices(domain(), discount)[0, : len(expected)]
    np.testing.assert_allclose(indices, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("discount", [0.9, 0.99, 0.9999, 1])
def test_deadline_equals_its_closed_form_despite_its_ties(discount):
    expected = [0.0]
    for steps in range(1, 13):
        expected.append(0.0)
        for work in range(1, 10):
            saved = 0.2 * (2 * (work - steps) + 1) if work >= steps else 0
            expected.append(0.5 + discount ** (steps - 1) * saved)
    indices = stationary_indices(domains.deadline(), discount)[0]
    np.testing.assert_allclose(indices, expected, rtol=0, atol=1e-9)


def test_a_multichain_arm_gets_the_limit_of_its_discounted_indices():
    ages = np.arange(1, 50)
    always_delivered = stationary_indices(domains.age_of_information())[0]
    np.testing.assert_allclose(always_delivered[:-1], ages * (ages + 1) / 2, rtol=0, atol=1e-6)


def test_an_action_that_pays_for_ever_has_no_average_index():
    cure = ([[[1, 0], [0, 1]], [[0, 1], [0, 1]]], [[0, 0], [1, 1]], [True, True])
    problem = as_problem([cure])
    assert np.isnan(stationary_indices(problem)).all()
    assert stationary_indices(problem, 0.9)[0] == pytest.approx([9, 0])
    with pytest.raises(InputError, match="too near 1"):
        stationary_indices(problem, 1 - 1e-12)


@pytest.mark.parametrize("discount", [0.95, 1])
def test_a_large_arm_is_indifferent_at_its_indices(discount):
    problem = random_problem(n_arms=1, n_groups=1, n_states=150, scale=1000, sharp=0.3)
    moves = discount * problem.dense_transitions()[0]
    indices = stationary_indices(problem, discount)[0]
    for state in range(0, 150, 7):
        values = np.zeros(150)
        for _ in range(60):
            by_action = problem.action_rewards[0] - [0, indices[state]] + moves @ values
            values = by_action.max(axis=1) - by_action.max()
        assert by_action[state, 1] == pytest.approx(by_action[state, 0], abs=1e-8)


@given(lumpy_arms, st.integers(-30, 30))
@example(NOT_INDEXABLE, 5000)
def test_advantages_hold_whether_or_not_the_arm_is_indexable(arm, tenths):
    charge = Fraction(tenths, 10)
    exact = ExactArm(*arm, 1 - Fraction(1, 10**5)).advantages(charge).astype(float)
    found = long_run_advantages(as_problem([arm]).models, float(charge))[0]
    np.testing.assert_allclose(found, np.where(arm[2], exact, -np.inf), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("discount", [0, -1, 1.5, np.nan, "high"])
def test_a_bad_discount_is_refused(discount):
    with pytest.raises(InputError, match="discount"):
        stationary_indices(domains.restart(), discount)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (domains.circulant(), 0.2),
        (domains.restart(), 0.648489),
        (domains.restart().replace(exact_budget=False), 0.658784),
        (domains.deadline(), -0.233286),
        (domains.recovering(), 1.534574),
        (domains.age_of_information(), -5.102609),
        (domains.cpap(), 0.588127),
        (domains.three_state(), 0.1238002),
        (domains.conveyor(), 0.0129167),
        (domains.two_process(), 0.765957),
        (domains.two_process(budget=4), 0.66886),
    ],
)
def test_bounds_equal_the_reference(problem, expected):
    bound = stationary_bound(problem)
    assert bound.converged
    assert bound.value == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert bound.mean_reward == pytest.approx(bound.value)


def test_the_bound_of_multichain_arms_depends_on_their_start():
    problem = domains.reliable_greedy()
    assert stationary_bound(problem).value == pytest.approx(0.495)
    assert stationary_bound(problem.replace(initial_states=[4] * 100)).value == pytest.approx(0)
    assert stationary_bound(problem.replace(budget=0)).value == pytest.approx(0)


def flat_optimum(problem, weights, floors=None):
    """The most that weights · (the groups' values, the lowest of them) can be, arm by arm."""
    n_arms, n_states = problem.n_arms, problem.n_states
    size = n_arms * n_states * problem.n_actions
    leaving = np.repeat(np.eye(n_arms * n_states), problem.n_actions, axis=1)
    arriving = np.einsum("nsat,nm->mtnsa", problem.dense_transitions(), np.eye(n_arms))
    net = leaving - arriving.reshape(-1, size)
    flows = np.block([[net, 0 * net], [leaving, net]])
    starts = np.eye(n_states)[np.broadcast_to(problem.starts, (n_arms, problem.starts.shape[1]))]
    sides = np.append(np.zeros(len(net)), starts.mean(axis=1))

    members = np.eye(problem.n_groups)[problem.groups].T / problem.group_sizes[:, None]
    values = (members[:, :, None, None] * problem.action_rewards).reshape(-1, size)
    values = np.pad(values, ((0, 0), (0, size + 1)))
    lowest = np.eye(1, 2 * size + 1, 2 * size)
    usage = np.pad(np.tile(problem.costs, n_arms * n_states), (0, size + 1))
    rows = [usage, *(lowest - values)]
    limits = [problem.usable_budget, *np.zeros(len(values))]
    if problem.exact_budget:
        rows.append(-usage)
        limits.append(-problem.usable_budget)
    if floors is not None:
        rows.extend(-values[np.isfinite(floors)])
        limits.extend(-floors[np.isfinite(floors)])

    may_rest = not (problem.exact_budget and problem.budget >= n_arms)
    may_take = [problem.allowed & (problem.budget > 0 or cost == 0) for cost in problem.costs[1:]]
    possible = np.column_stack([[may_rest] * n_states, *may_take])
    bounds = [(0, None if can else 0) for can in np.tile(possible.ravel(), 2 * n_arms)]
    costs = -(weights @ np.vstack([values, lowest]))
    flows = np.pad(flows, ((0, 0), (0, 1)))
    return -linprog(costs, rows, limits, flows, sides, [*bounds, (None, None)]).fun


def lumpy_problem(seed):
    rng = np.random.default_rng(seed)
    n_arms, n_states = rng.integers(1, 7), rng.integers(1, 5)
    exact_budget = bool(rng.integers(2))
    arm_seeds = seed + rng.integers(4, size=n_arms)
    return as_problem(
        [lumpy_arm(arm_seed, n_states, not exact_budget) for arm_seed in arm_seeds],
        groups=np.arange(n_arms) % rng.integers(1, 4),
        budget=rng.integers(n_arms + 2),
        exact_budget=exact_budget,
        start_options=rng.integers(n_states, size=(n_arms, 1 + seed % 2)) if seed % 3 else None,
        horizon=6,
    )


def check_against_flat_program(problem):
    shares = problem.group_sizes / problem.n_arms
    unit = np.eye(problem.n_groups + 1)
    utility = stationary_bound(problem)
    assert utility.value == pytest.approx(flat_optimum(problem, np.append(shares, 0)), abs=1e-6)

    leximin = stationary_bound(problem, "leximin")
    values = leximin.group_values
    assert leximin.value == pytest.approx(flat_optimum(problem, unit[-1]), abs=1e-6)
    assert leximin.value == pytest.approx(values.min(), abs=1e-5)
    for group, value in enumerate(values):
        # No group can rise, unless one that is no better off falls.
        floors = np.where(values <= value + 1e-5, values, value) - 1e-7
        assert flat_optimum(problem, unit[group], floors) <= value + 1e-3

    nash = stationary_bound(problem, "nash")
    assert utility.converged & leximin.converged & nash.converged
    if values.min() > 0.01:
        assert nash.value == pytest.approx(shares @ np.log(nash.group_values), abs=1e-6)
        # At the optimum of a concave welfare, no feasible values lie beyond its tangent.
        assert flat_optimum(problem, np.append(shares / nash.group_values, 0)) <= 1 + 1e-3


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_bounds_equal_a_flat_linear_program(seed):
    check_against_flat_program(lumpy_problem(seed))


@settings(max_examples=20)
@given(costly_problems(), st.booleans())
def test_bounds_with_costs_equal_a_flat_linear_program(problem, forbids):
    check_against_flat_program(problem.replace(allowed=np.arange(problem.n_states) >= forbids))


@pytest.mark.parametrize(
    ("costs", "budget"),
    [
        ((0, 3), 4),
        ((0, 2, 0, 1), 0),
        ((0, 1, 3), 1_000),
        ((0, 1, 1_000_000), 2),
        ((0, 1, 1_000_000), 1_000_002),
        ((0, 999_999, 400_000), 1_500_000),
        (tuple(range(16)), 9),
    ],
)
def test_bounds_hold_at_extreme_costs(costs, budget):
    check_against_flat_program(Problem.from_dense(**costly_arguments(costs=costs, budget=budget)))


@pytest.mark.parametrize("costs", [(0, 3), (0, 1, 2)])
def test_indices_refuse_costs(costs):
    with pytest.raises(InputError, match=r"needs two actions.* Use stationary_bound"):
        stationary_indices(Problem.from_dense(**costly_arguments(costs=costs)))


def test_a_group_may_be_split_among_subproblems(monkeypatch):
    monkeypatch.setattr(stationary_relaxation, "_CLASSES_PER_SUBPROBLEM", 3)
    check_against_flat_program(random_problem(n_arms=20, budget=5))


def test_a_state_that_is_almost_never_visited_does_no_harm():
    # A queue that grows a hundred times more seldom than it shrinks, and only while it rests.
    lengths = np.arange(200)
    weights = np.zeros((200, 2, 200))
    weights[lengths, :, np.maximum(lengths - 1, 0)] = 100
    weights[lengths, 0, np.minimum(lengths + 1, 199)] = 1
    problem = as_problem([(weights, -lengths, None)], budget=0)
    assert stationary_bound(problem).value == pytest.approx(-1 / 99, abs=1e-10)
    assert stationary_bound(problem.replace(budget=1)).value == pytest.approx(0, abs=1e-10)


def test_objectives_are_checked():
    with pytest.raises(InputError, match="objective"):
        stationary_bound(domains.restart(), "fairest")
    with pytest.raises(InputError, match="negative rewards"):
        stationary_bound(domains.circulant(), "nash")
