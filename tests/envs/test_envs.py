import copy
import hashlib
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from scipy.stats import chisquare

from ermab_gym import InputError
from ermab_gym.envs import ERMABEnv
from ermab_gym.envs.lookup import env_ids

from ..helpers import custom_arguments, problems

pytestmark = pytest.mark.filterwarnings("error")
SYNTHETIC = "ERMAB-Synthetic-v0"
every_env = pytest.mark.parametrize("env_id", env_ids())


def arguments(env_id):
    return custom_arguments() if "Custom" in env_id else {}


@every_env
def test_both_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    check_env(gym.make(env_id, **arguments(env_id)).unwrapped)
    sb3_check_env(gym.make(env_id, render_mode="rgb_array", **arguments(env_id)), True, False)


@every_env
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike(env_id, clone):
    env = gym.make(env_id, **arguments(env_id))
    env.reset(seed=1)
    everyone = np.ones(env.action_space.shape)
    env.step(everyone)
    twin = clone(env)
    for _ in range(3):
        assert data_equivalence(env.step(everyone), twin.step(everyone), exact=True)


@given(problems())
def test_an_episode_pays_the_state_before_each_move_and_then_terminates(problem):
    env = ERMABEnv(problem)
    obs, _ = env.reset(seed=0)
    dense, arms = problem.dense_transitions(), np.arange(problem.n_arms)
    for step in range(1, problem.horizon + 1):
        states = obs[:-1]
        obs, reward, terminated, truncated, info = env.step(np.zeros(problem.n_arms))
        paid = problem.rewards[arms, states]
        assert reward == pytest.approx(paid.mean())
        means = [paid[problem.groups == group].mean() for group in range(problem.n_groups)]
        assert info["group_rewards"] == pytest.approx(means)
        assert (obs[-1], terminated, truncated) == (step, step == problem.horizon, False)
        assert obs in env.observation_space
        assert dense[arms, states, 0, obs[:-1]].all()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(problem.n_arms))


@given(problems(max_states=11))
def test_sampling_is_the_inverse_cdf(problem):
    rng = np.random.default_rng(0)
    cumulative = problem.dense_transitions().cumsum(axis=-1)
    shape = (50, problem.n_arms)
    states, actions = rng.integers(problem.n_states, size=shape), rng.integers(2, size=shape)
    uniforms = rng.random(shape)
    rows = cumulative[np.arange(problem.n_arms), states, actions]
    sampled = problem.models.sample(problem.arm_types, states, actions, uniforms)
    np.testing.assert_array_equal(sampled, (uniforms[..., None] >= rows).sum(axis=-1))


def test_extreme_draws_never_take_an_impossible_transition():
    rows = [[0, 0.1, 0.2, 0.7, 0], [0.2] * 5]
    transitions = np.broadcast_to(np.array(rows)[:, None, None], (2, 5, 2, 5))
    env = gym.make(
        "ERMAB-Custom-v0", **custom_arguments(n_arms=2, n_states=5, transitions=transitions)
    )
    zeros, draws = np.zeros(2, dtype=int), np.array([0, np.nextafter(1, 0)])
    assert env.unwrapped.problem.models.sample(zeros, zeros, zeros, draws).tolist() == [1, 3]


def test_luck_does_not_depend_on_the_action():
    resting, busy = (gym.make("ERMAB-Synthetic-v0") for _ in range(2))
    resting.reset(seed=4)
    busy.reset(seed=4)
    for _ in range(20):
        busy.unwrapped.np_random.random()
        unresponsive = [env.step(np.full(100, a))[0][55:] for env, a in ((resting, 0), (busy, 1))]
        np.testing.assert_array_equal(*unresponsive)


