"""What `fit` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ...errors import InputError
from ...estimation.evidence import SIGNIFICANCE
from ...model_files.loading import load_problem
from ...problem import Problem

BIAS_WARNING = (
    "The estimated effect of a contact is biased unless past contacts were chosen at random, or on "
    "the recorded state alone. If staff chose whom to contact on anything else, the model mistakes "
    "their choice for the contact's effect."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A model that was estimated from a log, and how far it can be trusted.

    A move is one person's change of state from one step to the next.

    Attributes:
        model: the rows of the model file. `plan` and `model_file=` take it as it is.
        transitions: a row for each `group`, `state`, `action` and `next_state`, with its `count` of
            moves and its estimated `probability`.
        thin: a row for each `group`, `state` and `action` that has too few `moves`, with what its
            estimate `rests_on`.
        period: how long one step is, such as "month".
        n_rows: how many rows of the log were read.
        n_moves: how many moves they hold.
        n_gaps: how many pairs of a person's consecutive states are no move, as when they are more
            than a step apart.
        has_rewards: whether each state's reward is known. If not, the model's reward cells are
            empty.
        caveat: sentences that say when the effect of acting cannot be trusted.
        effects: a row for each `group` and `state`, with the `effect` of a contact on the next
            step's reward, its 95% interval from `low` to `high`, and the counts
            `moves_with_contact` and `moves_without`. With no rewards, the effect is on the chance
            of staying in that state.
        p_value: the chance of data like these if a contact does nothing.
        prediction: a row for each `model` that was tried, with whether it is the `fitted` one, its
            mean `log_likelihood` of held-out people's moves, and its `gain` over the fitted one,
            with a 95% interval from `gain_low` to `gain_high`.
        history_helps: whether a second step of history predicts clearly better than one.
        features: the features that the model uses. They are left out if they predict no better
            than the groups do.
        understood: sentences that say how the log was read.
        harmed: phrases for those who did worse after a contact, by a statistically significant
            amount. It is the usual sign that staff called those who looked worst.
    """

    model: pd.DataFrame
    transitions: pd.DataFrame
    thin: pd.DataFrame
    period: str
    n_rows: int
    n_moves: int
    n_gaps: int
    has_rewards: bool
    caveat: str = BIAS_WARNING
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    p_value: float = 1.0
    prediction: pd.DataFrame = field(default_factory=pd.DataFrame)
    history_helps: bool = False
    features: Sequence[str] = ()
    understood: Sequence[str] = ()
    harmed: Sequence[str] = ()

    @property
    def has_effect(self) -> bool:
        """Whether the effect of a contact is statistically significant, at 5%."""
        return self.p_value <= SIGNIFICANCE

    @property
    def problem(self) -> Problem:
        """The logged people in their last recorded states, with the log's usual budget.

        Raises:
            InputError: if the model has no rewards.
        """
        if not self.has_rewards:
            raise InputError("The model has no rewards yet. Call fit with rewards={state: value}.")
        return load_problem(self.model)
