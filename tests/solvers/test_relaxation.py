import highspy
import numpy as np
import pytest
from hypothesis import given, settings

from ermab_gym import InputError, SolverError, domains, make_agent
from ermab_gym.solvers import relaxation_bound
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.group_value import ExactLagrangian
from ermab_gym.solvers.relaxation import OBJECTIVES, Relaxation
from ermab_gym.solvers.replanning import without_flat_program

from .. import twins
from ..helpers import first_action, problems, random_problem

# From an independent flat LP: the utility bound, leximin's group values, and Nash's.
REFERENCE = {
    10: (7.097, [5.433] * 3 + [8.1] * 2, [6.748, 4.763, 4.277, 8.1, 8.1]),
    20: (8.897, [9.147] * 3 + [8.1] * 2, [11.153, 8.138, 7.294, 8.1, 8.1]),
    33: (11.036, [13.253] * 3 + [8.1] * 2, [12.010, 14.633, 14.601, 8.1, 8.1]),
    0.0: (
        10.308,
        [9.613, 9.613, 10.0, 9.613, 9.613, 10.461],
        [8.978, 9.728, 11.838, 8.839, 9.364, 12.044],
    ),
    0.5: (11.863, [11.825] * 6, [11.341, 11.795, 12.306, 11.345, 11.714, 12.306]),
    1.0: (13.804, [13.708] * 6, [14.428, 13.957, 13.022, 14.414, 13.976, 13.022]),
}


@pytest.mark.parametrize("key", REFERENCE)
def test_reference_bounds(key):
    if key > 1:  # Twice the arms, so that exactly half of each group starts in each state.
        problem, states = domains.synthetic(n_arms=200, budget=2 * key), np.arange(200) % 2
    else:
        problem, states = domains.diabetes(alpha=key), np.zeros(300, dtype=int)
    utility, leximin, nash = (relaxation_bound(problem, states, name) for name in OBJECTIVES)
    assert utility.value == pytest.approx(REFERENCE[key][0], abs=6e-4)
    assert leximin.group_values == pytest.approx(REFERENCE[key][1], abs=6e-4)
    # Nash welfare is flat at its peak: the reference's groups are up to 0.03 from it, yet its
    # welfare is the same to within its three decimals. Ours is certified by its gap.
    assert nash.group_values == pytest.approx(REFERENCE[key][2], abs=0.03)
    welfare = np.average(np.log(REFERENCE[key][2]), weights=problem.group_sizes)
    assert nash.value == pytest.approx(welfare, abs=1e-4)
    assert all(bound.converged for bound in (utility, leximin, nash))