def test_over_budget_keeps_a_uniform_choice_of_arms():
    follows_action = np.broadcast_to(np.eye(2), (10, 2, 2, 2))
    given = custom_arguments(
        n_arms=10, n_states=2, transitions=follows_action, budget=3, horizon=900
    )
    env = gym.make("ERMAB-Custom-v0", **given)
    env.reset(seed=0)
    action, kept = np.arange(10) < 8, np.zeros(10)
    for _ in range(900):
        obs, *_, info = env.step(action)
        assert (obs[:-1].sum(), info["dropped_actions"], action.sum()) == (3, 5, 8)
        kept += obs[:-1]
    assert not kept[8:].any()
    assert chisquare(kept[:8]).pvalue > 0.01
    strict = gym.make("ERMAB-Custom-v0", on_over_budget="raise", **given)
    strict.reset()
    with pytest.raises(InputError, match="8 arms, over the budget of 3"):
        strict.step(action)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.zeros(99), r"shape \(100,\)"),
        (np.zeros((1, 100)), r"shape \(100,\)"),
        (None, r"shape \(100,\)"),
        (np.full(100, 0.5), "holds 0.5"),
        (np.full(100, np.nan), "holds nan"),
        (np.full(100, -1), "holds -1"),
        (["1"] * 100, "holds '1'"),
    ],
)
def test_a_malformed_action_is_refused_and_changes_nothing(action, message):
    env, twin = (gym.make("ERMAB-Synthetic-v0").unwrapped for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert data_equivalence(env.step([0] * 100), twin.step(np.zeros(100, np.float32)))


def test_diabetes_reports_engagement_and_health_apart():
    env = gym.make("ERMAB-Diabetes-v0", alpha=0.2)
    env.reset(seed=0)
    for _ in range(10):
        _, reward, *_, info = env.step(np.zeros(300))
    assert 0 < info["engagement"] < 1
    assert reward == pytest.approx(0.2 * info["engagement"] + 0.8 * info["health"])


@pytest.mark.parametrize(
    ("name", "options", "digest"),
    [
        ("Synthetic", {}, "9fa95061f047"),
        ("Maternal", {}, "bc090dc1e900"),
        ("Diabetes", {"noise": 0.5}, "a57f49edf106"),
    ],
)
def test_v0_keeps_its_seeded_trajectories(name, options, digest):
    """A change here needs a new env version."""
    env = gym.make(f"ERMAB-{name}-v0", cohort_seed=2, **options)
    arms = np.arange(env.action_space.n)
    seen = [env.reset(seed=1)[0], *(env.step(arms % 2 == step % 2)[0] for step in range(20))]
    assert hashlib.sha256(np.array(seen, np.uint8).tobytes()).hexdigest()[:12] == digest


def test_rendering_shows_groups_states_and_actions():
    def frame(mode, action):
        names = {"group_names": ["North\x1b[2J", "South"], "state_names": ["lo", "mid", "hi"]}
        stay = np.broadcast_to(np.eye(3)[:, None], (6, 3, 2, 3))
        given = custom_arguments(transitions=stay, initial_states=[0, 1, 2, 0, 1, 2], **names)
        env = gym.make("ERMAB-Custom-v0", render_mode=mode, **given)
        env.reset(seed=0)
        env.step(action)
        return env.render()

    lines = frame("ansi", [0, 0, 1, 0, 0, 0]).splitlines()
    assert lines[1].startswith(r"North\x1b[2J: 3 arms, 1 acted on")
    assert (lines[2], lines[4]) == ("  0 2* 1", "  1 0 2")
    assert "0=lo, 1=mid, 2=hi" in lines[-1]
    one, other = frame("rgb_array", np.eye(6)[0]), frame("rgb_array", np.eye(6)[2])
    assert (one.dtype, one.shape) == (np.uint8, other.shape)
    assert (one != other).any()


def assert_same(ours, theirs):
    """`data_equivalence`, with an eye on the object arrays that hold `final_obs`."""
    assert type(ours) is type(theirs)
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = tuple(ours.values()), tuple(theirs[key] for key in ours)
    if isinstance(ours, tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@every_env
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("horizon", [1, 4])
def test_the_native_vector_env_equals_single_envs(env_id, mode, horizon):
    given = arguments(env_id) | {"horizon": horizon}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **given)
    plain = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **given)
    assert type(native).__name__ == "ERMABVectorEnv"
    assert native.observation_space == plain.observation_space
    assert native.action_space == plain.action_space
    assert_same(native.reset(seed=7), plain.reset(seed=7))

    def reset(mask):
        assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, plain)))

    rng = np.random.default_rng(0)
    for step in range(24):
        if step == 11:  # From here on the copies end at different steps.
            reset(np.array([False, True, False]))
        actions = rng.random(native.action_space.shape) < [[0.1], [0.3], [0.9]]
        assert_same(ours := native.step(actions), plain.step(actions))
        if mode is AutoresetMode.DISABLED and ours[2].any():
            with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
                native.step(actions)
            reset(ours[2])


