"""The field's standard problems, against figures that were worked out without this package.

The bounds came from SciPy's HiGHS, and the random policy's rewards from long simulations, both on
matrices built from the sources that each domain's docstring names.
"""

import hashlib

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ermab_gym import InputError
from ermab_gym.envs.registration import STANDARD_IDS


def problem_of(name, **arguments):
    return gym.make(f"ERMAB-{name}-v0", **arguments).unwrapped.problem


def one_arm_of_each_group(problem):
    """Each group's share of the arms, (S, A, S) transitions, (S, A) rewards and (S,) start."""
    transitions = problem.dense_transitions()
    starts = np.broadcast_to(problem.starts, (problem.n_arms, problem.starts.shape[1]))
    for members in problem.members:
        arm = members[0]
        start = np.bincount(starts[arm], minlength=problem.n_states) / starts.shape[1]
        yield len(members) / problem.n_arms, transitions[arm], problem.action_rewards[arm], start


def long_run_optimum(problem, discount=1.0):
    """The best reward per arm and step, if the budget has to hold only on average.

    With `discount` below 1 the steps are weighed by it, from the problem's start and without end.
    """
    n_states = problem.n_states
    blocks = []
    totals = []
    rewards = []
    for share, transitions, arm_rewards, start in one_arm_of_each_group(problem):
        leaving = np.repeat(np.eye(n_states), problem.n_actions, axis=1)
        arriving = transitions.reshape(-1, n_states).T
        blocks.append(np.vstack([leaving - discount * arriving, np.ones(leaving.shape[1])]))
        totals += [*(share * (1 - discount) * start), share]
        rewards += arm_rewards.ravel().tolist()
    rate = problem.budget / problem.n_arms
    acting = np.resize(problem.costs, len(rewards))
    rows = block_diag(*blocks)
    if problem.exact_budget:
        rows = np.vstack([rows, acting])
        totals.append(rate)
    # Old ages are rare, so the default tolerance would lose their tail.
    options = {"primal_feasibility_tolerance": 1e-10}
    return -linprog(-np.array(rewards), [acting], [rate], rows, totals, options=options).fun


def rewards_at_random(problem):
    """(H,) the exact expected reward per arm at each step, if arms are picked at random."""
    rate = problem.budget / problem.n_arms
    action_chances = np.array([1 - rate, rate])
    by_step = np.zeros(problem.horizon)
    for share, transitions, rewards, mass in one_arm_of_each_group(problem):
        moves = np.einsum("sat,a->st", transitions, action_chances)
        for step in range(problem.horizon):
            by_step[step] += share * mass @ rewards @ action_chances
            mass = mass @ moves
    return by_step


@pytest.mark.parametrize(
    ("name", "budget", "is_exact", "horizon", "discount", "group_sizes"),
    [
        ("Circulant", 20, True, 1000, 1, [100]),
        ("Restart", 20, True, 1000, 1, [100]),
        ("Deadline", 25, True, 300, 0.99, [100]),
        ("Recovering", 25, True, 300, 0.99, [25] * 4),
        ("AgeOfInformation", 20, False, 1000, 1, [25] * 4),
        ("CPAP", 20, False, 180, 1, [30, 70]),
        ("ThreeState", 40, True, 1000, 1, [100]),
        ("Conveyor", 50, True, 1000, 1, [100]),
        ("ReliableGreedy", 50, False, 20, 1, [50, 50]),
        ("TwoProcess", 8, False, 1000, 1, [4, 12]),
        ("SIS", 4, False, 60, 0.9, [20]),
    ],
)
def test_the_defaults_are_the_fields(name, budget, is_exact, horizon, discount, group_sizes):
    problem = problem_of(name)
    assert (problem.budget, problem.exact_budget) == (budget, is_exact)
    assert (problem.horizon, problem.discount) == (horizon, discount)
    assert problem.group_sizes.tolist() == group_sizes
    assert problem_of(name, n_arms=10 * problem.n_arms).budget == 10 * budget


@pytest.mark.parametrize(
    ("name", "arguments", "optimum"),
    [
        ("Circulant", {}, 0.2),
        ("Restart", {}, 0.648489),
        ("Restart", {"exact_budget": False}, 0.658784),
        ("Deadline", {}, -0.233286),
        ("Recovering", {}, 1.534574),
        ("AgeOfInformation", {}, -5.102609),
        ("CPAP", {}, 0.588127),
        ("ThreeState", {}, 0.1238002),
        ("Conveyor", {}, 0.0129167),
        ("TwoProcess", {}, 0.765957),
        ("TwoProcess", {"budget": 4}, 0.66886),
    ],
)
def test_the_long_run_optimum_is_the_reference(name, arguments, optimum):
    assert long_run_optimum(problem_of(name, **arguments)) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "mean", "standard_error"),
    [
        ("Circulant", -0.000365, 0.000539),
        ("Restart", 0.598658, 0.000111),
        ("Recovering", 1.268321, 0.001619),
        ("CPAP", 0.574472, 0.000599),
        ("ThreeState", 0.0681765, 6.49e-05),
        ("Conveyor", 0.0014784, 2.3e-06),
    ],
)
def test_random_choices_earn_the_reference_in_the_long_run(name, mean, standard_error):
    last_reward = rewards_at_random(problem_of(name))[-1]
    assert last_reward == pytest.approx(mean, abs=4 * standard_error)


