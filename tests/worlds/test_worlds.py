"""Each world against a plain recursion, and against a simulator that keeps the true state."""

import pickle
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ermab_gym import (
    InputError,
    agent_names,
    domains,
    evaluate,
    load_problem,
    make_agent,
    rollout,
    save_problem,
)
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.solvers import arm_values, relaxation_bound, whittle_indices
from ermab_gym.worlds import harder

from ..helpers import LEARNING_BASELINES, problems, random_problem

SYNTHETIC, DIABETES = "ERMAB-Synthetic-v0", "ERMAB-Diabetes-v0"
charges = st.sampled_from([-0.05, 0.0, 0.05, np.inf])
worlds = st.fixed_dictionaries(
    {},
    optional={
        "seen": st.just("when_acted"),
        "rest_steps": st.integers(1, 2),
        "max_contacts": st.integers(0, 2),
        "enrolment": st.sampled_from([3, [0, 0.5, 0.5]]),
        "stay": st.integers(1, 4),
    },
).map(lambda given: given | {"max_age": 3})


def values(problem, charge):
    return arm_values(problem, problem.initial_states, problem.horizon, charge)


def arms(problem):
    return zip(problem.dense_transitions(), problem.rewards, problem.initial_states, strict=True)


@given(problems(max_arms=3), st.integers(0, 2), st.sampled_from([None, 0, 1, 2]), charges)
def test_rest_and_caps_equal_a_recursion(problem, rest, cap, charge):
    def best(p, r, start):
        @cache
        def value(s, step, acted_at):
            if step == problem.horizon:
                return 0
            may = len(acted_at) != cap and (not acted_at or step - acted_at[-1] > rest)
            options = [(0, 0, acted_at), (1, charge, (*acted_at, step))][: 1 + may]
            return r[s] + max(
                sum(q * value(t, step + 1, after) for t, q in enumerate(p[s, a])) - cost
                for a, cost, after in options
            )

        return value(start, 0, ())

    world = harder(problem, rest_steps=rest, max_contacts=cap)
    assert values(world, charge) == pytest.approx([best(*arm) for arm in arms(problem)])


@given(problems(max_arms=3), charges)
def test_seen_when_acted_equals_a_recursion_on_beliefs(problem, charge):
    def value(p, r, belief, steps):
        if not steps:
            return 0
        acted = sum(b * value(p, r, p[s, 1], steps - 1) for s, b in enumerate(belief) if b)
        return belief @ r + max(value(p, r, belief @ p[:, 0], steps - 1), acted - charge)

    problem = problem.replace(horizon=min(problem.horizon, 4))
    expected = [value(p, r, np.eye(len(r))[s], problem.horizon) for p, r, s in arms(problem)]
    assert values(harder(problem, seen="when_acted"), charge) == pytest.approx(expected)


@pytest.mark.parametrize("stay", [None, 3])
def test_an_arm_is_worth_its_steps_in_the_programme(stay):
    problem = random_problem(n_arms=16, horizon=6)
    world = harder(problem, enrolment=4, stay=stay)
    episode = rollout(world.replace(budget=16), "random")
    joins = episode.actions.argmax(axis=0)
    assert [np.bincount(joins[group]).tolist() for group in problem.members] == [[2] * 4] * 2
    steps = np.minimum(6 - joins, stay or 6)
    np.testing.assert_array_equal(episode.actions.sum(axis=0), steps)
    expected = [
        arm_values(problem, problem.initial_states, n, 0.02)[i] for i, n in enumerate(steps)
    ]
    assert values(world, 0.02) == pytest.approx(expected)


def a1c_readings():
    parts = [domains.decode_state(state) for state in range(24)]
    chance = {"Engaged": 1, "Maintenance": 0.3, "Dropout": 0}
    visible = [hash(part._replace(high_a1c=False)) for part in parts]
    return np.array(visible), np.array([chance[part.engagement] for part in parts])


