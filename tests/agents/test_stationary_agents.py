"""The myopic and long-run agents. Reference figures are from separate simulations of 100 arms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_agents import stationary
from ermab_gym import InputError, Notice, Problem, domains, make_agent
from ermab_gym.envs import ERMABEnv
from ermab_gym.solvers.stationary_relaxation import stationary_plan
from ermab_gym.worlds import harder

from ..helpers import first_action, play, random_problem
from ..solvers.test_stationary import NOT_INDEXABLE, as_problem, lumpy_problem

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")

NAMES = ["myopic", "stationary-whittle", "lp-priority", "ftva", "hawkins"]
every_agent = pytest.mark.parametrize("name", NAMES)


def step_rewards(problem, name, seed=0):
    """(H,) the mean reward over arms at each step of one episode."""
    env = ERMABEnv(problem, on_over_budget="raise")
    obs, _ = env.reset(seed=seed)
    agent = make_agent(name)
    agent.reset(problem, seed)
    rewards = []
    for _ in range(problem.horizon):
        action = agent.act(obs)
        rewards.append(problem.arm_rewards(obs[:-1], action).mean())
        obs, *_ = env.step(action)
    return np.array(rewards)


@pytest.mark.parametrize(
    ("domain", "name", "expected", "its_error"),
    [
        (domains.circulant, "stationary-whittle", 0.201139, 0.000841),
        (domains.circulant, "random", -0.000365, 0.000539),
        (domains.restart, "stationary-whittle", 0.648328, 0.000061),
        (domains.restart, "random", 0.598658, 0.000111),
        (domains.recovering, "stationary-whittle", 1.527439, 0.00001),
        (domains.age_of_information, "stationary-whittle", -5.10591, 0.008612),
        (domains.cpap, "stationary-whittle", 0.587916, 0.000661),
        (domains.three_state, "stationary-whittle", 0.1153902, 0.0000538),
        (domains.three_state, "lp-priority", 0.1153902, 0.0000538),
        (domains.three_state, "ftva", 0.1183134, 0.0000485),
        (domains.three_state, "random", 0.0681765, 0.0000649),
        (domains.conveyor, "stationary-whittle", 0.129032 * 0.0129167, 0.000001),
        (domains.conveyor, "lp-priority", 0.0, 0.000001),
        (domains.conveyor, "ftva", 0.0114293, 0.0000483),
    ],
)
def test_long_run_rewards_equal_the_reference(domain, name, expected, its_error):
    rewards = step_rewards(domain(horizon=2500).replace(discount=1), name)
    batches = rewards[1000:].reshape(10, -1).mean(axis=1)
    error = np.hypot(batches.std(ddof=1) / np.sqrt(len(batches)), its_error)
    assert abs(batches.mean() - expected) <= 4 * error


def test_lp_priority_needs_no_exact_budget_to_do_well_on_conveyor():
    problem = domains.conveyor().replace(exact_budget=False)
    assert step_rewards(problem, "lp-priority")[200:].mean() > 0.9 * 0.0129167


def test_ftva_staggers_arms_that_start_together_on_a_cycle():
    assert step_rewards(domains.recovering(), "ftva")[100:].mean() > 0.97 * 1.534574


@pytest.mark.parametrize("name", ["lp-priority", "ftva"])
def test_the_relaxation_keeps_the_reliable_arms(name):
    assert step_rewards(domains.reliable_greedy(), name).sum() == pytest.approx(9.405)


@every_agent
@given(st.integers(0, 10**6), st.sampled_from([0, 0.6]), st.sampled_from([0.8, 1]))
def test_budgets_are_kept_and_episodes_repeat(name, seed, floor_share, discount):
    problem = lumpy_problem(seed).replace(discount=discount)
    agent = make_agent(name, floor=floor_share * problem.usable_budget / problem.n_arms)
    actions, _ = play(problem, agent, seed)  # The env refuses a forbidden arm or a wrong count.
    again, _ = play(problem, pickle.loads(pickle.dumps(agent)), seed)
    np.testing.assert_array_equal(actions, again)


@every_agent
def test_harm_is_done_only_to_fill_an_exact_budget(name):
    # One state, in which acting gains 2, -1 and -3.
    rewards = [[[0, 2]], [[1, 0]], [[3, 0]]]
    problem = Problem.from_dense(
        np.ones((3, 1, 2, 1)), rewards, [0] * 3, budget=2, initial_states=[0] * 3
    )
    assert first_action(problem, make_agent(name)).tolist() == [1, 0, 0]
    assert first_action(problem.replace(exact_budget=True), make_agent(name)).tolist() == [1, 1, 0]


def test_myopic_counts_the_discounted_next_state_until_the_last_step():
    pays_now = ([[[1, 0], [1, 0]]] * 2, [[0, 2], [0, 0]], [True, True])
    pays_next = ([[[1, 0], [0, 1]]] * 2, [[0, 0], [3, 3]], [True, True])
    problem = as_problem([pays_now, pays_next], initial_states=[0, 0])
    for changes, expected in [({}, [0, 1]), ({"discount": 0.6}, [1, 0]), ({"horizon": 1}, [1, 0])]:
        assert first_action(problem.replace(**changes), make_agent("myopic")).tolist() == expected


def test_a_missing_index_gives_a_notice_and_a_given_discount_none(recwarn):
    make_agent("stationary-whittle", discount=0.9).reset(domains.conveyor(), 0)
    assert not recwarn
    with pytest.warns(Notice, match=r"under average reward.* at discount 0\.9\."):
        make_agent("stationary-whittle").reset(domains.conveyor(), 0)
    with pytest.warns(Notice, match=r"no Whittle index at discount 0\.9,"):
        make_agent("stationary-whittle").reset(as_problem([NOT_INDEXABLE], discount=0.9), 0)
    with pytest.raises(InputError, match="discount"):
        make_agent("stationary-whittle", discount=0)


def test_a_plan_pays_for_its_floor():
    problem = domains.cpap()
    plan = stationary_plan(problem, floor=0.1)
    picked = plan.occupancy[plan.classes, :, 1].sum()
    assert picked + 0.1 * (problem.n_arms - picked) == pytest.approx(problem.budget)
    with pytest.raises(InputError, match="cannot keep a floor"):
        make_agent("ftva", floor=0.5).reset(harder(problem, enrolment=5), 0)


def test_a_problem_is_solved_once(monkeypatch):
    solved = []

    def counted(problem, floor):
        solved.append(floor)
        return stationary_plan(problem, floor)

    monkeypatch.setattr(stationary, "stationary_plan", counted)
    problem = random_problem()
    for name in ("ftva", "lp-priority", "ftva:floor=0.1", "ftva"):
        play(problem, make_agent(name))
    assert solved == [0, 0.1]


def test_ftva_refuses_a_real_programme():
    with pytest.raises(InputError, match="lp-priority"):
        make_agent("ftva").brief(np.zeros(1), np.zeros(1), np.ones(1, bool))
