"""How a comparison of agents is shown: its sentences, tables, figures and report."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..evaluation.added_agents import AGENT_SWEEP
from ..evaluation.agent_sweep import swept_options
from ..evaluation.results import Results
from ..evaluation.summary_table import setting_title, summary_table
from ..reporting import wording
from ..reporting.actions import action_shares, actions_figure, actions_table
from ..reporting.comparison import comparison_figure, reward_figure, sweep_figure
from ..reporting.option_sweep import option_figure
from ..reporting.over_time import steps_figure
from ..reporting.report import Report
from ..reporting.run_settings import RunSettings, describe_run, env_title, step_unit
from ..reporting.summary_tables import bounds_table, groups_table, ranges_table
from ..reporting.tables import Table, decimals, has_one_group, number, shows_gini, totals_suffix
from .outputs import MakeFigure, MakeTable, StudyOutputs


def comparison_tables(results: Results) -> list[Table]:
    """Make the tables of a comparison, for the terminal and the report alike.

    Args:
        results: what `compare_agents` returned.

    Returns:
        For each setting: its summary, its bounds if they are known, its groups if it has
        several, and who gets which action if those have costs or names.
    """
    run = results.settings
    summary = results.summary()
    groups = results.groups()
    actions = results.actions()
    with_ranges = "uncertainty" in run
    if "setting" not in summary:
        return _setting_tables(summary, groups, actions, setting_title(summary, run), with_ranges)
    tables = []
    for setting, its_summary in summary.groupby("setting", sort=False):
        its_groups = groups[groups["setting"] == setting]
        its_actions = actions if actions.empty else actions[actions["setting"] == setting]
        its_title = setting_title(its_summary, run)
        tables += _setting_tables(its_summary, its_groups, its_actions, its_title, with_ranges)
    return tables


def comparison_outputs(results: Results) -> StudyOutputs:
    """Say how to make the files of a comparison's folder.

    Args:
        results: what `compare_agents` found.
    """
    tables: dict[str, MakeTable] = {
        "summary": results.summary,
        "groups": results.groups,
        "episodes": results.episodes,
    }
    figures: dict[str, MakeFigure] = {"comparison": partial(_main_figure, results)}
    if not results.actions().empty:
        tables["actions"] = results.actions
    if _has_actions_figure(results):
        figures["actions"] = partial(_actions_figure, results)
    if results.settings.get("steps"):
        tables["steps"] = results.steps
        figures["steps"] = partial(_steps_figure, results)
    for option in _swept_options(results):
        figures[f"option_{option}"] = partial(_option_figure, results, option)
    texts = {"table.tex": results.to_latex}
    return StudyOutputs(tables, figures, partial(_report, results), texts)


def _setting_tables(
    summary: pd.DataFrame,
    groups: pd.DataFrame,
    actions: pd.DataFrame,
    title: str,
    with_ranges: bool,
) -> list[Table]:
    """The tables of one setting."""
    tables = [summary_table(summary, title)]
    if "mean_reward_bound" in summary:
        tables.append(bounds_table(summary))
    if not has_one_group(summary):
        tables.append(groups_table(groups))
    if not actions.empty:
        tables.append(actions_table(action_shares(summary, actions)))
    if with_ranges:
        tables.append(ranges_table(groups))
    return tables


def _main_figure(results: Results) -> Figure:
    """The agents side by side, or in a sweep their outcomes across the settings."""
    summary = results.summary()
    title = env_title(results.settings) + totals_suffix(summary)
    swept = list(results.settings["sweep"])
    if swept:
        return sweep_figure(summary, swept, title)
    if has_one_group(summary):
        return reward_figure(summary, title)
    return comparison_figure(summary, results.groups(), title)


def _swept_options(results: Results) -> list[str]:
    """The agents' options that were swept, among the agents that the results hold."""
    origins = results.settings.get(AGENT_SWEEP, {})
    return swept_options({label: origins[label] for label in results.agents if label in origins})


def _option_figure(results: Results, option: str) -> Figure:
    summary = results.summary()
    return option_figure(summary, option, env_title(results.settings) + totals_suffix(summary))


def _has_actions_figure(results: Results) -> bool:
    """Whether to draw who gets which action. A sweep has only each setting's table of that."""
    return not results.settings["sweep"] and not results.actions().empty


def _actions_figure(results: Results) -> Figure:
    shares = action_shares(results.summary(), results.actions())
    return actions_figure(shares, env_title(results.settings))


