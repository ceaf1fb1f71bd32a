"""What `uq new-plugin` writes. tests/installs installs the same packages for real."""

import ast
import contextlib
import io
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from uq.core.plugins.hooks import HOOKS
from uq.study.cli import main
from uq.study.commands.plugin_kinds import KINDS


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    """Write a package of each kind, and return their folders."""
    home = tmp_path_factory.mktemp("plugins")
    with contextlib.chdir(home), contextlib.redirect_stdout(io.StringIO()):
        for kind in KINDS:
            assert main(["new-plugin", f"uq-my-{kind}", "--kind", kind]) == 0
    return {kind: home / f"uq-my-{kind}" for kind in KINDS}


def project_of(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def link(folder, site):
    """Lay out a package in `site` as an editable install does."""
    project = project_of(folder)
    info = site / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    fields = f"Name: {project['name']}\nVersion: {project['version']}\n"
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\n{fields}")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (site / f"{project['name']}.pth").write_text(str(folder / "src"))


def imported_packages(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", node.names[0].name)
                top, *rest = module.split(".")
                if top not in sys.stdlib_module_names:
                    yield f"uq-{rest[0]}" if top == "uq" else top.replace("_", "-")


def test_every_hook_has_one_template():
    assert sorted(kind.hook for kind in KINDS.values()) == sorted(HOOKS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_template_names_the_group_of_its_hook_and_what_it_imports(packages, kind):
    folder, hook = packages[kind], KINDS[kind].hook
    project = project_of(folder)
    assert list(project["entry-points"]) == [HOOKS[hook].group]
    (source,) = folder.glob("src/*/__init__.py")
    assert f"@hookimpl\ndef {hook}():" in source.read_text()
    declared = {Requirement(line).name for line in project["dependencies"]}
    assert declared == set(imported_packages(folder)) - {"pytest", project["name"]}
    (tests,) = folder.glob("tests/*.py")
    assert ".testing import check_" in tests.read_text()


def test_all_templates_pass_their_tests_and_have_no_mistakes(packages, tmp_path, pytestconfig):
    for folder in packages.values():
        link(folder, tmp_path)
    code = """
import site, sys, pytest
site.addsitedir(".")
status = pytest.main(["-q", "-pno:cacheprovider", *sys.argv[1:]])
from uq.study.cli import main
sys.exit(status or main(["plugins"]))
"""
    filters = pytestconfig.getini("filterwarnings")
    assert filters[0] == "error"  # Warnings are errors there as here.
    strict = "--override-ini=filterwarnings=" + "\n".join(filters)
    command = [sys.executable, "-c", code, strict, *packages.values()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("No plugin failed to load.\n")


def test_a_kind_may_be_named_by_its_hook_and_a_wrong_one_gets_the_nearest(tmp_path, capsys):
    assert main(["new-plugin", "uq-mine", "--kind", "uq_kernels", "--out", str(tmp_path)]) == 0
    assert list(project_of(tmp_path)["entry-points"]) == ["uq.kriging"]
    assert main(["new-plugin", "uq-mine", "--kind", "analyses"]) == 2
    assert "Did you mean 'analysis'" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["uq-design", "uq-outputs", "uq-moments"])
def test_an_analysis_cannot_take_a_name_that_a_study_uses(name, tmp_path, capsys):
    assert main(["new-plugin", name, "--kind", "analysis", "--out", str(tmp_path)]) == 2
    assert "is taken" in capsys.readouterr().err
