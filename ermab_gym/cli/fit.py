"""`ermab fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ermab_gym

from ..errors import InputError
from .options import Overwrite
from .programme_options import READING, with_options


@with_options(READING)
def fit(
    log: Annotated[
        list[Path],
        Argument(help="Rows of arm, group, step or date, state and action. Several are one log."),
    ],
    out: Annotated[Path, Option(help="The model file: .csv, .tsv or .xlsx.")] = Path("model.csv"),
    reward: Annotated[
        list[str] | None, Option(metavar="STATE=VALUE", help="A state's reward. Give one for each.")
    ] = None,
    high_risk: Annotated[list[str] | None, Option(metavar="STATE", help="For hr-rr.")] = None,
    feature: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that tells people apart.")
    ] = None,
    shrinkage: Annotated[float, Option(help="The pooled estimate's weight, in moves.")] = 5.0,
    min_count: Annotated[int, Option(help="List estimates that rest on fewer moves.")] = 20,
    overwrite: Overwrite = False,
    **reading: Any,
) -> None:
    """Estimate a model from a log of past states and contacts."""
    from ..programme.fit_report import fit_notices, fit_paths, fit_sentences, fit_tables
    from ..reporting.terminal import print_tables, say

    fitted = ermab_gym.fit(
        log,
        rewards=_rewards(reward) if reward else None,
        high_risk=high_risk or (),
        features=feature or (),
        shrinkage=shrinkage,
        min_count=min_count,
        out=out,
        overwrite=overwrite,
        **reading,
    )
    for sentence in (*fit_notices(fitted), *fitted.understood):
        say(sentence)
    print_tables(fit_tables(fitted))
    saved = "Saved the model in {} and the report in {}.".format(*fit_paths(out))
    for sentence in ("", *fit_sentences(fitted), saved):
        say(sentence)


def _rewards(assignments: list[str]) -> dict[str, float]:
    rewards = {}
    for assignment in assignments:
        state, _, value = assignment.rpartition("=")  # A state's name may hold "=" itself.
        try:
            rewards[state] = float(value)
        except ValueError:
            state = ""
        if not state:
            raise InputError(f"Cannot read --reward {assignment!r}. Write it as in Healthy=1.")
    return rewards
