"""The commands for a programme's own files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ermab_gym

from .options import Overwrite, Set, env_kwargs
from .programme_options import READING, RULES, TODAY, with_options

Model = Annotated[str, Argument(help="A model file, or an env id such as ERMAB-Diabetes-v0.")]
Agent = Annotated[str, Option(help="See `ermab list`.")]
Simulations = Annotated[
    int | None, Option(help="Runs behind the forecast, or 0 for none.", show_default="by size")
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


@with_options(RULES, READING, TODAY)
def plan(
    model: Model,
    roster: Annotated[Path, Argument(help="Rows of arm id, group and current state.")],
    budget: Annotated[int, Option(help="How many can be contacted at each step.")],
    steps_left: Annotated[
        int | None, Option(help="Steps to plan for, this one included.", show_default="the rest")
    ] = None,
    agent: Agent = "lp-leximin",
    keep: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Carry this column to the list.")
    ] = None,
    seed: Annotated[int, Option(help="Breaks ties another way.")] = 0,
    simulations: Simulations = None,
    set_: Set = None,
    out: Annotated[
        Path, Option(help="The list (.csv, .tsv, .xlsx), or a folder. {step} stands for today's.")
    ] = Path("contacts.csv"),
    overwrite: Overwrite = False,
    **programme: Any,
) -> None:
    """Write this step's contact list, and what each group can expect."""
    from ..programme.plan_report import plan_tables
    from ..reporting.terminal import print_tables, say

    planned = ermab_gym.plan(
        model,
        roster,
        budget=budget,
        steps_left=steps_left,
        agent=agent,
        keep=keep or (),
        seed=seed,
        simulations=simulations,
        env_kwargs=env_kwargs(set_),
        out=out,
        overwrite=overwrite,
        progress=True,
        **programme,
    )
    for sentence in planned.answer():
        say(sentence)
    print_tables(plan_tables(planned))
    say("")
    kinds = zip(("the contact list", "the report", "those held out"), planned.saved, strict=False)
    say(f"Saved {', '.join(f'{kind} in {path}' for kind, path in kinds)}.")


@with_options(RULES, READING)
def review(
    model: Model,
    log: Annotated[list[Path], Argument(help="The programme's log. Several are one.")],
    budget: Annotated[int | None, Option(show_default="the most in any step")] = None,
    agent: Agent = "lp-leximin",
    roster: Annotated[Path | None, Option(help="A roster that says who opted out.")] = None,
    simulations: Simulations = None,
    set_: Set = None,
    out: Annotated[Path, Option(help="The report.")] = Path("review.html"),
    overwrite: Overwrite = False,
    **programme: Any,
) -> None:
    """Report what a programme delivered, whom it reached, and what effect it had."""
    from ..reporting.terminal import print_tables, say

    reviewed = ermab_gym.review(
        model,
        log,
        budget=budget,
        agent=agent,
        roster=roster,
        simulations=simulations,
        env_kwargs=env_kwargs(set_),
        out=out,
        overwrite=overwrite,
        progress=True,
        **programme,
    )
    for sentence in reviewed.answer():
        say(sentence)
    print_tables(reviewed.tables())
    say("")
    say(f"Saved the report in {out}.")