def test_hidden_a1c_equals_a_recursion_on_what_is_seen():
    arguments = {"n_arms": 8, "noise": 0.5, "horizon": 6, "alpha": 0.2}
    visible, read = a1c_readings()
    # Each thing that can be seen, as its chance in each true state.
    sights = [(visible == v) * (1 - read) for v in set(visible)] + list(np.diag(read))

    def value(p, r, mass, steps):
        if steps == 1:
            return mass @ r
        return mass @ r + max(
            sum(value(p, r, seen, steps - 1) for seen in (mass @ p[:, a]) * sights if seen.any())
            - 0.01 * a * mass.sum()
            for a in (0, 1)
        )

    p, r, start = next(arms(domains.diabetes(**arguments)))
    found = values(domains.diabetes(hidden_a1c=True, **arguments), 0.01)[0]
    assert found == pytest.approx(value(p, r, np.eye(24)[start], 6), rel=1e-10)


@pytest.mark.parametrize("world", [{"hidden_a1c": True}, {"seen": "when_acted"}])
def test_hidden_means_agree_with_a_simulator_that_keeps_the_true_state(world):
    """Both follow one rule on what was seen: act on a coin flip if A1c was high when last seen."""
    count, rng = 30_000, np.random.default_rng(0)
    truth, env = (
        gym.make(DIABETES, n_arms=count, budget=count, **more).unwrapped for more in ({}, world)
    )
    states, obs = truth.reset(seed=0)[0][:-1], env.reset(seed=1)[0]
    high, read, totals = np.ones(count, bool), a1c_readings()[1], np.zeros((2, 2))
    for _ in range(20):
        action, before = high & (rng.random(count) < 0.5), states
        states, reward, *_, info = truth.step(action)
        states, totals[0] = states[:-1], totals[0] + [reward, info["health"]]
        if "seen" in world:
            high = np.where(action, before < 12, high)
        else:
            high = np.where(rng.random(count) < read[states], states < 12, high)
        shown_high = np.isin(obs[:-1], env.problem.high_risk_states)
        obs, reward, *_, info = env.step(shown_high & (rng.random(count) < 0.5))
        totals[1] += [reward, info["health"]]
    assert totals[1] == pytest.approx(totals[0], abs=0.15)


def test_seeing_everything_and_rules_that_never_bind_equal_the_plain_env():
    plain, seen = domains.diabetes(), domains.diabetes(hidden_a1c=True, seen_in_maintenance=1)
    for measure in (lambda p: values(p, 0.1), lambda p: whittle_indices(p, p.initial_states, 20)):
        np.testing.assert_allclose(measure(seen), measure(plain), rtol=1e-9)
    ours, theirs = (gym.make(SYNTHETIC, **more) for more in ({"max_contacts": 20, "stay": 20}, {}))
    states = rollout(ours, "random", 3).states[:-1]
    underlying = ours.unwrapped.problem.underlying[states]
    np.testing.assert_array_equal(underlying, rollout(theirs, "random", 3).states[:-1])
    assert harder(plain) is plain


@settings(max_examples=20)
@given(problems(max_states=3), worlds, st.booleans(), st.sampled_from([0, 1]))
def test_worlds_compose_and_no_agent_breaks_a_rule(problem, world, random_start, floored):
    starts = None if random_start else problem.initial_states
    problem = harder(problem.replace(initial_states=starts, high_risk_states=[0]), **world)
    floor = floored * 0.7 * problem.usable_budget / problem.n_arms
    for name in agent_names():
        if name.startswith("hr-") and not problem.high_risk_states:
            continue
        if name in LEARNING_BASELINES and problem.is_hidden:
            continue
        episode = rollout(problem, make_agent(name, floor=floor), 1)  # The env refuses a breach.
        enrolled = problem.underlying[episode.states[:-1]] >= 0
        assert "seen" in world or not episode.actions[~enrolled].any()
        assert episode.actions.sum(axis=0).max() <= world.get("max_contacts", np.inf)
        for arm in episode.actions.T:
            assert (np.diff(np.flatnonzero(arm)) > world.get("rest_steps", 0)).all()
    for wrapper in (w.ScoreAction, w.PriorityAction, w.BudgetSplitAction):
        env = wrapper(ERMABEnv(problem, on_over_budget="raise"))
        env.reset(seed=0)
        for _ in range(problem.horizon):
            env.step(np.ones(env.action_space.shape))

    save_problem(problem, "world.csv", overwrite=True)
    assert load_problem("world.csv") == pickle.loads(pickle.dumps(problem)) == problem
    starts = problem.initial_states if problem.start_options is None else problem.start_options
    if starts is not None:
        links = np.pad(problem.dense_transitions().any(axis=(0, 2)), (0, 1))
        links[-1, starts] = True
        assert len(breadth_first_order(csr_array(links), problem.n_states)[0]) == len(links)


