"""What must hold for every pair of features, whatever the numbers are."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from ermab_agents import RandomAgent
from ermab_gym import InputError, domains, evaluate, learn
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.evaluation import workers
from ermab_gym.evaluation.agents import AgentSpec
from ermab_gym.wrappers import VectorWrappers

from ..wrappers.test_wrappers import wrap
from .features import FEATURES, HORIZON, PAIRS, REFUSED, Case, diabetes_with_hidden_a1c

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")

SEEDS = range(12)
# Over some thousands of comparisons on 12 seeds, chance alone seldom goes further than this.
STANDARD_ERRORS = 6
ROUNDING = 1e-6


@pytest.fixture(autouse=True)
def _workers_are_kept_between_runs(monkeypatch):
    """Starting them would take most of the time."""
    monkeypatch.setattr(workers, "secrets", SimpleNamespace(token_hex=lambda n_bytes: "pairs"))


@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_a_pair_of_features_keeps_every_law_or_is_refused(pair):
    case = Case().with_features(*(FEATURES[name] for name in pair))
    if pair in REFUSED:
        with pytest.raises(InputError, match=REFUSED[pair]):
            check_every_law(case)
    else:
        check_every_law(case)


def check_every_law(case):
    if case.learns:
        check_learning(case)
        return
    results = run(case)
    check_doing_nothing(case, results)
    if case.bounds:
        check_bounds(results)
    if case.remove_luck:
        check_luck_removal(results)
    if case.jobs > 1:
        assert results.episodes().equals(run(replace(case, jobs=1)).episodes())
    if case.wrappers:
        check_wrappers(case)
    if case.vector:
        check_batch(case)


def idle_agent(case):
    """Where the budget must be spent, acting at random is the nearest thing to doing nothing."""
    return "random" if case.world.get("exact_budget") else "no-action"


def run(case):
    return evaluate(
        case.cohort if case.varies else case.cohort(),
        {"idle": idle_agent(case), "agent": case.player},
        SEEDS,
        env_kwargs=case.world,
        bounds=case.bounds,
        remove_luck=case.remove_luck,
        jobs=case.jobs,
    )


def margin(samples):
    return STANDARD_ERRORS * samples.sem() + ROUNDING


def with_nothing_hidden(case):
    world = {name: value for name, value in case.world.items() if name not in ("seen", "max_age")}
    domain = domains.diabetes if case.domain is diabetes_with_hidden_a1c else case.domain
    return replace(case, domain=domain, world=world)


def idle_group_rewards(problem):
    """(G,) each group's exact expected total under the "idle" agent."""
    rate = problem.usable_budget / problem.n_arms if problem.exact_budget else 0
    action_chances = np.zeros(problem.n_actions)
    action_chances[:2] = [1 - rate, rate]
    states, actions, successors = problem.models.edges.T
    all_starts = np.broadcast_to(problem.starts, (problem.n_arms, problem.starts.shape[1]))
    totals = np.zeros(problem.n_arms)
    for arm, starts in enumerate(all_starts):
        chances = problem.models.probabilities[problem.arm_types[arm]] * action_chances[actions]
        mass = np.bincount(starts, minlength=problem.n_states) / len(starts)
        for step in range(problem.horizon):
            totals[arm] += (
                problem.discount**step * mass @ problem.action_rewards[arm] @ action_chances
            )
            mass = np.bincount(successors, mass[states] * chances, minlength=problem.n_states)
    return np.bincount(problem.groups, totals) / problem.group_sizes


def check_doing_nothing(case, results):
    """It earns the same, hidden or seen. And the harness reports that, for each seed's cohort."""
    seen = with_nothing_hidden(case)
    warned = any("max_age" in notice for notice in results.notices)
    exact = []
    for seed in case.distinct_seeds:
        problem = case.problem(seed)
        by_group = idle_group_rewards(problem)
        if seen != case and not warned:
            assert by_group == pytest.approx(idle_group_rewards(seen.problem(seed)), abs=ROUNDING)
        exact.append(np.average(by_group, weights=problem.group_sizes))
    errors = results.episodes().query("agent == 'idle'")["reward"] - np.resize(exact, len(SEEDS))
    assert abs(errors.mean()) <= margin(errors)


class Spy(RandomAgent):
    """Fails if any problem within its reach has rates that are not uniform."""

    def reset(self, problem, seed=None):
        for each in [problem] + [origin.base for origin in problem.origins]:
            assert np.allclose(each.models.probabilities, 1 / each.n_states)
        super().reset(problem, seed)


