"""Answers in plain words, for a reader who does not know the agents."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from .tables import budget_interval, decimals, span

_MEANINGS = {
    "no-action": "contacts nobody",
    "random": "contacts people at random",
    "round-robin": "contacts everyone in turn",
    "hr-rr": "contacts high-risk people in turn",
    "hr-rand": "contacts high-risk people at random",
    "whittle": "contacts whoever gains most, whatever their group",
    "mmr": "gives contacts to the worst-off group first",
    "mnw": "balances total benefit and fairness, but favours small groups",
    "mnw-eg": "balances total benefit and fairness",
    "lp-utility": "plans ahead for the highest average",
    "lp-leximin": "plans ahead to lift the worst-off group",
    "learning-whittle": "is whittle on rates that it learns as it goes",
    "learning-leximin": "is lp-leximin on rates that it learns as it goes",
    "lp-nash": "plans ahead for a balance of average and fairness",
}
EXACT = "The model is taken as exact: these figures allow for luck, but not for wrong rates."
UNCERTAIN = (
    "Each run plans on the fitted model, and takes place in a world whose rates are drawn from "
    "what the log leaves possible. A range holds that uncertainty and luck together."
)


def reward_meaning(unit: str) -> str:
    return (
        f"An outcome, or reward, is the score of a person's state, added up over the {unit}s and "
        "averaged over people. Higher is better."
    )


def count_of(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'s' * int(count != 1)}"


def unit_of(settings: Mapping[str, Any]) -> str:
    """What a step is called in a study's reports."""
    return str(settings.get("programme", {}).get("unit", "step"))


def model_meaning(settings: Mapping[str, Any]) -> list[str]:
    """Whether the figures allow for the model being wrong, if it is the user's own."""
    if settings.get("uncertainty"):
        return [UNCERTAIN]
    if settings["arguments"].get("model_file") is None and "programme" not in settings:
        return []
    return [f"{EXACT} With a model from `ermab fit`, --uncertainty allows for that too."]


def agents_meaning(agents: Iterable[str]) -> list[str]:
    known = [f"{name} {_MEANINGS[name]}" for name in dict.fromkeys(agents) if name in _MEANINGS]
    return [f"The policies: {'; '.join(known)}."] if known else []


def comparison_answer(summary: pd.DataFrame) -> list[str]:
    if "setting" in summary:
        return [
            f"With {setting}: {' '.join(comparison_answer(rows.drop(columns='setting'))[:2])}"
            for setting, rows in summary.groupby("setting", sort=False)
        ]
    places = decimals(summary["mean_reward"])
    best = summary.loc[summary["mean_reward"].idxmax()]
    ranked = summary.sort_values(["worst_group", "mean_reward"], ascending=False)
    fairest = ranked.iloc[0]
    first = (
        f"{fairest['agent']} does best for the worst-off group, which reaches "
        f"{fairest['worst_group']:.{places}f}, with an average of "
        f"{fairest['mean_reward']:.{places}f} over everyone."
    )
    second = (
        f"{best['agent']} has the highest average, {best['mean_reward']:.{places}f}, and leaves "
        f"its worst-off group ({best['worst_group_name']}) at {best['worst_group']:.{places}f}."
    )
    if len(summary) == 1:
        return [second.replace("has the highest average,", "has an average of")]
    if best["mean_reward"] == fairest["mean_reward"]:
        second = "No other policy has a higher average."
    runner_up = ranked.iloc[1]
    if runner_up["worst_group_high"] >= fairest["worst_group_low"]:
        second += (
            f" For the worst-off group, {runner_up['agent']} is close: the two intervals overlap."
        )
    return [first, second]


def capacity_answer(answers: pd.DataFrame, goal: str, largest: int, unit: str) -> list[str]:
    reached = answers[answers["reached"]].sort_values("budget", kind="stable")
    if reached.empty:
        best = answers.loc[answers["outcome"].idxmax()]
        return [
            f"No budget up to {largest:,} reaches {goal}.",
            f"The best seen is {best['outcome']:.{decimals(best['outcome'])}f}, with "
            f"{best['agent']}. Choose a lower target.",
        ]
    best = reached.iloc[0]
    interval = "" if pd.isna(best["budget_low"]) else f" (95% interval: {budget_interval(best)})"
    sentences = [
        f"A budget of {best['budget']:,} contacts a {unit}{interval} reaches {goal}, with the "
        f"policy {best['agent']}."
    ]
    if not pd.isna(best.get("outcome_low")):
        ends = span(best["outcome_low"], best["outcome_high"], decimals(best["outcome"]))
        safe = best["budget_safe"]
        sure = f"No budget up to {largest:,} makes it safe."
        sure = sure if pd.isna(safe) else f"To be safe takes {safe:,}."
        sentences.append(f"That is on average: one real run would give {ends}. {sure}")
    if others := [f"{row.agent} needs {row.budget:,}" for row in reached[1:].itertuples()]:
        sentences.append(f"By comparison, {', '.join(others)}.")
    if missed := list(answers.loc[~answers["reached"], "agent"]):
        sentences.append(f"No budget up to {largest:,} reaches it with {', '.join(missed)}.")
    return sentences
