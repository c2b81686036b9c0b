"""From a table with one row a group to a cohort of arms."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..arrays import Floats, Ints, first_equal, first_occurrences
from ..checks import MAX_ARMS, real_number, require_memory, whole_number
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import GroupTable
from ..randomness import Stream, stream

# What an env and an index agent hold for each arm at their peak, rounded up.
_BYTES_PER_ARM = 200


def choose_table(domain: str, built_in: GroupTable, model_file: ModelFile | None) -> GroupTable:
    """The table in `model_file` (a path or a DataFrame), or the paper's if there is none."""
    if model_file is None:
        return built_in
    from ..model_files.loading import read_model_of  # Only now, because it loads pandas.

    return read_model_of(domain, model_file)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Cohort:
    """N arms drawn from a `GroupTable`, as T arm types. The columns have shape (T,)."""

    groups: Ints
    arm_types: Ints
    probabilities: dict[str, Floats]
    rewards: dict[str, Floats]


def group_sizes(table: GroupTable, n_arms: int) -> list[int]:
    """Split `n_arms` by largest remainder, with ties to the earlier group."""
    # Exact fractions, because 0.175 * 300 and 0.125 * 300 must tie.
    shares = [Fraction(str(float(fraction))) for fraction in table.fractions]
    total = sum(shares)
    quotas = [n_arms * share / total for share in shares]
    sizes = [int(quota) for quota in quotas]
    by_remainder = sorted(range(len(sizes)), key=lambda group: sizes[group] - quotas[group])
    for group in by_remainder[: n_arms - sum(sizes)]:
        sizes[group] += 1
    if 0 in sizes:
        fix = f"{-(-total // min(shares))} arms or more" if min(shares) else "a share above 0"
        raise InputError(
            f"With n_arms={n_arms}, group {table.names[sizes.index(0)]!r} would be empty. "
            f"Use {fix}."
        )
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
    """Give each arm its group's values, or with `noise` a draw around each probability.

    A draw is Normal(p, noise * min(p, 1 - p)), clipped to [clip, 1 - clip]. `n_edges`, the
    number of possible transitions of one arm, sizes the memory check.
    """
    n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
    rng = stream(whole_number("cohort_seed", cohort_seed), Stream.COHORT)
    noise, clip = real_number("noise", noise, 0), real_number("clip", clip, 0, 0.5)
    # The probabilities, with the rewards and the draws that they come from.
    per_arm = _BYTES_PER_ARM + (200 + 12 * n_edges if noise else 0)
    require_memory(n_arms * per_arm, f"A cohort of {n_arms:,} arms")
    groups = np.repeat(np.arange(len(table.names)), group_sizes(table, n_arms))
    rows = groups if noise else np.arange(len(table.names))

    def column(values: Sequence[float]) -> Floats:
        return np.asarray(values, dtype=np.float64)[rows]

    probabilities = {name: column(values) for name, values in table.probabilities.items()}
    if noise:
        for name, p in probabilities.items():
            probabilities[name] = rng.normal(p, noise * np.minimum(p, 1 - p)).clip(clip, 1 - clip)
    rewards = {name: column(values) for name, values in table.rewards.items()}
    # Clipping makes a few arms equal. Merging their models later would take a copy of them all.
    drawn = np.array([*probabilities.values(), *rewards.values()]).T
    kept, types = first_occurrences(first_equal(drawn))
    return Cohort(
        groups,
        types if noise else types[groups],
        *({name: v[kept] for name, v in columns.items()} for columns in (probabilities, rewards)),
    )


def budget_or_share(budget: int | None, share: float, cohort: Cohort) -> int:
    """`budget`, or by default `share` of the arms to the nearest whole number."""
    return round(share * len(cohort.groups)) if budget is None else budget
