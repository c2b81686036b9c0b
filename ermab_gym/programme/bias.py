"""Naming the people for whom a log makes contacts look harmful."""

from collections.abc import Sequence

from ..arrays import Floats
from ..estimation.evidence import Evidence
from ..estimation.harm import find_harm
from .inputs.models import OpenModel


def harmed_people(
    evidence: Evidence, rewards: Floats, group_names: Sequence[str], state_names: Sequence[str]
) -> list[str]:
    """Describe those who did worse after a contact, by a statistically significant amount.

    Args:
        evidence: what a fitted model rests on.
        rewards: (S,) each state's reward.
        group_names: the model's groups.
        state_names: its states.

    Returns:
        A phrase for each part of the log that shows harm, such as "people in the group Rural".
    """
    phrases = []
    for harm in find_harm(evidence, rewards):
        places = []
        if harm.group is not None:
            places.append(f"in the group {group_names[harm.group]}")
        if harm.state is not None:
            places.append(f"in the state {state_names[harm.state]}")
        phrases.append(f"people {' and '.join(places) or 'overall'}")
    return phrases


def model_harm(model: OpenModel) -> list[str]:
    """Return the `harmed_people` of the log behind `model`, or none if it was not fitted."""
    if model.evidence is None:
        return []
    reference = model.reference
    rewards = reference.models.rewards.mean(axis=0)
    return harmed_people(model.evidence, rewards, reference.group_names, reference.state_names)
