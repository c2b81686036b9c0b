"""A domain function whose cohorts differ from seed to seed in more than their rates."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ermab_gym import (
    InputError,
    Notice,
    Problem,
    capacity,
    domains,
    evaluate,
    frontier,
    load_results,
    pareto,
    train,
)
from ermab_gym.arms import ArmModels

from ..helpers import folder_contents, random_problem
from ..twins import FlatLP

PAY = {"north": 1.0, "south": 2.0, "east": 5.0}
SIZES = [{"north": 2, "south": 6}, {"south": 1, "east": 2, "north": 1}, {"east": 4, "south": 8}]


def sure(cohort_seed=0):
    """An arm earns its group's pay on the step after a contact, and nothing otherwise."""
    sizes = SIZES[cohort_seed % 3]
    groups = np.repeat(range(len(sizes)), list(sizes.values()))
    transitions = np.zeros((len(groups), 2, 2, 2))
    transitions[:, :, 0, 0] = 1
    transitions[:, :, 1, 1] = 1
    pay = np.array([PAY[name] for name in sizes])[groups]
    return Problem.from_dense(
        transitions,
        np.outer(pay, [0, 1]),
        groups,
        budget=2,
        horizon=2 + cohort_seed % 3,
        initial_states=np.zeros(len(groups), int),
        group_names=list(sizes),
        reward_parts={"well": [0, 1]} if cohort_seed % 3 else {},
        high_risk_states=[] if cohort_seed % 3 == 2 else [0],
    )


def motley(cohort_seed=0):
    """Random arms, with every field drawn anew."""
    rng = np.random.default_rng(cohort_seed)
    n_groups = int(rng.integers(1, 4))
    n_states = int(rng.integers(2, 4))
    return random_problem(
        cohort_seed,
        n_arms=int(rng.integers(3, 7)),
        n_states=n_states,
        n_groups=n_groups,
        scale=rng.choice([1.0, 1.0, 1.0, -0.2]),
        budget=int(rng.integers(0, 4)),
        horizon=int(rng.integers(2, 5)),
        group_names=rng.permutation(list(PAY))[:n_groups].tolist(),
        allowed=np.arange(n_states) >= rng.integers(2),
    )


class FlatSeeds:
    """Every seed's flat LP side by side, each with its own budget. The last variable is a level."""

    def __init__(self, problems):
        flats = [FlatLP(problem) for problem in problems]
        self.flow = np.pad(block_diag(*(flat.flow for flat in flats)), [(0, 0), (0, 1)])
        self.starts = np.concatenate([flat.starts for flat in flats])
        self.spend = np.pad(block_diag(*(flat.spend for flat in flats)), [(0, 0), (0, 1)])
        self.budgets = np.concatenate([[each.budget] * each.horizon for each in problems])
        values = np.pad(block_diag(*(flat.values for flat in flats)), [(0, 0), (0, 1)])
        names = np.concatenate([problem.group_names for problem in problems])
        shares = np.concatenate([problem.group_sizes / problem.n_arms for problem in problems])
        self.mean = shares @ values / len(problems)
        self.groups = np.array([values[names == name].mean(axis=0) for name in set(names)])
        self.level = np.eye(len(self.mean))[-1]

        self.bounds = []
        for problem in problems:
            for _, _, state, action in np.ndindex(
                problem.n_arms, problem.horizon, problem.n_states, 2
            ):
                self.bounds.append((0, 0 if action and not problem.allowed[state] else None))
            self.bounds.append((0, 0))  # `FlatLP`'s own spare.

    def maximise(self, objective, floor=None):
        rows = np.vstack([self.spend, self.level - self.groups])
        limits = np.append(self.budgets, np.zeros(len(self.groups)))
        bounds = [*self.bounds, (floor, None)]
        result = linprog(-objective, rows, limits, self.flow, self.starts, bounds)
        assert result.success, result.message
        return -result.fun


