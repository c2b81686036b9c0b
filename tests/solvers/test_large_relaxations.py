"""The relaxation's short cuts, for many different arms and for long horizons."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import domains, make_agent
from ermab_gym.solvers import Replanner, relaxation_bound
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.lp.budget_rows import EXACT_STEPS, knots, row_weights
from ermab_gym.solvers.relaxation import OBJECTIVES, Relaxation

from .. import twins
from ..helpers import play, problems, random_problem


@settings(max_examples=25)
@given(problems(max_arms=8), st.sampled_from(OBJECTIVES), st.integers(0, 3))
def test_guessing_and_pruning_change_no_answer(problem, objective, spread):
    """Even on a few lumpy arms, where the guess is at its worst."""
    earned = np.linspace(spread, 0, problem.n_groups) * problem.rewards.max()
    expected = relaxation_bound(problem, problem.initial_states, objective, earned=earned)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ermab_gym.solvers.lp.generation.SMOOTH_CLASSES", 0)
        patch.setattr("ermab_gym.solvers.lp.price_guess._SAMPLE_CLASSES", 2)
        patch.setattr("ermab_gym.solvers.lp.master._MANY_COLUMNS", 0)
        patch.setattr("ermab_gym.solvers.lp.master._KEPT_PER_ROW", 1)
        found = relaxation_bound(problem, problem.initial_states, objective, earned=earned)
    scale = 1.0 if objective == "nash" else problem.rewards.max()
    assert found.converged
    assert found.value == pytest.approx(expected.value, abs=1e-5 * scale)
    if objective == "leximin":
        assert found.group_values == pytest.approx(expected.group_values, abs=1e-3 * scale)


@pytest.mark.parametrize("earned", [[0, 0, 0], [0, 0.1, 3], [0, 3, 3]])
def test_many_different_arms_against_the_flat_lp(earned):
    problem = random_problem(n_arms=150, n_groups=3, budget=40, horizon=4)
    flat = twins.FlatLP(problem, np.array(earned, float))
    best = {
        "utility": flat.weighted(np.full(3, 1 / 3)),
        "leximin": (levels := flat.leximin()).min(),
    }
    for objective, value in best.items():
        bound = Replanner(problem).solve(problem.initial_states, 4, objective, earned)
        assert bound.converged
        assert bound.value - bound.gap - 1e-7 <= value <= bound.value + 1e-7
    assert bound.group_values == pytest.approx(levels, abs=5e-3)


def test_a_large_cohort_needs_few_passes():
    problem = domains.diabetes(noise=0.5, n_arms=6000)
    bound = Replanner(problem).solve(problem.initial_states, 20, "leximin")
    assert bound.converged
    assert bound.iterations <= 20


def test_a_sample_keeps_every_group_at_its_size():
    groups = [0] * 497 + [1] + [2] * 2
    problem = random_problem(n_arms=500, groups=groups)
    sample = ArmClasses.of(problem, problem.initial_states)[0].thinned(30)
    assert len(sample) == 13
    assert np.bincount(sample.groups, sample.counts) == pytest.approx([497, 1, 2])


@given(st.integers(1, 2000))
def test_pooled_rows_average_every_step_and_keep_the_first_alone(steps):
    weights = row_weights(knots(domains.synthetic().models, steps))
    assert weights.shape[1] == steps
    assert len(weights) == steps if steps <= EXACT_STEPS else len(weights) <= 40
    assert weights.min() >= 0
    assert weights.sum(axis=0).all()
    assert weights.sum(axis=1) == pytest.approx(1)
    np.testing.assert_array_equal(weights[:3, :3], np.eye(min(steps, 3)))


@pytest.mark.parametrize(
    ("domain", "world"),
    [
        ("Synthetic", {}),
        ("Maternal", {}),
        ("Diabetes", {}),
        ("Diabetes", {"alpha": 1}),
        ("Maternal", {"rest_steps": 2, "budget": 20}),
        ("Maternal", {"max_contacts": 5, "budget": 20}),
        ("Synthetic", {"seen": "when_acted"}),
        ("Synthetic", {"enrolment": [0.5, *[0] * 20, 0.5], "budget": 5}),
        ("Synthetic", {"enrolment": 30, "stay": 12, "budget": 3}),
    ],
)
def test_pooling_stays_a_bound_within_its_stated_error(domain, world):
    env = gym.make(f"ERMAB-{domain}-v0", horizon=52, **world)
    problem, states = env.unwrapped.problem, env.reset(seed=0)[0][:-1]
    classes, unit = ArmClasses.of(problem, states)[0], 52 * problem.models.reward_span
    for objective in ("utility", "leximin"):
        exact = Relaxation(classes, 52, problem.budget, tolerance=1e-5).solve(objective)
        pooled = Replanner(problem, 1e-5).solve(states, 52, objective)
        assert exact.value - exact.gap <= pooled.value <= exact.value + 1e-3 * unit
        assert pooled.mean_reward == pytest.approx(exact.mean_reward, abs=1e-3 * unit)


def test_a_long_episode_converges_and_keeps_the_budget():
    problem, agent = domains.maternal(horizon=260), make_agent("lp-leximin")
    agent.reset(problem, 0)
    agent.act(np.append(np.arange(200) % 3, 0))
    assert agent.bound.converged
    actions, totals = play(problem.replace(horizon=60), agent)
    assert actions[:-1].sum(axis=1).min() >= problem.budget - 1
    assert np.ptp(totals) < 0.02 * totals.mean()
