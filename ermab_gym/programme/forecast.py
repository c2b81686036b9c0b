"""Simulating a cohort's routine to its end."""

from collections.abc import Sequence

from ..evaluation.agents import AgentSpec
from ..evaluation.digests import digest
from ..evaluation.results import Results
from ..evaluation.runner import open_runner
from .cohort import Cohort


def own_seed(cohort: Cohort, seed: int) -> int:
    """A seed that repeats for the same input, and differs from one month to the next."""
    roster, past = cohort.roster, cohort.past
    people = "\n".join(roster.ids.text()), roster.groups.tolist(), roster.states.tolist()
    return int(digest([seed, cohort.steps_left, past.today, repr(people)]), 16) % 2**30


def usual_runs(cohort: Cohort) -> int:
    """Fewer as a roster grows, and one run varies less."""
    fewest, most = (3, 20) if cohort.model.evidence is None else (8, 40)
    return min(max(1_000_000 // len(cohort.roster.groups), fewest), most)


def forecast(
    cohort: Cohort,
    agents: Sequence[AgentSpec],
    seeds: Sequence[int],
    progress: bool,
    *,
    remembers: bool = True,
    steps: bool = False,
) -> Results:
    setting = cohort.setting(remembers=remembers)
    settings = {"study": "forecast", "seeds": list(seeds), "steps": steps}
    with open_runner(settings, None, 1, None, progress) as runner:
        return Results(runner.run([(setting, a) for a in agents], seeds, "Simulating"), settings)
