"""The interval for a programme's effect, when few are held out."""

import numpy as np
import pytest
from check_effects import Case, coverage
from scipy import stats

from ermab_gym.estimation.experiment import adjusted_effect


def test_the_interval_is_welchs_with_a_person_at_each_limit():
    treated = np.arange(40) >= 8
    outcomes = np.random.default_rng(0).uniform(0, 6, size=40) * (1 + treated)
    effect = adjusted_effect(outcomes, treated, np.zeros(40, int))
    welch = stats.ttest_ind(
        [*outcomes[treated], 0, 12], [*outcomes[~treated], 0, 12], equal_var=False
    )
    assert effect.interval(0, 12) == pytest.approx(tuple(welch.confidence_interval()))
    assert effect.value == pytest.approx(outcomes[treated].mean() - outcomes[~treated].mean())


def test_people_are_compared_within_a_start():
    treated = np.arange(40) >= 8
    starts = np.arange(40) % 3
    assert adjusted_effect(5.0 * starts + treated, treated, starts).value == pytest.approx(1)
    assert adjusted_effect(1.0 * treated, treated, treated.astype(int)) is None


@pytest.mark.parametrize("treated", [(0.85, 0.95), (0.99, 0.99)])
@pytest.mark.parametrize("n_held_out", [8, 30])
def test_the_interval_covers_a_lopsided_outcome(treated, n_held_out):
    given, covered = coverage(Case(1, (0.85, 0.95), treated), n_held_out, runs=500).T
    assert (given > 100).all()
    assert (covered / given >= 0.93).all()


def test_two_held_out_are_too_few_to_tell():
    assert not coverage(Case(4, (0.5, 0.5), (0.5, 0.5)), 2, runs=20).any()
