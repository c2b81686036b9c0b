"""Each welfare f(v) on a staged program, built once and solved again as the situation changes.

Values are in the program's units. What the groups already have is given in the same units.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from .arm_kinds import ArmKinds
from .master import SHORTFALL_PRICE
from .objectives import FLOOR_SLACK
from .staged_program import Plan, Situation, StagedProgram
from .stages import Stages

# A group limits a level of leximin if its weight is at least this share of the highest.
_LIMITING_WEIGHT = 1e-4
# The logarithm is replaced by this many chords, with equal ratios between their ends.
_N_CHORDS = 120
# When they are refined, the shortest is this share of what a group could earn.
_SHORTEST_CHORD = 1e-5
# A group is taken to have at least this share of what it could earn, so that slopes are finite.
LEAST_TOTAL = 1e-5


class _Floors:
    """A level that some groups' values must reach, and a floor under each of the others."""

    def __init__(self, staged: StagedProgram) -> None:
        self._program = staged.program
        n_groups = len(staged.value_columns)
        no_limit = np.full(n_groups, np.inf)
        # v[g] + shortfall[g] - floor[g] - level ≥ 0, where the floor is a fixed variable.
        self._rows = self._program.add_rows(np.zeros(n_groups), no_limit, staged.value_columns)
        self._program.add_columns(-SHORTFALL_PRICE, self._rows[:, None], 1.0)
        self._floor_columns = self._program.add_columns(0.0, self._rows[:, None], -1.0)
        self._level_column = self._program.add_columns(0.0, self._rows[None], 0.0, lower=-np.inf)
        self._is_free = np.zeros(n_groups, dtype=bool)

    def set(self, floors: Floats, is_free: Bools) -> None:
        """Keep each value above its floor, and maximise the free groups' least margin over it."""
        self._program.set_bounds(self._floor_columns, floors, floors)
        for group in np.flatnonzero(is_free != self._is_free):
            entry = -1.0 if is_free[group] else 0.0
            self._program.set_entry(self._rows[group], self._level_column[0], entry)
            self._program.set_costs(self._level_column, np.array([float(is_free.any())]))
        self._is_free = is_free


class WeightedMean:
    """A weighted mean of the groups' values, with an optional floor under each."""

    def __init__(self, kinds: ArmKinds, division: Stages) -> None:
        self._staged = StagedProgram(kinds, division)
        self._weights = np.zeros(len(kinds.group_shares))

    def solve(self, situation: Situation, weights: Floats, floors: Floats | None = None) -> Plan:
        """Maximise `weights` · v with v ≥ `floors`. Both are (G,). Floors stay until replaced."""
        staged = self._staged
        if not np.array_equal(weights, self._weights):
            staged.program.set_costs(staged.value_columns, weights)
            self._weights = weights
        if floors is not None:
            self._floors.set(floors - FLOOR_SLACK, is_free=np.zeros(len(floors), dtype=bool))
        return staged.solve(situation)

    def favour(self, bonuses: Floats) -> None:
        """Add (K, S, A) `bonuses` for the first actions of later plans, as in `StagedProgram`."""
        self._staged.favour(bonuses)

    @cached_property
    def _floors(self) -> _Floors:
        return _Floors(self._staged)


class Level(NamedTuple):
    """One level of leximin: its plan, and (G,) the groups whose lowest total it maximised."""

    plan: Plan
    is_free: Bools


class Leximin:
    """The lowest total, then the next lowest, and so on.

    Each level has a program of its own, because its basis is far from the other levels' and near
    to its own at the step before.
    """

    def __init__(self, kinds: ArmKinds, division: Stages) -> None:
        self._kinds = kinds
        self._division = division
        self._programs: list[tuple[StagedProgram, _Floors]] = []

    def levels(self, situation: Situation, leads: Floats) -> Iterator[Level]:
        """Solve one level after another, where `leads` is (G,) what each group already has."""
        is_free = np.ones(len(leads), dtype=bool)
        floors = -leads
        depth = 0
        while is_free.any():
            if depth == len(self._programs):
                staged = StagedProgram(self._kinds, self._division)
                self._programs.append((staged, _Floors(staged)))
            staged, floor_rows = self._programs[depth]
            floor_rows.set(floors, is_free)
            plan = staged.solve(situation)
            yield Level(plan, is_free)

            # A group with a weight cannot rise unless another falls below the level.
            least_weight = _LIMITING_WEIGHT * plan.weights[is_free].max()
            is_limiting = is_free & (plan.weights >= least_weight)
            floors = np.where(is_limiting, plan.values - FLOOR_SLACK, floors)
            is_free = is_free & ~is_limiting
            depth += 1


class LogMean:
    """Nash welfare, Σ_g shares[g] · log(offsets[g] + v[g]), with each logarithm as chords."""

    def __init__(self, kinds: ArmKinds, division: Stages) -> None:
        self._shares = kinds.group_shares
        self._staged = StagedProgram(kinds, division)
        program = self._staged.program
        zeros = np.zeros(len(self._shares))
        # v[g] is the sum of a variable for each chord, which is at most that chord's width.
        rows = program.add_rows(zeros, zeros + np.inf, self._staged.value_columns)
        self._chord_columns = program.add_columns(0.0, rows.repeat(_N_CHORDS)[:, None], -1.0)

    def solve(self, situation: Situation, offsets: Floats, most: float) -> Plan:
        """Maximise the welfare, where `offsets` is (G,) and no value can exceed `most`."""
        offsets = np.maximum(offsets, LEAST_TOTAL * most)
        growth = np.outer(np.log1p(most / offsets), np.linspace(0, 1, _N_CHORDS + 1))
        return self._solve_with_chords(situation, offsets, offsets[:, None] * np.expm1(growth))

    def refine(self, situation: Situation, offsets: Floats, most: float, plan: Plan) -> Plan:
        """Solve as `solve` does, with chords that are shortest around the values of `plan`."""
        offsets = np.maximum(offsets, LEAST_TOTAL * most)
        distances = most * np.geomspace(_SHORTEST_CHORD, 1, _N_CHORDS // 2)
        shifts = np.concatenate([-distances[::-1], [0], distances])
        ends = np.clip(plan.values[:, None] + shifts, 0, most)
        return self._solve_with_chords(situation, offsets, ends)

    def _solve_with_chords(self, situation: Situation, offsets: Floats, ends: Floats) -> Plan:
        """Solve with chords between these (G, chords + 1) values, which rise from 0."""
        middles = (ends[:, :-1] + ends[:, 1:]) / 2
        slopes = self._shares[:, None] / (offsets[:, None] + middles)
        # The solver's tolerances suit weights that sum to about 1.
        slopes /= slopes[:, -1].sum()
        widths = np.diff(ends).ravel()
        program = self._staged.program
        program.set_costs(self._chord_columns, slopes.ravel())
        program.set_bounds(self._chord_columns, np.zeros(len(widths)), widths)
        return self._staged.solve(situation)
