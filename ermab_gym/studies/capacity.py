"""The study behind `capacity`: the smallest budget at which each agent reaches a target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..checks import one_of, real_number, whole_number
from ..evaluation.agents import Agents, AgentSpec
from ..evaluation.results import Results
from ..evaluation.setting import Setting, parse_seeds
from ..reporting.run_settings import step_unit
from ..worlds.contacts import ever_allowed
from . import outputs
from .budget_search import BudgetSearch
from .capacity_views import capacity_outputs
from .default_agents import Lineups, choose_agents
from .execution import DEFAULT_EXECUTION, Execution, open_study, switches_on

# A search plays each agent at some twenty budgets, so the slow planners are left out. With
# costs they stay, because no other agent is equitable.
_DEFAULT_AGENTS = Lineups(
    paper=("random", "hr-rr", "whittle", "mmr", "mnw-eg"),
    short=("random", "myopic", "whittle", "mmr", "mnw-eg"),
    long=("random", "myopic", "stationary-whittle", "lp-priority"),
    with_costs=("random", "myopic", "hawkins", "lp-utility", "lp-leximin"),
)
_METRICS = ("mean", "worst")
_BUDGETS_SCANNED = 11
# A product of floats that should be a whole number may land just above it.
_ROUNDING_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Capacity:
    """The answer to a capacity question.

    Attributes:
        target: the total reward per arm that was to be reached.
        metric: whose reward that is: the "mean" over all arms, or the "worst" group's.
        max_budget: the largest budget tried.
        answers: one row an agent: `reached`, the smallest `budget` (missing if none reaches the
            target), its 95% interval `budget_low` to `budget_high`, and the `outcome` there.
            With uncertainty, also one real run's `outcome_low` to `outcome_high` there, and the
            smallest `budget_safe` at which that whole range reaches the target.
        curve: the summary of each agent at every budget tried.
        notices: what a reader of these numbers must know, as in `Results`.
        unit: what a step is called, such as "month".
        exact_budget: whether each budget had to be spent in full, so that more can be worse.
        has_costs: whether actions have costs. Budgets are then in those units, and not contacts.
        results: the episodes at every budget tried, and the settings that they ran under.
    """

    target: float
    metric: str
    max_budget: int
    answers: pd.DataFrame
    curve: pd.DataFrame
    notices: Sequence[str] = ()
    unit: str = "step"
    results: Results = field(kw_only=True)
    exact_budget: bool = field(default=False, kw_only=True)
    has_costs: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        return str(self.answers.to_string(index=False))


def find_capacity(
    setting: Setting,
    agents: Agents | None,
    seeds: int | Iterable[int],
    *,
    target: float,
    metric: str = "mean",
    max_budget: int | None = None,
    uncertainty: bool = False,
    remove_luck: bool = False,
    execution: Execution = DEFAULT_EXECUTION,
) -> Capacity:
    """Find the smallest budget at which each agent's reward per arm reaches a target.

    Eleven budgets from 0, or a floor's cost, to `max_budget` are tried, and the first interval that
    crosses the target is bisected. A brief crossing between two of the eleven can be missed. With
    an exact budget more can be worse, so the highest peak below the target is searched too.

    Args:
        setting: what the agents run on. Its own budget is not used.
        agents: the agents, in any form that `evaluate` takes, or None for the default ones.
        seeds: a count, or a list.
        target: the total reward per arm to reach.
        metric: whose reward counts: the "mean" over all arms, or the "worst" group's.
        max_budget: the largest budget to try. By default, and at most, the cost of giving every arm
            the dearest action, on the seed where that is most.
        uncertainty: whether each seed's world is drawn from a fitted model's posterior.
        remove_luck: whether to subtract most of each episode's luck.
        execution: where the study runs and is saved.

    Returns:
        Each agent's smallest budget, and its outcome at every budget tried.

    Raises:
        InputError: if an argument cannot be used, or the folder holds another run.
    """
    target = real_number("target", target)
    metric = one_of("metric", metric, _METRICS)
    setting = setting.with_evidence(uncertainty)
    without_budget = setting.varied(budget=0)
    seeds = parse_seeds(seeds)
    telling_seeds = without_budget.telling_seeds(seeds)
    largest = 0
    is_exact = False
    has_costs = False
    for seed in telling_seeds:
        problem = without_budget.problem(seed)
        largest = max(largest, problem.n_arms * int(problem.costs.max()))
        is_exact |= problem.exact_budget
        has_costs |= not problem.has_unit_costs
    if max_budget is not None:
        largest = min(whole_number("max_budget", max_budget), largest)
    specs = choose_agents(agents, [without_budget], seeds, _DEFAULT_AGENTS)
    floor_cost = max(_floor_cost(without_budget, specs, seed) for seed in telling_seeds)
    smallest = min(floor_cost, largest)
    evenly_spaced = np.linspace(smallest, largest, _BUDGETS_SCANNED)
    budgets = np.unique(evenly_spaced.round()).astype(int).tolist()

    # Our own domains and a Problem are the same at every budget, so one budget stands for all.
    # The user's function may make another problem at each.
    checked = budgets if callable(setting.domain) else [smallest]
    trials = [(setting.varied(budget=budget), agent) for budget in checked for agent in specs]
    question = {
        "target": target,
        "metric": metric,
        "max_budget": largest,
        **switches_on(uncertainty=uncertainty, remove_luck=remove_luck),
    }
    with open_study("capacity", setting, trials, seeds, question, execution) as runner:
        search = BudgetSearch(runner, setting, specs, seeds, metric, target, may_fall=is_exact)
        answers = search.run(budgets)
        results = Results(runner.episodes(), runner.settings)
        found = Capacity(
            target=target,
            metric=metric,
            max_budget=largest,
            answers=answers,
            curve=results.summary(),
            notices=results.notices,
            unit=step_unit(results.settings),
            results=results,
            exact_budget=is_exact,
            has_costs=has_costs,
        )
        outputs.write_outputs(runner, capacity_outputs(found))
    return found


def _floor_cost(setting: Setting, agents: Sequence[AgentSpec], seed: int) -> int:
    """The smallest budget that pays every floor on an arm's chance of an action."""
    problem = setting.problem(seed)
    agents_floors = [agent.options.get("floor", 0) for agent in agents]
    floor = max(setting.about.get("floor", 0), *agents_floors)
    reachable_arms = problem.n_arms
    if floor and problem.initial_states is not None and problem.models.forbidden:
        reachable_arms = int(ever_allowed(problem)[problem.initial_states].sum())
    return int(np.ceil(floor * reachable_arms - _ROUNDING_SLACK))