def test_each_vector_env_has_its_own_autoreset_mode():
    envs = [gym.make_vec(SYNTHETIC, 2, autoreset_mode=mode.value) for mode in AutoresetMode]
    assert [env.metadata["autoreset_mode"] for env in envs] == list(AutoresetMode)
    assert [gym.make_vec(env.spec).autoreset_mode for env in envs] == list(AutoresetMode)
    assert gym.make_vec(SYNTHETIC, 2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    with pytest.raises(InputError, match="SameStep"):
        gym.make_vec(SYNTHETIC, 2, autoreset_mode="same_step")


def test_each_copy_can_start_from_its_own_states():
    envs, rows = gym.make_vec(SYNTHETIC, 3), [np.ones(100), None, [0, 1] * 50]
    for seed, obs in enumerate(envs.reset(seed=0, options={"states": rows})[0]):
        options = None if rows[seed] is None else {"states": rows[seed]}
        assert_same(obs, gym.make(SYNTHETIC).reset(seed=seed, options=options)[0])
    assert (envs.reset(options={"states": rows[0]})[0][:, :-1] == 1).all()
    with pytest.raises(InputError, match="3 rows, not 2"):
        envs.reset(options={"states": rows[:2]})
    assert (envs.situation.states == 1).all()


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_an_env_with_only_the_first_releases_attributes_runs(make):
    env = make(SYNTHETIC).unwrapped
    env.reset(seed=0)
    old = copy.deepcopy(env)
    for name in ("autoreset_mode", "metadata", "tie_breaker", "_watchers"):
        vars(old).pop(name, None)
    action = np.ones(env.action_space.shape)
    for _ in range(20):
        assert_same(old.step(action), env.step(action))
    assert_same(old.reset(), env.reset())


@every_env
def test_the_info_of_reset_is_that_of_step_in_zeros(env_id):
    env = gym.make(env_id, **arguments(env_id))
    first, later = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert_same(first, {name: value - value for name, value in later.items()})


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_setting_np_random_decides_the_future(make):
    env = make(SYNTHETIC)
    env.reset(seed=0)

    def future(rng, draws=0):
        twin = copy.deepcopy(env)
        twin.np_random = rng
        assert (twin.np_random, twin.np_random_seed) == (rng, -1)
        twin.np_random.random(draws)
        seen = [twin.step(np.ones(twin.action_space.shape))[0] for _ in range(3)]
        assert len(np.unique(np.atleast_2d(seen[-1]), axis=0)) == getattr(env, "num_envs", 1)
        assert_same(twin.reset(seed=1), make(SYNTHETIC).reset(seed=1))
        return np.array(seen).tobytes()

    assert len({future(np.random.default_rng(seed)) for seed in range(5)}) == 5
    assert future(np.random.default_rng(1)) == future(np.random.default_rng(1), draws=9)
    shared = np.random.default_rng(0)
    assert future(shared) != future(shared)
    with pytest.raises(InputError, match="default_rng"):
        env.np_random = 3


@given(problems(max_states=11))
def test_a_large_table_is_sampled_as_a_small_one_is(problem):
    rng, shape = np.random.default_rng(0), (50, problem.n_arms)
    uniforms = rng.choice([0, np.nextafter(1, 0), *rng.random(20)], shape)
    moves = rng.integers(problem.n_states, size=shape), rng.integers(2, size=shape), uniforms
    expected = problem.models.sample(problem.arm_types, *moves)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ermab_gym.sampling._LARGE_TABLE", 0)
        np.testing.assert_array_equal(problem.models.sample(problem.arm_types, *moves), expected)


def test_a_problem_given_to_custom_says_how_to_make_its_env():
    problem = gym.make("ERMAB-Synthetic-v0").unwrapped.problem
    with pytest.raises(TypeError, match=r"ERMABEnv\(problem\)"):
        gym.make("ERMAB-Custom-v0", problem=problem)
