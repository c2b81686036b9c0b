"""Hidden worlds: their origin, rewards past `max_age`, real runs, and learning from sightings."""

import pickle
import warnings
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from ermab_gym import (
    InputError,
    Notice,
    Problem,
    domains,
    evaluate,
    load_problem,
    load_results,
    make_agent,
    rollout,
    save_problem,
)
from ermab_gym.envs import ERMABEnv
from ermab_gym.estimation.sightings import Step, Trail
from ermab_gym.programme.inputs.history import History
from ermab_gym.programme.inputs.logs import UNKNOWN
from ermab_gym.programme.unseen import with_unseen
from ermab_gym.solvers import arm_values
from ermab_gym.worlds import base_problem, harder, rebuild
from ermab_gym.worlds.drift import measure_drift

from ..helpers import random_problem

SEEN = {"seen": "when_acted"}
LEARNERS = ["learning-whittle", "learning-leximin"]
# Resting wears an arm down slowly, and acting mends it.
SLOW = np.array([[[0.98, 0.02], [0.4, 0.6]], [[0.1, 0.9], [0.05, 0.95]]])


def slow_arms(n_arms=4, **fields):
    """Like arms that start well, each in a group of its own."""
    fields = {"budget": 1, "horizon": 12, "initial_states": [1] * n_arms} | fields
    return Problem.from_dense([SLOW] * n_arms, [[0, 1]] * n_arms, np.arange(n_arms), **fields)


def left_alone(problem):
    return arm_values(problem, problem.initial_states, problem.horizon, np.inf)


def outcomes(problem, agent, seed=0):
    """What each group really got in one run, by way of its steps."""
    steps = evaluate(problem, {"agent": agent}, [seed], steps=True).steps()
    return steps.groupby("group", sort=False)["reward"].sum().to_numpy().round(9)


def test_an_origin_survives_copies_and_rebuilds_the_world_on_other_rates():
    arguments = SEEN | {"rest_steps": 1, "max_contacts": 2, "enrolment": 2, "max_age": 2}
    base = random_problem()
    other = random_problem(1).replace(initial_states=base.initial_states)
    world = harder(base, **arguments)
    copy = pickle.loads(pickle.dumps(world.replace(budget=3)))
    assert copy.is_hidden
    assert base_problem(copy) == base.replace(budget=3)
    assert rebuild(copy, other) == harder(other, **arguments)
    assert world.replace(origin=None).digest() == world.digest()
    assert world.replace(arm_types=world.arm_types[::-1]).origin is None
    with pytest.raises(InputError, match="needs 6 arms and 3 states"):
        rebuild(world, random_problem(n_states=2))
    with pytest.raises(InputError, match="origin must be"):
        base.replace(origin=world.origin)


@pytest.mark.parametrize(
    "rules", [{}, {"rest_steps": 2}, {"enrolment": 9}, {"enrolment": 3, "stay": 7}]
)
def test_doing_nothing_earns_the_same_past_max_age(rules):
    base = slow_arms(8, horizon=30).replace(groups=[0] * 8, group_names=None)
    hidden = harder(base, max_age=3, **SEEN, **rules)
    assert left_alone(hidden).mean() == pytest.approx(left_alone(harder(base, **rules)).mean())


def test_doing_nothing_earns_the_same_with_hidden_a1c_at_any_horizon():
    plain = left_alone(domains.diabetes(n_arms=12, horizon=104))
    short = domains.diabetes(n_arms=12, hidden_a1c=True)
    with pytest.warns(Notice, match="max_age=104"):
        lengthened = ERMABEnv(short, horizon=104).problem
    assert left_alone(lengthened) == pytest.approx(plain, abs=1e-3)


def test_a_stay_within_max_age_keeps_its_exact_rewards():
    short, long = (harder(slow_arms(horizon=h), max_age=3, stay=4, **SEEN) for h in (3, 30))
    assert short.models == long.models
    assert measure_drift(long) is None


