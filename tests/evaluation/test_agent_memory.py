"""Every episode starts from the agent as it was given, or a notice says that it cannot."""

import threading
from functools import cache

import numpy as np
import pandas as pd
import pytest

from ermab_agents import PolicyAgent
from ermab_gym import Notice, domains, evaluate, rollout
from ermab_gym.evaluation.snapshots import Snapshot

PROBLEM = domains.synthetic(horizon=3)


def first_arms(count):
    return np.arange(PROBLEM.n_arms) < count


class Counts:
    """Acts on one more arm at each step of its life."""

    def __init__(self, steps=None):
        self.steps = [] if steps is None else steps

    def reset(self, problem, seed):
        pass

    def act(self, obs):
        self.steps.append(obs[-1])
        return first_arms(len(self.steps))


class CountsThroughLambda(Counts):
    def __init__(self):
        super().__init__()
        self.act = lambda obs: Counts.act(self, obs)


def counts_in_closure():
    steps = 0

    def policy(obs):
        nonlocal steps
        steps += 1
        return first_arms(steps)

    return PolicyAgent(policy)


def counts_with_lock():
    agent = Counts()
    agent.lock = threading.Lock()
    return agent


def contacts(results):
    return results.steps().groupby(["agent", "seed", "step"])["actions"].sum().tolist()


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_episode_starts_from_the_agent_as_given(jobs):
    agents = {
        "object": Counts(),
        "lambda": CountsThroughLambda(),
        "closure": counts_in_closure(),
        "options": (Counts, {"steps": []}),
    }
    if jobs == 1:  # A lock cannot be sent to a worker.
        agents["lock"] = counts_with_lock()
    results = evaluate(PROBLEM, agents, 3, steps=True, jobs=jobs)
    assert contacts(results) == [1, 2, 3] * 3 * len(agents)
    assert not results.notices
    assert agents["object"].steps == []


def test_rollout_plays_the_object_itself():
    agent = Counts()
    rollout(PROBLEM, agent)
    assert rollout(PROBLEM, agent).actions.sum(axis=1).tolist() == [4, 5, 6]
    assert agent.steps == [0, 1, 2] * 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_memory_in_a_class_attribute_gets_a_notice(jobs):
    class Shares(Counts):
        steps = []  # noqa: RUF012

        def __init__(self):
            pass

    with pytest.warns(Notice, match="Agent Shares changes a class attribute"):
        results = evaluate(PROBLEM, [Shares], 2, jobs=jobs)
    assert len(results.notices) == 1


class CannotBeCopied(Counts):
    def __init__(self, forgets):
        super().__init__()
        self.forgets = forgets
        self.cached_reset = cache(self.reset)

    def reset(self, problem, seed):
        if self.forgets:
            self.steps = []


def test_an_agent_that_cannot_be_copied_gets_a_notice_only_if_it_remembers():
    results = evaluate(PROBLEM, [CannotBeCopied(forgets=True)], 2)
    assert not results.notices
    pd.testing.assert_frame_equal(
        results.episodes(), evaluate(PROBLEM, {"CannotBeCopied": Counts}, 2).episodes()
    )
    with pytest.warns(Notice, match="cannot be copied, and keeps something past reset"):
        evaluate(PROBLEM, [CannotBeCopied(forgets=False)], 2)


def test_copies_share_only_what_cannot_change():
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    frozen = np.zeros(3)
    frozen.flags.writeable = False
    shared = [PROBLEM, frozen, object(), first_arms]
    given = {"shared": shared, "weights": np.zeros(3), "function": factorial}
    snapshot = Snapshot(given)
    restored = snapshot.restore()
    assert list(map(id, restored["shared"])) == list(map(id, shared))
    assert restored["function"](4) == 24
    restored["weights"] += 1
    assert not given["weights"].any()
    assert not snapshot.restore()["weights"].any()


def test_no_copy_closes_the_agents_file():
    class Logs(Counts):
        def __del__(self):
            self.file.close()

    with open("log.txt", "w") as file:
        agent = Logs()
        agent.file = file
        Snapshot(agent).restore()
        assert not file.closed
