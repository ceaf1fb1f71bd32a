"""The manual's examples run, and its tables and links are whole."""

import doctest
import re
import shlex

import pytest

from problems import ROOT
from uq.core import plugins
from uq.core.hooks import HOOKS
from uq.study.cli import main

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("p*/uq-*/README.md")])
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def own_plugins():
    before = plugins._manager.get_plugins()
    yield
    for plugin in plugins._manager.get_plugins() - before:
        if isinstance(plugin, type):
            plugins.unregister(plugin)


def run_python(code, names, page):
    example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(report)
    names.update(example.globs)


def run_commands(session, capsys):
    for step in session.split("$ uq ")[1:]:
        command, _, expected = step.partition("\n")
        assert main(shlex.split(command)) == 0, capsys.readouterr().err
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


@each_page
@pytest.mark.usefixtures("own_plugins")
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language == "console":
            run_commands(code, capsys)
        elif language == "pycon":
            run_python(code, names, page)
        else:
            assert language != "python", "an example must be a pycon block, or a titled file"


@each_page
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_is_in_the_manual_and_in_a_test(hook):
    assert f"`{hook}`" in (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    assert any(hook in path.read_text("utf-8") for path in ROOT.glob("p*/uq-*/tests/*.py"))


def test_ci_runs_the_test_command_of_the_readme():
    script = (ROOT / ".ci" / "run").read_text().splitlines()
    assert " && ".join(script[-2:]) in (ROOT / "README.md").read_text(encoding="utf-8")