@pytest.mark.parametrize(
    ("name", "arguments", "discount", "total"),
    [
        ("TwoProcess", {}, 0.95, 15.594353),
        ("SIS", {}, 0.9, 7.172717),
        ("SIS", {"light_effect": 5.5, "strong_effect": 5.5}, 0.9, 7.671339),
    ],
)
def test_the_discounted_optimum_is_the_reference(name, arguments, discount, total):
    optimum = long_run_optimum(problem_of(name, **arguments), discount)
    assert optimum / (1 - discount) == pytest.approx(total, abs=1e-5)


def test_random_updates_leave_a_geometric_age():
    """The closed form is 9.277. The simulated reference, 9.14 ± 0.02, is too low."""
    update_chances = 0.2 * np.array([1, 0.8, 0.5, 0.3])
    mean_ages = (1 - (1 - update_chances) ** 50) / update_chances
    last_reward = rewards_at_random(problem_of("AgeOfInformation"))[-1]
    assert last_reward == pytest.approx(-mean_ages.mean())


@pytest.mark.parametrize(
    ("name", "n_arms", "mean", "standard_error"),
    [
        ("Deadline", 4, -178.19, 1.77),
        ("Deadline", 10, -670.72, 3.21),
        ("Recovering", 4, 480.02, 1.31),
        ("Recovering", 10, 602.92, 1.55),
    ],
)
def test_random_choices_earn_the_reference_discounted_total(name, n_arms, mean, standard_error):
    problem = problem_of(name, n_arms=n_arms, budget=1)
    total = n_arms * problem.step_weights @ rewards_at_random(problem)
    assert total == pytest.approx(mean, abs=4 * standard_error)


@pytest.mark.parametrize(("group", "total"), [(0, 9.405), (1, 0.5)])
def test_serving_the_reliable_arms_pays_for_good_and_the_greedy_once(group, total):
    env = gym.make("ERMAB-ReliableGreedy-v0")
    env.reset(seed=0)
    action = env.unwrapped.problem.groups == group
    assert sum(env.step(action)[1] for _ in range(20)) == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("Circulant", "805ae61d4b18"),
        ("Restart", "c4483fbaf00f"),
        ("Deadline", "c5b818f8bf47"),
        ("Recovering", "b31380c393ef"),
        ("AgeOfInformation", "0ee653803173"),
        ("CPAP", "b023c1cd0bd7"),
        ("ThreeState", "7c5007d2e556"),
        ("Conveyor", "f84dfd7f0cca"),
        ("ReliableGreedy", "ed97f3298f5c"),
        ("TwoProcess", "e80d85dece50"),
        ("SIS", "603aeff0f97a"),
    ],
)
def test_v0_keeps_its_seeded_trajectories(name, digest):
    """A change here needs a new env version. The actions go both over and under the budget."""
    env = gym.make(f"ERMAB-{name}-v0")
    problem = env.unwrapped.problem
    seen = [env.reset(seed=1)[0]]
    for step in range(20):
        chosen = np.arange(problem.n_arms) % (2 + step % 7) == 0
        action = 1 + step % (problem.n_actions - 1)
        seen.append(env.step(chosen * action)[0])
    assert hashlib.sha256(np.array(seen, np.uint8).tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize("name", STANDARD_IDS.values())
@pytest.mark.parametrize("n_arms", [1, 3, 7])
def test_any_number_of_arms_is_played(name, n_arms):
    env = gym.make(f"ERMAB-{name}-v0", n_arms=n_arms, budget=1, horizon=2)
    env.reset(seed=0)
    env.step(np.ones(n_arms))
    obs, _, terminated, *_ = env.step(np.zeros(n_arms))
    assert len(obs) == n_arms + 1
    assert terminated


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Circulant", {"n_states": 1}, "n_states"),
        ("Restart", {"wear_chance": 1.5}, "wear_chance"),
        ("Deadline", {"max_deadline": 200}, "Lower one of them"),
        ("Recovering", {"peak_rewards": [1, 2]}, "one number for each group"),
        ("AgeOfInformation", {"success_chances": [0.5, 0.5]}, "must differ"),
        ("CPAP", {"effect": "large"}, "effect"),
        ("ThreeState", {"n_arms": 0}, "n_arms"),
        ("Conveyor", {"rest_steps": 1}, "too few arms"),
        ("ReliableGreedy", {"reliable_share": 2}, "reliable_share"),
        ("TwoProcess", {"costs": [0, 1]}, "costs must have shape"),
        ("SIS", {"light_effect": 0}, "light_effect"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, message):
    with pytest.raises(InputError, match=message):
        problem_of(name, **arguments)
