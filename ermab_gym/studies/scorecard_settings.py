"""The scorecard's settings, as data. Any change to what they play takes a new `VERSION`.

Every built-in domain is here, so that none was picked for who wins on it. Long horizons are cut,
so that a planner can play the whole list in a minute or two. Each setting has one cohort, and so
one bound.
"""

from collections.abc import Mapping
from typing import NamedTuple

VERSION = 1
SEEDS = 20

PAPER = "Paper"
WORLDS = "Harder worlds"
STANDARD = "Standard"
SEVERAL_ACTIONS = "Several actions"


class Entry(NamedTuple):
    """One setting of the scorecard.

    Attributes:
        label: its name in the column `env`.
        family: the kind of problem that it is.
        env_id: the env.
        arguments: the env's arguments, where they are not its defaults.
    """

    label: str
    family: str
    env_id: str
    arguments: Mapping[str, object]


SETTINGS = (
    Entry("Synthetic", PAPER, "ERMAB-Synthetic-v0", {"cohort_seed": 0}),
    Entry("Maternal", PAPER, "ERMAB-Maternal-v0", {"cohort_seed": 0}),
    Entry("Diabetes", PAPER, "ERMAB-Diabetes-v0", {"cohort_seed": 0}),
    Entry(
        "Maternal-unseen",
        WORLDS,
        "ERMAB-Maternal-v0",
        {"cohort_seed": 0, "n_arms": 100, "seen": "when_acted"},
    ),
    Entry(
        "Diabetes-hidden",
        WORLDS,
        "ERMAB-Diabetes-v0",
        {"cohort_seed": 0, "n_arms": 150, "horizon": 12, "hidden_a1c": True},
    ),
    # With fewer arms, the smallest group's score is mostly noise.
    Entry(
        "Synthetic-rest",
        WORLDS,
        "ERMAB-Synthetic-v0",
        {"cohort_seed": 0, "n_arms": 400, "rest_steps": 2},
    ),
    Entry(
        "Synthetic-cap",
        WORLDS,
        "ERMAB-Synthetic-v0",
        {"cohort_seed": 0, "n_arms": 400, "max_contacts": 6},
    ),
    Entry(
        "Maternal-enrolment",
        WORLDS,
        "ERMAB-Maternal-v0",
        {"cohort_seed": 0, "n_arms": 100, "budget": 15, "enrolment": 10, "stay": 10},
    ),
    Entry("Circulant", STANDARD, "ERMAB-Circulant-v0", {"horizon": 50}),
    Entry("Restart", STANDARD, "ERMAB-Restart-v0", {"horizon": 50}),
    Entry("Deadline", STANDARD, "ERMAB-Deadline-v0", {"horizon": 30}),
    Entry("Recovering", STANDARD, "ERMAB-Recovering-v0", {"horizon": 30}),
    Entry("AgeOfInformation", STANDARD, "ERMAB-AgeOfInformation-v0", {"horizon": 30}),
    Entry("CPAP", STANDARD, "ERMAB-CPAP-v0", {"horizon": 30}),
    Entry("ThreeState", STANDARD, "ERMAB-ThreeState-v0", {"horizon": 50}),
    # A lap of the belt takes 80 steps or more.
    Entry("Conveyor", STANDARD, "ERMAB-Conveyor-v0", {"horizon": 200}),
    Entry("ReliableGreedy", STANDARD, "ERMAB-ReliableGreedy-v0", {}),
    Entry("TwoProcess", SEVERAL_ACTIONS, "ERMAB-TwoProcess-v0", {"n_arms": 64, "horizon": 50}),
    Entry("SIS", SEVERAL_ACTIONS, "ERMAB-SIS-v0", {"n_arms": 50, "horizon": 20}),
)
