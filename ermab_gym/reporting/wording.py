"""Sentences that several reports share, for a reader who does not know the field."""

from collections.abc import Iterable

import pandas as pd

from ..findings import Fix
from .run_settings import RunSettings, step_unit
from .tables import discounts

_AGENT_MEANINGS = {
    "no-action": "contacts nobody",
    "random": "contacts people at random",
    "round-robin": "contacts everyone in turn",
    "hr-rr": "contacts high-risk people in turn",
    "hr-rand": "contacts high-risk people at random",
    "whittle": "contacts whoever gains most, whatever their group",
    "myopic": "contacts whoever gains most in the short term",
    "hawkins": "puts one price on the budget, and buys the actions that are worth most at it",
    "stationary-whittle": "contacts whoever has the highest long-run Whittle index",
    "lp-priority": "ranks people by what a contact gains in the best long-run plan",
    "ftva": "follows a simulated twin of each person, who keeps to the best long-run plan",
    "mmr": "gives contacts to the worst-off group first",
    "mnw": "balances total benefit and fairness, but favours small groups",
    "mnw-eg": "balances total benefit and fairness",
    "lp-utility": "plans ahead for the highest average",
    "lp-leximin": "plans ahead to lift the worst-off group",
    "learning-whittle": "is whittle on rates that it learns as it goes",
    "learning-leximin": "is lp-leximin on rates that it learns as it goes",
    "thompson": "is whittle on a random draw of the rates that fit what it has seen",
    "ucwhittle": "is whittle on the most hopeful rates that fit what it has seen",
    "wiql": "learns by trial and error what a contact gains for each person",
    "qwi": "learns Whittle indices by trial and error",
    "lp-nash": "plans ahead for a balance of average and fairness",
}
_POLICY_NAMES = {
    "no-action": "the policy of no contacts",
    "random": "the random policy",
    "round-robin": "the take-turns policy",
    "hr-rr": "the high-risk-in-turn policy",
    "hr-rand": "the high-risk-at-random policy",
    "whittle": "the biggest-gain policy",
    "mmr": "the worst-off-first policy",
    "mnw": "the small-groups policy",
    "mnw-eg": "the simple balanced policy",
    "lp-utility": "the highest-average policy",
    "lp-leximin": "the fairest policy",
    "lp-nash": "the balanced policy",
    "learning-whittle": "the learning biggest-gain policy",
    "learning-leximin": "the learning fairest policy",
}
# An env may pay for the action too, which a programme's model never does.
_ENV_REWARD = (
    "An outcome, or reward, is a person's score at each step, added up over the steps and averaged "
    "over people. Higher is better."
)
EXACT = "The model is taken as exact: these figures allow for luck, but not for wrong rates."
UNCERTAIN = (
    "Each run plans on the fitted model, and takes place in a world whose rates are drawn from "
    "what the log leaves possible. A range holds that uncertainty and luck together."
)
LOWEST_IS_BIASED = (
    "The lowest of several noisy means is biased low, so where groups are close the worst group "
    "looks worse than it is. Its interval allows for that."
)


def count_of(count: int, unit: str) -> str:
    """Write a count with its noun, as in "1 month" or "1,200 months".

    Args:
        count: how many there are.
        unit: the noun, in the singular.
    """
    if count == 1:
        return f"{count:,} {unit}"
    return f"{count:,} {unit}s"


def policy_name(agent: str) -> str:
    """Name a policy for an analyst, as in "the fairest policy (lp-leximin)".

    Args:
        agent: the agent's label, with any options.

    Returns:
        Words for the middle of a sentence. They hold the label, which is what the user types.
    """
    name = agent.partition(":")[0]
    if name in _POLICY_NAMES:
        return f"{_POLICY_NAMES[name]} ({agent})"
    return f"the policy {agent}"


def policy_in_study(settings: RunSettings, agent: str) -> str:
    """Name a policy for a study's reader: an analyst if it has a roster, and else a researcher.

    Args:
        settings: the run's settings.
        agent: the agent's label.

    Returns:
        The `policy_name`, or for a researcher the label alone.
    """
    return policy_name(agent) if "programme" in settings else agent


def reward_meaning(unit: str) -> str:
    """Say what an outcome is.

    Args:
        unit: what a step is called, such as "month".
    """
    return (
        f"An outcome, or reward, is the score of a person's state, added up over the {unit}s and "
        "averaged over people. Higher is better."
    )


def discount_meaning(rows: pd.DataFrame) -> list[str]:
    """Say how totals are discounted.

    Args:
        rows: any table of results.

    Returns:
        One sentence, or none if no total is discounted.
    """
    in_use = discounts(rows)
    if not in_use:
        return []
    factor = str(in_use[0]) if len(in_use) == 1 else "discount"
    return [f"Totals are discounted: the reward of step t, from 0, is weighed by {factor}^t."]


def model_meaning(settings: RunSettings) -> list[str]:
    """Say whether a study's figures allow for the model being wrong.

    Args:
        settings: the run's settings.

    Returns:
        One paragraph if the model is the user's own, and none for a built-in domain.
    """
    if settings.get("uncertainty"):
        return [UNCERTAIN]
    has_model_file = settings["arguments"].get("model_file") is not None
    if not has_model_file and "programme" not in settings:
        return []
    fix = Fix("uncertainty", [True])
    return [f"{EXACT} With a fitted model, {fix} allows for that too."]


def agents_meaning(agents: Iterable[str]) -> list[str]:
    """Say what each built-in agent does.

    Args:
        agents: the agents' labels, which may repeat.

    Returns:
        One sentence, or none if no agent is a built-in one.
    """
    clauses = []
    for name in dict.fromkeys(agents):
        if name in _AGENT_MEANINGS:
            clauses.append(f"{name} {_AGENT_MEANINGS[name]}")
    if not clauses:
        return []
    return [f"The policies: {'; '.join(clauses)}."]


def study_terms(settings: RunSettings, summary: pd.DataFrame) -> list[str]:
    """Explain the model, the outcome and the agents, below the answer in a study's report.

    Args:
        settings: the run's settings.
        summary: the run's summary.
    """
    on_reward = reward_meaning(step_unit(settings)) if "programme" in settings else _ENV_REWARD
    return [
        *model_meaning(settings),
        on_reward,
        *discount_meaning(summary),
        *agents_meaning(summary["agent"]),
    ]
