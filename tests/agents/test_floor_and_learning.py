from pathlib import Path

import numpy as np
import pytest
from simulated import guide

from ermab_gym import InputError, domains, evaluate, fit, frontier, make_agent, rollout
from ermab_gym.envs import ERMABEnv
from ermab_gym.worlds import harder
from ermab_gym.worlds.floor import with_floor

from ..helpers import first_action, random_problem

SYNTHETIC, LEARNERS = "ERMAB-Synthetic-v0", ["learning-whittle", "learning-leximin"]


@pytest.mark.parametrize("name", ["whittle", "mmr", "lp-leximin", "hr-rr", "no-action"])
def test_every_arm_has_the_floors_chance(name):
    problem = random_problem(n_arms=10, budget=4, horizon=3, high_risk_states=[0])
    agent, count = make_agent(name, floor=0.2), 600
    actions = np.array([first_action(problem, agent, seed) for seed in range(count)])
    assert actions.sum(axis=1).max() <= 4
    chances, error = actions.mean(axis=0), np.sqrt(0.2 * 0.8 / count)
    assert chances.min() > 0.2 - 3.5 * error
    assert chances[chances < 0.27].mean() == pytest.approx(0.2, abs=1.5 * error)


def test_a_planner_knows_the_floor_and_the_budget_must_pay_it():
    rates = (problem := random_problem()).dense_transitions()
    rates[:, :, 0] = 0.75 * rates[:, :, 0] + 0.25 * rates[:, :, 1]
    np.testing.assert_allclose(with_floor(problem, 0.25).dense_transitions(), rates)
    with pytest.raises(InputError, match=r"takes 21 actions.*lower the floor to 0\.2\."):
        evaluate(SYNTHETIC, ["whittle:floor=0.21"], 1)


def test_tables_count_the_never_contacted_and_frontier_draws_a_floors_cost():
    found = frontier(SYNTHETIC, ["whittle", "random"], 3, points=2, floors=[0.1, 0.2], out="out")
    headers = [table.splitlines()[0].split()[-1] for table in repr(found).split("\n\n")]
    assert headers == ["price", "worst_group", "cost"]
    episodes = [rollout(SYNTHETIC, "whittle", seed) for seed in range(3)]
    row = found.results.summary().iloc[0]
    assert row["never_contacted"] == pytest.approx(
        np.mean([~e.actions.any(axis=0) for e in episodes])
    )
    worst = np.mean([e.group_rewards.sum(axis=0).min() for e in episodes])
    assert row["worst_group_per_episode"] == pytest.approx(worst)
    assert found.floors["floor"].tolist() == [0, 0.1, 0.2]
    assert (np.diff(found.floors["cost"]) > 0.5).all()
    assert found.floors["never_contacted"].is_monotonic_decreasing
    assert Path("out/floors.png").exists()


@pytest.mark.parametrize("world", [{}, {"rest_steps": 1, "enrolment": 3}])
@pytest.mark.parametrize("name", LEARNERS)
def test_false_rates_change_nothing(name, world):
    truth = domains.maternal(n_arms=30, horizon=8)
    false = truth.from_dense(
        np.full((30, 3, 2, 3), 1 / 3), truth.rewards, truth.groups, budget=truth.budget, horizon=8
    )
    env, agents = ERMABEnv(truth, **world), [make_agent(name), make_agent(name)]
    obs, _ = env.reset(seed=0)
    for agent, told in zip(agents, (truth, false), strict=True):
        agent.reset(harder(told, **world), 0)
    for _ in range(8):
        action, other = (agent.act(obs) for agent in agents)
        np.testing.assert_array_equal(action, other)
        obs, *_ = env.step(action)


def test_learners_close_most_of_the_gap():
    summary = evaluate(SYNTHETIC, ["random", "whittle", "lp-leximin", *LEARNERS], 10).summary()
    mean, worst = (summary[c] - summary[c][0] for c in ("mean_reward", "worst_group"))
    assert mean[3] / mean[1] > 0.85
    assert worst[4] / worst[2] > 0.85


def test_a_learner_starts_from_a_fitted_model_which_is_part_of_the_settings():
    def run():
        return evaluate(truth, agents, 10, out="out").summary()["mean_reward"]

    programme = guide(600, 0)
    truth, agents = programme.truth.replace(horizon=3), ["whittle", "learning-whittle"]
    agents.append("learning-whittle:model=model.csv")
    fit(programme.log(12, 0)[0], rewards=programme.rewards, out="model.csv")
    known, blank, started = run()
    assert known - started < 0.3 * (known - blank)
    fit(programme.log(3, 1)[0], rewards=programme.rewards, out="model.csv", overwrite=True)
    with pytest.raises(InputError, match="different settings"):
        run()
