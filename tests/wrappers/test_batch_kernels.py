"""A batch goes through compiled loops. Its twin is the NumPy code, run on one copy at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import InputError
from ermab_gym.envs import ERMABEnv
from ermab_gym.envs.dynamics import Situation
from ermab_gym.worlds import harder
from ermab_gym.wrappers import CountObservation, PriorityAction, ScoreAction, base, kernels

from ..general_problems import FEATURES, general_problems
from ..helpers import costly_problems, problems, random_problem

N_COPIES = 4
WORLDS = [
    {"rest_steps": 2},
    {"max_contacts": 1},
    {"seen": "when_acted", "max_age": 5},
    {"enrolment": 2, "stay": 2},
]


@st.composite
def harder_problems(draw):
    problem = random_problem(n_arms=12, budget=draw(st.integers(0, 13)))
    return harder(problem, **draw(st.sampled_from(WORLDS)))


any_problem = st.one_of(
    problems(max_arms=60),
    harder_problems(),
    costly_problems(),
    st.sampled_from(FEATURES).flatmap(general_problems),
)


def random_batch(problem, rng):
    states = rng.integers(problem.n_states, size=(N_COPIES, problem.n_arms))
    steps_left = rng.integers(problem.horizon + 1, size=N_COPIES)
    return Situation(states, steps_left, rng.random((N_COPIES, problem.n_groups)))


def copies_of(batch):
    return [Situation(*fields) for fields in zip(*batch, strict=True)]


def assert_batch_decodes_as_its_copies(wrapper, actions, batch):
    wrapper.seed_ties(0)
    together = wrapper.decode(actions, batch)
    next_draw = wrapper._rng.random()
    wrapper.seed_ties(0)
    alone = [wrapper.decode(*pair) for pair in zip(actions, copies_of(batch), strict=True)]
    np.testing.assert_array_equal(together, np.array(alone), strict=True)
    assert wrapper._rng.random() == next_draw


@settings(max_examples=200)
@given(
    problem=any_problem,
    kind=st.sampled_from([PriorityAction, ScoreAction]),
    n_levels=st.sampled_from([1, 3, 1_000]),
    seed=st.integers(0, 10_000),
)
def test_a_batch_chooses_the_same_arms_from_the_same_draws(problem, kind, n_levels, seed):
    rng = np.random.default_rng(seed)
    wrapper = kind(ERMABEnv(problem))
    actions = rng.integers(n_levels, size=(N_COPIES, *wrapper.action_space.shape)) / n_levels
    assert_batch_decodes_as_its_copies(wrapper, actions, random_batch(problem, rng))


@pytest.mark.parametrize(
    "rescore",
    [
        lambda scores: scores.astype(np.float16),
        lambda scores: scores > 0,
        lambda scores: np.where(scores > 0.5, np.nan, scores),
        lambda scores: np.where(scores > 0, np.inf, -np.inf),
    ],
)
def test_a_subclass_can_rank_a_batch_by_any_scores(rescore):
    class Rescored(ScoreAction):
        def _choose(self, values, situation):
            return self._highest_scores(rescore(values), situation)

    rng = np.random.default_rng(0)
    problem = random_problem(n_arms=40, budget=10)
    actions = rng.uniform(-1, 1, (N_COPIES, 40))
    wrapper = Rescored(ERMABEnv(problem))
    assert_batch_decodes_as_its_copies(wrapper, actions, random_batch(problem, rng))


@settings(max_examples=100)
@given(problem=any_problem, seed=st.integers(0, 10_000))
def test_a_batch_has_the_same_counts(problem, seed):
    wrapper = CountObservation(ERMABEnv(problem))
    batch = random_batch(problem, np.random.default_rng(seed))
    alone = np.array([wrapper.encode(situation) for situation in copies_of(batch)])
    np.testing.assert_array_equal(wrapper.encode(batch), alone, strict=True)


@pytest.mark.parametrize("row", [[0, 1, 2, 0, 1, 3], [0, 1, 2, 0, 1, -1], [0] * 5, [0] * 7])
def test_a_batch_of_states_that_do_not_fit_is_refused(row):
    env = ERMABEnv(random_problem(n_arms=6, n_states=3, n_groups=2))
    batch = Situation(np.array([row, row]), np.ones(2), np.zeros((2, 2)))
    with pytest.raises(InputError, match="states for each arm"):
        CountObservation(env).encode(batch)
    with pytest.raises(InputError, match="states for each arm"):
        PriorityAction(env).decode(np.zeros((2, 6)), batch)


@given(problem=any_problem, seed=st.integers(0, 10_000))
def test_a_batch_with_too_many_arms_for_the_kernels_gives_the_same(problem, seed):
    rng = np.random.default_rng(seed)
    wrapper = PriorityAction(CountObservation(ERMABEnv(problem)))
    actions = rng.integers(2, size=(N_COPIES, *wrapper.action_space.shape))
    batch = random_batch(problem, rng)
    compiled = wrapper.env.encode(batch)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(base, "_MOST_ARMS_FOR_KERNELS", 0)
        np.testing.assert_array_equal(wrapper.env.encode(batch), compiled, strict=True)
        assert_batch_decodes_as_its_copies(wrapper, actions, batch)


@settings(max_examples=200)
@given(st.lists(st.floats() | st.sampled_from([0.0, 1.0, np.inf, np.nan]), min_size=1), st.data())
def test_the_cut_is_the_one_that_sorting_finds(scores, data):
    k = data.draw(st.integers(1, len(scores)))
    draws = np.random.default_rng(k).random(len(scores))
    cut = kernels._kth_highest(np.array(scores), k, draws)
    np.testing.assert_array_equal(cut, np.sort(scores)[-k])
