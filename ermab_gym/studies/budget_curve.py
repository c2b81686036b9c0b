"""One agent's outcomes at the budgets tried, and where they cross a target."""

from typing import NamedTuple

from ..evaluation.metrics import Interval

# A sum of floats can fall short of an exact target by rounding alone.
_RELATIVE_TOLERANCE = 1e-12


class Outcome(NamedTuple):
    """An agent's outcome at one budget.

    Attributes:
        mean: its mean, with the 95% interval.
        one_run: the range in which one real run falls 95% of the time.
    """

    mean: Interval
    one_run: Interval


class BudgetCurve:
    """What is known so far of one agent's outcome against the budget.

    Args:
        target: the total reward per arm to reach.
        with_safe_budget: whether to look for the budget at which one real run reaches it too.
        may_fall: whether more budget can be worse. The outcome may then reach the target only
            near a peak, so the highest peak before the first crossing is narrowed down.

    Attributes:
        outcomes: the outcome at each budget tried. The caller adds to it.
    """

    def __init__(
        self, target: float, with_safe_budget: bool = False, may_fall: bool = False
    ) -> None:
        self._level = target - _RELATIVE_TOLERANCE * abs(target)
        self._with_safe_budget = with_safe_budget
        self._may_fall = may_fall
        self.outcomes: dict[int, Outcome] = {}

    def crossings(self) -> dict[str, int | None]:
        """Find the smallest budget tried, if any, at which each estimate reaches the target.

        The high end of the outcome's interval reaches it soonest, so that gives the low end of the
        budget's interval, and the other way round.

        Returns:
            The `budget`, `budget_low` and `budget_high`, and `budget_safe` if it was asked for.
        """
        reaching: dict[str, list[int]] = {"budget": [], "budget_low": [], "budget_high": []}
        if self._with_safe_budget:
            reaching["budget_safe"] = []
        for budget, outcome in self.outcomes.items():
            if outcome.mean.estimate >= self._level:
                reaching["budget"].append(budget)
            if outcome.mean.high >= self._level:
                reaching["budget_low"].append(budget)
            if self._is_surely_enough(budget):
                reaching["budget_high"].append(budget)
            if self._with_safe_budget and outcome.one_run.low >= self._level:
                reaching["budget_safe"].append(budget)
        return {name: min(budgets, default=None) for name, budgets in reaching.items()}

    def next_budgets(self) -> list[int]:
        """Return the budgets to try next, or none once every crossing is settled."""
        crossings = self.crossings()
        midpoints = set()
        for above in crossings.values():
            if above is None or above == min(self.outcomes):
                continue
            below = max(budget for budget in self.outcomes if budget < above)
            if above - below > 1:
                midpoints.add((below + above) // 2)
        if self._may_fall:
            midpoints.update(self._beside_the_peak(crossings["budget"]))
        if midpoints:
            return sorted(midpoints)

        # Bisection skips the budgets above one that clears the target by chance, so try the next.
        high = crossings["budget_high"]
        if high is None or high == max(self.outcomes) or self._is_far_above(high):
            return []
        return [] if high + 1 in self.outcomes else [high + 1]

    def _beside_the_peak(self, crossing: int | None) -> list[int]:
        """The untried midpoints beside the highest peak that comes before any `crossing`."""

        def mean_at(budget: int) -> float:
            return self.outcomes[budget].mean.estimate

        tried = sorted(self.outcomes)
        midpoints_by_peak = {}
        for place, budget in enumerate(tried):
            if crossing is not None and budget >= crossing:
                break
            nearby = tried[max(place - 1, 0) : place + 2]
            if max(nearby, key=mean_at) == budget:
                midpoints_by_peak[budget] = [(budget + neighbour) // 2 for neighbour in nearby]
        if not midpoints_by_peak:
            return []
        midpoints = midpoints_by_peak[max(midpoints_by_peak, key=mean_at)]
        return [budget for budget in midpoints if budget not in self.outcomes]

    def _is_surely_enough(self, budget: int) -> bool:
        """Whether a budget reaches the target, allowing for the many that are tried.

        Where the outcome runs just below the target, one interval among many often clears it by
        chance. So those of all larger budgets must clear it too. An outcome that really falls
        again would never pass that test, so clearing it by twice the margin is also enough.
        """
        if self._is_far_above(budget):
            return True
        from_here = [outcome for tried, outcome in self.outcomes.items() if tried >= budget]
        return all(outcome.mean.low >= self._level for outcome in from_here)

    def _is_far_above(self, budget: int) -> bool:
        """Whether the mean at a budget clears the target by twice its margin."""
        mean = self.outcomes[budget].mean
        margin = mean.estimate - mean.low
        return mean.low - margin >= self._level
