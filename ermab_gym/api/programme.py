"""`fit`, `plan` and `review`, each as one call.

The named arguments here are released, so they stay. A newer setting needs no line in this file: it
arrives through `**settings`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..evaluation.agents import AgentLike
from ..findings import settings_renamed
from ..programme import commands
from ..programme.inputs.models import Model
from ..programme.programme import Programme
from ..programme.results.fit import Fit
from ..programme.results.plan import Plan
from ..programme.results.review import Review
from ..programme.settings import Fitting, Listing, LogOptions, Rules, Simulating
from ..programme.settings.sections import DEFAULT_WINDOW
from ..tables import PathLike, Source
from .arguments import ROSTER_ARGUMENT_NAMES, as_settings, programme_of

_FIT_SETTINGS = (*Fitting.names(), *LogOptions.names())
_REVIEW_SETTINGS = (*Simulating.names(), *Rules.names(), *LogOptions.names(), "holdout_files")
_PLAN_SETTINGS = (*_REVIEW_SETTINGS, *Listing.names(), "roster_columns", "history_columns")


def fit(
    log: Source | Sequence[Source],
    *,
    rewards: Mapping[str, float] | None = None,
    high_risk: Sequence[str] = (),
    features: Sequence[str] = (),
    shrinkage: float = 5.0,
    min_count: int = 20,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    contacts: Source | Sequence[Source] | None = None,
    contact_values: Sequence[object] | str | None = None,
    blank_is_no: bool = False,
    state_follows_contact: bool = False,
    bands: Sequence[float] | float | str | None = None,
    wide: Sequence[str] | str | None = None,
    period: str | float | None = None,
    same_step: str | None = None,
    date_order: str | None = None,
    week_numbering: str | None = None,
    visit_order: Sequence[str] | str | None = None,
    fill_down: bool = False,
    encoding: str | None = None,
    sheet: Sequence[str] | str | None = None,
    all_sheets: bool = False,
    contacts_sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    **settings: object,
) -> Fit:
    """Estimate each group's transitions from rows of arm, group, step or date, state and action.

    A row's action is the one taken after its state was recorded. The estimated effect of acting
    is biased unless past contacts were chosen at random, or on the recorded state alone.

    The model's own cohort is the logged people in their last states, with the log's share of
    contacts as its budget and a horizon of 20.

    With `bands`, a censored value such as ">14" is read if it can lie in only one band. A1c is
    converted to the edges' unit, with a notice. Its own unit comes from the cell, then the header,
    and is otherwise mmol/mol if every value is above 20. Unmarked values of both kinds in one
    column are an error.

    Args:
        log: a file's path, an `Upload` or a DataFrame, or a list of them to be read as one.
        rewards: each state's reward. By default the mean of the log's `reward` column. With
            neither, the model's reward cells are left for you to fill. With `bands` of 6.5 and 8,
            the states may also be called "<6.5", "6.5-8" and ">=8", or "low", "medium" and "high".
            Other states that the column holds, such as "Dead", may be added.
        high_risk: the states that the high-risk policies, such as `hr-rr`, serve first.
        features: columns that tell people apart, such as age. Each person then has own rates.
        shrinkage: how many moves the estimate pooled over all groups counts for in each group.
        min_count: estimates from fewer moves are listed in `thin`.
        columns: your names for our columns, such as {"arm": "MRN", "group": ["site", "sex"]}.
        where: the value, or values, that a row must have to be read, such as {"test": "A1c"}.
        contacts: files or DataFrames of who was contacted when, if the log does not say.
        contact_values: the values of the action column that are a contact. Others are none.
        blank_is_no: an empty action is no contact, even where other cells say no.
        state_follows_contact: a row's state was recorded after its contact.
        bands: the edges that cut a measurement into states. An edge is in the higher band.
        wide: the state columns, in order, of a log with a column for each visit.
        period: one step: "day", "week", "month", "quarter", "year", days as in "14d", a number
            for numbered time, or "visit".
        same_step: "first" or "last": the state to take when a step has several rows.
        date_order: "dmy" or "mdy", for dates such as 01/02/2025.
        week_numbering: "iso", or "mmwr" for US epidemiological weeks.
        visit_order: the visits' names in order, if the log's time is a name.
        fill_down: an empty id is the one above it.
        encoding: the files' encoding, such as "cp1251", if it is not UTF-8 or UTF-16.
        sheet: the sheets of a workbook to read.
        all_sheets: read every sheet that has the columns.
        contacts_sheet: the sheet of `contacts` to read.
        out: where to write the model file. The report goes beside it, as .html.
        overwrite: whether those two may replace earlier files.
        **settings: any other setting of `Programme` that a fit uses.

    Returns:
        The model, with its effects and how well the log supports them.

    Raises:
        InputError: if the log or an argument cannot be used, or an output is in the way.
    """
    programme = programme_of(
        log=log,
        model=out,
        rewards=rewards,
        high_risk=high_risk,
        features=features,
        shrinkage=shrinkage,
        min_count=min_count,
        columns=columns,
        where=where,
        contacts=contacts,
        contact_values=contact_values,
        blank_is_no=blank_is_no,
        state_follows_contact=state_follows_contact,
        bands=bands,
        wide=wide,
        period=period,
        same_step=same_step,
        date_order=date_order,
        week_numbering=week_numbering,
        visit_order=visit_order,
        fill_down=fill_down,
        encoding=encoding,
        sheet=sheet,
        all_sheets=all_sheets,
        contacts_sheet=contacts_sheet,
        **as_settings("fit", settings, _FIT_SETTINGS, {}),
    )
    if out is None:
        return programme.fit()
    return commands.fit_and_save(programme, overwrite=overwrite)


def plan(
    model: Model,
    roster: Source,
    *,
    budget: int,
    steps_left: int | None = None,
    agent: AgentLike = "lp-leximin",
    history: Source | Sequence[Source] | None = None,
    since: object = None,
    step: object = None,
    horizon: int | None = None,
    ongoing: bool = False,
    window: int = DEFAULT_WINDOW,
    rest_steps: int = 0,
    max_contacts: int | None = None,
    floor: float = 0.0,
    holdout: float = 0.0,
    keep: Sequence[str] = (),
    seed: int = 0,
    simulations: int | None = None,
    env_kwargs: Mapping[str, object] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: object,
) -> Plan:
    """Choose at most `budget` people of the roster. The same input gives the same list.

    People get their group's rates, or their own if the model has features or rows for their id. A
    programme has one kind of contact, scores states alone, weighs all steps alike, and may leave
    some budget unused. So a model with several actions or other costs, rewards by action, a
    discount or an exact budget is refused.

    The roster has these columns:

    - `arm`: a distinct id.
    - `group`: a group's name. For a group table, its `Group` cell also works, as do columns such as
      `age` and `sex` in place of this one.
    - `state`: a state's name, or a measurement if the model has bands. For the paper's three
      domains, its number also works. If it is empty, the last state in the history is moved on by
      the steps and contacts since.
    - `opted_out` or `eligible`, optionally: yes or no, where empty is no.

    For Diabetes, these take the place of `state`:

    - `engagement`: Engaged, Maintenance or Dropout.
    - `a1c`: a percentage or mmol/mol, which is cut at 8%; or `high`, `low`, `>=8` or `<8`.
    - `engaged_1_ago` and `engaged_2_ago`: yes or no. If they are absent, no is used, with a notice.

    Args:
        model: a model file or its DataFrame, a `Fit`, a `Problem`, or a domain's env id.
        roster: a file or a DataFrame of today's people.
        budget: how many people can be contacted at each step.
        steps_left: steps to plan for, this one included. By default what remains of `horizon`.
        agent: the policy that chooses, in any form that `evaluate` takes.
        history: the programme's log so far, as `fit` takes it. The roster is its next step.
        since: the history's first step that counts as earned. By default all do.
        step: today's step. By default it is worked out from the history and the roster.
        horizon: the programme's length, by default the model's. If `ongoing`, the steps to look
            ahead, by default 12.
        ongoing: whether the programme has no end.
        window: if `ongoing`, the past steps over which groups are evened out.
        rest_steps: steps after a contact in which that person is not listed.
        max_contacts: the most contacts for one person, those in the history included.
        floor: everyone who may be contacted has at least this chance at each step.
        holdout: the share of people who are never listed, so that `review` can measure the effect.
        keep: the roster's columns to carry to the list. They never reach the report.
        seed: another seed breaks ties in another way.
        simulations: runs behind the forecast, or 0 for none. By default 40 for a fitted model and
            20 for any other, falling to 8 and 3 as a roster grows large.
        env_kwargs: `model_file` if `model` is an env id, and for Diabetes `alpha`.
        columns: your names for our columns, such as {"arm": "MRN"}, in the roster and the history.
        encoding: the files' encoding, such as "cp1251", if it is not UTF-8 or UTF-16.
        sheet: the roster's sheet, if its workbook has several.
        out: where to write the list (.csv, .tsv or .xlsx) or a folder, with the report beside it.
            `{step}` in it stands for today's step.
        overwrite: whether those may replace earlier files.
        progress: whether to show a progress bar while the forecast is simulated.
        **settings: any other setting of `Programme` that a plan uses, such as `contacts` for the
            marked lists. The history's own sheet is `history_sheet`. `holdout_files` names the
            holdout's record, which by default is what earlier plans saved beside `out`.

    Returns:
        The list, and what each group can then expect.

    Raises:
        InputError: if an input or an argument cannot be used, or an output is in the way.
    """
    with settings_renamed({**ROSTER_ARGUMENT_NAMES, "lists": "out"}):
        programme = programme_of(
            model=model,
            roster=roster,
            log=history,
            lists=out,
            budget=budget,
            steps_left=steps_left,
            agent=agent,
            since=since,
            step=step,
            horizon=horizon,
            ongoing=ongoing,
            window=window,
            rest_steps=rest_steps,
            max_contacts=max_contacts,
            floor=floor,
            holdout=holdout,
            keep=keep,
            seed=seed,
            simulations=simulations,
            env_kwargs=env_kwargs,
            columns=columns,
            encoding=encoding,
            roster_sheet=sheet,
            **as_settings("plan", settings, _PLAN_SETTINGS, ROSTER_ARGUMENT_NAMES),
        )
        if out is None:
            programme = _with_only_named_holdouts(programme)
            return programme.plan(progress=progress)
        return commands.plan_and_save(programme, overwrite=overwrite, progress=progress)


def review(
    model: Model,
    log: Source | Sequence[Source],
    *,
    budget: int | None = None,
    agent: AgentLike = "lp-leximin",
    since: object = None,
    holdout: float = 0.0,
    roster: Source | None = None,
    simulations: int | None = None,
    env_kwargs: Mapping[str, object] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: object,
) -> Review:
    """Set the log beside the forecast that `plan` would have made at its first step.

    The forecast is made again for the people of that step. The effect compares each person's
    outcome with those held out throughout, by regression on first state within each group. Its
    interval is Welch's, widened to allow for a rare outcome that a small holdout may lack.

    For steps with no holdout file the share is presumed, with a notice if the log's contacts
    contradict it. A small change of share can pass that check, so keep the files.

    Args:
        model: the one that the lists were made with, as `plan` takes it.
        log: the programme's log, as `fit` takes it.
        budget: the contacts at each step. By default the most in any step of the log.
        agent: the policy that the lists were made with.
        since: the programme's first step. By default the log's.
        holdout: the share that `plan` held out. Without one, the effect cannot be known.
        roster: any roster that says who opted out, so that the forecast leaves them alone.
        simulations: runs behind the forecast, as for `plan`.
        env_kwargs: `model_file` if `model` is an env id, and for Diabetes `alpha`.
        out: where to write the report, an .html file.
        overwrite: whether that may replace an earlier file.
        progress: whether to show a progress bar while the forecast is simulated.
        **settings: any other setting of `Programme` that a review uses: the rules that the lists
            were made with, how to read the log, and `holdout_files`, which names the files that
            say who was held out. Without those, the lottery at `holdout` is presumed.

    Returns:
        What the programme delivered, whom it reached, and with a holdout its effect.

    Raises:
        InputError: if an input or an argument cannot be used, or the output is in the way.
    """
    programme = programme_of(
        model=model,
        log=log,
        roster=roster,
        budget=budget,
        agent=agent,
        since=since,
        holdout=holdout,
        simulations=simulations,
        env_kwargs=env_kwargs,
        **as_settings("review", settings, (*_REVIEW_SETTINGS, "roster_sheet"), {}),
    )
    programme = _with_only_named_holdouts(programme)
    if out is None:
        return programme.review(progress=progress)
    return commands.review_and_save(programme, Path(out), overwrite=overwrite, progress=progress)


def _with_only_named_holdouts(programme: Programme) -> Programme:
    """Keep a call that names no lists from reading whatever is in the working folder."""
    return programme.replace(holdout_files=programme.holdout_files)
