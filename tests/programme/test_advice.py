"""What a fit and a plan say first: a biased log with its way out, and who gets nothing."""

import numpy as np
import pandas as pd
import pytest
from simulated import guide

from ermab_gym import InputError, evaluate, fit, plan
from ermab_gym.estimation.evidence import Evidence
from ermab_gym.estimation.harm import Harm, find_harm
from ermab_gym.programme.views.fit import fit_notices
from ermab_gym.programme.views.plan import plan_answer

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")

REWARDS = {"Poor": 0, "Good": 1}
N_PEOPLE = 400
TRUE_EFFECT = 0.15


class Clinic:
    """People who are sometimes about to worsen, which staff can see and the log cannot."""

    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.ids = np.array([f"id{number}" for number in range(N_PEOPLE)])
        self.is_good = self.rng.random(N_PEOPLE) < 0.5
        self.rows = []

    def roster(self):
        return pd.DataFrame({"arm": self.ids, "state": np.where(self.is_good, "Good", "Poor")})

    def log(self):
        return pd.concat(self.rows, ignore_index=True)

    def live_a_step(self, listed=None):
        worsening = self.rng.random(N_PEOPLE) < 0.25
        called = self.rng.random(N_PEOPLE) < np.where(worsening, 0.8, 0.03)
        if listed is not None:
            called = np.isin(self.ids, listed)
        self.rows.append(self.roster().assign(step=len(self.rows), action=called.astype(int)))
        chance = 0.5 + 0.3 * self.is_good - 0.5 * worsening + TRUE_EFFECT * called
        self.is_good = self.rng.random(N_PEOPLE) < chance


@pytest.fixture(scope="module")
def biased():
    clinic = Clinic()
    for _ in range(6):
        clinic.live_a_step()
    return clinic, fit(clinic.log(), rewards=REWARDS)


@pytest.fixture(scope="module")
def example():
    programme = guide(60, 0)
    log, states = programme.log(24, 0)
    return fit(log, rewards=programme.rewards), programme.roster(states)


def test_a_biased_log_is_explained_first(biased):
    clinic, fitted = biased
    assert "staff called those who looked worst" in fit_notices(fitted)[0]
    result = plan(fitted, clinic.roster(), budget=80, simulations=0)
    assert result.contacts.empty
    harm, cause, why, way_out, *_ = plan_answer(result)
    assert "harmful" in harm
    assert "staff" in cause
    assert why.startswith("Nobody is listed")
    assert "pilot=True" in way_out
    study = evaluate(fitted, ["no-action"], 1, roster=clinic.roster(), budget=80)
    assert "harmful" in study.notices[0]


def test_following_the_advice_keeps_the_rules_and_finds_the_true_effect(biased):
    _, fitted = biased
    clinic = Clinic()
    for _ in range(6):
        clinic.live_a_step()
    opted_out = np.arange(N_PEOPLE) < 20
    for _ in range(5):
        roster = clinic.roster().assign(opted_out=np.where(opted_out, "yes", "no"))
        rules = {"budget": 100, "rest_steps": 1, "holdout": 0.1}
        result = plan(fitted, roster, history=clinic.log(), pilot=True, **rules)
        ruled_out = opted_out | result.arms["holdout"] | (clinic.rows[-1]["action"] == 1)
        assert len(result.contacts) == 100
        assert not (result.arms["contact"] & ruled_out).any()
        clinic.live_a_step(result.contacts["arm"])
    clinic.live_a_step([])

    refitted = fit(clinic.log(), rewards=REWARDS, fit_since=6)
    log = clinic.log()
    pd.testing.assert_frame_equal(refitted.model, fit(log[log["step"] >= 6], rewards=REWARDS).model)
    assert refitted.has_effect
    assert not refitted.harmed
    assert refitted.effects["effect"].mean() == pytest.approx(TRUE_EFFECT, abs=0.07)
    with pytest.raises(InputError, match="earlier `fit_since`"):
        fit(log, rewards=REWARDS, fit_since=11)


def test_a_pilots_length_follows_the_formula_for_two_proportions(biased):
    clinic, fitted = biased

    def steps(**settings):
        return plan(fitted, clinic.roster(), pilot=True, **settings).advice.pilot.steps

    moves = fitted.transitions.groupby(["state", "next_state"])["count"].sum().unstack()
    variance = (moves.prod(axis=1) / moves.sum(axis=1)).sum() / moves.sum().sum()
    needed = (2.394 + 0.842) ** 2 * variance * (1 / 40 + 1 / 360) / 0.05**2
    assert steps(budget=40, pilot_effect=0.05) == np.ceil(needed)
    assert steps(budget=N_PEOPLE) is None
    assert steps(budget=40, pilot_effect=0.05, max_contacts=1) is None


def test_harm_is_placed_and_a_few_unlucky_contacts_are_none():
    rewards = np.array([0.0, 1.0])
    counts = np.tile([[200, 200], [60, 140]], (3, 2, 1, 1))
    assert find_harm(Evidence(counts, 5, 0.001), rewards) == []
    counts[2, 0] = [[2, 398], [1, 0]]
    assert find_harm(Evidence(counts, 5, 0.001), rewards) == []
    counts[1, 1, 1] = [140, 60]
    assert find_harm(Evidence(counts, 5, 0.001), rewards) == [Harm(group=1, state=1)]
    assert find_harm(Evidence(counts, 5, 0.2), rewards) == []


def test_the_alternatives_figures_are_those_of_following_them(example):
    fitted, roster = example
    settings = {"budget": 4, "horizon": 4, "simulations": 3, "agent": "mmr", "rest_steps": 1}
    result = plan(fitted, roster, **settings)
    assert not result.advice.harmed
    assert "Group A (30 people) gets none of today's 4 contacts" in plan_answer(result)[0]
    balanced, floor = result.advice.passed_over.alternatives
    for change, advised in (({"agent": balanced.agent}, balanced), ({"floor": floor.floor}, floor)):
        followed = plan(fitted, roster, **settings | change)
        np.testing.assert_allclose(advised.outlook.outcomes, followed.groups["expected"])


def test_a_group_is_passed_over_only_if_it_could_have_been_listed(example):
    fitted, roster = example
    settings = {"budget": 4, "horizon": 4, "simulations": 0, "agent": "mmr"}
    assert "Group A (30 people) gets none" in plan_answer(plan(fitted, roster, **settings))[0]
    opted_out = np.where(roster["group"] == "Group C", "no", "yes")
    assert plan(fitted, roster.assign(opted_out=opted_out), **settings).advice.passed_over is None
