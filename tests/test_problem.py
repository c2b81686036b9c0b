import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym import InputError, Problem, checks, domains
from ermab_gym.arrays import first_equal

from .helpers import custom_arguments, problems, random_problem


def test_dense_arrays_come_back_unchanged():
    arguments = custom_arguments()
    problem = Problem.from_dense(**arguments)
    np.testing.assert_array_equal(problem.dense_transitions(), arguments["transitions"])
    np.testing.assert_array_equal(problem.rewards, arguments["rewards"])


def test_each_distinct_arm_and_only_possible_transitions_are_stored():
    assert domains.diabetes(n_arms=50_000).models.probabilities.shape == (6, 160)
    assert len(domains.synthetic().models) == 4  # D and E are the same arm.
    arguments = custom_arguments()
    for name in ("transitions", "rewards"):
        arguments[name] = arguments[name][[1, 0, 1, 1, 0, 2]]
    assert Problem.from_dense(**arguments).arm_types.tolist() == [0, 1, 0, 0, 1, 2]


def test_a_problem_cannot_change():
    arguments = custom_arguments()
    problem = Problem.from_dense(**arguments)
    for name in ("transitions", "rewards", "groups", "initial_states"):
        arguments[name][0] = 1
    assert problem == random_problem()
    with pytest.raises(AttributeError):
        problem.budget = 3
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        for array in (each.groups, each.rewards, each.initial_states, each.models.probabilities):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


@given(problems())
def test_copies_are_equal_and_changes_are_not(problem):
    assert pickle.loads(pickle.dumps(problem)) == copy.deepcopy(problem) == problem.replace()
    assert problem.replace(budget=problem.budget + 1) != problem
    assert problem.replace(initial_states=None) != problem


def test_float32_rows_are_accepted_and_made_exact():
    arguments = custom_arguments()
    arguments["transitions"] = arguments["transitions"].astype(np.float32)
    sums = Problem.from_dense(**arguments).dense_transitions().sum(axis=-1)
    np.testing.assert_allclose(sums, 1, atol=1e-12)


def _with(name, place, value):
    array = custom_arguments()[name].astype(float)
    array[place] = value
    return {name: array}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_with("transitions", (2, 1, 0), [0.5, 0.2, 0.2]), "arm 2, state 1, action 0 sum to 0.9"),
        (_with("transitions", (slice(None), 2, 1), 0), "state 2, action 1 sum to 0"),
        (_with("transitions", (0, 0, 1), [1.5, -0.5, 0]), "negative probability -0.5"),
        (_with("transitions", (1, 0, 0, 2), np.nan), r"transitions\[1, 0, 0, 2\] is NaN"),
        (_with("rewards", (3, 1), np.inf), r"rewards\[3, 1\] is infinite"),
        (_with("groups", 1, 0.5), r"groups\[1\] is 0.5"),
        (_with("initial_states", 4, 3), r"initial_states\[4\] is 3"),
        ({"transitions": np.ones((6, 3, 3))}, r"shape \(N, S, A, S\)"),
        ({"transitions": [[1], [1, 2]]}, "different lengths"),
        ({"rewards": np.ones(3)}, r"rewards must have shape \(N, S\) = \(6, 3\)"),
        ({"groups": [0, 1]}, r"groups must have shape \(6,\)"),
        ({"groups": list("aabbcc")}, "array of numbers"),
        ({"groups": [0, 0, 0, 2, 2, 2]}, "Group '1' is empty"),
        ({"group_names": ["a", "b", "c"]}, "Group 'c' is empty"),
        ({"group_names": ["a", "a"]}, "'a' 2 times"),
        ({"state_names": ["a"]}, "3 are needed"),
        ({"budget": -1}, "budget must be at least 0"),
        ({"budget": 0.25}, "budget must be a whole number"),
        ({"budget": None}, "needs model_file, or else budget"),
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"horizon": 10**9}, "above the limit of 10,000"),
    ],
)
def test_bad_custom_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        gym.make("ERMAB-Custom-v0", **custom_arguments() | change)


def test_too_many_states_are_refused():
    stay = np.broadcast_to(np.eye(1025)[:, None], (1, 1025, 2, 1025))
    with pytest.raises(InputError, match="states is 1,025, above the limit of 1,024"):
        Problem.from_dense(stay, np.zeros((1, 1025)), [0], budget=1)


def test_what_cannot_fit_is_refused_before_it_is_allocated(monkeypatch):
    table_arms = domains.diabetes(n_arms=200_000)
    monkeypatch.setattr(checks, "available_memory", lambda: 2**30)
    tracemalloc.start()
    for build in (lambda: domains.diabetes(n_arms=10**6, noise=0.5), table_arms.dense_transitions):
        with pytest.raises(InputError, match=r"GiB of memory, and 1\.0 GiB is available"):
            build()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_a_cohort_built_in_blocks_is_the_same(monkeypatch):
    whole = domains.diabetes(noise=0.5, n_arms=50)
    monkeypatch.setattr("ermab_gym.arrays._VALUES_PER_BLOCK", 500)
    assert domains.diabetes(noise=0.5, n_arms=50) == whole
    rates = whole.dense_transitions()
    rates[37, 5, 1] *= 2
    with pytest.raises(InputError, match="arm 37, state 5, action 1"):
        Problem.from_dense(rates, whole.rewards, whole.groups, budget=1)


def test_arms_that_clipping_makes_equal_are_stored_once():
    problem = domains.diabetes(noise=0.5, clip=0.5)
    assert (len(problem.models), problem.n_arms) == (1, 300)


@given(st.lists(st.tuples(*[st.sampled_from([0.0, -0.0, 1.0, -1.0, 0.5])] * 3), min_size=1))
def test_first_equal_against_a_search(rows):
    table = np.array(rows)
    assert first_equal(table[:, :2], table[:, 2:]).tolist() == [rows.index(row) for row in rows]


def test_the_first_step_keeps_one_more_copy_of_the_rates_and_makes_no_others():
    problem = random_problem(n_arms=5000, n_states=20)
    tracemalloc.start()
    problem.models.sample(problem.arm_types, problem.initial_states, 0, np.zeros(5000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * problem.models.probabilities.nbytes