def test_the_measured_drift_is_that_of_dense_matrices():
    def by_step(problem):
        moves = np.einsum("sat,a->st", problem.dense_transitions()[0], [0.75, 0.25])
        start = problem.initial_states[0]
        powers = [np.linalg.matrix_power(moves, step) for step in range(12)]
        return np.array([power[start] @ problem.rewards[0] for power in powers])

    hidden = harder(slow_arms(), max_age=2, **SEEN)
    error = (by_step(hidden) - by_step(slow_arms())).sum()
    assert abs(error) > 0.1
    assert measure_drift(hidden)["totals"] == pytest.approx(
        {"doing nothing": 0, "acting at random": abs(error)}, abs=1e-8
    )
    assert measure_drift(harder(slow_arms(), max_age=12, **SEEN)) is None


def test_drift_is_told_once_to_envs_and_to_results():
    def cohort(cohort_seed):
        return domains.diabetes(n_arms=12, noise=0.5, horizon=8, cohort_seed=cohort_seed)

    arguments = SEEN | {"max_age": 4}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gym.make("ERMAB-Diabetes-v0", n_arms=12, horizon=8, **arguments)
        assert len(caught) == 1
        results = evaluate(cohort, ["no-action", "random"], 3, env_kwargs=arguments, out="out")
    assert [str(warning.message) for warning in caught[1:]] == results.notices
    assert len(results.notices) == 1
    assert all("max_age=8" in str(warning.message) for warning in caught)
    assert load_results("out").notices == results.notices


class ActsUnlessSeenWell:
    """Acts on every arm at every third step, and at once again on those that were seen unwell."""

    def reset(self, problem, seed=None):
        self.problem = problem

    def act(self, obs):
        return (self.problem.underlying[obs[:-1]] == 0) | (obs[-1] % 3 == 2)


def test_real_runs_are_those_of_a_twin_that_keeps_the_true_state():
    count = 4_000
    rng = np.random.default_rng(0)
    states = np.ones(count, int)
    last_seen = states
    totals = np.zeros(count)
    for step in range(12):
        totals += states
        acted = (last_seen == 0) | (step % 3 == 2)
        last_seen = np.where(acted, states, last_seen)
        states = (rng.random(count) < SLOW[states, acted * 1, 1]) * 1

    hidden = harder(slow_arms(count, budget=count), **SEEN)
    assert ks_2samp(outcomes(hidden, ActsUnlessSeenWell), totals).pvalue > 0.001
    expected = rollout(hidden, ActsUnlessSeenWell).group_rewards.sum(axis=0)
    assert ks_2samp(expected, totals).pvalue < 1e-6


@pytest.mark.filterwarnings("ignore:Beliefs count")
@pytest.mark.parametrize(
    ("hiding", "rules"),
    [
        ({"hidden_a1c": True}, {}),
        (SEEN, {"rest_steps": 1, "enrolment": [0.5, 0.5]}),
        (SEEN | {"max_age": 8}, {"stay": 5}),
    ],
)
def test_a_blind_policys_real_runs_are_the_same_hidden_or_seen(hiding, rules):
    count = 3_000
    runs = []
    for seed, arguments in enumerate((rules, hiding | rules)):
        problem = ERMABEnv("Diabetes", n_arms=count, horizon=12, **arguments).problem
        alone = problem.replace(groups=np.arange(count), group_names=None)
        runs.append(outcomes(alone, "random", seed))
    assert ks_2samp(*runs).pvalue > 0.001
    assert runs[1].std() == pytest.approx(runs[0].std(), rel=0.08)