@settings(max_examples=25)
@given(problems(max_arms=6))
def test_column_generation_equals_the_flat_lp(problem):
    scale = problem.rewards.max()
    earned = np.linspace(0.6, 0, problem.n_groups)
    unit = problem.from_dense(
        problem.dense_transitions(),
        problem.rewards / scale,
        problem.groups,
        **{name: getattr(problem, name) for name in ("budget", "horizon", "initial_states")},
    )
    flat, shares = twins.FlatLP(unit, earned), problem.group_sizes / problem.n_arms
    utility, leximin, nash = (
        relaxation_bound(problem, problem.initial_states, name, earned=earned * scale)
        for name in OBJECTIVES
    )
    assert utility.value / scale == pytest.approx(flat.weighted(shares), abs=1e-5)
    levels = flat.leximin()
    assert leximin.value / scale == pytest.approx(levels.min(), abs=1e-5)
    assert leximin.group_values / scale == pytest.approx(levels, abs=1e-3)
    # At the Nash optimum no feasible point is better along the gradient.
    assert flat.weighted(shares * scale / nash.group_values) == pytest.approx(1, abs=1e-3)
    assert nash.value == pytest.approx(shares @ np.log(nash.group_values), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_theorems_by_brute_force(seed):
    problem = random_problem(seed, n_arms=3, n_states=2 + seed % 2, n_groups=1, horizon=4)
    if seed < 2:  # Theorem 3 assumes equal arms in equal states.
        problem = problem.replace(arm_types=[0, 0, 0], initial_states=[0, 0, 0])
    budgets = np.arange(4)
    best = np.array([twins.joint_value(problem, budget) for budget in budgets])
    curve = ExactLagrangian(ArmClasses.of(problem, problem.initial_states)[0], 4)
    relaxed, slack = np.array([curve(budget) for budget in budgets]), 1e-5
    assert (np.diff(best) >= 0).all()  # Theorem 1
    assert (np.diff(relaxed) >= -slack).all()  # Theorem 2
    assert (np.diff(relaxed, 2) <= slack).all()
    assert (relaxed >= best - slack).all()
    assert relaxed[[0, 3]] == pytest.approx(best[[0, 3]], abs=slack)
    assert (relaxed - best <= (3 - budgets) * 4 + slack).all()  # Theorem 3
    flat = [3 * twins.FlatLP(problem.replace(budget=b)).weighted(np.ones(1)) for b in budgets]
    assert relaxed == pytest.approx(flat, abs=slack)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("rounds", [1, 3, 12])
def test_a_solve_that_stops_early_still_brackets_the_optimum(objective, rounds):
    problem = domains.diabetes(noise=0.5, n_arms=40)
    optimum = relaxation_bound(problem, problem.initial_states, objective).value
    early = relaxation_bound(problem, problem.initial_states, objective, max_iterations=rounds)
    assert not early.converged
    assert early.value - early.gap <= optimum <= early.value < np.inf


def test_the_frontier_equals_the_flat_lp():
    problem = random_problem(5, n_arms=6, n_groups=3, sharp=0.3, budget=1)
    flat, classes = twins.FlatLP(problem), ArmClasses.of(problem, problem.initial_states)[0]
    floors, bounds = zip(*Relaxation(classes, 5, 1).frontier(4), strict=True)
    shares = np.full(3, 1 / 3)
    assert floors[0] == pytest.approx(flat.leximin().min(), abs=1e-5)
    assert bounds[0].value < bounds[-1].value == pytest.approx(flat.weighted(shares), abs=1e-5)
    expected = [flat.weighted(shares, floor - 1e-7) for floor in floors]
    assert [bound.value for bound in bounds] == pytest.approx(expected, abs=1e-4)


def test_equal_arms_collapse_and_pooling_counts_them():
    small, large = (domains.diabetes(n_arms=n) for n in (200, 200_000))
    cohorts = [ArmClasses.of(problem, problem.initial_states)[0] for problem in (small, large)]
    assert [len(classes) for classes in cohorts] == [6, 6]
    np.testing.assert_array_equal(ArmClasses.pool(cohorts).counts, 1001 * small.group_sizes)
    values = [relaxation_bound(p, p.initial_states, "leximin").value for p in (small, large)]
    assert values[0] == pytest.approx(values[1], abs=1e-5)


def test_leximin_survives_levels_with_no_room():
    """Nearly deterministic arms make later levels degenerate, which once stalled the simplex."""
    for seed in range(60):
        problem = random_problem(seed, n_arms=16, n_states=4, n_groups=8, sharp=0.03, horizon=9)
        bound = relaxation_bound(problem, problem.initial_states, "leximin")
        assert bound.converged
        assert bound.group_values.min() == pytest.approx(bound.value, abs=1e-4)


def test_negative_rewards_shift_the_bounds_and_nash_says_why_not():
    problem = random_problem()
    shifted = random_problem(rewards=problem.rewards - 1e6)
    for objective in ("utility", "leximin"):
        values = [
            relaxation_bound(p, p.initial_states, objective).value for p in (problem, shifted)
        ]
        assert values[1] + 5e6 == pytest.approx(values[0], abs=1e-5)
    with pytest.raises(InputError, match="Nash welfare is undefined with negative rewards"):
        relaxation_bound(shifted, shifted.initial_states, "nash")
    with pytest.raises(InputError, match="Did you mean 'leximin'"):
        relaxation_bound(problem, problem.initial_states, "lexmin")


def test_a_group_that_can_earn_nothing_does_not_distort_nash():
    problem = random_problem(n_arms=9, n_groups=3)
    barren = random_problem(
        n_arms=9, n_groups=3, rewards=problem.rewards * (problem.groups < 2)[:, None]
    )
    others = problem.groups < 2
    without = problem.replace(
        **{
            name: getattr(problem, name)[others]
            for name in ("arm_types", "groups", "initial_states")
        },
        group_names=None,
    )
    values = [relaxation_bound(p, p.initial_states, "nash").group_values for p in (barren, without)]
    assert values[0] == pytest.approx([*values[1], 0], abs=2e-3)


@pytest.mark.parametrize(
    "name", ["lp-utility", "lp-leximin", "lp-nash", "mmr:inner_opt=lagrangian"]
)
def test_a_solver_failure_is_an_error(name, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    with pytest.raises(SolverError, match="HiGHS stopped"), without_flat_program():
        first_action(random_problem(), make_agent(name))