def _steps_figure(results: Results) -> Figure:
    return steps_figure(results.steps(), env_title(results.settings), step_unit(results.settings))


def _report(results: Results) -> Report:
    summary = results.summary()
    caption = "Each policy's outcomes."
    if shows_gini(summary):
        caption += " A lower Gini index means a smaller gap between groups."
    figures = {caption: _main_figure(results)}
    for option in _swept_options(results):
        on_option = f"Outcomes against {option}. A dashed line is a policy that was not swept."
        figures[on_option] = _option_figure(results, option)
    if _has_actions_figure(results):
        on_actions = "How often a person has each action. On the other steps they rest."
        figures[on_actions] = _actions_figure(results)
    if results.settings.get("steps"):
        figures["Each group's reward over time."] = _steps_figure(results)
    # The folder may also hold an unfinished agent, which the results leave out.
    agents_shown = [{"label": label} for label in results.agents]
    return Report(
        title=f"How the policies compare on {env_title(results.settings)}",
        answer=_answer(summary, results.settings),
        figures=figures,
        tables=comparison_tables(results),
        settings=describe_run({**results.settings, "agents": agents_shown}),
        terms=wording.study_terms(results.settings, summary),
        notices=results.notices,
    )


def _answer(summary: pd.DataFrame, run: RunSettings) -> list[str]:
    """The report's opening paragraphs. A sweep has one for each setting."""
    if "setting" not in summary:
        return _setting_answer(summary, run)
    paragraphs = []
    for setting, its_summary in summary.groupby("setting", sort=False):
        answer = " ".join(_setting_answer(its_summary, run))
        paragraphs.append(f"With {setting}: {answer}")
    return paragraphs


def _setting_answer(summary: pd.DataFrame, run: RunSettings) -> list[str]:
    """Say which agent does best for the worst-off group, and which does best on average."""

    if has_one_group(summary):
        return _one_group_answer(summary, run)
    places = decimals(summary["mean_reward"])
    highest = summary.loc[summary["mean_reward"].idxmax()]
    highest_average = f"{highest['mean_reward']:.{places}f}"
    worst_group_clause = (
        f"leaves its worst-off group ({highest['worst_group_name']}) at "
        f"{highest['worst_group']:.{places}f}"
    )
    if len(summary) == 1:
        policy = _subject(run, highest["agent"])
        return [f"{policy} has an average of {highest_average}, and {worst_group_clause}."]

    ranked = summary.sort_values(["worst_group", "mean_reward"], ascending=False)
    fairest = ranked.iloc[0]
    on_fairness = (
        f"{_subject(run, fairest['agent'])} does best for the worst-off group, which reaches "
        f"{fairest['worst_group']:.{places}f}, with an average of "
        f"{fairest['mean_reward']:.{places}f} over everyone."
    )
    if highest["mean_reward"] == fairest["mean_reward"]:
        on_the_average = "No other policy has a higher average."
    else:
        on_the_average = (
            f"{_subject(run, highest['agent'])} has the highest average, {highest_average}, "
            f"and {worst_group_clause}."
        )
    others = ranked.iloc[1:]
    close = list(others.loc[others["worst_group_high"] >= fairest["worst_group_low"], "agent"])
    if close:
        names = ", ".join(wording.policy_in_study(run, agent) for agent in close)
        on_the_average += (
            f" For the worst-off group, {names} may do as well: the intervals overlap."
        )
    return [on_fairness, on_the_average]


def _one_group_answer(summary: pd.DataFrame, run: RunSettings) -> list[str]:
    """Say which agent does best, and which others may do as well."""
    ranked = summary.sort_values("mean_reward", ascending=False, kind="stable")
    best = ranked.iloc[0]
    policy = _subject(run, best["agent"])
    average = number(best["mean_reward"], decimals(summary["mean_reward"]))
    if len(ranked) == 1:
        return [f"{policy} has an average of {average}."]
    sentences = [f"{policy} has the highest average, {average}."]
    others = ranked.iloc[1:]
    close = others.loc[others["mean_reward_high"] >= best["mean_reward_low"], "agent"]
    if len(close) > 0:
        names = ", ".join(wording.policy_in_study(run, agent) for agent in close)
        sentences.append(f"The intervals overlap, so {names} may do as well.")
    return sentences


def _subject(run: RunSettings, agent: str) -> str:
    """Name a policy at the start of a sentence."""
    name = wording.policy_in_study(run, agent)
    return name if name == agent else name[0].upper() + name[1:]
