"""The commands for a programme's own files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ermab_gym

from ..text import split_assignment
from .log_options import Columns, Encoding, Sheet
from .options import Overwrite, Set, env_kwargs


def template(
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("templates"),
    format_: Annotated[str, Option("--format", help="csv, tsv or xlsx.")] = "csv",
    overwrite: Overwrite = False,
) -> None:
    """Write a filled-in, simulated example of each file that ermab reads."""
    from ..reporting.terminal import say

    for path, purpose in ermab_gym.write_templates(out, format_, overwrite=overwrite).items():
        say(f"{path}: {purpose}")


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
