from itertools import product

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, Results, evaluate, load_results, make_agent
from ermab_gym.evaluation.luck import _less_predicted
from ermab_gym.solvers.luck import surprises

from ..helpers import FirstArms, random_problem

SYNTHETIC = "ERMAB-Synthetic-v0"


class HelpsTheUnlucky:
    """Acts on the arm that has earned least, so its every choice follows the luck so far."""

    def reset(self, problem, seed=None):
        self.problem, self.earned = problem, 0.0

    def act(self, obs):
        self.earned = self.earned + self.problem.arm_rewards(obs[:-1])
        return np.arange(self.problem.n_arms) == self.earned.argmin()


def every_episode(problem, agent):
    """Each possible episode of a deterministic agent: its chance, states and actions."""
    arms, rates = np.arange(problem.n_arms), problem.dense_transitions()
    joint = np.array(list(product(range(problem.n_states), repeat=problem.n_arms)))
    for states in product(joint, repeat=problem.horizon):
        agent.reset(problem, 0)
        actions = [agent.act(np.append(now, t)).astype(int) for t, now in enumerate(states[:-1])]
        moves = zip(states, actions, states[1:], strict=False)
        chance = np.prod([rates[arms, *move] for move in moves]) / len(joint)
        yield chance, np.array(states), actions


def tiny(n_arms=2, horizon=4):
    return random_problem(
        3, n_arms=n_arms, n_states=2, budget=1, horizon=horizon, initial_states=None
    )


@pytest.mark.parametrize("agent", [HelpsTheUnlucky(), FirstArms(), make_agent("whittle")])
def test_surprises_have_mean_zero_and_take_most_of_the_variance(agent):
    problem = tiny()
    chances, states, actions = zip(*every_episode(problem, agent), strict=True)
    luck = np.array(
        [surprises(problem, s, a, 4, at_start=True) for s, a in zip(states, actions, strict=True)]
    )
    totals = problem.group_rewards(np.array(states)).sum(axis=1)
    assert sum(chances) == pytest.approx(1)
    assert chances @ luck == pytest.approx([0, 0], abs=1e-14)
    plain, adjusted = (np.cov(x.mean(axis=1), aweights=chances) for x in (totals, totals - luck))
    assert adjusted < plain / 4


def test_the_regression_is_unbiased_over_every_possible_sample():
    """Skewed luck with a curved effect, on which slopes from the same seeds are clearly biased."""
    chances, luck, totals = np.array([[0.6, 0.3, 0.1], [-1, 0, 6], [0, 3, 1]])
    crossed = same_seeds = 0.0
    for drawn in map(list, product(range(3), repeat=5)):
        chance, x, y = chances[drawn].prod(), luck[drawn], totals[drawn]
        crossed += chance * _less_predicted(y, x[:, None], np.arange(5)).mean()
        same_seeds += chance * (np.polyfit(x, y, 1)[1] if np.ptp(x) else y.mean())
    assert crossed == pytest.approx(chances @ totals, abs=1e-9)
    assert abs(same_seeds - chances @ totals) > 0.1


class HelpsTheWorstOff(HelpsTheUnlucky):
    """Follows the last step's luck alone, so the joint states are a chain small enough to solve."""

    def act(self, obs):
        self.earned = 0.0
        return super().act(obs)


def exact_expectation(problem, agent):
    arms, rates = np.arange(problem.n_arms), problem.dense_transitions()
    joint = np.array(list(product(range(problem.n_states), repeat=problem.n_arms)))
    agent.reset(problem, 0)
    actions = (agent.act(np.append(states, 0)).astype(int) for states in joint)
    moves = [rates[arms, *now, joint].prod(axis=1) for now in zip(joint, actions, strict=True)]
    visits = sum(np.linalg.matrix_power(moves, step) for step in range(problem.horizon))
    return visits.mean(axis=0) @ problem.group_rewards(joint)


