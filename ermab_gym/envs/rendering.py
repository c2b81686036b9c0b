"""Pictures and text of one step: arms by group, their states, and who was acted on."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Ints
from ..problem import Problem
from ..text import printable

# Larger cohorts show the first arms of the first groups, and say so.
_MAX_ARMS_SHOWN = 240
_MAX_GROUPS_SHOWN = 24
_MAX_STATES_IN_KEY = 32
_COLUMNS, _CELL, _MARGIN = 40, 18, 12


class Frame(NamedTuple):
    problem: Problem
    states: Ints
    acted: Bools
    step: int

    def title(self) -> str:
        hidden = self.problem.n_groups - _MAX_GROUPS_SHOWN
        return (
            f"Step {self.step} of {self.problem.horizon}: acted on "
            f"{np.count_nonzero(self.acted)} of {self.problem.n_arms} arms "
            f"(budget {self.problem.budget})" + (f"; {hidden} groups not shown" * (hidden > 0))
        )

    def groups(self) -> list[tuple[str, Ints]]:
        """A heading for each group shown, and its arms to show."""
        rewards = self.problem.group_rewards(self.states)
        shown = []
        for group, arms in enumerate(self.problem.members[:_MAX_GROUPS_SHOWN]):
            heading = (
                f"{printable(self.problem.group_names[group])}: {len(arms)} arms, "
                f"{np.count_nonzero(self.acted[arms])} acted on, mean reward {rewards[group]:.3g}"
            )
            if len(arms) > _MAX_ARMS_SHOWN:
                heading += f" (first {_MAX_ARMS_SHOWN} shown)"
            shown.append((heading, arms[:_MAX_ARMS_SHOWN]))
        return shown

    def key(self) -> list[str]:
        return [printable(name) for name in self.problem.underlying_names[:_MAX_STATES_IN_KEY]]

    @property
    def shown(self) -> Ints:
        """(N,) each arm's underlying state, or -1."""
        return self.problem.underlying[self.states]

    def marks(self, none: str, forbidden: str) -> str:
        """What the marks of a harder world mean, if it needs them."""
        return f"{none} = not enrolled, or never seen. " * bool(
            self.problem.underlying.min() < 0
        ) + (f"{forbidden} = may not be acted on now. " * bool(self.problem.models.forbidden))


def render(frame: Frame, mode: str) -> Any:
    return _text(frame) if mode == "ansi" else _picture(frame)


def _text(frame: Frame) -> str:
    lines = [frame.title()]
    shown, barred = frame.shown, ~frame.problem.allowed[frame.states] & (frame.shown >= 0)
    for heading, arms in frame.groups():
        cells = " ".join(
            str(shown[arm]).replace("-1", ".")
            + "*" * int(frame.acted[arm])
            + "x" * int(barred[arm])
            for arm in arms
        )
        lines += [heading, *textwrap.wrap(cells, 96, initial_indent="  ", subsequent_indent="  ")]
    key = ", ".join(f"{state}={name}" for state, name in enumerate(frame.key()))
    return (
        "\n".join(
            [*lines, *textwrap.wrap(f"* = acted on. {frame.marks('.', 'x')}States: {key}", 96)]
        )
        + "\n"
    )


def _picture(frame: Frame) -> NDArray[np.uint8]:
    from matplotlib import colormaps
    from PIL import Image, ImageDraw, ImageFont

    levels = np.linspace(0, 1, len(frame.problem.underlying_names))
    colours = np.vstack([colormaps["viridis"](levels, bytes=True)[:, :3], [225] * 3])
    shown, allowed = frame.shown, frame.problem.allowed[frame.states]
    groups, key = frame.groups(), frame.key()
    rows = 3 + sum(1.5 + -(-len(arms) // _COLUMNS) for _, arms in groups) + -(-len(key) // 4)
    width = _COLUMNS * _CELL + 2 * _MARGIN
    # Video encoders need even sides.
    image = Image.new("RGB", (width, 2 * int(rows * _CELL / 2 + _MARGIN)), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(12)

    def write(x: float, row: float, text: str) -> None:
        draw.text((_MARGIN + x, _MARGIN + row * _CELL), text, fill="black", font=font)

    def cell(x: float, row: float, state: int, acted: bool, allowed: bool = True) -> None:
        left, top = _MARGIN + x, _MARGIN + row * _CELL
        draw.rectangle((left, top, left + 15, top + 15), fill=tuple(colours[state].tolist()))
        if not allowed and state >= 0:
            draw.line((left, top + 15, left + 15, top), fill="red", width=2)
        if acted:
            draw.ellipse((left + 3, top + 3, left + 12, top + 12), fill="white", outline="black")

    write(0, 0, frame.title())
    row = 1.5
    for heading, arms in groups:
        write(0, row, heading)
        for place, arm in enumerate(arms):
            line, column = divmod(place, _COLUMNS)
            cell(column * _CELL, row + 1 + line, shown[arm], frame.acted[arm], allowed[arm])
        row += 1.5 + -(-len(arms) // _COLUMNS)
    write(
        0, row, f"A white dot marks an arm that was acted on. {frame.marks('Grey', 'Slash')}States:"
    )
    for state, name in enumerate(key):
        line, column = divmod(state, 4)
        cell(column * 10 * _CELL, row + 1 + line, state, False)
        write((column * 10 + 1.2) * _CELL, row + 1 + line, name[:26])
    return np.array(image)
