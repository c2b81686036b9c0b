"""The harder worlds refuse actions with costs, and keep the names of two actions."""

import gymnasium as gym
import pytest

from ermab_gym import InputError, Problem
from ermab_gym.estimation.online import Learner
from ermab_gym.worlds import base_problem, harder, rebuild
from ermab_gym.worlds.building import with_edges_of
from ermab_gym.worlds.floor import with_floor

from ..helpers import costly_arguments

WORLDS = [
    {"seen": "when_acted"},
    {"rest_steps": 1},
    {"max_contacts": 2},
    {"enrolment": 2},
    {"stay": 2},
]
OTHER_COSTS = pytest.mark.parametrize("costs", [(0, 1, 3), (0, 3), (0, 0), (0, 1, 1)])


def problem_with(costs, **more):
    return Problem.from_dense(**costly_arguments(costs=costs, **more))


@OTHER_COSTS
@pytest.mark.parametrize("world", WORLDS)
def test_a_world_refuses_other_costs_and_names_its_argument(world, costs):
    (argument,) = world
    with pytest.raises(InputError, match=f"{argument}.* needs two actions that cost 0 and 1"):
        gym.make("ERMAB-Custom-v0", **costly_arguments(costs=costs), **world)


@OTHER_COSTS
def test_a_floor_and_learning_refuse_other_costs(costs):
    with pytest.raises(InputError, match=r"A floor .* needs two actions"):
        with_floor(problem_with(costs), 0.1)
    with pytest.raises(InputError, match="Learning the rates needs two actions"):
        Learner(problem_with(costs))


@OTHER_COSTS
def test_the_defaults_build_no_world(costs):
    problem = problem_with(costs)
    assert harder(problem) is problem
    assert harder(problem, max_age=3) is problem
    assert with_floor(problem, 0) is problem
    assert rebuild(problem, base_problem(problem)) is problem
    assert with_edges_of(problem, problem).models.costs == costs


def test_a_world_cannot_be_given_other_costs_afterwards():
    world = harder(problem_with((0, 1)), rest_steps=1)
    with pytest.raises(InputError, match="needs two actions"):
        world.replace(costs=(0, 3))
    with pytest.raises(InputError, match="needs two actions"):
        rebuild(world, problem_with((0, 3)))


@pytest.mark.parametrize("world", WORLDS)
def test_a_world_keeps_the_action_names(world):
    names = ("Wait", "Call")
    problem = harder(problem_with((0, 1), action_names=names), **world)
    assert problem.action_names == names
    assert with_floor(problem, 0.1).action_names == names
    renamed = problem.replace(action_names=("Wait", "Visit"))
    assert rebuild(renamed, base_problem(renamed)).action_names == ("Wait", "Visit")
