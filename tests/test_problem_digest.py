import dataclasses
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from ermab_gym import Problem, domains
from ermab_gym.arms import ArmModels
from ermab_gym.hashing import hash_contents

from .helpers import problems, random_problem


def _small_problem():
    transitions = [[[[0.5, 0.5], [0.25, 0.75]], [[1, 0], [0, 1]]]] * 2
    return Problem.from_dense(transitions, [[0, 1], [0, 2]], [0, 1], budget=1)


def _full_problem():
    """A problem that uses every optional field."""
    return _small_problem().replace(
        start_options=[[0, 1], [1, 1]],
        high_risk_states=[0],
        reward_parts={"health": [0, 1], "cost": [[0, 1], [2, 3]]},
        allowed=[True, False],
        underlying=[0, -1],
        underlying_names=["Well"],
    )


def _with_field(record, name, value):
    """A copy that differs in just one field, with no checks and no tidying."""
    copy = object.__new__(type(record))
    vars(copy).update({f.name: getattr(record, f.name) for f in dataclasses.fields(record)})
    vars(copy)[name] = value
    return copy


OTHER_PROBLEM_VALUES = {
    "models": random_problem(n_states=2).models,
    "arm_types": np.array([1, 0]),
    "groups": np.array([1, 0]),
    "budget": 2,
    "horizon": 21,
    "discount": 0.9,
    "exact_budget": True,
    "action_names": ("Rest", "Call"),
    "initial_states": np.array([0, 0]),
    "group_names": ("0", "B"),
    "state_names": ("0", "B"),
    "high_risk_states": (1,),
    "reward_parts": {"health": np.array([0.0, 1.0])},
    "start_options": np.array([[0], [1]]),
    "underlying": np.array([0, 0]),
    "underlying_names": ("Ill",),
}
OTHER_MODEL_VALUES = {
    "row_start": np.array([0, 1, 4, 5, 6]),
    "successors": np.array([0, 1, 0, 1, 1, 1]),
    "probabilities": np.full((2, 6), 0.5),
    "rewards": np.array([[0.0, 1.0], [0.0, np.nextafter(2, 3)]]),
    "forbidden": (0,),
    "action_rewards": np.ones((2, 2, 2)),
    "costs": (0, 2),
}


@pytest.mark.parametrize("make", [_small_problem, _full_problem])
@pytest.mark.parametrize("name", [f.name for f in dataclasses.fields(Problem) if f.compare])
def test_every_field_of_a_problem_counts(make, name):
    assert name in OTHER_PROBLEM_VALUES, "Count the new field in Problem.digest, and list it here."
    changed = _with_field(make(), name, OTHER_PROBLEM_VALUES[name])
    assert changed.digest() != make().digest()
    assert changed != make()


@pytest.mark.parametrize("make", [_small_problem, _full_problem])
@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(ArmModels)])
def test_every_field_of_the_models_counts(make, name):
    assert name in OTHER_MODEL_VALUES, "Count the new field in Problem.digest, and list it here."
    models = _with_field(make().models, name, OTHER_MODEL_VALUES[name])
    changed = _with_field(make(), "models", models)
    assert changed.digest() != make().digest()
    assert changed != make()


def test_the_names_values_and_order_of_reward_parts_count():
    variants = [
        {"a": [0, 1], "b": [1, 0]},
        {"b": [1, 0], "a": [0, 1]},
        {"a": [0, 1], "c": [1, 0]},
        {"a": [0, 1], "b": [1, 1]},
    ]
    digests = {_small_problem().replace(reward_parts=parts).digest() for parts in variants}
    assert len(digests) == len(variants)


def test_digests_are_those_that_result_folders_hold():
    assert _small_problem().digest()[:16] == "80d94c74967d2ffc"
    assert _full_problem().digest()[:16] == "71d4d901847ffe59"


@given(problems())
def test_copies_and_cached_properties_leave_the_digest_alone(problem):
    digest = problem.digest()
    assert pickle.loads(pickle.dumps(problem)).digest() == problem.replace().digest() == digest
    for name in ("rewards", "members", "group_sizes", "allowed"):
        getattr(problem, name)
    problem.models.sample(problem.arm_types, problem.initial_states, 0, np.zeros(problem.n_arms))
    assert problem.digest() == digest


def test_another_process_finds_the_same_digest():
    code = "from ermab_gym import domains; print(domains.diabetes(noise=0.5).digest())"
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.strip() == domains.diabetes(noise=0.5).digest()


def test_how_an_array_is_stored_does_not_count():
    counts = np.arange(200_000).reshape(400, 500)
    for table, dtypes in ((counts, ["i4", ">i8", "u4"]), (counts / 2, ["f4", ">f8"])):
        forms = [table, np.asfortranarray(table), *(table.astype(dtype) for dtype in dtypes)]
        assert len({hash_contents({"table": form}) for form in forms}) == 1
    assert hash_contents({"x": np.array([-0.0])}) == hash_contents({"x": np.array([0.0])})


def test_shapes_and_the_ends_of_names_count():
    assert hash_contents({"x": np.zeros((2, 3))}) != hash_contents({"x": np.zeros((3, 2))})
    assert hash_contents({"x": ("ab", "c")}) != hash_contents({"x": ("a", "bc")})


def test_a_million_arms_are_hashed_without_a_copy():
    problem = domains.diabetes(n_arms=10**6)
    tracemalloc.start()
    problem.digest()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem.groups.nbytes / 2
