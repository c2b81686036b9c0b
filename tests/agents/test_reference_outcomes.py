"""The agents against figures from a separate implementation, measured over 60 to 100 seeds."""

import numpy as np
import pytest

from ermab_gym import evaluate
from ermab_gym.text import parse_assignment

# Mean reward, its standard error, and the worst group's reward.
EXPECTED = {
    "synthetic budget=10": {
        "no-action": (4.595, 0.019, 1.43),
        "random": (5.694, 0.021, 3.04),
        "whittle": (7.091, 0.02, 1.45),
        "mmr": (6.627, 0.021, 5.13),
        "mnw": (6.571, 0.021, 3.7),
        "mnw-eg": (6.717, 0.021, 4.52),
        "whittle:index_cap=1.0": (7.091, 0.02, 1.45),
        "mmr:index_cap=1.0": (6.554, 0.021, 4.43),
        "mnw:index_cap=1.0": (6.421, 0.021, 3.28),
        "mnw-eg:index_cap=1.0": (6.554, 0.02, 4.32),
    },
    "synthetic budget=20": {
        "no-action": (4.595, 0.019, 1.43),
        "random": (6.746, 0.023, 4.65),
        "whittle": (8.923, 0.02, 1.49),
        "mmr": (7.846, 0.021, 7.49),
        "mnw": (8.633, 0.021, 7.08),
        "mnw-eg": (8.815, 0.02, 7.52),
        "whittle:index_cap=1.0": (8.923, 0.02, 1.49),
        "mmr:index_cap=1.0": (7.685, 0.022, 6.97),
        "mnw:index_cap=1.0": (8.555, 0.021, 7.91),
        "mnw-eg:index_cap=1.0": (8.651, 0.022, 8.1),
    },
    "synthetic budget=33": {
        "no-action": (4.595, 0.019, 1.43),
        "random": (8.072, 0.023, 6.77),
        "whittle": (11.061, 0.02, 8.07),
        "mmr": (7.859, 0.021, 7.51),
        "mnw": (11.024, 0.02, 8.07),
        "mnw-eg": (10.982, 0.018, 8.1),
        "whittle:index_cap=1.0": (11.061, 0.02, 8.07),
        "mmr:index_cap=1.0": (7.699, 0.022, 7.0),
        "mnw:index_cap=1.0": (11.03, 0.02, 8.07),
        "mnw-eg:index_cap=1.0": (10.986, 0.019, 8.1),
    },
    "maternal large_group=A": {
        "no-action": (4.378, 0.01, 4.17),
        "random": (7.022, 0.02, 6.41),
        "whittle": (12.225, 0.018, 5.63),
        "mmr": (11.065, 0.02, 10.98),
        "mnw": (10.828, 0.021, 10.14),
        "mnw-eg": (11.927, 0.019, 7.7),
        "whittle:index_cap=1.0": (12.203, 0.018, 5.66),
        "mmr:index_cap=1.0": (10.716, 0.02, 10.41),
        "mnw:index_cap=1.0": (10.137, 0.021, 8.63),
        "mnw-eg:index_cap=1.0": (11.251, 0.023, 8.85),
    },
    "diabetes alpha=0": {
        "no-action": (9.477, 0.044, 8.81),
        "random": (9.828, 0.048, 9.02),
        "hr-rr": (9.949, 0.044, 8.98),
        "hr-rand": (9.972, 0.044, 9.03),
        "whittle": (10.36, 0.047, 8.97),
        "mmr": (9.851, 0.05, 9.38),
        "mnw": (10.275, 0.051, 8.96),
        "mnw-eg": (10.249, 0.056, 8.88),
    },
    "diabetes alpha=1": {
        "no-action": (10.058, 0.043, 8.41),
        "random": (12.424, 0.046, 10.73),
        "hr-rr": (12.657, 0.042, 11.2),
        "hr-rand": (12.419, 0.04, 11.07),
        "whittle": (13.832, 0.038, 11.27),
        "mmr": (13.534, 0.036, 13.09),
        "mnw": (13.765, 0.036, 12.6),
        "mnw-eg": (13.681, 0.035, 13.31),
    },
    "diabetes alpha=0.5 noise=0.5": {
        "no-action": (9.509, 0.036, 8.58),
        "random": (10.705, 0.037, 9.54),
        "hr-rr": (10.875, 0.037, 9.77),
        "hr-rand": (10.79, 0.038, 9.73),
        "whittle": (12.003, 0.029, 10.98),
        "mmr": (11.755, 0.035, 11.53),
        "mnw": (11.974, 0.03, 11.17),
        "mnw-eg": (12.007, 0.031, 11.26),
        "whittle:index_cap=1.0": (11.995, 0.03, 10.99),
        "mmr:index_cap=1.0": (11.757, 0.034, 11.53),
        "mnw:index_cap=1.0": (11.962, 0.031, 11.15),
        "mnw-eg:index_cap=1.0": (12.019, 0.032, 11.26),
    },
}


@pytest.mark.parametrize("setting", EXPECTED)
def test_agents_earn_what_the_reference_does(setting):
    domain, *arguments = setting.split()
    env_kwargs = dict(map(parse_assignment, arguments))
    results = evaluate(
        f"ERMAB-{domain.title()}-v0", list(EXPECTED[setting]), 16, env_kwargs=env_kwargs
    )
    for row in results.summary().itertuples():
        mean, error, worst = EXPECTED[setting][row.agent]
        assert abs(row.mean_reward - mean) < 4 * np.hypot(error, row.standard_error), row.agent
        by_group = results.group_rewards(row.agent)
        group_error = by_group.std(axis=0, ddof=1).max() * np.sqrt(1 / 16 + 1 / 60)
        assert abs(row.worst_group - worst) < 4 * group_error, row.agent


def test_lp_agents_beat_the_papers_on_their_own_objectives():
    agents = ["whittle", "mmr", "mnw-eg", "lp-utility", "lp-leximin", "lp-nash"]
    results = evaluate("ERMAB-Synthetic-v0", agents, 12, env_kwargs={"budget": 33}, bounds=True)
    summary = results.summary().set_index("agent")
    assert summary.at["lp-leximin", "mean_reward"] > 10.8
    assert summary.at["lp-leximin", "worst_group"] > summary.at["mmr", "worst_group"]
    assert summary.at["lp-leximin", "worst_group_of_bound"] == pytest.approx(1, abs=0.04)
    assert summary.at["lp-utility", "vs_whittle_high"] > 0
    assert summary.at["lp-nash", "nash_welfare"] > summary.at["mnw-eg", "nash_welfare"]
