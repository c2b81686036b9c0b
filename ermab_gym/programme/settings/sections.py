"""Every setting of a programme, declared once with its type, its default and a line of help.

A field here is at once an argument of `Programme`, a key of the settings file, a flag of each
command that uses its section, and a control on the page. The page labels it with its title.
"""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...checks import MAX_HORIZON
from ...errors import InputError
from . import kinds
from .kinds import Shape, Written
from .section import Section

# A plan may serve a group late in its look-ahead, which in an ongoing programme never arrives. Only
# that group's past corrects this, so the window is much the longer.
DEFAULT_LOOK_AHEAD = 12
DEFAULT_WINDOW = 36
PILOT_AGENT = "random"
MARKED_LIST_SETTINGS = ("marked_lists", "contact_marks")


class Files(Section):
    """Where the programme's inputs are, and where its results go."""

    log: kinds.Tables = Field(
        title="Log",
        default=(),
        description="The log so far: each person's state and contacts. Several are read as one.",
    )
    roster: kinds.Table = Field(
        title="Roster",
        default=None,
        description="Everyone's id, group and state today.",
    )
    model: kinds.Model = Field(
        title="Model file",
        default=None,
        description="The model file, which fit writes; or an env id such as ERMAB-Diabetes-v0.",
    )
    lists: kinds.Destination = Field(
        title="Where lists go",
        default="contacts.csv",
        description="The contact list (.csv, .tsv or .xlsx), or a folder. {step} stands for today.",
    )
    marked_lists: kinds.Tables = Field(
        title="Marked lists",
        default=(),
        description="Lists that callers have marked. With the rosters that they were made from, "
        "they carry the log on.",
    )
    contact_marks: kinds.Values = Field(
        title="Marks that mean a contact",
        default=(),
        description="A mark on a list that means a contact, beside yes or a date. Others are none.",
    )
    holdout_files: kinds.Tables = Field(
        title="Holdout files",
        default=(),
        description="A saved file of those held out. By default, all those beside the lists.",
    )
    reports: Annotated[kinds.Destination, Written("FOLDER", is_path=True)] = Field(
        title="Where reports go",
        default=".",
        description="The folder in which a review or a capacity study is saved.",
    )
    roster_sheet: Annotated[str | None, Written("NAME")] = Field(
        title="Roster's sheet",
        default=None,
        description="The roster's sheet, if its workbook has several.",
    )
    roster_columns: kinds.Headers = Field(
        title="Roster's columns",
        default={},
        description="Your name for a column of the roster, where it differs from the log's.",
    )
    history_columns: kinds.Headers = Field(
        title="Log's columns",
        default={},
        description="Your name for a column of the log, where it differs from the roster's.",
    )
    env_kwargs: kinds.EnvArguments = Field(
        title="Model's arguments",
        default={},
        description="An argument of the model: model_file with an env id, or alpha for Diabetes.",
    )


class Rules(Section):
    """How the programme is run, whoever is in it."""

    since: Annotated[object, Written("STEP")] = Field(
        title="First step",
        default=None,
        description="The programme's first step, as in 2026-01. Earlier outcomes do not count.",
    )
    step: Annotated[object, Written("STEP")] = Field(
        title="Today's step",
        default=None,
        description="Today's step, as in 2026-03. The log's rows from then on are set aside.",
    )
    complete_steps: Annotated[kinds.Values, Written("STEP", Shape.SEVERAL)] = Field(
        title="Complete steps",
        default=(),
        description="A step whose contacts are all recorded, though there are few or none.",
    )
    horizon: kinds.Whole | None = Field(
        title="Length in steps",
        default=None,
        ge=1,
        le=MAX_HORIZON,
        description="The programme's length in steps, by default the model's. If it is ongoing, "
        "the steps to look ahead, by default 12.",
    )
    ongoing: bool = Field(
        title="Ongoing",
        default=False,
        description="The programme has no end.",
    )
    window: kinds.Whole = Field(
        title="Window",
        default=DEFAULT_WINDOW,
        ge=0,
        le=MAX_HORIZON,
        description="If it is ongoing, the past steps over which groups are evened out.",
    )
    rest_steps: kinds.Whole = Field(
        title="Rest after a contact",
        default=0,
        ge=0,
        le=MAX_HORIZON,
        description="The steps after a contact in which that person is not listed.",
    )
    max_contacts: kinds.Whole | None = Field(
        title="Most contacts for one person",
        default=None,
        ge=0,
        le=MAX_HORIZON,
        description="The most contacts for one person, those in the log included.",
    )
    floor: Annotated[kinds.Real, Written("CHANCE")] = Field(
        title="Floor",
        default=0.0,
        ge=0,
        le=1,
        description="The lowest chance of a contact at each step, for anyone who may be contacted.",
    )
    holdout: Annotated[kinds.Real, Written("SHARE")] = Field(
        title="Share held out",
        default=0.0,
        ge=0,
        le=1,
        description="The share of people never listed, such as 0.1, so that a review can measure "
        "the effect.",
    )
    pilot: bool = Field(
        title="Pilot",
        default=False,
        description="Draw the list at random, whatever the model says, to learn what contacts do.",
    )

    @field_validator("holdout")
    @classmethod
    def _someone_is_left(cls, holdout: float) -> float:
        if holdout == 1:
            raise InputError("holdout is the share to keep out, such as 0.1. It must be below 1.")
        return holdout

    @property
    def counted_steps(self) -> int | None:
        """How many past steps count towards what a group has earned, or None if all do."""
        return self.window if self.ongoing else None

    @property
    def limits_contacts(self) -> bool:
        """Whether a past contact can rule out a later one."""
        return self.rest_steps > 0 or self.max_contacts is not None


