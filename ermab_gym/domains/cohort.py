"""From a table with one row for each group to a cohort of arms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, first_equal, first_occurrences
from ..checks import MAX_ARMS, real_number, require_memory, whole_number
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import GroupTable
from ..randomness import Stream, stream

# A state, an action and a next state.
Edge = tuple[int, int, int]

# What an env and an index agent hold for each arm at their peak, rounded up.
_BYTES_PER_ARM = 200
# With noise, each arm also has its own draws and rewards, and its own probability for each edge.
_BYTES_PER_NOISY_ARM = 200
_BYTES_PER_NOISY_EDGE = 12


@dataclass(frozen=True)
class Cohort:
    """N arms drawn from a `GroupTable`, as T distinct arm types.

    Attributes:
        groups: (N,) each arm's group.
        arm_types: (N,) each arm's type.
        probabilities: (T,) each type's value, for each of the table's columns of probabilities.
        rewards: (T,) each type's value, for each of the table's columns of rewards.
    """

    groups: Ints
    arm_types: Ints
    probabilities: dict[str, Floats]
    rewards: dict[str, Floats]


def choose_table(domain: str, built_in: GroupTable, model_file: ModelFile | None) -> GroupTable:
    """Choose between the user's group table and the paper's.

    Args:
        domain: the domain's name, such as "Maternal".
        built_in: the paper's table.
        model_file: a path or a DataFrame, or None.

    Returns:
        The table in `model_file`, or `built_in` if there is none.

    Raises:
        InputError: if the file cannot be read as a table of this domain.
    """
    if model_file is None:
        return built_in
    from ..model_files.loading import read_model_of  # Imported late, because it loads pandas.

    table = read_model_of(domain, model_file)
    assert isinstance(table, GroupTable)
    return table


def group_sizes(table: GroupTable, n_arms: int) -> list[int]:
    """Split the arms among the groups by largest remainder, with ties to the earlier group.

    Args:
        table: the groups, with their shares.
        n_arms: the number of arms in all.

    Returns:
        The number of arms in each group.

    Raises:
        InputError: if a group would be empty.
    """
    # Exact fractions, because 0.175 * 300 and 0.125 * 300 must tie.
    shares = [Fraction(str(float(fraction))) for fraction in table.fractions]
    total = sum(shares)
    quotas = [n_arms * share / total for share in shares]
    sizes = [int(quota) for quota in quotas]
    remainders = [quota % 1 for quota in quotas]
    by_remainder = sorted(range(len(sizes)), key=lambda group: -remainders[group])
    arms_left = n_arms - sum(sizes)
    for group in by_remainder[:arms_left]:
        sizes[group] += 1

    if 0 in sizes:
        empty_group = table.names[sizes.index(0)]
        if min(shares) == 0:
            advice = "Use a share above 0."
        else:
            advice = f"Use {math.ceil(total / min(shares))} arms or more."
        raise InputError(f"With n_arms={n_arms}, group {empty_group!r} would be empty. {advice}")
    return sizes


def draw_cohort(
    table: GroupTable,
    n_arms: int,
    cohort_seed: int,
    *,
    noise: float = 0.0,
    clip: float = 0.0,
    n_edges: int,
) -> Cohort:
    """Give each arm its group's values, or with noise its own draw around each probability.

    Args:
        table: the groups' shares and values.
        n_arms: the number of arms.
        cohort_seed: the seed of the draws.
        noise: a probability p is drawn from Normal(p, noise * min(p, 1 - p)).
        clip: draws are kept within [clip, 1 - clip].
        n_edges: the number of possible transitions of one arm, which sizes the memory check.

    Returns:
        The cohort, with its arms sorted by group.

    Raises:
        InputError: if an argument is out of range, a group would be empty, or memory is short.
    """
    n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
    rng = stream(whole_number("cohort_seed", cohort_seed), Stream.COHORT)
    noise = real_number("noise", noise, 0)
    clip = real_number("clip", clip, 0, 0.5)
    bytes_per_arm = _BYTES_PER_ARM
    if noise:
        bytes_per_arm += _BYTES_PER_NOISY_ARM + _BYTES_PER_NOISY_EDGE * n_edges
    require_memory(n_arms * bytes_per_arm, f"A cohort of {n_arms:,} arms")

    group_numbers = np.arange(len(table.names))
    groups = np.repeat(group_numbers, group_sizes(table, n_arms))
    # With noise each arm needs a row of values. Without it, one row serves a whole group.
    table_rows = groups if noise else group_numbers
    probabilities = _take_rows(table.probabilities, table_rows)
    rewards = _take_rows(table.rewards, table_rows)
    if noise:
        for name, mean in probabilities.items():
            spread = noise * np.minimum(mean, 1 - mean)
            probabilities[name] = rng.normal(mean, spread).clip(clip, 1 - clip)

    # Clipping makes a few arms equal. Merging their models later would take a copy of them all.
    values = np.array([*probabilities.values(), *rewards.values()]).T
    distinct_rows, row_types = first_occurrences(first_equal(values))
    return Cohort(
        groups=groups,
        arm_types=row_types if noise else row_types[groups],
        probabilities=_take_rows(probabilities, distinct_rows),
        rewards=_take_rows(rewards, distinct_rows),
    )


def _take_rows(columns: Mapping[str, Sequence[float] | Floats], rows: Ints) -> dict[str, Floats]:
    return {name: np.asarray(values, dtype=np.float64)[rows] for name, values in columns.items()}


def models_from_columns(chances: Mapping[Edge, Floats], rewards: Sequence[Floats]) -> ArmModels:
    """Build the models of T arm types.

    Args:
        chances: for each edge, (T,) its probability.
        rewards: for each state in order, (T,) its reward.

    Returns:
        The models.
    """
    probabilities = np.column_stack(list(chances.values()))
    return ArmModels.from_edges(list(chances), probabilities, np.column_stack(rewards))


def budget_or_share(budget: int | None, share: float, cohort: Cohort) -> int:
    """Return `budget`, or if it is None, `share` of the cohort's arms to the nearest whole arm."""
    if budget is None:
        return round(share * len(cohort.groups))
    return budget
