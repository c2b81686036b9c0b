"""`Log`: any log, tidied into one long table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....estimation.moves import Moves
from ....tables.cells import Cells, Column
from .clock import Clock

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Log:
    """One record for each person and step that the log tells of.

    Attributes:
        records: whole numbers, sorted by `arm` and then `step`. `arm`, `group` and `state` are
            places in `ids`, `group_names` and `state_names`, and `action` is the one taken after
            that state. A state or an action may be `UNKNOWN`. A `reward` column is optional.
        ids: in sorted order, so that the order of the log's rows changes nothing.
        features: the cells of each feature, one for each record.
        n_rows: the rows that were read, before any was set aside.
        bands: the edges between states, if the state is a measurement.
        headers: the log's own names for the columns that were used.
        understood: sentences that say how the log was read, and what was set aside.
        clock: turns a user's text into a `step` and back, and says if steps are `shared`.
        advice: the options to try if the log has too few moves.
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
    headers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    understood: Sequence[str] = ()
    clock: Clock = field(default_factory=Clock)
    advice: str = ""

    def __getitem__(self, column: str) -> Ints:
        return self.records[column].to_numpy()  # type: ignore[no-any-return]

    def move_starts(self) -> Ints:
        """The records whose state and action are known, as is their state one step later."""
        seen = self["state"] != UNKNOWN
        follows = (np.diff(self["arm"]) == 0) & (np.diff(self["step"]) == 1)
        return np.flatnonzero(follows & seen[:-1] & seen[1:] & (self["action"][:-1] != UNKNOWN))

    def moves(self) -> Moves:
        starts, states, actions = self.move_starts(), self["state"], self["action"]
        continues = np.diff(starts, prepend=-2) == 1
        return Moves(
            len(self.group_names),
            len(self.state_names),
            people=self["arm"][starts],
            groups=self["group"][starts],
            states=states[starts],
            actions=actions[starts],
            next_states=states[starts + 1],
            previous=np.where(continues, 2 * states[starts - 1] + actions[starts - 1], -1),
        )
