"""`Log`: any log, tidied into one long table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....estimation.moves import Moves
from ....findings import Fix
from ....tables.cells import Cells, Column
from .clock import Clock

# Stands for a state or an action that the log does not give.
UNKNOWN = -1
# The two actions.
NO_CONTACT = 0
CONTACT = 1


@dataclass(frozen=True, eq=False)
class Log:
    """One record for each person and step that a log tells of.

    Attributes:
        name: what messages call the log.
        records: whole numbers, sorted by `arm` and then `step`. `arm`, `group` and `state` are
            places in `ids`, `group_names` and `state_names`, and `action` is the one taken after
            that state. A state or an action may be `UNKNOWN`. A `reward` column is optional.
        ids: each person's id. They are sorted, so that the order of the rows changes nothing.
        group_names: each group's name.
        state_names: each state's name.
        period: how long one step is, as `Clock.period` names it.
        n_rows: how many rows were read, before any was set aside.
        features: by feature, its column, with one cell for each record.
        bands: the edges between states, if the state is a measurement.
        columns: how the columns were read: from our name for each one that was used, to the
            user's headers. A contacts file's are under `contact_arm`, `contact_time` and `action`.
        headers: the headers that a fitted model remembers, so that it can find the `arm`, `group`
            and `state` in a roster or a later log.
        understood: sentences that say how the log was read, and what was set aside.
        clock: turns a user's text into a `step` and back, and says if steps are `shared`.
        advice: a sentence with the settings to try if the log has too few moves. It may be empty.
        advice_fixes: the settings that `advice` suggests.
        closed_steps: the steps that marked lists added, which are known to be over.
    """

    name: str
    records: pd.DataFrame
    ids: Cells
    group_names: Sequence[str]
    state_names: Sequence[str]
    period: str
    n_rows: int
    features: Mapping[str, Column] = field(default_factory=dict)
    bands: Sequence[float] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    understood: Sequence[str] = ()
    clock: Clock = field(default_factory=Clock)
    advice: str = ""
    advice_fixes: tuple[Fix, ...] = ()
    closed_steps: frozenset[int] = frozenset()

    def __getitem__(self, column: str) -> Ints:
        """Return one column of `records` as an array."""
        return self.records[column].to_numpy()

    def has_both_states(self) -> Bools:
        """Say of each record but the last whether its state, and that one step later, are known."""
        has_state = self["state"] != UNKNOWN
        same_person = np.diff(self["arm"]) == 0
        one_step_apart = np.diff(self["step"]) == 1
        return same_person & one_step_apart & has_state[:-1] & has_state[1:]

    def move_starts(self) -> Ints:
        """Find the records whose state and action are known, as is the state one step later."""
        has_action = self["action"][:-1] != UNKNOWN
        return np.flatnonzero(self.has_both_states() & has_action)

    def moves(self) -> Moves:
        """List the moves from one step to the next, in the order of `move_starts`."""
        starts = self.move_starts()
        states = self["state"]
        actions = self["action"]
        follows_a_move = np.zeros(len(starts), dtype=bool)
        follows_a_move[1:] = np.diff(starts) == 1
        # `Moves.previous` holds the earlier move's state and action in one number.
        previous = 2 * states[starts - 1] + actions[starts - 1]
        return Moves(
            n_groups=len(self.group_names),
            n_states=len(self.state_names),
            people=self["arm"][starts],
            groups=self["group"][starts],
            states=states[starts],
            actions=actions[starts],
            next_states=states[starts + 1],
            previous=np.where(follows_a_move, previous, UNKNOWN),
        )
