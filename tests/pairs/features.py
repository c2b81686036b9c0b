"""The features that must work in pairs, each as a change to one small `Case`.

To add a feature, add a line to its axis. If it cannot work with another, add the pair to `REFUSED`.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations

import numpy as np

from ermab_agents import BaseAgent, PolicyAgent
from ermab_gym import Problem, domains
from ermab_gym import wrappers as w
from ermab_gym.arms import ArmModels
from ermab_gym.envs import ERMABEnv

from ..helpers import LEARNING_BASELINES, ROOT, custom_arguments

HORIZON = 5
N_ARMS = 12


def custom(n_arms, cohort_seed):
    return domains.custom(**custom_arguments(cohort_seed, n_arms=n_arms, n_groups=3))


def negative_rewards(n_arms, cohort_seed):
    arguments = custom_arguments(cohort_seed, n_arms=n_arms, n_groups=3, initial_states=None)
    arguments["rewards"] -= 2
    return Problem.from_dense(**arguments)


def with_action_rewards(problem):
    """Make acting pay more than resting in every other state, and less in the rest."""
    models = problem.models
    bonus = 0.3 * (np.arange(problem.n_states) % 2)
    rewards = np.stack([0.7 * models.rewards + 0.1, 0.7 * models.rewards + bonus], axis=-1)
    paying = ArmModels.from_edges(models.edges, models.probabilities, rewards)
    return problem.replace(models=paying)


def with_a_cheap_action(problem):
    """Add an action that costs 1 and works 60% of the time, and make the full one cost 2."""

    def with_mixture(by_action):
        mixture = 0.4 * by_action[:, :, :1] + 0.6 * by_action[:, :, 1:]
        return np.concatenate([by_action[:, :, :1], mixture, by_action[:, :, 1:]], axis=2)

    transitions = with_mixture(problem.dense_transitions())
    rewards = with_mixture(problem.action_rewards) if problem.pays_for_actions else problem.rewards
    return problem.replace(
        models=ArmModels.from_dense(transitions, rewards, costs=[0, 1, 2]),
        arm_types=np.arange(problem.n_arms),
        reward_parts={},
    )


@dataclass(frozen=True)
class Case:
    """What a user asks for. By default it is the plainest thing, with bounds and luck removed."""

    domain: object = custom
    n_arms: int = N_ARMS
    world: dict = field(default_factory=dict)
    pays_for_actions: bool = False
    has_costs: bool = False
    varies: str | None = None
    wrappers: tuple = ()
    agent: object = None
    vector: bool = False
    remove_luck: bool = True
    bounds: bool = True
    jobs: int = 1
    learns: bool = False

    def with_features(self, *features):
        case = self
        for changes in features:
            world = case.world | changes.get("world", {})
            case = replace(case, **(changes | {"world": world}))
        return case

    @property
    def player(self):
        """The agent, or else the plainest planner that suits the case."""
        if self.has_costs and isinstance(self.agent, PolicyAgent):
            return PolicyAgent(last_arms_most, [w.ScoreAction])
        if self.agent is not None:
            return self.agent
        return "lp-utility" if self.has_costs else "whittle"

    @property
    def distinct_seeds(self):
        """Later seeds repeat the cohorts of these, in turn."""
        return range(3 if self.varies else 1)

    def cohort(self, cohort_seed=0):
        """The user's domain function."""
        turn = cohort_seed % 3
        n_arms = self.n_arms + 6 * turn if self.varies == "size" else self.n_arms
        rates_seed = turn if self.varies == "rates" else 0
        problem = self.domain(n_arms=n_arms, cohort_seed=rates_seed)
        problem = problem.replace(budget=n_arms // 4, horizon=HORIZON)
        if self.pays_for_actions:
            problem = with_action_rewards(problem)
        if self.has_costs:
            problem = with_a_cheap_action(problem)
        if self.varies == "budget":
            return problem.replace(budget=7 - 3 * turn)
        if self.varies == "horizon":
            return problem.replace(horizon=HORIZON - turn)
        if self.varies == "groups":
            n_groups = 2 + turn
            names = np.roll(list("ABCD")[:n_groups], turn)
            return problem.replace(groups=np.arange(n_arms) % n_groups, group_names=names)
        if self.varies == "rules":
            return problem.replace(allowed=np.arange(problem.n_states) != turn)
        return problem

    def problem(self, seed):
        """What the harness should play on this seed."""
        return ERMABEnv(self.cohort, cohort_seed=seed, **self.world).problem


def diabetes_with_hidden_a1c(n_arms, cohort_seed):
    return domains.diabetes(
        n_arms=n_arms, cohort_seed=cohort_seed, hidden_a1c=True, max_age=HORIZON
    )


@cache
def docs_example():
    page = (ROOT / "docs/agents/index.md").read_text(encoding="utf-8")
    source = re.search(r"^class WorstOffFirst.*?\n\n\n", page, re.DOTALL | re.MULTILINE).group()
    names = {"BaseAgent": BaseAgent, "np": np, "__name__": __name__}
    exec(source, names)
    return names["WorstOffFirst"]()


class Remembers(BaseAgent):
    """Serves those whom it has served least, and forgets to clear its counts at a reset."""

    def __init__(self):
        self.served = np.zeros(3 * N_ARMS)

    def choose(self, states, steps_left):
        candidates = np.flatnonzero(self.problem.allowed[states])
        order = np.argsort(self.served[candidates], kind="stable")
        chosen = candidates[order[: self.problem.budget]]
        self.served[chosen] += 1
        return np.isin(np.arange(len(states)), chosen)


class LooksAhead:
    """Tries both actions in a simulator of its own, which it seeds with the seed it is given."""

    def reset(self, problem, seed):
        self.problem = problem
        self.seed = seed

    def act(self, obs):
        problem = self.problem
        states = obs[:-1]
        gains = self.next_rewards(problem.allowed[states], obs) - self.next_rewards(0 * states, obs)
        candidates = np.flatnonzero(problem.allowed[states])
        chosen = candidates[np.argsort(-gains[candidates], kind="stable")[: problem.budget]]
        return np.isin(np.arange(problem.n_arms), chosen)

    def next_rewards(self, action, obs):
        simulator = ERMABEnv(self.problem, budget=self.problem.n_arms)
        simulator.reset(seed=self.seed)
        for _ in range(obs[-1]):  # Pass over the luck of the earlier steps.
            simulator.step(0 * action)
        simulator._states = obs[:-1].copy()
        return self.problem.arm_rewards(simulator.step(action)[0][:-1])


def first_arms_first(obs):
    return np.linspace(1, -1, len(obs) - 1)


def last_arms_most(obs):
    """A score for each arm and each of three actions."""
    return np.outer(np.linspace(0, 1, len(obs) - 1), [0, 0.5, 0.9]).ravel()


AXES = {
    "domain": {
        "Synthetic": {"domain": domains.synthetic},
        "Maternal": {"domain": domains.maternal},
        "Diabetes": {"domain": domains.diabetes},
        "hidden A1c": {"domain": diabetes_with_hidden_a1c},
        "negative rewards": {"domain": negative_rewards},
    },
    "rewards": {"rewards by action": {"pays_for_actions": True}},
    "actions": {"several actions": {"has_costs": True}},
    "discount": {"discount": {"world": {"discount": 0.8}}},
    "exact budget": {"exact budget": {"world": {"exact_budget": True}}},
    "seen": {
        "seen when acted": {"world": {"seen": "when_acted", "max_age": HORIZON}},
        "short max_age": {"world": {"seen": "when_acted", "max_age": 2}},
    },
    "rest": {"rest": {"world": {"rest_steps": 1}}},
    "cap": {"cap": {"world": {"max_contacts": 1}}},
    "enrolment": {"enrolment": {"world": {"enrolment": 2, "stay": 3}}},
    "cohort": {
        f"varying {what}": {"varies": what}
        for what in ("rates", "size", "budget", "horizon", "groups", "rules")
    },
    # The action wrapper goes last.
    "wrappers": {
        "scores": {"wrappers": (w.ArmFeatureObservation, w.GroupVectorReward, w.ScoreAction)},
        "priorities": {"wrappers": (w.CountObservation, w.MaximinReward, w.PriorityAction)},
        "budget split": {"wrappers": (w.BudgetSplitAction,)},
    },
    "vector": {"vector env": {"vector": True}},
    "statistics": {
        "bounds on plain totals": {"remove_luck": False},
        "luck removal alone": {"bounds": False},
    },
    "study": {"learn": {"learns": True}},
    "workers": {"two workers": {"jobs": 2}},
    "agent": {
        "mnw-eg": {"agent": "mnw-eg"},
        "lp-leximin": {"agent": "lp-leximin"},
        "stationary-whittle": {"agent": "stationary-whittle"},
        "ftva": {"agent": "ftva"},
        "hawkins": {"agent": "hawkins"},
        "floor": {"agent": "round-robin:floor=0.05"},
        "learner": {"agent": "learning-whittle"},
        "thompson": {"agent": "thompson"},
        "ucwhittle": {"agent": "ucwhittle"},
        "wiql": {"agent": "wiql"},
        "qwi": {"agent": "qwi"},
        "docs' agent": {"agent": docs_example()},
        "agent with memory": {"agent": Remembers()},
        # Among a few arms, foresight would gain too little to tell from chance.
        "look-ahead agent": {"agent": LooksAhead(), "n_arms": 8 * N_ARMS},
        "policy": {"agent": PolicyAgent(first_arms_first, [w.ScoreAction])},
    },
}

FEATURES = {name: changes for axis in AXES.values() for name, changes in axis.items()}
# `learn` has no wrappers, batches, bounds or luck removal.
_UNRELATED_AXES = [{"study", other} for other in ("wrappers", "vector", "statistics")]
PAIRS = [
    (first, second)
    for one_axis, other_axis in combinations(AXES, 2)
    if {one_axis, other_axis} not in _UNRELATED_AXES
    for first in AXES[one_axis]
    for second in AXES[other_axis]
]

# The pairs that cannot work, with words that their refusal must hold.
REFUSED = {
    ("negative rewards", "mnw-eg"): "negative",
    ("exact budget", "rest"): "too few arms",
    ("exact budget", "cap"): "too few arms",
    ("exact budget", "enrolment"): "too few arms",
    ("exact budget", "varying rules"): "too few arms",
}
for hiding in ("hidden A1c", "seen when acted", "short max_age"):
    REFUSED |= {(hiding, agent): "needs to see" for agent in LEARNING_BASELINES}
_NEED_TWO_ACTIONS = (
    *("exact budget", "seen when acted", "short max_age", "rest", "cap", "enrolment"),
    "budget split",
    *("mnw-eg", "stationary-whittle", "ftva", "floor", "learner"),
    *LEARNING_BASELINES,
)
REFUSED |= {("several actions", other): "two actions" for other in _NEED_TWO_ACTIONS}