def test_intervals_cover_the_exact_expectation_at_25_seeds():
    problem = tiny(n_arms=8, horizon=8)
    truth = exact_expectation(problem, HelpsTheWorstOff())
    (played,) = evaluate(problem, [HelpsTheWorstOff], 25 * 400, remove_luck=True)._plain.values()
    runs = [Results(played[first : first + 25], {}) for first in range(0, len(played), 25)]
    means, groups = (pd.concat(map(table, runs)) for table in (Results.summary, Results.groups))
    covered = (means["mean_reward_low"] <= truth.mean()) & (
        truth.mean() <= means["mean_reward_high"]
    )
    assert 0.92 <= covered.mean() <= 0.98
    for group, value in enumerate(truth):
        rows = groups.loc[group]
        assert (
            0.92 <= ((rows["reward_low"] <= value) & (value <= rows["reward_high"])).mean() <= 0.98
        )
        assert rows["reward"].mean() == pytest.approx(value, abs=3 * rows["reward"].sem())


@pytest.mark.parametrize(
    "world",
    [
        {},
        {"seen": "when_acted"},
        {"rest_steps": 2, "max_contacts": 3},
        {"enrolment": 4, "stay": 5},
    ],
)
def test_plain_totals_stay_beside_narrower_ones_on_every_world(world):
    arguments = world | {"horizon": 10, "cohort_seed": 0}
    how = {"env": "ERMAB-Maternal-v0", "agents": ["mmr"], "env_kwargs": arguments}
    plain, adjusted = (
        evaluate(**how, remove_luck=flag).summary().iloc[0] for flag in (False, True)
    )
    assert adjusted["luck_removed"]
    assert "luck_removed" not in plain
    for column in ("mean_reward", "worst_group", "gini"):
        assert adjusted[f"{column}_plain"] == plain[column]
    assert adjusted["worst_group_per_episode"] == plain["worst_group_per_episode"]
    assert adjusted["standard_error"] < plain["standard_error"] / 2
    assert adjusted["mean_reward"] == pytest.approx(
        plain["mean_reward"], abs=3 * plain["standard_error"]
    )


def test_with_no_choice_to_make_nothing_is_left_but_the_expectation():
    problem = random_problem(budget=0, initial_states=None)
    chances, rates, expected = np.full((6, 3), 1 / 3), problem.dense_transitions()[:, :, 0], 0.0
    for _ in range(problem.horizon):
        expected += (chances * problem.rewards).sum(axis=1)
        chances = np.einsum("ns,nst->nt", chances, rates)
    found = evaluate(problem, ["no-action"], 8, remove_luck=True).group_rewards("no-action")
    np.testing.assert_allclose(found, [problem.group_sums(expected) / 3] * 8, atol=1e-9)


def test_too_few_seeds_give_plain_totals_and_say_so():
    with pytest.warns(Notice, match="at least 8 seeds"):
        row = evaluate(SYNTHETIC, ["whittle"], 7, remove_luck=True).summary().iloc[0]
    assert not row["luck_removed"]
    assert row["mean_reward"] == row["mean_reward_plain"]


def test_a_folder_keeps_its_luck_whatever_the_workers():
    how = {"env": SYNTHETIC, "agents": ["mmr"], "seeds": 10, "remove_luck": True}
    evaluate(**how, out="run", jobs=2)
    pd.testing.assert_frame_equal(load_results("run").summary(), evaluate(**how).summary())
    with pytest.raises(InputError, match="remove_luck"):
        evaluate(SYNTHETIC, ["mmr"], 10, out="run")


@pytest.mark.parametrize(
    "command", [["evaluate"], ["capacity", "--target", 8, "--max-budget", 30], ["frontier"]]
)
def test_commands_say_which_totals_they_show(ermab, command):
    how = [*command, SYNTHETIC, "--agents", "whittle", "--seeds", 8]
    assert "luck removed" in ermab(*how, "--remove-luck")
    assert "luck removed" not in ermab(*how)


def test_each_kind_of_leximin_wins_on_its_own_measure():
    agents = ["lp-leximin", "lp-leximin:equalise=expectation"]
    how = {"env_kwargs": {"alpha": 1, "horizon": 12}, "bounds": True, "remove_luck": True}
    summary = evaluate("ERMAB-Diabetes-v0", agents, 25, **how).summary()
    episode, expectation = summary.to_dict("records")
    assert episode["worst_group_of_bound"] < 0.99 <= expectation["worst_group_of_bound"] <= 1.002
    assert episode["worst_group_per_episode"] > expectation["worst_group_per_episode"] + 0.1


def test_an_unknown_way_to_equalise_is_refused():
    with pytest.raises(InputError, match="expectation"):
        make_agent("lp-leximin", equalise="expected")
