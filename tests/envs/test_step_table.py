"""The envs' fast steps against a slow twin, bit for bit."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym import InputError, Problem, domains
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.envs.dynamics import Luck, parse_action
from ermab_gym.envs.kernels import _play_copies
from ermab_gym.worlds import harder

from ..general_problems import every_combination, general_problem
from ..helpers import costly_problems, custom_arguments, random_problem
from .test_envs import assert_same

pytestmark = pytest.mark.filterwarnings("error")
N_COPIES = 3


def slow_step(problem, dense, luck, states, action):
    """One step from dense arrays: the next states, the reward and the info."""
    arms = np.arange(problem.n_arms)
    acted = action.astype(bool if problem.n_actions == 2 else np.int8)
    dropped = luck.enforce_rules(acted, problem, states, "drop")
    acted = acted.astype(int)

    paid = problem.action_rewards[arms, states, acted]
    # `reduceat` adds a group's first arm to the sum of the rest.
    sums = np.array([paid[members[0]] + paid[members[1:]].sum() for members in problem.members])
    info = {"group_rewards": sums / problem.group_sizes}
    for name, values in problem.reward_parts.items():
        by_model = np.broadcast_to(values, problem.models.rewards.shape)
        info[name] = by_model[problem.arm_types, states].sum() / problem.n_arms
    info["dropped_actions"] = dropped

    cumulative = dense[problem.arm_types, states, acted].cumsum(axis=1)
    next_states = (luck.draws.random(problem.n_arms)[:, None] >= cumulative).sum(axis=1)
    return next_states, sums.sum() / problem.n_arms, info


def assert_both_envs_equal_the_twin(problem):
    dense = problem.models.dense(np.arange(len(problem.models)))
    batch = ERMABVectorEnv(problem, num_envs=N_COPIES)
    batch.reset(seed=0)
    singles = [ERMABEnv(problem) for _ in range(N_COPIES)]
    states = [env.reset(seed=seed)[0][:-1] for seed, env in enumerate(singles)]
    lucks = [Luck(seed) for seed in range(N_COPIES)]
    for luck in lucks:
        luck.start_states(problem)

    rng = np.random.default_rng(0)
    shape = (N_COPIES, problem.n_arms)
    for _ in range(min(problem.horizon, 8)):
        is_chosen = rng.random(shape) < [[0.05], [0.3], [0.9]]
        actions = rng.integers(1, problem.n_actions, shape) * is_chosen
        observations, rewards, *_, infos = batch.step(np.asfortranarray(actions, dtype=np.int8))
        for row, action in enumerate(actions):
            states[row], reward, info = slow_step(problem, dense, lucks[row], states[row], action)
            obs, single_reward, *_, single_info = singles[row].step(action)
            assert_same(obs[:-1], states[row])
            assert_same(observations[row], obs)
            assert single_reward == rewards[row] == reward
            assert_same(single_info, info)
            for name, value in info.items():
                np.testing.assert_array_equal(infos[name][row], value)


def with_parts(n_arms, n_states=3, **options):
    rng = np.random.default_rng(1)
    parts = {"shared": rng.normal(size=n_states), "own": rng.normal(size=(n_arms, n_states))}
    return random_problem(
        n_arms=n_arms, n_states=n_states, budget=n_arms // 4, reward_parts=parts, **options
    )


@pytest.mark.parametrize("n_arms", [1, 9, 300, 20_000])
def test_sums_of_any_length_are_added_in_the_twins_order(n_arms):
    problem = with_parts(n_arms, n_groups=min(n_arms, 9))
    assert problem._step_table is not None
    assert_both_envs_equal_the_twin(problem)


def test_a_problem_with_no_table_steps_as_the_twin_does():
    problem = with_parts(40, n_states=20)
    assert problem._step_table is None
    assert_both_envs_equal_the_twin(problem)


@every_combination
def test_general_problems_step_as_the_twin_does(features):
    assert_both_envs_equal_the_twin(general_problem(features, n_arms=12, budget=4))


@given(costly_problems())
def test_several_actions_step_as_the_twin_does(problem):
    assert_both_envs_equal_the_twin(problem)


@pytest.mark.parametrize(
    "world",
    [{}, {"seen": "when_acted"}, {"rest_steps": 2}, {"max_contacts": 1}, {"enrolment": 4}],
    ids=str,
)
def test_harder_worlds_step_as_the_twin_does(world):
    assert_both_envs_equal_the_twin(harder(domains.synthetic(horizon=8), **world))


def test_rows_of_uneven_width_step_as_the_twin_does():
    assert_both_envs_equal_the_twin(domains.diabetes(noise=0.5))


@pytest.mark.parametrize(("draw", "state"), [(0.0, 1), (0.1, 2), (np.nextafter(1, 0), 3)])
def test_a_draw_on_a_boundary_takes_the_next_possible_transition(draw, state):
    rows = np.array([[0, 0.1, 0.2, 0.7 - 1e-13, 0], [0.2] * 5])
    transitions = np.broadcast_to(rows[:, None, None], (2, 5, 2, 5))
    problem = Problem.from_dense(**custom_arguments(n_arms=2, n_states=5, transitions=transitions))
    table = problem._step_table
    states = np.zeros((1, 2), dtype=int)
    acted = np.zeros((1, 2), dtype=bool)
    assert table.play(states[0], acted[0], np.full(2, draw))[1][0] == state

    fields = (2, table.first_rows, table.rows, table.successors)
    arrays = (states, acted, [True], np.empty((1, 1, 2)))
    _play_copies.py_func(*fields, range(1), range(5), lambda _: draw, [0], *arrays)
    assert states[0, 0] == state


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copied_batch_draws_from_its_own_generators(clone):
    batch = ERMABVectorEnv("Diabetes", num_envs=N_COPIES)
    batch.reset(seed=0)
    actions = np.ones(batch.action_space.shape)
    batch.step(actions)
    twin = clone(batch)
    expected = [batch.step(actions) for _ in range(25)]
    del batch
    for result in expected:
        assert_same(twin.step(actions), result)


@pytest.mark.parametrize("n_states", [3, 20])
def test_a_batch_follows_a_new_problem_and_ignores_writes_into_its_results(n_states):
    first = with_parts(12, n_states)
    batch = ERMABVectorEnv(first, num_envs=1)
    single = ERMABEnv(first)
    batch.reset(seed=0)
    single.reset(seed=0)
    action = np.arange(12) < 3
    for step in range(first.horizon):
        if step == 2:
            batch.problem = single.problem = with_parts(12, n_states, seed=1)
        obs, rewards, *_, infos = batch.step(action[None])
        single_obs, reward, *_, info = single.step(action)
        assert_same(obs[0], single_obs)
        assert rewards[0] == reward
        assert infos["_own"].all()
        for array in (obs, rewards, *infos.values(), single_obs, info["group_rewards"]):
            array[:] = 0
    _, rewards, *_, infos = batch.step(action[None])
    assert rewards[0] == infos["own"][0] == 0
    assert_same(batch.situation.states[0], single.reset()[0][:-1])


@pytest.mark.parametrize(("value", "message"), [(2, "holds 2"), (1, "over the budget")])
def test_a_refused_action_changes_no_copy(value, message):
    batch = ERMABVectorEnv("Diabetes", num_envs=N_COPIES, on_over_budget="raise")
    batch.reset(seed=0)
    twin = copy.deepcopy(batch)
    resting = np.zeros(batch.action_space.shape, dtype=np.int8)
    actions = resting.copy()
    actions[-1] = value
    with pytest.raises(InputError, match=message):
        batch.step(actions)
    assert_same(batch.step(resting), twin.step(resting))


@given(st.lists(st.sampled_from([0, 1, 1, 0, 2, -1, -128]), min_size=1, max_size=4))
def test_an_action_of_bytes_is_checked_as_any_other_is(values):
    for dtype in (np.int8, np.uint8, bool):
        action = np.array(values).astype(dtype)
        if set(action.tolist()) <= {0, 1}:
            acted = parse_action(action, action.shape, 2)
            assert_same(acted, action == 1)
            assert not np.shares_memory(acted, action)
        else:
            with pytest.raises(InputError, match="only 0 and 1"):
                parse_action(action, action.shape, 2)