class Simulating(Section):
    """The policy that a plan follows and a review assumes."""

    budget: kinds.Whole | None = Field(
        title="Budget",
        default=None,
        ge=0,
        description="How many people can be contacted at each step.",
    )
    agent: kinds.Agent = Field(
        title="Policy",
        default="lp-leximin",
        description="The policy that chooses whom to contact.",
    )
    simulations: kinds.Whole | None = Field(
        title="Simulated runs",
        default=None,
        ge=0,
        description="The runs behind the forecast, or 0 for none. By default 3 to 40, by size.",
    )


class Listing(Section):
    """How one step's list is made."""

    keep: Annotated[kinds.Names, Written("COLUMN", Shape.SEVERAL)] = Field(
        title="Columns for callers",
        default=(),
        description="A column of the roster to carry to the list. No report shows it.",
    )
    steps_left: kinds.Whole | None = Field(
        title="Steps left",
        default=None,
        ge=1,
        le=MAX_HORIZON,
        description="The steps to plan for, this one included. By default all that remain.",
    )
    seed: kinds.Whole = Field(
        title="Seed",
        default=0,
        ge=0,
        description="Another seed breaks ties in another way.",
    )
    pilot_effect: Annotated[kinds.Real | None, Written("SIZE")] = Field(
        title="Effect for a pilot to show",
        default=None,
        gt=0,
        description="The effect of a contact that a pilot should be long enough to show. By "
        "default a tenth of the gap between the best state's reward and the worst's.",
    )


class Fitting(Section):
    """How a model is estimated from the log."""

    rewards: kinds.Rewards = Field(
        title="What each state is worth",
        default={},
        description="What a state is worth for one step. Give one for each state.",
    )
    high_risk: Annotated[kinds.Names, Written("STATE", Shape.SEVERAL)] = Field(
        title="High-risk states",
        default=(),
        description="A state that the high-risk policies, such as hr-rr, serve first.",
    )
    features: Annotated[kinds.Names, Written("COLUMN", Shape.SEVERAL)] = Field(
        title="Features",
        default=(),
        description="A column, such as age, from which each person gets their own rates.",
    )
    shrinkage: Annotated[kinds.Real, Written("MOVES")] = Field(
        title="Shrinkage",
        default=5.0,
        ge=0,
        description="How strongly each group's rates are pulled towards those of all groups, "
        "which count as this many extra moves.",
    )
    min_count: kinds.Whole = Field(
        title="Fewest moves",
        default=20,
        ge=0,
        description="An estimate that rests on fewer moves than this is pointed out.",
    )
    fit_since: Annotated[object, Written("STEP")] = Field(
        title="Learn from step",
        default=None,
        description="The first step to learn from, such as a pilot's. By default the log's first.",
    )


class Study(Section):
    """How policies are compared by simulation."""

    agents: kinds.Agents = Field(
        title="Policies to compare",
        default=None,
        description="The policies to compare: each a name, name:option=value, module:Class or "
        "a trained policy's folder.",
    )
    seeds: kinds.Seeds = Field(
        title="Runs for each policy",
        default=25,
        description="The episodes to simulate for each policy.",
    )
    uncertainty: bool = Field(
        title="Allow for the model's errors",
        default=False,
        description="Allow for errors in a fitted model, by drawing each world from its posterior.",
    )
    remove_luck: bool = Field(
        title="Remove luck",
        default=False,
        description="Subtract most of the luck, for narrower intervals.",
    )