def run_learning(case):
    return learn(
        case.cohort if case.varies else case.cohort(),
        {"idle": idle_agent(case), "spy": Spy, "agent": case.player},
        episodes=4,
        runs=3,
        env_kwargs=case.world,
        jobs=case.jobs,
    )


def check_learning(case):
    """The true world is played, no agent sees its rates, and regret sums the shortfalls."""
    results = run_learning(case)
    episodes = results.episodes(references=True)
    idle = episodes.query("agent == 'idle'")
    exact = {}
    for seed in results.seeds:
        problem = case.problem(seed)
        exact[seed] = np.average(idle_group_rewards(problem), weights=problem.group_sizes)
    errors = idle["mean_reward"] - idle["seed"].map(exact)
    assert abs(errors.mean()) <= margin(errors)

    totals = episodes.groupby("agent")["mean_reward"].sum() / len(results.seeds)
    shortfalls = totals[f"{results.references.mean} (reference)"] - totals
    regrets = results.summary().set_index("agent")["regret"]
    assert regrets.to_dict() == pytest.approx(shortfalls[regrets.index].to_dict(), abs=ROUNDING)
    if case.jobs > 1:
        assert episodes.equals(run_learning(replace(case, jobs=1)).episodes(references=True))


def check_bounds(results):
    episodes = results.episodes()
    for row in results.summary().itertuples():
        own = episodes[episodes["agent"] == row.agent]
        assert row.mean_reward <= row.mean_reward_bound + margin(own["reward"])
        worst = own[f"reward[{row.worst_group_name}]"]
        assert row.worst_group <= row.worst_group_bound + margin(worst)
    assert not [notice for notice in results.notices if "bound" in notice]


def check_luck_removal(results):
    sizes = results.groups().groupby("group")["arms"].mean()
    n_arms = {"": sizes.sum()} | {f"[{name}]": size for name, size in sizes.items()}
    for _, own in results.episodes().groupby("agent"):
        for whose, size in n_arms.items():
            removed = (own[f"reward_plain{whose}"] - own[f"reward{whose}"]).dropna()
            # A standard error knows nothing of a rare move that no seed met. So allow for one,
            # which changes one arm's whole episode. Rewards span at most 1.
            one_rare_move = HORIZON / size / len(removed)
            assert abs(removed.mean()) <= margin(removed) + one_rare_move


def check_wrappers(case):
    """They only encode: the env beneath gets a legal action, and moves as a bare one does."""
    for seed in case.distinct_seeds:
        make = partial(ERMABEnv, case.problem(seed), on_over_budget="raise")
        wrapped = wrap(make(), case.wrappers)
        bare = make()
        wrapped.reset(seed=seed)
        bare.reset(seed=seed)
        wrapped.action_space.seed(seed)
        for _ in range(bare.problem.horizon):
            obs, *_ = wrapped.step(wrapped.action_space.sample())
            assert obs in wrapped.observation_space
            bare.step(wrapped.unwrapped._acted)
            np.testing.assert_equal(wrapped.unwrapped.situation, bare.situation)


def check_batch(case, n_copies=2):
    """Copy i of a batch that is seeded with s is the single env seeded with s + i."""
    arguments = {"domain": case.cohort, "cohort_seed": 1, **case.world}
    batch = ERMABVectorEnv(num_envs=n_copies, **arguments)
    if case.wrappers:
        batch = VectorWrappers(batch, *case.wrappers)
    singles = [wrap(ERMABEnv(**arguments), case.wrappers) for _ in range(n_copies)]
    problem = batch.unwrapped.problem
    batch_obs, _ = batch.reset(seed=0)
    for copy, single in enumerate(singles):
        np.testing.assert_equal(single.reset(seed=copy)[0], batch_obs[copy])

    batch.action_space.seed(0)
    agent = AgentSpec.parse(case.player).build()
    agent.reset(problem, 0)
    for _ in range(problem.horizon):
        actions = batch.action_space.sample()
        if not case.wrappers:  # The agent plays the first copy. The other's action breaks rules.
            actions[0] = agent.act(batch_obs[0])
        batch_obs, rewards, ended, *_ = batch.step(actions)
        for copy, single in enumerate(singles):
            action = actions[copy]
            if case.wrappers:
                # A batch breaks ties with one generator, so only the spending must agree.
                action = batch.unwrapped._acted[copy]
                asked = single.action(actions[copy])
                assert problem.arm_costs(asked).sum() == problem.arm_costs(action).sum()
            beneath = single.env if case.wrappers else single
            obs, reward, has_ended, *_ = beneath.step(action)
            np.testing.assert_allclose(obs, batch_obs[copy], atol=ROUNDING)
            np.testing.assert_allclose(reward, rewards[copy], atol=ROUNDING)
            assert has_ended == ended[copy]
