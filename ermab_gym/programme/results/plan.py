"""`Plan`: one step's list, and what it promises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...evaluation.results import Results
from ...problem import Problem
from ...tables.cells import Cells
from ..advice import Advice
from ..settings import Settings
from ..views import plan as plan_views
from ..views.checks import checks_answer
from .checks import Checks

# The policies that every forecast is set beside.
REFERENCE_AGENTS = ("whittle", "no-action")
# The list's own columns. Those kept from the roster go before the last one.
LIST_COLUMNS = ("arm", "group", "state", "priority", "rank", "step", "contacted")
_NO_CHECKS = Checks()


@dataclass(frozen=True)
class Headcounts:
    """How many people a plan treats differently from the rest, for each reason.

    Attributes:
        not_eligible: they opted out, or are not eligible.
        held_out: they are in the holdout.
        resting: they were contacted too recently.
        at_limit: they have had all the contacts allowed.
        unseen_today: they have no state today, but have one in the log.
        never_seen: they have no state anywhere.
        in_new_group: the model lacks their group.
    """

    not_eligible: int
    held_out: int
    resting: int
    at_limit: int
    unseen_today: int
    never_seen: int
    in_new_group: int


@dataclass(frozen=True, eq=False)
class Plan:
    """One step's decision. Start with `contacts`, `groups` and `answer()`.

    Attributes:
        agent: the label of the policy that chose.
        problem: the roster's people in their current states.
        arms: every person in the roster's order, with their `priority`, whether to `contact` them,
            and whether they are in the `holdout`. The priority is the Whittle index: what a contact
            now is worth, in reward.
        expected: simulations of following the agent, `whittle` or no contacts to the end.
        uncertain: whether those allow for errors in the model, as a fitted model's do.
        earned: (G,) each group's reward per person in the history.
        seed: what broke ties. It comes from the given seed and the input.
        step: today, as the log names it.
        unit: what a step is called, such as "month".
        headcounts: how many people were treated differently from the rest, and why.
        loss_without_log: for a plan with no history, what the worst-off group loses if later plans
            have none either.
        programme: the settings that the plan was made with.
        kept: the roster's columns that go on the list, by header.
        saved: the list, the report and any files of the holdout and the states, if
            `plan(out=...)` wrote them.
        checks: which step the plan is for and why, and what its files say of the last one.
        advice: whether the log looks biased, how long a pilot would take, and who gets nothing.
        unseen: the rows of `arms` for which the roster had no state.
    """

    agent: str
    problem: Problem
    arms: pd.DataFrame
    expected: Results
    uncertain: bool
    earned: Floats
    seed: int
    step: str
    unit: str
    headcounts: Headcounts
    loss_without_log: float | None
    programme: Settings
    kept: Mapping[str, Cells] = field(default_factory=dict)
    saved: Sequence[Path] = ()
    # A plain default, so that a plan pickled without checks has it too.
    checks: Checks = _NO_CHECKS
    advice: Advice | None = None
    unseen: Sequence[int] = ()

    @cached_property
    def contacts(self) -> pd.DataFrame:
        """The list: highest priority first, ties at random, and `contacted` for callers to mark."""
        kept = pd.DataFrame(dict(self.kept), dtype=object)
        people = pd.concat([self.arms, kept], axis=1)
        shuffled = people[self.arms["contact"]].sample(frac=1, random_state=self.seed)
        listed = shuffled.sort_values("priority", ascending=False, kind="stable", ignore_index=True)
        listed = listed.assign(rank=listed.index + 1, step=self.step, contacted="")
        listed = listed.astype({"group": str, "state": str})
        return listed[[*LIST_COLUMNS[:-1], *self.kept, LIST_COLUMNS[-1]]]

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Each group's `budget` now, and its `expected` reward beside `whittle` and `no_action`.

        One real run gives from `outcome_low` to `outcome_high` over the steps left, 95% of the
        time. That comes on top of what the group has `earned`. With no simulations, the forecast's
        columns are NaN.
        """
        problem = self.problem
        outcomes = self.expected.groups()

        def simulated(agent: str, column: str) -> Floats:
            if outcomes.empty:
                return np.full(problem.n_groups, np.nan)
            return np.asarray(outcomes.loc[outcomes["agent"] == agent, column])

        possible = problem.models.rewards * problem.horizon
        lowest = possible.min()
        highest = possible.max()
        return pd.DataFrame(
            {
                "group": problem.group_names,
                "arms": problem.group_sizes,
                "budget": problem.group_sums(self.arms["contact"].to_numpy()).astype(int),
                "expected": simulated(self.agent, "reward"),
                "expected_low": simulated(self.agent, "reward_low"),
                "expected_high": simulated(self.agent, "reward_high"),
                "whittle": simulated("whittle", "reward"),
                "no_action": simulated("no-action", "reward"),
                "outcome_low": simulated(self.agent, "outcome_low").clip(lowest, highest),
                "outcome_high": simulated(self.agent, "outcome_high").clip(lowest, highest),
                "earned": self.earned,
            }
        )

    @property
    def notes(self) -> list[str]:
        """What the forecast assumes, and who was treated differently from the rest."""
        return plan_views.plan_notes(self)

    @property
    def settings(self) -> dict[str, object]:
        """What the plan was made from, as the foot of its report lists it."""
        return plan_views.shown_settings(self)

    def answer(self) -> list[str]:
        """Return the plan in plain sentences, with its checks first."""
        return [*checks_answer(self.checks, self.unit), *plan_views.plan_answer(self)]

    def __repr__(self) -> str:
        table = self.groups.to_string(index=False)
        return "\n".join([*self.expected.notices, *self.answer(), table])