@pytest.mark.parametrize("first", range(0, 30, 6))
def test_bounds_and_frontier_equal_a_flat_lp(first):
    seeds = range(first, first + 6)
    flat = FlatSeeds([motley(seed) for seed in seeds])
    found = frontier(motley, ["no-action"], seeds, points=4)
    row = found.results.summary().iloc[0]
    assert row["mean_reward_bound"] == pytest.approx(flat.maximise(flat.mean), abs=2e-5)
    assert row["worst_group_bound"] == pytest.approx(flat.maximise(flat.level), abs=2e-5)
    assert found.curve["floor"].iloc[-1] == pytest.approx(row["worst_group_bound"], abs=2e-5)
    assert found.curve["mean_reward"][0] == pytest.approx(row["mean_reward_bound"], abs=2e-5)
    for point in found.curve.itertuples():
        assert point.mean_reward >= flat.maximise(flat.mean, point.floor - 1e-7) - 1e-6
        assert point.mean_reward <= flat.maximise(flat.mean, point.floor - 2e-5) + 2e-5


def test_seeds_of_one_shape_count_once_each():
    row = evaluate(sure, ["whittle"], [0, 3, 6, 1], bounds=True).summary().iloc[0]
    best = (3 * 2 * 2 / 8 + 2 * 2 * 5 / 4) / 4  # Both contacts go to the best paid.
    assert row[["mean_reward", "mean_reward_bound"]].tolist() == pytest.approx([best, best])


@pytest.mark.parametrize("remove_luck", [False, True])
def test_groups_and_parts_are_matched_by_name(remove_luck):
    results = evaluate(sure, ["whittle"], 9, steps=True, remove_luck=remove_luck, out="out")
    # The two contacts go to the south on the first cohort, and to the east on the others.
    by_cohort = [[0, 2 * 2 / 6, np.nan], [0, 0, 2 * 5], [np.nan, 0, 3 * 2 * 5 / 4]]
    np.testing.assert_allclose(results.group_rewards("whittle"), by_cohort * 3, atol=1e-9)
    groups = results.groups()
    assert groups["group"].tolist() == list(PAY)
    assert groups["arms"].tolist() == results.group_sizes() == [1.5, 5, 3]
    assert groups["reward"].tolist() == pytest.approx([0, 2 / 9, 8.75])
    assert groups[["reward_low", "outcome_high"]].notna().all(axis=None)

    row = results.summary().iloc[0]
    assert row["mean_reward"] == pytest.approx((4 / 8 + 20 / 4 + 30 / 12) / 3)
    assert row["well"] == pytest.approx((4 / 4 + 6 / 12) / 2)
    assert row["worst_group_name"] == "north"
    assert row["reward[east]"] == pytest.approx(8.75)
    assert results.steps().groupby("seed")["step"].max().tolist() == [1, 2, 3] * 3


def test_nash_weights_and_budget_shares():
    row = evaluate(sure, ["round-robin"], 3, env_kwargs={"budget": 12}).summary().iloc[0]
    means = np.array([1 * (1 + 2) / 2, 2 * (1 + 2 + 3) / 3, 5 * (2 + 3) / 2])
    shares = np.array([2 / 8 + 1 / 4, 6 / 8 + 1 / 4 + 8 / 12, 2 / 4 + 4 / 12]) / 3
    assert row["nash_welfare"] == pytest.approx(np.prod(means**shares))
    assert row["budget_share[east]"] == pytest.approx((2 * 3 + 4 * 4) / (8 * 2 + 4 * 3 + 12 * 4))


def test_removing_luck_leaves_each_groups_expectation_alone():
    results = evaluate(motley, ["no-action"], 200, remove_luck=True, env_kwargs={"budget": 0})
    exact = []
    for seed in range(200):
        problem = motley(seed)
        resting = problem.dense_transitions()[:, :, 0]
        chances = np.eye(problem.n_states)[problem.initial_states]
        totals = np.zeros(problem.n_arms)
        for _ in range(problem.horizon):
            totals += (chances * problem.rewards).sum(axis=1)
            chances = np.einsum("ns,nst->nt", chances, resting)
        row = {"reward": totals.mean()}
        for group, name in enumerate(problem.group_names):
            row[f"reward[{name}]"] = totals[problem.groups == group].mean()
        exact.append(row)
    expected = pd.DataFrame(exact)
    episodes = results.episodes()
    errors = episodes[expected.columns] - expected
    assert errors.isna().equals(expected.isna())
    assert (errors.mean().abs() < 4 * errors.sem()).all()