def test_ranges_and_the_worst_group_are_of_real_runs():
    base = slow_arms(40).replace(groups=np.arange(40) % 2, group_names=None)
    plain, hidden = (evaluate(base, ["no-action"], 150, env_kwargs=k) for k in ({}, SEEN))
    groups = hidden.groups()
    real = plain.group_rewards("no-action")
    covered = (groups["outcome_low"].to_numpy() < real) & (real < groups["outcome_high"].to_numpy())
    assert 0.9 < covered.mean() < 0.99
    worst = [results.summary()["worst_group_per_episode"][0] for results in (plain, hidden)]
    assert worst[1] == pytest.approx(worst[0], abs=0.25)
    assert worst[1] < hidden.summary()["worst_group"][0] - 0.25


def test_people_with_no_state_today_vary_as_real_ones_do():
    count = 3_000
    either = slow_arms(count, horizon=2, initial_states=None)
    known = either.replace(initial_states=np.zeros(count, int))
    unseen = with_unseen(known, np.full(count, UNKNOWN), History.empty(count, count))
    assert ks_2samp(outcomes(unseen, "no-action"), outcomes(either, "no-action", 1)).pvalue > 0.001


def test_a_hidden_world_from_a_file_says_what_it_has_lost():
    save_problem(harder(slow_arms(horizon=3), max_age=3, **SEEN), "world.csv")
    with pytest.warns(Notice, match="has no origin"):
        notices = evaluate(load_problem("world.csv"), ["learning-whittle"], 1).notices
    assert len(notices) == 2


def test_expected_moves_equal_a_sum_over_every_path():
    problem = harder(random_problem(n_arms=1, n_groups=1, initial_states=None), **SEEN)
    rates = np.random.default_rng(0).dirichlet(np.ones(3), (1, 3, 2))
    actions = [0, 1, 0, 0, 1, 0]
    env = ERMABEnv(problem, horizon=6)
    trail = Trail(problem)
    trail.steps.append(Step(env.reset(seed=0)[0][:-1], np.zeros(1, bool)))
    for action in actions:
        trail.steps.append(Step(env.step([action])[0][:-1], np.array([action == 1])))

    seen = [problem.underlying[trail.steps[step + 1].states[0]] for step in (1, 4)]
    counts = np.zeros((3, 2, 3))
    for first, third, fourth in product(range(3), repeat=3):
        path = [first, seen[0], third, fourth, seen[1]]
        moves = (path[:-1], actions[:4], path[1:])
        np.add.at(counts, moves, rates[0][moves].prod())
    np.testing.assert_allclose(trail.expected_moves(rates)[0], 4 * counts / counts.sum())


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(
    "world", [SEEN, SEEN | {"rest_steps": 1, "enrolment": 3}, {"hidden_a1c": True}]
)
def test_a_learner_acts_alike_whatever_rates_its_hidden_world_has(name, world):
    size = {"n_arms": 12, "horizon": 5, "max_age": 5}
    env = ERMABEnv("Diabetes", **size, **world)
    if "seen" in world:  # Every move is possible, so the world has other states too.
        base = base_problem(env.problem)
        even = np.full((12, 24, 2, 24), 1 / 24)
        models = Problem.from_dense(even, base.rewards, base.groups, budget=1)
        false = rebuild(env.problem, base.replace(models=models.models, arm_types=models.arm_types))
    else:
        false = rebuild(env.problem, domains.diabetes(n_arms=12, horizon=5, noise=0.5))
    renumbered = np.array([false.state_names.index(state) for state in env.problem.state_names])

    agent = make_agent(name)
    misled = make_agent(name)
    agent.reset(env.problem, 0)
    misled.reset(false, 0)
    obs, _ = env.reset(seed=0)
    for step in range(5):
        action = agent.act(obs)
        np.testing.assert_array_equal(misled.act(np.append(renumbered[obs[:-1]], step)), action)
        obs, *_ = env.step(action)


def test_a_learner_learns_when_no_two_sightings_are_adjacent():
    agents = ["random", "learning-whittle", "whittle"]
    results = evaluate("ERMAB-Synthetic-v0", agents, 3, env_kwargs=SEEN | {"rest_steps": 1})
    random, learner, whittle = results.summary()["mean_reward"]
    assert learner - random > 0.4 * (whittle - random)
