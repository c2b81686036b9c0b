"""`Cohort`: a model, a roster, a history and rules, joined into what the programme faces today."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..estimation.evidence import FittedArms, as_models
from ..problem import Problem
from ..worlds.contacts import UNLIMITED, limit_contacts
from .holdout import held_out
from .inputs.history import History
from .inputs.models import OpenModel
from .inputs.roster import Roster
from .results.checks import Checks
from .settings import Rules
from .unseen import with_unseen


@dataclass(frozen=True)
class Cohort:
    """The roster's N people under a model.

    Attributes:
        model: what gives each person their rates.
        roster: today's people.
        history: their past, with groups numbered as the roster's.
        rules: how the programme is run. If it is ongoing, `horizon` is the steps to look ahead.
        budget: how many people can be contacted at each step.
        steps_left: the steps to plan for, this one included.
        unit: what a step is called.
        checks: what was understood of the files that all this was read from.
        tickets: (N,) each person's ticket for the holdout, as its record has it. With None, the
            lottery alone decides.
    """

    model: OpenModel
    roster: Roster
    history: History
    rules: Rules
    budget: int
    steps_left: int
    unit: str = "month"
    checks: Checks = field(default_factory=Checks)
    tickets: Floats | None = None

    @cached_property
    def problem(self) -> Problem:
        """Today's people in their states, before any rule. It has only the groups with people."""
        return self._build_problem(None, self.budget, self.steps_left)

    @cached_property
    def problem_history(self) -> History:
        """The history of only the groups that have people today, as `problem` numbers them."""
        present = np.unique(self.roster.groups)
        return replace(
            self.history,
            reward_sums=self.history.reward_sums[:, present],
            record_counts=self.history.record_counts[:, present],
        )

    @cached_property
    def held_out(self) -> Bools:
        """(N,) whether each person is in the holdout."""
        if self.tickets is not None:
            return self.tickets < self.rules.holdout
        return held_out(self.roster.ids.text(), self.rules.holdout)

    @cached_property
    def listable(self) -> Bools:
        """(N,) whether each person is eligible and not held out."""
        return self.roster.eligible & ~self.held_out

    @cached_property
    def rest_left(self) -> Ints:
        """(N,) the steps until each person may be contacted again."""
        return np.maximum(self.rules.rest_steps + 1 - self.history.waited, 0)

    @cached_property
    def contacts_left(self) -> Ints:
        """(N,) how many more contacts each person may have, or `UNLIMITED`."""
        if self.rules.max_contacts is None:
            return np.where(self.listable, UNLIMITED, 0)
        below_cap = np.maximum(self.rules.max_contacts - self.history.n_contacts, 0)
        return np.where(self.listable, below_cap, 0)

    @cached_property
    def free_today(self) -> Bools:
        """(N,) whether the rules let each person be contacted today."""
        return (self.contacts_left > 0) & (self.rest_left == 0)

    def with_rules(self, problem: Problem) -> Problem:
        """Build the contact rules into a problem.

        Args:
            problem: `self.problem`, or a world drawn for the same people.

        Returns:
            A problem whose states also count each person's rest and contacts left, and forbid a
            contact that would break a rule. With no rule to keep, it is `problem` itself.
        """
        rest_steps = self.rules.rest_steps
        if rest_steps == 0 and (self.contacts_left == UNLIMITED).all():
            return problem
        # A cap that these steps cannot reach needs no states of its own.
        look_ahead = self.rules.horizon or 1
        most_possible = math.ceil((problem.horizon + look_ahead) / (rest_steps + 1))
        left = np.where(self.contacts_left >= most_possible, UNLIMITED, self.contacts_left)
        return limit_contacts(problem, rest_steps, resting=self.rest_left, left=left)

    def draw_world(self, known: Problem, rng: np.random.Generator) -> Problem:
        """Draw one world that these people may really be in, from a fitted model's posterior.

        Args:
            known: the problem that agents plan on. It gives the budget and the horizon.
            rng: the source of the draw.

        Returns:
            Today's people with the drawn rates, before any rule.
        """
        return self._build_problem(rng, known.budget, known.horizon)

    @cached_property
    def _arms(self) -> tuple[ArmModels | FittedArms, Ints]:
        return self.model.arms(self.roster.ids, self.roster.groups, self.roster.features)

    def _build_problem(self, rng: np.random.Generator | None, budget: int, horizon: int) -> Problem:
        """Build today's problem with rates drawn by `rng`, or with the estimates if it is None."""
        roster = self.roster
        reference = self.model.reference
        arms, arm_types = self._arms
        present, groups = np.unique(roster.groups, return_inverse=True)
        # A part that differs from arm to arm belongs to the reference's arms, and not to these.
        shared_parts = {
            name: values for name, values in reference.reward_parts.items() if values.ndim == 1
        }
        problem = reference.replace(
            models=as_models(arms, rng),
            arm_types=arm_types,
            groups=groups,
            group_names=[roster.group_names[group] for group in present],
            initial_states=roster.states.clip(0),
            allowed=reference.allowed,
            reward_parts=shared_parts,
            underlying=None,
            budget=budget,
            horizon=horizon,
        )
        return with_unseen(problem, roster.states, self.history)