def test_removing_luck_is_exact_where_only_sizes_and_groups_differ():
    def chancy(cohort_seed=0):
        problem = sure(cohort_seed)
        transitions = np.full((problem.n_arms, 2, 2, 2), 0.5)
        models = ArmModels.from_dense(transitions, problem.rewards)
        arm_types = np.arange(problem.n_arms)
        return problem.replace(models=models, arm_types=arm_types, horizon=3)

    # An arm is well for one step on average, so a group expects its pay.
    episodes = evaluate(chancy, ["random"], 15, remove_luck=True).episodes()
    for name, pay in PAY.items():
        np.testing.assert_allclose(episodes[f"reward[{name}]"].dropna(), pay)
    np.testing.assert_allclose(episodes["well"].dropna(), 1)
    np.testing.assert_allclose(episodes["reward"], [14 / 8, 13 / 4, 36 / 12] * 5)


def test_default_agents_are_defined_on_every_seed_and_variant():
    def agents(*arguments, **options):
        return set(evaluate(*arguments, **options).summary()["agent"])

    def signed(sign=1):
        return random_problem(scale=sign)

    assert "hr-rr" in agents(sure, seeds=2)
    assert "hr-rr" not in agents(sure, seeds=3)
    assert "mnw-eg" in agents(signed, seeds=1)
    assert "mnw-eg" not in agents(signed, seeds=1, sweep={"sign": [1, -1]})


def test_trials_are_checked_on_the_runs_own_seeds_before_anything_is_saved():
    with pytest.raises(InputError, match=r"high.risk"):
        evaluate(sure, ["hr-rr"], 3, out="out")
    assert not Path("out").exists()
    assert (
        len(evaluate(lambda cohort_seed: sure(cohort_seed + 2), ["hr-rr"], [1, 2]).episodes()) == 2
    )


def test_capacity_searches_up_to_the_largest_cohort():
    everyone = ((2 + 12) / 8 + 2 * (2 + 10 + 1) / 4 + 3 * (20 + 16) / 12) / 3
    found = capacity(sure, ["whittle"], 3, target=everyone - 1e-9)
    assert found.max_budget == found.answers["budget"].item() == 12


def test_pareto_gives_each_seed_a_fifth_of_its_own_arms():
    def growing(cohort_seed=0, alpha=0.5):
        return domains.diabetes(n_arms=30 * (cohort_seed + 1), alpha=alpha)

    pareto(growing, ["random"], 2, alphas=[0.5], out="out")
    actions = load_results("out").episodes().filter(like="actions[").sum(axis=1)
    assert actions.tolist() == [6 * 20, 12 * 20]


def test_bounds_that_took_one_seed_for_all_are_not_reused():
    right = evaluate(sure, ["whittle"], 3, bounds=True, out="out")
    contents = folder_contents("out")
    older = {"sure": {"mean_reward": 0.1, "worst_group": 0.1}}
    Path("out/bounds.json").write_text(json.dumps(older))
    Path("out/summary.csv").write_text("made from those bounds")
    (notice,) = load_results("out").notices
    assert "saved by an earlier version" in notice
    assert evaluate(sure, ["whittle"], 3, bounds=True, out="out").bounds == right.bounds
    assert folder_contents("out") == contents


def test_training_says_when_one_cohort_cannot_stand_for_all():
    def growing(cohort_seed=0):
        return random_problem(cohort_seed % 2, n_arms=4 + 5 * (cohort_seed % 2), budget=9)

    options = {"out": "policy", "algo": "a2c", "timesteps": 1}
    with pytest.raises(InputError, match="as many groups and states"):
        train(sure, **options)
    with pytest.raises(InputError, match="priority"):
        train(growing, encoding="scores", **options)
    assert not Path("policy").exists()

    def steady(cohort_seed=0):
        """Nobody moves. One group earns 1 a step, and is a half or a quarter of the arms."""
        groups = np.minimum(np.arange(2 + 2 * (cohort_seed % 2)), 1)
        transitions = np.ones((len(groups), 1, 2, 1))
        return Problem.from_dense(transitions, 1.0 - groups[:, None], groups, budget=1, horizon=4)

    with pytest.warns(Notice, match="trains on just one"):
        train(steady, **options)
    welfare = pd.read_csv("policy/learning_curve.csv")["welfare"]
    np.testing.assert_allclose(welfare, 4 * (1 / 2 + 1 / 4) / 2)
