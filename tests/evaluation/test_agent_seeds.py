"""Nothing that an agent is given foretells the env's luck, and our own draws follow the seed."""

import copy
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_agents import BaseAgent, PolicyAgent, RandomAgent
from ermab_gym import InputError, domains, evaluate, rollout
from ermab_gym.envs import ERMABEnv
from ermab_gym.evaluation import episode
from ermab_gym.randomness import Stream, agent_seed, stream

from ..helpers import FirstArms, folder_contents, random_problem

PROBLEM = domains.synthetic(horizon=4)
REST = np.zeros(PROBLEM.n_arms, dtype=int)


class KeepsSeed(BaseAgent):
    def reset(self, problem, seed):
        super().reset(problem, seed)
        self.seed = seed

    def choose(self, states, steps_left):
        return REST


@given(st.integers(0, 2**40))
def test_no_generator_within_an_agents_reach_is_the_envs(seed):
    agent = KeepsSeed()
    rollout(PROBLEM, agent, seed)
    assert 0 <= agent.seed < 2**31

    generators = agent.rng.spawn(3)
    for derived in (agent.seed, agent.seed + 1, agent.rng.bit_generator.seed_seq.entropy):
        generators += [stream(derived, purpose) for purpose in Stream]
        generators += np.random.default_rng(derived).spawn(3)
    assert stream(seed, Stream.LUCK).random() not in [rng.random() for rng in generators]


@given(st.integers(0, 2**40))
def test_an_agents_own_stream_is_that_of_the_episodes_seed(seed):
    expected = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,))).random()
    hidden = agent_seed(seed)
    for passed_on in (hidden, agent_seed(hidden), pickle.loads(pickle.dumps(hidden))):
        assert passed_on == hidden
        assert stream(passed_on, Stream.AGENT).random() == expected


class LooksAhead(gym.Wrapper):
    """Puts in `info` what copies of the env say will happen if every arm rests."""

    def reset(self, *, seed=None, options=None):
        obs, info = self.env.reset(seed=seed, options=options)
        guesses = [copy.deepcopy(self.unwrapped).step(REST)[0]]
        for own_seed in (self.np_random_seed, self.np_random.bit_generator.seed_seq.entropy):
            simulator = copy.deepcopy(self.unwrapped)
            simulator.reset(seed=own_seed, options={"states": obs[:-1]})
            guesses.append(simulator.step(REST)[0])
        return obs, {**info, "guesses": guesses}


@pytest.mark.parametrize("seed", [5, agent_seed(5)], ids=["by hand", "in the harness"])
def test_a_copy_of_the_stand_in_env_does_not_foresee(seed):
    real = LooksAhead(ERMABEnv(PROBLEM))
    obs, info = real.reset(seed=5)
    future = real.step(REST)[0]
    assert all((guess == future).all() for guess in info["guesses"])

    guesses = []

    def policy(obs, info):
        guesses.extend(info["guesses"])
        return REST

    agent = PolicyAgent(policy, LooksAhead)
    agent.reset(PROBLEM, seed)
    agent.act(obs)
    assert [(guess == future).all() for guess in guesses] == [False] * 3


def test_the_monthly_routine_hands_on_no_episodes_seed():
    seeds = []

    class NotesSeeds(FirstArms):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            seeds.append(int(seed))

    roster = pd.DataFrame({"arm": range(6), "group": list("010101"), "state": list("012012")})
    with pytest.warns(UserWarning, match="its copies share"):
        evaluate(random_problem(), [NotesSeeds()], 3, roster=roster, budget=2)
    assert len(seeds) > 3
    assert not set(seeds) & {0, 1, 2}


class SeedsItself(FirstArms):
    def reset(self, problem, seed):
        super().reset(problem, seed)
        self.action = np.random.default_rng(seed).permutation(self.action)


@pytest.mark.parametrize("agent", [SeedsItself(), RandomAgent()])
def test_an_older_folder_resumes_only_if_the_seeding_made_no_difference(agent, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(episode, "agent_seed", int)
        saved = evaluate(PROBLEM, [agent], 2, out="out").episodes()
    path = Path("out/run.json")
    manifest = json.loads(path.read_text()) | {"format_version": 2}
    manifest["settings"]["agents"][0]["source"] = f"{type(agent).__name__} sha256:0123"
    path.write_text(json.dumps(manifest))
    before = folder_contents("out")

    if isinstance(agent, RandomAgent):
        pd.testing.assert_frame_equal(evaluate(PROBLEM, [agent], 2, out="out").episodes(), saved)
    else:
        with pytest.raises(InputError, match="gave agents the env's own seed"):
            evaluate(PROBLEM, [agent], 2, out="out")
        assert folder_contents("out") == before
