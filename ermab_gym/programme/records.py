"""`Records`: a programme's files side by side, so that each can be checked against the others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError
from ..tables.cells import name_key
from .inputs.ids import IdMatch, match_ids
from .inputs.lists import SavedList, read_list
from .inputs.logs import UNKNOWN, Log
from .inputs.patterns import expand_patterns
from .inputs.roster import Roster
from .inputs.roster_dates import RosterDate, roster_dates
from .inputs.steps import count_steps, last_filled_step, step_after_log
from .saving import PlanPaths, plan_paths
from .settings import Settings

# Two files are of one step if at most this share of their people differ in state.
_SHARE_CORRECTED = 0.05
# States that stay the same show nothing, unless at least this many would usually have changed.
_FEWEST_CHANGES_EXPECTED = 8
_STEPS_SEARCHED_FOR_THE_ROSTER = 12


@dataclass(frozen=True)
class Records:
    """A programme's log, today's roster and the lists that were saved.

    Attributes:
        settings: the programme's settings.
        log: its log, in the model's terms.
        roster: today's people.
        log_says_no: tells whether the log says outright who was not contacted. It may be slow.
    """

    settings: Settings
    log: Log
    roster: Roster
    log_says_no: Callable[[], bool]

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The log's `people`, `answered` and `contacts` at each step that has a record."""
        return count_steps(self.log)

    def count(self, column: str, step: int) -> int:
        """Return one `column` of `counts` at a `step`, which is 0 if the log lacks that step."""
        return int(self.counts[column].get(step, 0))

    @cached_property
    def after_log(self) -> int:
        """The step that is today by the log alone."""
        last = last_filled_step(self.counts["people"], len(self.roster.groups))
        return step_after_log(self.log, last, self.settings.state_follows_contact)

    @cached_property
    def roster_dates(self) -> list[RosterDate]:
        """What the roster says of its own step."""
        return roster_dates(self.settings, self.roster, self.log, self.after_log)

    @cached_property
    def on_roster(self) -> IdMatch:
        """Where each of the log's ids is on the roster."""
        return match_ids(self.log.ids, self.roster.ids.text())

    def logged_states(self, step: int) -> Ints:
        """Return (N,) the state that the log gives each person on the roster at a `step`."""
        people = self.on_roster.places[self.log["arm"]]
        found = (self.log["step"] == step) & (people >= 0)
        states = np.full(len(self.roster.groups), UNKNOWN)
        states[people[found]] = self.log["state"][found]
        return states

    def step_that_roster_repeats(self, today: int) -> int | None:
        """Find a step shortly before `today` whose logged states are the roster's, if one is."""
        for step in range(today - 1, today - 1 - _STEPS_SEARCHED_FOR_THE_ROSTER, -1):
            n_compared, n_changed = self._changes_since(self.logged_states(step))
            n_expected = n_compared * self._share_changing
            if n_expected >= _FEWEST_CHANGES_EXPECTED and n_changed <= n_expected / 10:
                return step
        return None

    def roster_is_that_of(self, saved: SavedList) -> bool:
        """Say whether the roster gives a `saved` list's people the states that the list does."""
        if saved.states is None:
            return True
        numbers = {name_key(name): state for state, name in enumerate(self.log.state_names)}
        listed = np.array([numbers.get(name_key(str(cell)), UNKNOWN) for cell in saved.states])
        people = match_ids(saved.ids, self.roster.ids.text()).places
        states = np.full(len(self.roster.groups), UNKNOWN)
        states[people[people >= 0]] = listed[people >= 0]
        return self.roster_matches(states)

    def roster_matches(self, states: Ints) -> bool:
        """Say whether the roster has these (N,) `states`, but for a few corrections."""
        n_compared, n_changed = self._changes_since(states)
        return n_changed <= max(_SHARE_CORRECTED * n_compared, 1)

    def saved_list(self, step: int) -> SavedList | None:
        """Return the list for a `step` that is saved under `lists`, if there is one."""
        paths = self._plan_paths(step)
        if paths is None or not paths.contacts.is_file():
            return None
        saved = read_list(paths.contacts)
        if saved is None or not self._is_for(saved, step):
            return None
        return saved

    def returned_lists(self, step: int) -> list[SavedList]:
        """Return the lists for a `step` that are among `contacts` or `marked_lists`."""
        return [saved for saved in self._returned_lists if self._is_for(saved, step)]

    def has_report(self, step: int) -> bool:
        """Say whether a `step` has a report of its own, which stays when its list is sent out."""
        paths = self._plan_paths(step)
        return paths is not None and paths != self._plan_paths(step + 1) and paths.report.is_file()

    @cached_property
    def _returned_lists(self) -> list[SavedList]:
        sources = expand_patterns([*self.settings.contacts, *self.settings.marked_lists])
        lists = [read_list(source, self.settings.encoding) for source in sources]
        return [saved for saved in lists if saved is not None]

    @cached_property
    def _share_changing(self) -> float:
        """The share of people whose state changes from one step of the log to the next."""
        changes = (np.diff(self.log["state"]) != 0)[self.log.has_both_states()]
        return float(changes.mean()) if len(changes) > 0 else 0.0

    def _changes_since(self, states: Ints) -> tuple[int, int]:
        """Count who has a state both in (N,) `states` and on the roster, and whose two differ."""
        in_both = (states != UNKNOWN) & (self.roster.states != UNKNOWN)
        return int(in_both.sum()), int((in_both & (states != self.roster.states)).sum())

    def _plan_paths(self, step: int) -> PlanPaths | None:
        # A call that saves nothing must not depend on what lies in the working folder.
        if "lists" not in self.settings.given():
            return None
        try:
            return plan_paths(self.settings, self.log.clock.text(step), has_holdout=False)
        except InputError:  # No list can be there, and saving one says why.
            return None

    def _is_for(self, saved: SavedList, step: int) -> bool:
        """Say whether a list is for this step, and is this programme's."""
        try:
            if self.log.clock.step_of(saved.step) != step:
                return False
        except InputError:
            return False
        return bool((match_ids(saved.ids, self.log.ids).places >= 0).any())
