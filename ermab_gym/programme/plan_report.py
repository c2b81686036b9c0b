"""How a `Plan` is shown and saved."""

from pathlib import Path

from ..errors import notify
from ..reporting import wording
from ..reporting.ranges import range_figure
from ..reporting.report import Report
from ..reporting.tables import Table, decimals, number, span
from ..tables import PathLike
from ..tables.atomic import atomic_write
from ..tables.writing import FORMULA, check_table_path, write_table
from .planned import REFERENCES, Plan

_CONTACTS_IN_REPORT = 100


def plan_tables(plan: Plan) -> list[Table]:
    groups, places = plan.groups, decimals(plan.groups["expected"])
    columns = {
        "Group": groups["group"],
        "People": groups["arms"].map("{:,}".format),
        "Contacts now": groups["budget"].map("{:,}".format),
        "95% range": [span(g.outcome_low, g.outcome_high, places) for g in groups.itertuples()],
    }
    figures = {"Expected": "expected", "whittle": "whittle", "No contacts": "no_action"}
    figures |= {"So far": "earned"} if groups["earned"].any() else {}
    columns |= {name: [number(v, places) for v in groups[key]] for name, key in figures.items()}
    rows = list(zip(*columns.values(), strict=True))
    note = f"Outcomes are simulated totals per person, from this {plan.unit} on."
    return [Table("Each group's contacts and outcome", list(columns), rows, [note])]


def plan_paths(out: PathLike) -> tuple[Path, Path, Path]:
    """Where the list, the report and the people held out go."""
    path = Path(out)
    if path.is_dir() or not path.suffix:
        return path / "contacts.csv", path / "report.html", path / "holdout.csv"
    check_table_path(path)
    return path, path.with_suffix(".html"), path.with_stem(f"{path.stem}-holdout")


def write_plan(plan: Plan) -> None:
    list_path, report_path, *holdout_paths = plan.saved
    page = _report(plan, list_path.name).html()
    # Nested, so that a failure in either leaves no list beside another plan's report.
    with atomic_write(report_path) as file:
        file.write(page.encode())
        file.flush()
        # Nine digits are exact enough to rank by, and are the same on every machine.
        priorities = [float(f"{priority:.9g}") for priority in plan.contacts["priority"]]
        for holdout_path in holdout_paths:
            write_table(holdout_path, plan.arms.loc[plan.arms["holdout"], ["arm", "group"]])
        write_table(list_path, plan.contacts.assign(priority=priorities))
    ids = plan.contacts["arm"].astype(str).astype(object)
    if check_table_path(list_path) != ".xlsx" and ids.str.match(FORMULA).any():
        notify(
            f"Some ids start like a formula, so {list_path.name} has an apostrophe before them. "
            "An .xlsx list needs none."
        )


def _report(plan: Plan, list_name: str) -> Report:
    first = plan.contacts[["arm", "group", "state", "priority"]].head(_CONTACTS_IN_REPORT)
    places = decimals(first["priority"])
    contacts = Table(
        "Whom to contact",
        ["Id", "Group", "State", "Priority"],
        [[str(r.arm), r.group, r.state, number(r.priority, places)] for r in first.itertuples()],
        [
            f"{len(first):,} of the {len(plan.contacts):,} in {list_name}. The priority is what a "
            "contact now is worth to that person, in units of outcome."
        ],
        n_labels=3,
    )
    names = {"group": "name", "expected": "value", "outcome_low": "low", "outcome_high": "high"}
    groups, figures = plan.groups.rename(columns=names | {"no_action": "without"}), {}
    if groups["value"].notna().all():
        caption = (
            f"What each group can expect over {wording.count_of(plan.problem.horizon, plan.unit)}."
        )
        figures[caption] = range_figure(groups, "Outcome per person")
    return Report(
        "Contact plan" + f" for {plan.step}" * bool(plan.step),
        plan.answer(),
        figures,
        [*plan_tables(plan), contacts],
        plan.settings,
        [wording.reward_meaning(plan.unit), *wording.agents_meaning([plan.agent, REFERENCES[0]])],
        plan.expected.notices,
    )
