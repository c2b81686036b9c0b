"""`frontier`: the price of equity, with every agent as a point against it.

Two kinds of floor meet here. The curve puts a floor on the worst group's reward. The argument
`floors` puts one on each arm's chance of an action.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..checks import real_number, whole_number
from ..costs import require_unit_costs
from ..errors import InputError
from ..evaluation import metrics
from ..evaluation.agents import Agents, AgentSpec
from ..evaluation.bounds import PooledCohorts
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import EnvLike, Setting, parse_seeds
from ..findings import Fix
from .bounded import results_with_bounds, save_with_bounds
from .default_agents import COMPARISON, Lineups, choose_agents
from .defaults import DEFAULT_ENV
from .execution import Execution, open_study, switches_on
from .frontier_views import frontier_outputs

_BASELINES = ("no-action", "random", "round-robin", "hr-rr", "hr-rand")
_PLANNERS = ("whittle", "mmr", "mnw", "mnw-eg", "lp-utility", "lp-leximin", "lp-nash")
_DEFAULT_AGENTS = Lineups(
    paper=_BASELINES + _PLANNERS,
    short=(*_BASELINES, "myopic", *_PLANNERS),
    long=COMPARISON.long,
    with_costs=COMPARISON.with_costs,
)
_MOST_POINTS = 1_000


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best mean reward for each floor on the worst group, and what the agents earn.

    Attributes:
        curve: one row a `floor`, rising: the bound on `mean_reward`, and its `price`, which is
            how far it lies below the bound with no floor. If a solve did not converge, each
            `gap` too.
        results: the agents' episodes, with the bounds at the two ends of the curve.
        floors: if asked for, the summary of each agent at each `floor` on an arm's chance of an
            action, with the `cost` in mean reward against no floor.
    """

    curve: pd.DataFrame
    results: Results
    floors: pd.DataFrame | None = None

    def __repr__(self) -> str:
        parts = [self.curve.to_string(index=False), repr(self.results)]
        if self.floors is not None:
            costs = self.floors[["agent", "floor", "mean_reward", "cost"]]
            parts.append(costs.to_string(index=False))
        return "\n\n".join(parts)


class _PlannerAtFloor(NamedTuple):
    """A planner's own label, a floor on each arm's chance of an action, and the two as an agent."""

    planner: str
    floor: float
    spec: AgentSpec


