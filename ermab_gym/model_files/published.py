"""The paper's three group tables. Each also defines the columns of its domain's model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class GroupTable:
    """A domain's parameters. Each sequence has one entry a group.

    Attributes:
        names: the groups' names.
        fractions: each group's share of the arms.
        probabilities: the rates, by their column in the tables published with the paper's code.
        rewards: the rewards, likewise.
        ids: each group's cell in the Group column. A roster may call a group by that.
        labels: the cells of any further columns, by header. A roster may give a group by those.
    """

    names: Sequence[str]
    fractions: Sequence[float]
    probabilities: Mapping[str, Sequence[float]]
    rewards: Mapping[str, Sequence[float]]
    ids: Sequence[str] = ()
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)


SYNTHETIC = GroupTable(
    names=("A", "B", "C", "D", "E"),
    fractions=(0.25, 0.25, 0.05, 0.25, 0.20),
    probabilities={
        "p_s0_a0_s1": (0.05, 0.05, 0.05, 0.4, 0.4),
        "p_s1_a0_s1": (0.35, 0.10, 0.05, 0.4, 0.4),
        "p_s0_a1_s1": (0.99, 0.95, 0.90, 0.4, 0.4),
        "p_s1_a1_s1": (0.99, 0.95, 0.90, 0.4, 0.4),
    },
    rewards={"r_s0": (0,) * 5, "r_s1": (1,) * 5},
)

# A column's digits are its state, action and next state.
MATERNAL = GroupTable(
    names=("A", "B", "C"),
    fractions=(0.2, 0.2, 0.6),
    probabilities={
        "p000": (0.5, 0.5, 0.5),
        "p010": (0.5, 0.5, 0.5),
        "p102": (0.75, 0.6, 0.6),
        "p110": (0.75, 0.4, 0.25),
        "p202": (0.6, 0.6, 0.6),
        "p212": (0.6, 0.6, 0.6),
    },
    rewards={"r0": (1,) * 3, "r1": (0.5,) * 3, "r2": (0,) * 3},
)

_AGES = ("30-44", "45-54", "55-64", "30-44", "45-54", "55-64")
_SEXES = ("1", "1", "1", "2", "2", "2")
# "gl" is from A1c >= 8 to below 8, and "ll" from below 8 to below 8.
DIABETES = GroupTable(
    names=[f"age {age} sex {sex}" for age, sex in zip(_AGES, _SEXES, strict=True)],
    fractions=(0.175, 0.15, 0.2, 0.15, 0.125, 0.2),
    probabilities={
        "p_i_mtoe": (0.560, 0.783, 0.907, 0.560, 0.783, 0.907),
        "p_i_mtod": (0.03,) * 6,
        "p_i_etoe": (0.99,) * 6,
        "p_u_mtod": (0.122, 0.093, 0.077, 0.122, 0.093, 0.077),
        "p_noeng_gl": (0.071, 0.074, 0.080, 0.069, 0.070, 0.085),
        "p_noeng_ll": (0.992, 0.990, 0.993, 0.992, 0.993, 0.995),
        "p_eng_gl": (0.089, 0.111, 0.140, 0.087, 0.104, 0.148),
        "p_eng_ll": (0.994, 0.995, 0.998, 0.994, 0.996, 0.999),
    },
    rewards={
        "r_dropout": (0,) * 6,
        "r_maintenance": (1,) * 6,
        "r_eng": (1,) * 6,
        "r_a1cgt8": (0,) * 6,
        "r_a1clt8": (1,) * 6,
    },
    ids=("0", "1", "2", "3", "4", "5"),
    labels={"age": _AGES, "sex": _SEXES},
)

BUILT_IN = {"Synthetic": SYNTHETIC, "Maternal": MATERNAL, "Diabetes": DIABETES}
