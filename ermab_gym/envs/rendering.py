"""Pictures and text of one step: arms by group, their states, and which were acted on."""

import math
import textwrap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Choices, Ints
from ..problem import Problem
from ..text import printable

Picture = NDArray[np.uint8]

# Larger cohorts show the first arms of the first groups, and say so.
_MAX_ARMS_SHOWN = 240
_MAX_GROUPS_SHOWN = 24
_MAX_STATES_IN_KEY = 32
# With more states, the key is a scale: this many of them, spread from the first to the last.
_STATES_IN_SCALE = 12

_TEXT_WIDTH = 96

# A picture is a grid of cells. These are in pixels.
_CELL = 18
_SQUARE = 15
_DOT_INSET = 3
_NUMBERED_DOT_INSET = 1
_MARGIN = 12
_FONT_SIZE = 12
_NUMBER_FONT_SIZE = 10
# These are in cells.
_COLUMNS = 40
_HEADING_HEIGHT = 1.5  # a line of text, and a gap
_KEY_ENTRY_WIDTH = 10
_KEY_NAME_INDENT = 1.2

_KEY_ENTRIES_PER_ROW = _COLUMNS // _KEY_ENTRY_WIDTH
_MAX_KEY_NAME_LENGTH = 26
_GREY = (225, 225, 225)


class Frame(NamedTuple):
    """One step to show.

    Attributes:
        problem: the problem.
        states: (N,) each arm's state.
        acted: (N,) each arm's action at the last step.
        step: the number of steps played.
    """

    problem: Problem
    states: Ints
    acted: Choices
    step: int


def render(frame: Frame, mode: str) -> str | Picture:
    """Show one step.

    Args:
        frame: the step.
        mode: "ansi" or "rgb_array".

    Returns:
        Text for "ansi", or else a (height, width, 3) picture.
    """
    if mode == "ansi":
        return _text(frame)
    return _picture(frame)


class _Arm(NamedTuple):
    """What is shown of one arm."""

    state: int  # its underlying state, or -1 for none
    action: int = 0
    forbidden: bool = False


class _Group(NamedTuple):
    """What is shown of one group."""

    heading: str
    arms: list[_Arm]


def _title(frame: Frame) -> str:
    problem = frame.problem
    budget = f"budget {problem.budget}"
    if problem.exact_budget:
        budget = f"budget exactly {problem.usable_budget}"
    if not problem.has_unit_costs:
        budget = f"spent {problem.arm_costs(frame.acted).sum()} of {problem.budget}"
    title = (
        f"Step {frame.step} of {problem.horizon}: acted on {np.count_nonzero(frame.acted)} of "
        f"{problem.n_arms} arms ({budget})"
    )
    if problem.n_groups > _MAX_GROUPS_SHOWN:
        title += f"; {problem.n_groups - _MAX_GROUPS_SHOWN} groups not shown"
    return title


def _groups(frame: Frame) -> list[_Group]:
    rewards = _reward_texts(frame)
    groups = []
    for group, members in enumerate(frame.problem.members[:_MAX_GROUPS_SHOWN]):
        name = printable(frame.problem.group_names[group])
        n_acted = np.count_nonzero(frame.acted[members])
        heading = f"{name}: {len(members)} arms, {n_acted} acted on, mean reward {rewards[group]}"
        if len(members) > _MAX_ARMS_SHOWN:
            heading += f" (first {_MAX_ARMS_SHOWN} shown)"
        groups.append(_Group(heading, _arms(frame, members[:_MAX_ARMS_SHOWN])))
    return groups


def _reward_texts(frame: Frame) -> list[str]:
    """Say what each group's states now earn, under each action if that matters."""
    resting = frame.problem.group_rewards(frame.states)
    if not frame.problem.pays_for_actions:
        return [f"{reward:.3g}" for reward in resting]
    if frame.problem.n_actions > 2:
        return [f"{reward:.3g} if resting" for reward in resting]
    acting = frame.problem.group_rewards(frame.states, 1)
    return [
        f"{if_resting:.3g} if resting and {if_acting:.3g} if acted on"
        for if_resting, if_acting in zip(resting, acting, strict=True)
    ]


def _arms(frame: Frame, numbers: Ints) -> list[_Arm]:
    states = frame.states[numbers]
    underlying = frame.problem.underlying[states]
    # An arm with no state to show has a mark of its own, and needs no second one.
    forbidden = ~frame.problem.allowed[states] & (underlying >= 0)
    acted = frame.acted[numbers]
    arms = []
    for place, state in enumerate(underlying.tolist()):
        arms.append(_Arm(state, int(acted[place]), forbidden[place]))
    return arms


def _key(problem: Problem) -> dict[int, str]:
    """Return the underlying states that the key shows, with their names."""
    names = problem.underlying_names
    n_shown = _STATES_IN_SCALE if len(names) > _MAX_STATES_IN_KEY else len(names)
    shown = np.linspace(0, len(names) - 1, n_shown).round()
    return {state: printable(names[state]) for state in shown.astype(int).tolist()}


def _key_heading(problem: Problem) -> str:
    n_states = len(problem.underlying_names)
    if n_states > _MAX_STATES_IN_KEY:
        return f"{_STATES_IN_SCALE} of {n_states} states:"
    return "States:"


def _action_key(problem: Problem) -> str:
    """Say which action each number stands for, and what it costs."""
    entries = []
    for action in range(1, problem.n_actions):
        name = f"={printable(problem.action_names[action])}" if problem.has_action_names else ""
        entries.append(f"{action}{name} (cost {problem.costs[action]})")
    return ", ".join(entries)


