"""A `Plan`, and how it is shown and saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import notify
from ..evaluation.results import Results
from ..problem import Problem
from ..reporting import wording
from ..reporting.ranges import range_figure
from ..reporting.report import Report
from ..reporting.tables import Table, decimals, number, span
from ..tables import PathLike
from ..tables.atomic import atomic_write
from ..tables.writing import FORMULA, check_table_path, write_table

REFERENCES = ("whittle", "no-action")
_CONTACTS_IN_REPORT, _GROUPS_IN_ANSWER = 100, 6


@dataclass(frozen=True, eq=False)
class Plan:
    """One step's decision.

    Attributes:
        problem: the roster's arms in their current states.
        arms: every arm in the roster's order, with its `priority` and whether to `contact` it.
            The priority is its Whittle index: what a contact now is worth, in reward.
        expected: simulations of following the agent, Whittle or no action to the end.
        uncertain: whether those allow for errors in the model, as a fitted model's do.
        notes: what was done about people who did not fit the model as they came.
    """

    agent: str
    problem: Problem
    arms: pd.DataFrame
    expected: Results
    settings: Mapping[str, Any]
    uncertain: bool = False
    notes: Sequence[str] = ()

    @cached_property
    def contacts(self) -> pd.DataFrame:
        """The arms to contact, highest priority first."""
        chosen = self.arms[self.arms["contact"]].drop(columns="contact")
        chosen = chosen.sort_values("priority", ascending=False, kind="stable", ignore_index=True)
        return chosen.astype({"group": str, "state": str}).assign(rank=chosen.index + 1)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Each group's `budget` now, and its `expected` reward beside Whittle's and no action's.

        One real run gives from `outcome_low` to `outcome_high`, 95% of the time.
        """
        table = pd.DataFrame({"group": self.problem.group_names, "arms": self.problem.group_sizes})
        table["budget"] = self.problem.group_sums(self.arms["contact"].to_numpy()).astype(int)
        outcomes = self.expected.groups()
        own = outcomes[outcomes["agent"] == self.agent]
        for end in ("", "_low", "_high"):
            table[f"expected{end}"] = own[f"reward{end}"].to_numpy()
        rewards = self.problem.models.rewards * self.problem.horizon
        for end in ("outcome_low", "outcome_high"):
            table[end] = own[end].clip(rewards.min(), rewards.max()).to_numpy()
        for name in REFERENCES:
            table[name.replace("-", "_")] = outcomes.loc[
                outcomes["agent"] == name, "reward"
            ].to_numpy()
        return table

    def __repr__(self) -> str:
        return "\n".join(
            [*self.expected.notices, *plan_answer(self), self.groups.to_string(index=False)]
        )


def plan_answer(plan: Plan) -> list[str]:
    problem, count = plan.problem, len(plan.contacts)
    summary = plan.expected.summary().set_index("agent")
    places = decimals(summary["mean_reward"])
    worst, mean = (
        summary[c].map(f"{{:.{places}f}}".format) for c in ("worst_group", "mean_reward")
    )
    ranges = [
        f"{row.group} {span(row.outcome_low, row.outcome_high, places)}"
        for row in plan.groups.nsmallest(_GROUPS_IN_ANSWER, "expected").itertuples()
    ]
    whose = "each group" if len(ranges) == problem.n_groups else "the lowest groups"
    sentences = [
        *[f"What {whose} will get (95% range): {'; '.join(ranges)}."]
        * int(summary["seeds"].min() > 1),
        f"Contact {count:,} of {problem.n_arms:,} people now.",
        f"If {plan.agent} chooses at each of the {problem.horizon} steps left, the worst-off group "
        f"can expect {worst[plan.agent]}, and the average over everyone is {mean[plan.agent]}.",
        f"With no contacts those figures are {worst['no-action']} and {mean['no-action']}.",
    ]
    if plan.agent != "whittle":
        sentences[-1] += (
            f" Contacting whoever gains most, whatever their group (whittle), gives "
            f"{worst['whittle']} and {mean['whittle']}."
        )
    if count < problem.usable_budget:
        sentences.append(
            f"{problem.budget - count:,} of the budget of {problem.budget:,} is unspent. Nobody is "
            "listed whom a contact cannot help."
        )
    return [*sentences, *plan.notes, wording.UNCERTAIN if plan.uncertain else wording.EXACT]


def plan_tables(plan: Plan) -> list[Table]:
    places = decimals(plan.groups["expected"])
    rows = [
        [
            row.group,
            f"{row.arms:,}",
            f"{row.budget:,}",
            span(row.outcome_low, row.outcome_high, places),
            number(row.expected, places),
            number(row.whittle, places),
            number(row.no_action, places),
        ]
        for row in plan.groups.itertuples()
    ]
    header = ["Group", "People", "Contacts now", "95% range", "Expected", "whittle", "No action"]
    note = "Outcomes are simulated total rewards per person. The range is for one real run."
    return [Table("Each group's budget and expected outcome", header, rows, [note])]


def plan_paths(out: PathLike) -> tuple[Path, Path]:
    """Where the list and the report go."""
    path = Path(out)
    if path.is_dir() or not path.suffix:
        return path / "contacts.csv", path / "report.html"
    check_table_path(path)
    return path, path.with_suffix(".html")


def write_plan(plan: Plan, out: PathLike) -> None:
    list_path, report_path = plan_paths(out)
    page = _report(plan, list_path.name).html()
    # Nested, so that a failure in either leaves no list beside another plan's report.
    with atomic_write(report_path) as file:
        file.write(page.encode())
        file.flush()
        # Nine digits are exact enough to rank by, and are the same on every machine.
        priorities = [float(f"{priority:.9g}") for priority in plan.contacts["priority"]]
        write_table(list_path, plan.contacts.assign(priority=priorities))
    ids = plan.contacts["arm"].astype(str).astype(object)
    if check_table_path(list_path) != ".xlsx" and ids.str.match(FORMULA).any():
        notify(
            f"Some ids start like a formula, so {list_path.name} has an apostrophe before them. "
            "An .xlsx list needs none."
        )


def _report(plan: Plan, list_name: str) -> Report:
    first = plan.contacts.head(_CONTACTS_IN_REPORT)
    places = decimals(first["priority"])
    contacts = Table(
        "Whom to contact",
        ["Id", "Group", "State", "Priority"],
        [[str(r.arm), r.group, r.state, number(r.priority, places)] for r in first.itertuples()],
        [
            f"{len(first):,} of the {len(plan.contacts):,} in {list_name}. The priority is what a "
            "contact now is worth to that person, in units of outcome."
        ],
        n_labels=3,
    )
    summary = plan.expected.summary()
    names = {"group": "name", "expected": "value", "outcome_low": "low", "outcome_high": "high"}
    groups = plan.groups.rename(columns=names | {"no_action": "without"})
    figure = range_figure(groups, "Outcome per person")
    return Report(
        "Contact plan",
        plan_answer(plan),
        {"What each group can expect over the steps that remain.": figure},
        [*plan_tables(plan), contacts],
        plan.settings,
        [wording.REWARD_MEANING, *wording.agents_meaning(summary["agent"])],
        plan.expected.notices,
    )
