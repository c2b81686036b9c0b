"""Help without Python's type names. Typer would show `<bool>` by a switch and `<str>` by a file."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption


class PlainCommand(TyperCommand):
    """A subcommand whose help describes its arguments in sentences, above its options."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help. The two arguments are Typer's own."""
        _show_switches_alone(self, ctx)
        for argument in self.params:
            if isinstance(argument, TyperArgument) and not argument.hidden:
                argument.hidden = True
                self.help = f"{self.help}\n\n{argument.metavar}: {argument.help}"
        super().format_help(ctx, formatter)


class PlainGroup(TyperGroup):
    """The `ermab` command itself."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Print the help. The two arguments are Typer's own."""
        _show_switches_alone(self, ctx)
        super().format_help(ctx, formatter)


def _show_switches_alone(command: TyperCommand | TyperGroup, ctx: Any) -> None:
    for option in command.get_params(ctx):
        if isinstance(option, TyperOption) and option.is_flag:
            option.metavar = ""
