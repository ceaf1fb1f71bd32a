"""Commands that come from outside the toolkit."""

from types import SimpleNamespace

import pytest


class Hello:
    """Greet 100 % of the people.

    The list of commands does not show this line.
    """

    def arguments(self, parser):
        parser.add_argument("name")

    def main(self, options):
        return f"Hello, {options.name}."


def test_a_plugin_adds_a_command(uq, plugin, capsys):
    plugin(uq_commands={"hello": Hello()})
    assert uq("hello", "Ada")[:3] == (0, "Hello, Ada.\n", "")
    with pytest.raises(SystemExit):
        uq("--help")
    listed = capsys.readouterr().out
    assert "Greet 100 % of the people." in listed
    assert "this line" not in listed


@pytest.mark.parametrize(
    ("name", "command", "message"),
    [
        ("odd", SimpleNamespace(arguments=lambda parser: 1 / 0), "ZeroDivisionError"),
        ("odd", print, "has no attribute 'arguments'"),
        ("demo", Hello(), "is claimed by the plugins"),
    ],
)
def test_a_faulty_command_says_why_and_leaves_the_others(uq, plugin, name, command, message):
    plugin(uq_commands={name: command})
    done = uq(name, "anything")
    assert (done.status, message in done.err) == (2, True), done.err
    assert uq("plugins", "uq_commands").status == 0
