"""Which agents a study runs when the user names none."""

from collections.abc import Sequence
from typing import NamedTuple

from ..envs.registration import BUILT_IN_IDS, STANDARD_IDS
from ..evaluation.agents import Agents, AgentSpec, parse_agents
from ..evaluation.setting import Setting
from ..problem import Problem

# From this many steps, the field's long-run policies are the ones to compare.
LONG_HORIZON = 100

_NEED_HIGH_RISK_STATES = ("hr-rr", "hr-rand")
_NEED_NON_NEGATIVE_REWARDS = ("mnw", "mnw-eg", "lp-nash")
_NEED_A_BUDGET_TO_LEAVE = ("no-action",)
_EQUITABLE = ("mmr", "mnw", "mnw-eg", "lp-leximin", "lp-nash")


class Lineups(NamedTuple):
    """A study's default agents, for each kind of problem.

    Attributes:
        paper: for problems of the paper's kind.
        short: for any other problem with a short horizon.
        long: for any other with a long one.
        with_costs: for problems whose actions have costs, at any horizon.
    """

    paper: Sequence[str]
    short: Sequence[str]
    long: Sequence[str]
    with_costs: Sequence[str]


COMPARISON = Lineups(
    paper=("no-action", "random", "hr-rr", "whittle", "mmr", "mnw-eg"),
    short=("no-action", "random", "myopic", "whittle", "lp-utility", "mmr", "mnw-eg", "lp-leximin"),
    long=(
        "random",
        "myopic",
        "stationary-whittle",
        "lp-priority",
        "ftva",
        "lp-utility",
        "lp-leximin",
    ),
    with_costs=("no-action", "random", "myopic", "hawkins", "lp-utility", "lp-nash", "lp-leximin"),
)


def choose_agents(
    agents: Agents | None,
    variants: Sequence[Setting],
    seeds: Sequence[int],
    lineups: Lineups = COMPARISON,
) -> list[AgentSpec]:
    """Return the user's agents, or else the default ones that suit all of a study.

    Args:
        agents: the agents that the user gave, or None.
        variants: the settings that the agents will run on.
        seeds: the seeds that they will run on.
        lineups: the names of the study's default agents.

    Raises:
        InputError: if the user's agents cannot be read.
    """
    if agents is not None:
        return parse_agents(agents)
    left_out: set[str] = set()
    all_are_the_papers = True
    all_are_long = True
    any_has_costs = False
    most_groups = 1
    for variant in variants:
        for seed in variant.telling_seeds(seeds):
            problem = variant.problem(seed)
            left_out.update(_undefined_on(problem))
            all_are_the_papers &= _is_of_the_papers_kind(variant, problem)
            all_are_long &= problem.horizon >= LONG_HORIZON
            any_has_costs |= not problem.has_unit_costs
            most_groups = max(most_groups, problem.n_groups)

    if all_are_the_papers:
        lineup = lineups.paper
    elif any_has_costs:
        lineup = lineups.with_costs
    else:
        lineup = lineups.long if all_are_long else lineups.short
    if most_groups == 1 and not all_are_the_papers:
        left_out.update(_EQUITABLE)
    return parse_agents([name for name in lineup if name not in left_out])


def _is_of_the_papers_kind(setting: Setting, problem: Problem) -> bool:
    """Say whether the paper's agents are the ones to compare on a setting's `problem`."""
    if problem.general_features or setting.env_name in STANDARD_IDS:
        return False
    # The paper's domains, Custom and rosters keep them at any horizon, so their folders resume.
    is_ours = isinstance(setting.domain, str) and setting.domain in BUILT_IN_IDS.values()
    is_a_roster = setting.routine is not None
    return is_ours or is_a_roster or problem.horizon < LONG_HORIZON


def _undefined_on(problem: Problem) -> list[str]:
    """List the agents that would refuse `problem`."""
    undefined: list[str] = []
    if not problem.high_risk_states:
        undefined += _NEED_HIGH_RISK_STATES
    lowest_reward, _ = problem.models.reward_range
    if lowest_reward < 0:
        undefined += _NEED_NON_NEGATIVE_REWARDS
    if problem.exact_budget:
        undefined += _NEED_A_BUDGET_TO_LEAVE
    return undefined
