"""A command's flags for a programme's settings, derived from their declarations.

Typer reads a command's flags from its function's signature. So `takes_programme` builds that
signature: a parameter for each setting in the command's `Layout`, and the function's own. When the
command runs, the settings file and those flags become one `Programme`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..findings import settings_spelled
from ..programme.settings import Settings
from ..programme.settings.kinds import Shape
from .spelling import as_flag, flag_of
from .start_up import load_for_good

if TYPE_CHECKING:
    from ..programme.programme import Programme

Command = Callable[..., None]

_SETTINGS_FILE = Annotated[
    Path | None,
    Option("--settings", metavar="FILE", help="A programme's settings file. Flags override it."),
]
# The switches that a flag can also turn off.
_OFF_FLAGS = {"ongoing": "--no-ongoing"}


@dataclass(frozen=True)
class Positional:
    """A setting that a command takes by its place, and not behind a flag.

    Attributes:
        setting: the setting's name.
        shown_as: what help and messages call it, such as MODEL.
        help: what it means to this command.
    """

    setting: str
    shown_as: str
    help: str


@dataclass(frozen=True)
class Layout:
    """The settings that one command takes, and where its help shows them.

    Attributes:
        positionals: the settings that are given by their place.
        first: the settings that a first use needs. They open the help.
        panels: the other settings, under each heading. One that is placed earlier is not repeated,
            so a heading can take a whole section.
        flags: this command's own flag for a setting, where it is not the usual one.
        help: this command's own help for a setting.
    """

    positionals: Sequence[Positional]
    first: Sequence[str]
    panels: Mapping[str, Sequence[str]]
    flags: Mapping[str, str] = field(default_factory=dict)
    help: Mapping[str, str] = field(default_factory=dict)

    def spell(self, setting: str, value: object) -> str:
        """Spell a setting and its value, or None for its name alone, as this command takes it."""
        for positional in self.positionals:
            if positional.setting == setting:
                return positional.shown_as if value is None else str(value)
        return as_flag(setting, value, self.flags.get(setting))


def takes_programme(layout: Layout) -> Callable[[Command], Command]:
    """Give a command `--settings`, and a flag for each setting in `layout`.

    Args:
        layout: the command's settings.

    Returns:
        A decorator for a function whose first parameter is the `Programme`. Its other parameters
        are ordinary Typer options.
    """

    def decorate(function: Command) -> Command:
        _, *own_parameters = inspect.signature(function).parameters.values()

        def command(settings_file: Path | None, **given: Any) -> None:
            own = {parameter.name: given.pop(parameter.name) for parameter in own_parameters}
            load_for_good("ermab_gym.programme.programme")
            with settings_spelled(layout.spell):
                function(_programme(settings_file, given), **own)

        parameters = _parameters(layout, own_parameters)
        command.__name__ = function.__name__
        command.__doc__ = function.__doc__
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def _programme(settings_file: Path | None, flags: Mapping[str, Any]) -> "Programme":
    """Read the settings file, if there is one, and let the flags that were given override it."""
    from ..programme.inputs.patterns import without_patterns
    from ..programme.programme import Programme

    programme = Programme() if settings_file is None else Programme.load(settings_file)
    flagged = Programme.of({name: text for name, text in flags.items() if text not in ([], ())})
    changes = flagged.given()
    for name, value in flagged.given().items():
        written = Settings.written(name)
        if written.shape is Shape.TABLE:
            # A flag replaces the file's line for the name that it gives, and not the whole table.
            from_file = getattr(programme, name)
            kept = {key: item for key, item in from_file.items() if key not in value}
            changes[name] = kept | value
        elif written.shape is Shape.SEVERAL and written.is_path:
            # The shell has expanded any pattern, so one that is left matched nothing.
            changes[name] = without_patterns(value)
    return programme.replace(**changes)


def _parameters(layout: Layout, own: Sequence[inspect.Parameter]) -> list[inspect.Parameter]:
    """List a command's parameters in the order in which its help shows them."""
    parameters = {}
    for positional in layout.positionals:
        parameters[positional.setting] = _argument(positional)
    parameters["settings_file"] = _parameter("settings_file", _SETTINGS_FILE)
    for name in layout.first:
        parameters[name] = _option(name, layout, panel=None)
    for parameter in own:
        parameters[parameter.name] = parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
    for panel, names in layout.panels.items():
        for name in names:
            if name not in parameters:
                parameters[name] = _option(name, layout, panel)
    return list(parameters.values())


def _argument(positional: Positional) -> inspect.Parameter:
    argument = Argument(metavar=positional.shown_as, help=positional.help, show_default=False)
    return _parameter(positional.setting, Annotated[_text_type(positional.setting), argument])


def _option(name: str, layout: Layout, panel: str | None) -> inspect.Parameter:
    flag = layout.flags.get(name, flag_of(name))
    if name in _OFF_FLAGS:
        flag = f"{flag}/{_OFF_FLAGS[name]}"
    option = Option(
        flag,
        metavar=Settings.written(name).value_name,
        help=layout.help.get(name, _help(name)),
        rich_help_panel=panel,
        show_default=False,
    )
    return _parameter(name, Annotated[_text_type(name), option])


def _help(name: str) -> str:
    declaration = Settings.model_fields[name]
    text = str(declaration.description)
    if Settings.written(name).shape in (Shape.SEVERAL, Shape.TABLE):
        text += " Repeatable."
    if declaration.default:
        text += f" \\[default: {declaration.default}]"  # A bare bracket would be Rich's markup.
    return text


def _text_type(name: str) -> object:
    """Return the type that Typer is to read. Values stay text, and `Programme` checks them."""
    shape = Settings.written(name).shape
    if shape is Shape.SWITCH:
        return bool | None
    if shape in (Shape.SEVERAL, Shape.TABLE):
        return list[str] | None
    return str | None


def _parameter(name: str, annotation: object) -> inspect.Parameter:
    """Make a parameter whose default is None, which stands for a flag that was not given."""
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