class Target(Section):
    """What a capacity study looks for."""

    target: Annotated[kinds.Real | None, Written("OUTCOME")] = Field(
        title="Target outcome",
        default=None,
        description="The total reward per person to reach.",
    )
    metric: Literal["mean", "worst"] = Field(
        title="Whose outcome",
        default="mean",
        description="Whose reward must reach it: the mean person's, or the worst-off group's.",
    )
    max_budget: kinds.Whole | None = Field(
        title="Largest budget",
        default=None,
        ge=0,
        description="The largest budget to try. By default it is everyone.",
    )


class LogOptions(Section):
    """How the log is laid out."""

    columns: kinds.Headers = Field(
        title="Columns",
        default={},
        description="Your name for a column, as in arm=MRN. Several for group are joined.",
    )
    where: Annotated[kinds.Headers, Written("COLUMN=VALUE", Shape.TABLE)] = Field(
        title="Only these rows",
        default={},
        description="Read only the log's rows that have this value, as in test=A1c.",
    )
    period: Annotated[str | None, Written("LENGTH")] = Field(
        title="Step length",
        default=None,
        description="One step: day, week, month, quarter, year, 14d, a number, or visit.",
    )
    date_order: Annotated[str | None, Written("dmy|mdy")] = Field(
        title="Date order",
        default=None,
        description="Whether the day or the month is first in dates like 01/02/2025.",
    )
    week_numbering: Literal["iso", "mmwr"] | None = Field(
        title="Week numbering",
        default=None,
        description="Whether weeks are ISO's, from Monday, or US epidemiological, from Sunday.",
    )
    visit_order: kinds.VisitHeaders = Field(
        title="Order of visits",
        default=(),
        description="The visits' names in order, if the log's time is a name such as enrollment.",
    )
    same_step: Literal["first", "last"] | None = Field(
        title="Several rows in a step",
        default=None,
        description="The state to take if a person has several rows in one step.",
    )
    bands: kinds.Edges = Field(
        title="Bands",
        default=(),
        description="The edges that cut a measurement into states. An edge is in the higher band.",
    )
    wide: kinds.VisitHeaders = Field(
        title="One column for each visit",
        default=(),
        description="The state columns in order, if the log has one for each visit.",
    )
    fill_down: bool = Field(
        title="Fill ids down",
        default=False,
        description="An empty id is the one above it.",
    )
    contacts: kinds.Tables = Field(
        title="Contacts files",
        default=(),
        description="A file of who was contacted when, such as a marked list.",
    )
    contact_values: kinds.Values = Field(
        title="Values that mean a contact",
        default=(),
        description="A value that is a contact, unless the log says yes and no. Others are none.",
    )
    blank_is_no: bool = Field(
        title="Blank means no",
        default=False,
        description="An empty action is no contact, even where other cells say no.",
    )
    state_follows_contact: bool = Field(
        title="State follows contact",
        default=False,
        description="A row's state was recorded after its contact.",
    )
    encoding: Annotated[str | None, Written("NAME")] = Field(
        title="Encoding",
        default=None,
        description="The files' encoding, such as cp1251, if it is not UTF-8 or UTF-16.",
    )
    sheet: Annotated[kinds.Names, Written("NAME", Shape.SEVERAL)] = Field(
        title="Log's sheets",
        default=(),
        description="A sheet of the log to read, if its workbook has several.",
    )
    all_sheets: bool = Field(
        title="All sheets",
        default=False,
        description="Join all the sheets that have the columns.",
    )
    contacts_sheet: Annotated[str | None, Written("NAME")] = Field(
        title="Contacts' sheet",
        default=None,
        description="The sheet of the contacts file to read.",
    )


# Fields are ordered from the last base to the first, so the files come first.
class Settings(LogOptions, Target, Study, Fitting, Listing, Rules, Simulating, Files):
    """All the settings of one programme. `Programme` adds what can be done with them."""

    @property
    def list_agent(self) -> kinds.Agent:
        """The policy that makes the lists: `agent`, unless a pilot draws them at random."""
        return PILOT_AGENT if self.pilot else self.agent
