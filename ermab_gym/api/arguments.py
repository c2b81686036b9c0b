"""From a function's keyword arguments to a `Programme`."""

from collections.abc import Iterable, Mapping

from ..errors import unknown_argument
from ..programme.inputs.patterns import without_patterns
from ..programme.programme import Programme

# What a function that takes both a roster and a log calls these settings. There the roster is the
# main file, and the log is its history.
ROSTER_ARGUMENT_NAMES = {"log": "history", "sheet": "history_sheet", "roster_sheet": "sheet"}


def as_settings(
    function: str,
    arguments: Mapping[str, object],
    allowed: Iterable[str],
    argument_names: Mapping[str, str],
) -> dict[str, object]:
    """Check a function's extra keyword arguments, and give them their settings' names.

    Args:
        function: the function's name, for an error's message.
        arguments: the keyword arguments that its signature does not list.
        allowed: the settings that it uses. Any other would be ignored in silence.
        argument_names: its own name for each setting that it calls something else.

    Returns:
        The arguments' values, by the setting's name.

    Raises:
        ArgumentError: if an argument is none of the allowed settings.
    """
    setting_of = {argument_names.get(setting, setting): setting for setting in allowed}
    settings = {}
    for argument, value in arguments.items():
        if argument not in setting_of:
            raise unknown_argument(function, argument, sorted(setting_of))
        settings[setting_of[argument]] = value
    return settings


def programme_of(**settings: object) -> Programme:
    """Make a programme whose file names are taken as they are, and never as patterns.

    Args:
        **settings: the programme's settings, by name.

    Returns:
        The programme.

    Raises:
        InputError: if a setting's value cannot be used.
    """
    programme = Programme.of(settings)
    return programme.replace(
        log=without_patterns(programme.log), contacts=without_patterns(programme.contacts)
    )
