"""Measure a pilot's power, and the warning of harm: python scripts/check_pilot.py [JOBS]

Prints the table behind "Pilots" in docs/measurements/programme.md, and exits with status 1 if a
target is missed.

Each row plays 200 simulated pilots, and runs `fit`'s tests on them. The months are those that the
plan advises, except in the last two rows, where contacts do nothing.
"""

import sys
import warnings
from typing import NamedTuple

import joblib
import numpy as np
from arguments import parse_jobs
from printing import print_header, print_row
from simulated import Scenario, guide, no_effect, weak

import ermab_gym
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.estimation.effects import effect_p_value
from ermab_gym.estimation.evidence import SIGNIFICANCE, Evidence
from ermab_gym.estimation.harm import find_harm
from ermab_gym.estimation.moves import Moves
from ermab_gym.programme.pilot import POWER

N_PILOTS = 200
LOG_STEPS = 12


class Pilot(NamedTuple):
    """A simulated programme, its rules, and the true effect of a contact."""

    scenario: Scenario
    n_people: int
    budget: int
    rest_steps: int
    effect: float


POWER_ROWS = (
    Pilot(guide, 240, 48, 0, 0.1),
    Pilot(guide, 240, 48, 1, 0.05),
    Pilot(weak, 300, 60, 0, 0.1),
    Pilot(weak, 100, 50, 2, 0.1),
    Pilot(weak, 1_000, 30, 1, 0.1),
)
ALARM_ROWS = (Pilot(no_effect, 240, 48, 0, 0.0), Pilot(weak, 100, 10, 1, 0.0))


def true_rates(pilot: Pilot) -> Floats:
    """Give (N, S, 2, S) rates in which a contact sometimes lifts a person to the best state."""
    truth = pilot.scenario(pilot.n_people, 0).truth
    rewards = truth.rewards[0]
    rates = truth.dense_transitions().copy()
    without = rates[:, :, 0]
    room = rewards.max() - without @ rewards
    lifted = np.minimum(pilot.effect / room, 1)[..., None]
    rates[:, :, 1] = (1 - lifted) * without + lifted * (rewards == rewards.max())
    return rates


def play(pilot: Pilot, first_states: Ints, n_steps: int, seed: int) -> tuple[bool, bool]:
    """Play one pilot, and say whether `fit`'s tests find an effect, and whether they find harm."""
    truth = pilot.scenario(pilot.n_people, 0).truth
    rates = true_rates(pilot)
    rng = np.random.default_rng(seed)
    people = np.arange(pilot.n_people)
    free_from = np.zeros(pilot.n_people)
    states = [first_states]
    actions = []
    for step in range(n_steps):
        drawn = rng.permutation(people[free_from <= step])[: pilot.budget]
        free_from[drawn] = step + pilot.rest_steps + 1
        actions.append(np.isin(people, drawn).astype(int))
        states.append(rng.multinomial(1, rates[people, states[-1], actions[-1]]).argmax(axis=1))
    moves = Moves(
        n_groups=truth.n_groups,
        n_states=truth.n_states,
        people=np.tile(people, n_steps),
        groups=np.tile(truth.groups, n_steps),
        states=np.concatenate(states[:-1]),
        actions=np.concatenate(actions),
        next_states=np.concatenate(states[1:]),
        previous=np.full(pilot.n_people * n_steps, -1),
    )
    evidence = Evidence(moves.counts(), 5.0, effect_p_value(moves, truth.rewards[0]))
    return evidence.has_effect, bool(find_harm(evidence, truth.rewards[0]))


def play_many(pilot: Pilot, n_steps: int | None) -> tuple[int, Bools]:
    """Play pilots of `n_steps`, or of the length that `plan` gives after a year's log.

    Returns:
        The length, and (N_PILOTS, 2) what `play` says of each.
    """
    programme = pilot.scenario(pilot.n_people, 0)
    log, states = programme.log(LOG_STEPS, 0)
    if n_steps is None:
        plan = ermab_gym.plan(
            ermab_gym.fit(log, rewards=programme.rewards),
            programme.roster(states),
            budget=pilot.budget,
            rest_steps=pilot.rest_steps,
            pilot=True,
            pilot_effect=pilot.effect,
        )
        assert plan.advice is not None
        assert plan.advice.pilot is not None
        n_steps = plan.advice.pilot.steps
        assert n_steps is not None
    jobs = (joblib.delayed(play)(pilot, states, n_steps, seed) for seed in range(N_PILOTS))
    return n_steps, np.array(joblib.Parallel()(jobs))


def main() -> bool:
    """Print the table, and return whether every share is within two standard errors of its aim."""
    print_header(
        "Programme", "People", "Budget", "Rest", "Effect", "Months", "Effect found", "Harm"
    )
    met = True
    for pilot in (*POWER_ROWS, *ALARM_ROWS):
        n_steps, findings = play_many(pilot, None if pilot.effect else LOG_STEPS)
        found, harm = findings.mean(axis=0)
        sizes = [f"{value:,}" for value in (*pilot[1:], n_steps)]
        print_row(pilot.scenario.__name__, *sizes, f"{found:.1%}", f"{harm:.1%}")
        met &= harm <= SIGNIFICANCE
        if pilot.effect:
            met &= found >= POWER - 2 * np.sqrt(POWER * (1 - POWER) / N_PILOTS)
    return met


if __name__ == "__main__":
    warnings.simplefilter("ignore", ermab_gym.Notice)
    with joblib.parallel_config(n_jobs=parse_jobs(__doc__)):
        sys.exit(not main())