def frontier(
    env: EnvLike = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    points: int = 15,
    floors: Sequence[float] = (),
    remove_luck: bool = False,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Frontier:
    """Find the best mean reward for each floor on the worst group, and run agents against that.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: the agents, in any form that `evaluate` takes. By default, every built-in agent
            that knows the rates and is defined on `env`, or on a long horizon those of `evaluate`.
        seeds: a count, or a list. The curve and the agents share them.
        points: the number of floors on the worst group at which the relaxation is solved.
            Between two of them, the bound may lie above the figure's straight line.
        floors: floors of another kind, on each arm's chance of an action, each from 0 to 1. Every
            built-in planner among the agents also runs at each of them, to measure what it costs.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        env_kwargs: the env's arguments, as for `gym.make`.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: the number of local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.

    Returns:
        The curve, the agents' results, and the cost of each of `floors`.

    Raises:
        InputError: if an argument cannot be used, `floors` is given with no planner among the
            agents or for actions with costs, or `out` holds another run.
        SolverError: if the LP solver fails.
    """
    setting = Setting.of(env, env_kwargs).with_evidence()
    points = whole_number("points", points, 2, _MOST_POINTS)
    seeds = parse_seeds(seeds)
    specs = choose_agents(agents, [setting], seeds, _DEFAULT_AGENTS)
    distinct_floors = {real_number("floor", floor, 0, 1) for floor in floors}
    floors = sorted(floor for floor in distinct_floors if floor > 0)
    if floors:
        costs_of_actions = setting.problem(seeds[0]).models.costs
        require_unit_costs(costs_of_actions, "A floor", f"Leave out {Fix('floors')}.")
    planners_at_floors = _planners_at_floors(specs, floors)

    trials = [(setting, agent) for agent in specs]
    floor_trials = [(setting, each.spec) for each in planners_at_floors if each.floor > 0]
    all_trials = trials + floor_trials
    question: dict[str, object] = {"points": points}
    if floors:
        question["floors"] = floors
    question.update(switches_on(remove_luck=remove_luck))

    execution = Execution(out, jobs, scheduler, progress)
    with open_study("frontier", setting, all_trials, seeds, question, execution) as runner:
        results = results_with_bounds(runner, runner.run(trials, seeds), [setting])
        curve = _price_of_equity(setting, seeds, points, remove_luck)
        costs = None
        if floors:
            runner.run(floor_trials, seeds, "Floors")
            all_results = Results(runner.episodes(), runner.settings)
            costs = _floor_costs(all_results, planners_at_floors)
        found = Frontier(curve, results, costs)
        save_with_bounds(runner, results, frontier_outputs(found))
    return found


def _price_of_equity(
    setting: Setting, seeds: Sequence[int], points: int, remove_luck: bool
) -> pd.DataFrame:
    """Solve the relaxation at each floor on the worst group, for `Frontier.curve`."""
    relaxation = PooledCohorts(setting, seeds, remove_luck).relaxation()
    floors = []
    bounds = []
    highest_floor_first = list(relaxation.frontier(points))
    for floor, bound in reversed(highest_floor_first):
        floors.append(floor)
        bounds.append(bound)
    curve = pd.DataFrame({"floor": floors, "mean_reward": [bound.value for bound in bounds]})
    # A bound for one floor holds for every higher one, which removes the solver's wobble.
    curve["mean_reward"] = curve["mean_reward"].cummin()
    curve["price"] = curve["mean_reward"].iloc[0] - curve["mean_reward"]
    if not all(bound.converged for bound in bounds):
        curve["gap"] = [bound.gap for bound in bounds]
    return curve


def _can_take_a_floor(agent: AgentSpec) -> bool:
    """Whether the agent is a built-in planner that has no floor of its own."""
    return agent.is_built_in and agent.source not in _BASELINES and "floor" not in agent.options


def _planners_at_floors(
    agents: Sequence[AgentSpec], floors: Sequence[float]
) -> list[_PlannerAtFloor]:
    """Each planner among the agents, with no floor and then with each of `floors`."""
    planners = [agent for agent in agents if _can_take_a_floor(agent)]
    if floors and not planners:
        raise InputError("floors needs one of our planners among the agents, such as whittle.")
    at_floors = []
    for planner in planners:
        at_floors.append(_PlannerAtFloor(planner.label, 0.0, planner))
        for floor in floors:
            options = {**planner.options, "floor": floor}
            spec = AgentSpec(f"{planner.label}:floor={floor}", planner.source, options)
            at_floors.append(_PlannerAtFloor(planner.label, floor, spec))
    return at_floors


def _floor_costs(results: Results, planners_at_floors: Sequence[_PlannerAtFloor]) -> pd.DataFrame:
    """The reward that each floor costs each planner, paired by seed, for `Frontier.floors`."""
    summary = results.summary().set_index("agent")
    rewards = results.episodes().pivot(index="seed", columns="agent", values="reward")
    rows = []
    for planner, floor, spec in planners_at_floors:
        lost_by_seed = rewards[planner] - rewards[spec.label]
        cost, cost_low, cost_high = metrics.mean_interval(lost_by_seed.to_numpy())
        rows.append(
            {
                "agent": planner,
                "floor": floor,
                "cost": cost,
                "cost_low": cost_low,
                "cost_high": cost_high,
                **summary.loc[spec.label],
            }
        )
    return pd.DataFrame(rows)
