"""`Section`: some settings that are frozen, and are checked once when they are given."""

from collections.abc import Mapping
from typing import Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from ...errors import InputError, unknown_argument, unknown_name_error
from ...findings import Fix
from .kinds import Shape, Written

AnySection = TypeVar("AnySection", bound="Section")

# What a value must be, for each of pydantic's types of error. Braces hold a limit from the field.
_REQUIREMENTS = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a finite number",
    "float_type": "a finite number",
    "finite_number": "a finite number",
    "string_type": "text",
    "greater_than_equal": "at least {ge:,g}",
    "less_than_equal": "at most {le:,g}",
}


class Section(BaseModel):
    """Some of a programme's settings. A value of None stands for the setting's default.

    Raises:
        InputError: if a setting is unknown, or its value cannot be used.
    """

    # Schemas are built at first use, so that a command pays only for the sections that it makes.
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    def __init__(self, /, **settings: object) -> None:
        known = type(self).model_fields
        for name in settings:
            if name not in known:
                raise unknown_argument("programme", name, sorted(known))
        given = {name: value for name, value in settings.items() if value is not None}
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise self._in_our_words(error.errors()[0]) from None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """Make these settings from a mapping of their names to values in any accepted form."""
        return cls(**settings)

    @classmethod
    def names(cls) -> list[str]:
        """Return the settings' names, in the order of their declaration."""
        return list(cls.model_fields)

    @classmethod
    def choices(cls, name: str) -> tuple[str, ...]:
        """Return the values that the setting `name` can take, if it has a fixed list of them."""
        annotation = cls.model_fields[name].annotation
        for alternative in (annotation, *get_args(annotation)):
            if get_origin(alternative) is Literal:
                return get_args(alternative)
        return ()

    @classmethod
    def written(cls, name: str) -> Written:
        """Return how the setting `name` is written as text: as declared, or else by its type."""
        field = cls.model_fields[name]
        for note in reversed(field.metadata):
            if isinstance(note, Written):
                return note
        if field.annotation is bool:
            return Written("", Shape.SWITCH)
        if cls.choices(name):
            return Written("|".join(cls.choices(name)))
        return Written("N")

    def given(self) -> dict[str, Any]:
        """Return the settings that were given, by name. Those left to their default are absent."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def require(self, *names: str) -> None:
        """Check that each of these settings has a value.

        Args:
            *names: the settings that the caller cannot do without.

        Raises:
            InputError: if one has none.
        """
        for name in names:
            value = getattr(self, name)
            if value is None or (isinstance(value, tuple) and len(value) == 0):
                fix = Fix(name)
                description = type(self).model_fields[name].description
                raise InputError(f"Missing {fix}. {description}", fixes=[fix])

    def replace(self, **changes: object) -> Self:
        """Make a copy with other values for some settings.

        Args:
            **changes: the new values, by name. None puts a setting back to its default.

        Returns:
            The copy. These settings stay as they are.

        Raises:
            InputError: if a setting is unknown, or its value cannot be used.
        """
        return self.of(self.given() | changes)

    def only(self, section: type[AnySection]) -> AnySection:
        """Return the part of these settings that `section` declares."""
        own = {name: value for name, value in self.given().items() if name in section.model_fields}
        return section.of(own)

    def __eq__(self, other: object) -> bool:
        """Compare the values alone, and not whether they were given or are defaults."""
        return type(other) is type(self) and vars(other) == vars(self)

    @classmethod
    def _in_our_words(cls, failure: Mapping[str, Any]) -> InputError:
        """Turn one of pydantic's reports into an error that names the setting."""
        name = str(failure["loc"][0])
        value = failure["input"]
        context = failure.get("ctx", {})
        if isinstance(context.get("error"), InputError):
            error: InputError = context["error"]
        elif failure["type"] == "literal_error":
            error = unknown_name_error(name, value, cls.choices(name))
        elif failure["type"] in _REQUIREMENTS:
            requirement = _REQUIREMENTS[failure["type"]].format(**context)
            shown = str(value) if context else repr(value)
            error = InputError(f"{name} must be {requirement}, not {shown}.")
        else:
            error = InputError(f"{name} cannot be {value!r}. {failure['msg']}.")
        if error.finding.fixes:
            return error
        return error.reworded(str(error), fixes=[Fix(name, cls.choices(name))])
