"""The commands for a programme's own files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ermab_gym

from ..errors import InputError
from ..text import split_assignment
from .options import Overwrite, Set, env_kwargs

Encoding = Annotated[
    str | None, Option(help="The text encoding, such as cp1251, if it is not UTF-8 or UTF-16.")
]
Sheet = Annotated[str | None, Option(help="The sheet to read, if a workbook has several.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="OURS=YOURS", help="Your name for a column, as in arm=MRN."),
]


def template(
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("templates"),
    format_: Annotated[str, Option("--format", help="csv, tsv or xlsx.")] = "csv",
    overwrite: Overwrite = False,
) -> None:
    """Write a filled-in, simulated example of each file that ermab reads."""
    from ..reporting.terminal import say

    for path, purpose in ermab_gym.write_templates(out, format_, overwrite=overwrite).items():
        say(f"{path}: {purpose}")


def fit(
    log: Annotated[Path, Argument(help="Rows of arm, group, step or date, state and action.")],
    out: Annotated[Path, Option(help="The model file: .csv, .tsv or .xlsx.")] = Path("model.csv"),
    reward: Annotated[
        list[str] | None, Option(metavar="STATE=VALUE", help="A state's reward. Give one for each.")
    ] = None,
    high_risk: Annotated[list[str] | None, Option(metavar="STATE", help="For hr-rr.")] = None,
    period: Annotated[
        str | None, Option(help="One step of a dated log: day, week, month, quarter, year or 14d.")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy or mdy, for dates like 01/02/2025.")] = None,
    shrinkage: Annotated[float, Option(help="The pooled estimate's weight, in moves.")] = 5.0,
    min_count: Annotated[int, Option(help="List estimates that rest on fewer moves.")] = 20,
    column: Columns = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate a model from a log of past states and contacts."""
    from ..programme.fit import fit_sentences, fit_tables
    from ..reporting.terminal import print_tables, say

    fitted = ermab_gym.fit(
        log,
        rewards=_rewards(reward) if reward else None,
        high_risk=high_risk or (),
        period=period,
        date_order=date_order,
        shrinkage=shrinkage,
        min_count=min_count,
        columns=dict(map(split_assignment, column or [])),
        encoding=encoding,
        sheet=sheet,
        out=out,
        overwrite=overwrite,
    )
    print_tables(fit_tables(fitted))
    for sentence in ("", *fit_sentences(fitted), f"Saved the model in {out}."):
        say(sentence)


def plan(
    model: Annotated[str, Argument(help="A model file, or an env id such as ERMAB-Diabetes-v0.")],
    roster: Annotated[Path, Argument(help="Rows of arm id, group and current state.")],
    budget: Annotated[int, Option(help="How many can be contacted at each step.")],
    steps_left: Annotated[
        int | None, Option(help="Steps to plan for, this one included.", show_default="the horizon")
    ] = None,
    agent: Annotated[str, Option(help="See `ermab list`.")] = "lp-leximin",
    seed: Annotated[int, Option(help="Breaks ties. The same seed gives the same list.")] = 0,
    simulations: Annotated[
        int | None, Option(help="Runs behind the expected outcomes.", show_default="by roster size")
    ] = None,
    set_: Set = None,
    out: Annotated[
        Path, Option(help="The list (.csv, .tsv, .xlsx), or a folder. The report goes beside it.")
    ] = Path("contacts.csv"),
    column: Columns = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    overwrite: Overwrite = False,
) -> None:
    """Write this step's contact list, and what each group can expect."""
    from ..programme.plan_report import plan_answer, plan_paths, plan_tables
    from ..reporting.terminal import print_tables, say

    planned = ermab_gym.plan(
        model,
        roster,
        budget=budget,
        steps_left=steps_left,
        agent=agent,
        seed=seed,
        simulations=simulations,
        env_kwargs=env_kwargs(set_),
        columns=dict(map(split_assignment, column or [])),
        encoding=encoding,
        sheet=sheet,
        out=out,
        overwrite=overwrite,
        progress=True,
    )
    for sentence in plan_answer(planned):
        say(sentence)
    print_tables(plan_tables(planned))
    say("")
    say("Saved the contact list in {} and the report in {}.".format(*plan_paths(out)))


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
