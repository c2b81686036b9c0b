"""A model, a roster, a history and rules, joined into what the programme faces today."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Ints
from ..checks import whole_number
from ..errors import InputError, notify, unknown_argument
from ..estimation.evidence import NO_EFFECT, FittedArms, as_models
from ..evaluation.digests import digest
from ..evaluation.setting import Setting
from ..problem import Problem
from ..solvers.whittle import check_steps
from ..tables import Source
from ..tables.headers import listed
from ..worlds.contacts import UNLIMITED, limit_contacts
from .inputs.history import Past, read_history, span_of, split_columns
from .inputs.logs import LogOptions, Sources
from .inputs.models import Model, OpenModel, open_model
from .inputs.roster import Roster, read_roster
from .listing import Lister
from .rules import LOOK_AHEAD, Rules
from .unseen import with_unseen


@dataclass(frozen=True)
class Cohort:
    """The roster's people under a model. `past` numbers its groups as the roster does."""

    model: OpenModel
    roster: Roster
    past: Past
    rules: Rules
    budget: int
    steps_left: int
    unit: str = "month"  # what a step is called

    @cached_property
    def problem(self) -> Problem:
        """Today's people in their states, before any rule."""
        return self._build(None)

    @cached_property
    def held_out(self) -> Bools:
        return self.rules.held_out(self.roster.ids.text())

    @cached_property
    def resting(self) -> Ints:
        """(N,) steps until each may be contacted again."""
        return np.maximum(self.rules.rest_steps + 1 - self.past.waited, 0)

    @cached_property
    def contacts_left(self) -> Ints:
        cap = self.rules.max_contacts
        left = UNLIMITED if cap is None else np.maximum(cap - self.past.contacts, 0)
        return left * (self.roster.eligible & ~self.held_out)  # type: ignore[no-any-return]

    @cached_property
    def own_past(self) -> Past:
        """With the groups that have people today, as the problem numbers them."""
        present, past = np.unique(self.roster.groups), self.past
        return replace(past, rewards=past.rewards[:, present], seen=past.seen[:, present])

    def with_rules(self, problem: Problem) -> Problem:
        if not self.rules.rest_steps and (self.contacts_left == UNLIMITED).all():
            return problem
        # A cap that these steps cannot reach needs no states of its own.
        most = -(-(problem.horizon + (self.rules.horizon or 1)) // (self.rules.rest_steps + 1))
        left = np.where(self.contacts_left >= most, UNLIMITED, self.contacts_left)
        return limit_contacts(problem, self.rules.rest_steps, resting=self.resting, left=left)

    def setting(self, uncertainty: bool = True, remembers: bool = True) -> Setting:
        """For forecasts. With a fitted model, each seed's world is drawn from the posterior."""
        evidence, rules = self.model.evidence, asdict(self.rules)
        about = {k: v for k, v in rules.items() if v != getattr(Rules, k) and k != "since"}
        about["people"] = digest([self.own_past, self.resting, self.contacts_left, evidence])
        return Setting(
            "roster",
            "today's roster",
            self.problem,
            {},
            draw=self._drawn if uncertainty and evidence is not None else None,
            rules=self.with_rules,
            routine=partial(Lister, rules=self.rules, past=self.own_past, remembers=remembers),
            notices=[NO_EFFECT] if evidence is not None and not evidence.has_effect else [],
            about=about | {"unit": self.unit},
        )

    @cached_property
    def _arms(self) -> tuple[ArmModels | FittedArms, Ints]:
        return self.model.arms(self.roster.ids, self.roster.groups, self.roster.features)

    def _drawn(self, known: Problem, rng: np.random.Generator) -> Problem:
        return self._build(rng, budget=known.budget, horizon=known.horizon)

    def _build(self, rng: np.random.Generator | None, **changes: int) -> Problem:
        roster, reference, (arms, arm_types) = self.roster, self.model.reference, self._arms
        present, groups = np.unique(roster.groups, return_inverse=True)
        problem = reference.replace(
            models=as_models(arms, rng),
            arm_types=arm_types,
            groups=groups,
            group_names=[roster.group_names[group] for group in present],
            initial_states=roster.states.clip(0),
            allowed=reference.allowed,
            reward_parts={k: v for k, v in reference.reward_parts.items() if v.ndim == 1},
            underlying=None,
            **{"budget": self.budget, "horizon": self.steps_left} | changes,
        )
        return with_unseen(problem, roster.states, self.past)


def open_cohort(
    model: Model,
    roster: Source,
    *,
    budget: int | None = None,
    steps_left: int | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    history: Sources | None = None,
    keep: Any = (),
    sheet: str | None = None,
    history_sheet: Any = None,
    history_columns: Mapping[str, Any] | None = None,
    **more: Any,
) -> Cohort:
    """The arguments are `plan`'s. `more` holds the rules, and how to read the history."""
    rules, options = rules_and_options(more | {"sheet": history_sheet})
    opened = open_model(model, env_kwargs)
    for_roster, for_log = split_columns(options.columns)
    people = read_roster(
        roster, opened, for_roster, listed(keep), encoding=options.encoding, sheet=sheet
    )
    if absent := np.delete(people.group_names, people.groups).tolist():
        notify(f"The roster has nobody in these groups of the model: {', '.join(absent[:20])}.")
    past, unit = Past.none(len(people.groups), len(people.group_names)), opened.unit()
    if history is not None and listed(history):
        options = options.replace(columns=for_log | dict(history_columns or {}))
        log = read_history(history, opened, options)
        span = span_of(log, rules.since, options.state_follows_contact)
        past = Past.of(log, span, people, opened)
        unit = opened.unit(log.period)
    elif listed(options.contacts):
        raise InputError("contacts belong to a history. Give the log too, with --history.")
    elif rules.rest_steps or rules.max_contacts is not None:
        notify("With no --history, nobody is taken to have been contacted before.")
    budget = opened.reference.budget if budget is None else whole_number("budget", budget)
    steps = _steps_left(rules, opened, past) if steps_left is None else check_steps(steps_left)
    rules = replace(rules, horizon=steps if rules.ongoing else None)
    return Cohort(opened, people, past, rules, budget, steps, unit)


def rules_and_options(given: Mapping[str, Any]) -> tuple[Rules, LogOptions]:
    """A value of None is one that was not given."""
    rules, options = {field.name for field in fields(Rules)}, set(LogOptions.names())
    if unknown := sorted(given.keys() - rules - options):
        raise unknown_argument("programme", unknown[0], sorted(rules | options))
    given = {name: value for name, value in given.items() if value is not None}
    return (
        Rules(**{name: given[name] for name in given.keys() & rules}),
        LogOptions(**{name: given[name] for name in given.keys() & options}),
    )


def _steps_left(rules: Rules, model: OpenModel, past: Past) -> int:
    if rules.ongoing:
        return rules.horizon or LOOK_AHEAD
    horizon = rules.horizon or model.reference.horizon
    if horizon <= len(past.seen):
        raise InputError(
            f"The history holds {len(past.seen)} steps, so a programme of {horizon} is over. Go on "
            "with --ongoing, name a later start with --since, or raise --horizon."
        )
    return horizon - len(past.seen)