def _world_marks(problem: Problem, no_state_mark: str, forbidden_mark: str) -> str:
    """Say what the marks of a harder world mean, if the problem needs them."""
    sentences = ""
    if problem.underlying.min() < 0:
        sentences += f"{no_state_mark} = not enrolled, or never seen. "
    if problem.models.forbidden:
        sentences += f"{forbidden_mark} = may not be acted on now. "
    return sentences


def _text(frame: Frame) -> str:
    is_numbered = frame.problem.n_actions > 2
    lines = [_title(frame)]
    for group in _groups(frame):
        lines.append(group.heading)
        arms = " ".join(_arm_text(arm, is_numbered) for arm in group.arms)
        lines += textwrap.wrap(arms, _TEXT_WIDTH, initial_indent="  ", subsequent_indent="  ")
    marks = _world_marks(frame.problem, no_state_mark=".", forbidden_mark="x")
    key = ", ".join(f"{state}={name}" for state, name in _key(frame.problem).items())
    star = f"* = given action {_action_key(frame.problem)}" if is_numbered else "* = acted on"
    lines += textwrap.wrap(f"{star}. {marks}{_key_heading(frame.problem)} {key}", _TEXT_WIDTH)
    return "\n".join(lines) + "\n"


def _arm_text(arm: _Arm, is_numbered: bool) -> str:
    text = str(arm.state) if arm.state >= 0 else "."
    if arm.action:
        text += f"*{arm.action}" if is_numbered else "*"
    if arm.forbidden:
        text += "x"
    return text


def _picture(frame: Frame) -> Picture:
    groups = _groups(frame)
    key = _key(frame.problem)
    is_numbered = frame.problem.n_actions > 2
    action_lines = []
    if is_numbered:
        action_lines = textwrap.wrap(f"Actions: {_action_key(frame.problem)}", _TEXT_WIDTH)
    # The title and the key each have a heading, with the groups between them.
    n_rows = 2 * _HEADING_HEIGHT + sum(_group_height(group) for group in groups)
    n_rows += len(action_lines) + math.ceil(len(key) / _KEY_ENTRIES_PER_ROW)
    canvas = _Canvas(n_rows, n_states=len(frame.problem.underlying_names))

    canvas.write(0, 0, _title(frame))
    row = _HEADING_HEIGHT
    for group in groups:
        canvas.write(row, 0, group.heading)
        for place, arm in enumerate(group.arms):
            line, column = divmod(place, _COLUMNS)
            canvas.draw_arm(row + 1 + line, column, arm, is_numbered)
        row += _group_height(group)

    for text in action_lines:
        canvas.write(row, 0, text)
        row += 1

    marks = _world_marks(frame.problem, no_state_mark="Grey", forbidden_mark="Slash")
    canvas.write(
        row, 0, f"A white dot marks an arm that was acted on. {marks}{_key_heading(frame.problem)}"
    )
    for place, (state, name) in enumerate(key.items()):
        line, entry = divmod(place, _KEY_ENTRIES_PER_ROW)
        column = entry * _KEY_ENTRY_WIDTH
        canvas.draw_arm(row + 1 + line, column, _Arm(state))
        canvas.write(row + 1 + line, column + _KEY_NAME_INDENT, name[:_MAX_KEY_NAME_LENGTH])
    return np.array(canvas.image)


def _group_height(group: _Group) -> float:
    """Return the rows of cells that a group takes in a picture."""
    return _HEADING_HEIGHT + math.ceil(len(group.arms) / _COLUMNS)


class _Canvas:
    """A white picture, on which places are given in rows and columns of cells."""

    def __init__(self, n_rows: float, n_states: int) -> None:
        # Imported late, so that an env that draws nothing needs neither.
        from matplotlib import colormaps
        from PIL import Image, ImageDraw, ImageFont

        width = _COLUMNS * _CELL + 2 * _MARGIN
        height = int(n_rows * _CELL) + 2 * _MARGIN
        height -= height % 2  # Video encoders need even sides.
        self.image = Image.new("RGB", (width, height), "white")
        self._draw = ImageDraw.Draw(self.image)
        self._font = ImageFont.load_default(_FONT_SIZE)
        self._number_font = ImageFont.load_default(_NUMBER_FONT_SIZE)
        rgba = colormaps["viridis"](np.linspace(0, 1, n_states), bytes=True)
        self._colours = [tuple(rgb) for rgb in rgba[:, :3].tolist()]

    def write(self, row: float, column: float, text: str) -> None:
        """Write a line of `text`, starting in the cell at `row` and `column`."""
        self._draw.text(_corner(row, column), text, fill="black", font=self._font)

    def draw_arm(self, row: float, column: float, arm: _Arm, is_numbered: bool = False) -> None:
        """Draw `arm` as a square with its marks, in the cell at `row` and `column`.

        With `is_numbered`, its dot is larger and holds the number of its action.
        """
        left, top = _corner(row, column)
        right = left + _SQUARE
        bottom = top + _SQUARE
        colour = self._colours[arm.state] if arm.state >= 0 else _GREY
        self._draw.rectangle((left, top, right, bottom), fill=colour)
        if arm.forbidden:
            self._draw.line((left, bottom, right, top), fill="red", width=2)
        if not arm.action:
            return
        inset = _NUMBERED_DOT_INSET if is_numbered else _DOT_INSET
        dot = (left + inset, top + inset, right - inset, bottom - inset)
        self._draw.ellipse(dot, fill="white", outline="black")
        if is_numbered:
            centre = ((left + right + 1) / 2, (top + bottom + 1) / 2)
            self._draw.text(centre, str(arm.action), "black", self._number_font, anchor="mm")


def _corner(row: float, column: float) -> tuple[float, float]:
    """Return the left and the top of a cell, in pixels."""
    return _MARGIN + column * _CELL, _MARGIN + row * _CELL
