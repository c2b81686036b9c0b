"""The flags come from the settings, and the help reads well."""

import ast
import re
import shlex

import pytest
from typer.main import get_command

from ermab_gym import Programme
from ermab_gym.cli import app

from ..helpers import ROOT

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_names_no_python_type_and_ends_with_an_example(ermab, command):
    text = ermab(*command.split(), "--help")
    assert not re.search(r"<(bool|str|int|float|path|list)|\b(TEXT|INTEGER)\b", text)
    assert text.split("╯")[-1].split()[:2] == ["Example:", "ermab"]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_uses_the_commands_own_flags(name):
    words = shlex.split(COMMANDS[name].epilog)[3:]
    COMMANDS[name].make_context(name, words)
    assert all(parameter.help for parameter in COMMANDS[name].params)


@pytest.mark.parametrize("name", ["fit", "plan", "review"])
def test_a_first_use_sees_a_few_options_and_the_example_runs(ermab, name):
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    assert len([option for option in options if option.rich_help_panel is None]) <= 5
    ermab("template")
    quick = [] if name == "fit" else ["--simulations", 0]
    assert "Saved the" in ermab(*shlex.split(COMMANDS[name].epilog)[2:], *quick)


def test_help_shows_defaults_and_arguments_as_written(ermab):
    shown = ermab("evaluate", "--help")
    assert " [default: 25]" in shown
    assert "ENV_ID: An env id" in shown


def test_every_setting_has_help_and_a_flag():
    flagged = {parameter.name for command in COMMANDS.values() for parameter in command.params}
    assert set(Programme.model_fields) - flagged == {"reports"}  # There --out names the file.
    assert all(field.description for field in Programme.model_fields.values())


def test_no_flag_is_spelled_below_the_command_line():
    spelled = []
    for path in [*(ROOT / "ermab_gym").rglob("*.py"), *(ROOT / "agents").glob("*.py")]:
        if path.parent.name == "cli":
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and re.search(r"(?<!\S)--[a-z]", str(node.value)):
                spelled.append((path.name, node.lineno))
    assert spelled == []