def test_hidden_a1c_saves_with_each_groups_own_measures():
    problem = domains.diabetes(hidden_a1c=True, max_age=2, n_arms=12)
    save_problem(problem, "world.csv")
    assert load_problem("world.csv") == problem


def test_a_forbidden_action_is_dropped_or_refused_and_masks_show_it():
    envs = [gym.make(SYNTHETIC, rest_steps=1, on_over_budget=how) for how in ("drop", "raise")]
    batch, first = ERMABVectorEnv("Synthetic", num_envs=2, rest_steps=1), np.arange(100) < 15
    batch.reset(seed=0)
    batch.step([first, 0 * first])
    for env in envs:
        env.reset(seed=0)
        env.step(first)
    masks = envs[0].unwrapped.action_masks()
    np.testing.assert_array_equal(masks.reshape(100, 2), np.c_[np.ones(100), ~first])
    np.testing.assert_array_equal(
        w.SB3VecEnv(batch).env_method("action_masks"), [masks, masks | True]
    )
    obs, *_, info = envs[0].step(np.arange(100) < 35)
    assert info["dropped_actions"] == 15
    np.testing.assert_array_equal(batch.step([np.arange(100) < 35] * 2)[0][0], obs)
    with pytest.raises(InputError, match=r"arm 0, which may not be acted on now: .*resting"):
        envs[1].step(first)


def test_the_bound_knows_a_cap():
    """With one contact each, the best is to give everyone's when it gains most."""
    problem = harder(random_problem(budget=6), max_contacts=1)
    bound = relaxation_bound(problem, problem.initial_states).value
    assert bound == pytest.approx(values(problem, 0.0).mean())
    assert bound < values(random_problem(), 0.0).mean() - 0.01


def test_too_many_states_are_refused_with_their_count():
    with pytest.raises(InputError, match=r"needs 1,202 states.*Lower rest_steps or max_contacts"):
        gym.make(SYNTHETIC, rest_steps=600)
    with pytest.raises(InputError, match=r"needs [\d,]+ states.*stay.*max_age"):
        gym.make("ERMAB-DiabetesHidden-v0", stay=18)


def test_a_world_renders_by_its_underlying_states():
    env = gym.make(SYNTHETIC, enrolment=3, rest_steps=2, render_mode="ansi")
    env.reset(seed=0)
    env.step(np.ones(100))
    text = " ".join(env.render().split())
    assert all(part in text for part in (" . ", "*x", "0=Bad, 1=Good"))
    assert "resting" not in text


def test_worlds_reach_studies_and_a_registered_id_applies_them_once():
    gym.register(
        "Late-v0", ERMABEnv, max_episode_steps=20, kwargs={"domain": "Synthetic", "enrolment": 5}
    )
    try:
        own = evaluate("Late-v0", ["random"], 2).episodes()
    finally:
        del gym.registry["Late-v0"]
    ours = evaluate(SYNTHETIC, ["random"], 2, env_kwargs={"enrolment": 5}, bounds=True, jobs=2)
    assert own.equals(ours.episodes())
