"""The rules that keep the packages separate."""

import ast
import importlib
import re
import subprocess
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter

import pytest
from packaging.requirements import Requirement

from problems import ROOT

FOLDERS = sorted(path.parent for path in ROOT.glob("p*/uq-*/pyproject.toml"))
PROJECTS = {f.name: tomllib.loads((f / "pyproject.toml").read_text())["project"] for f in FOLDERS}
each_package = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def requirements(folder):
    project = PROJECTS[folder.name]
    extras = [line for lines in project.get("optional-dependencies", {}).values() for line in lines]
    return {each.name: each for each in map(Requirement, project["dependencies"] + extras)}


def imports(folder):
    for path in (folder / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module == "uq":
                yield from ((path, f"uq.{alias.name}", None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, node.module, alias.name) for alias in node.names)


def distribution(module):
    top, *rest = module.split(".")
    others = {"sklearn": "scikit-learn"}
    return f"uq-{rest[0]}" if top == "uq" else others.get(top, top.replace("_", "-"))


@each_package
def test_a_package_imports_only_public_names_of_what_it_declares(folder):
    for path, module, name in imports(folder):
        owner = distribution(module)
        if owner == folder.name or module.split(".")[0] in sys.stdlib_module_names:
            continue
        assert owner in requirements(folder), f"{path} imports {module}"
        if owner in PROJECTS:
            public = getattr(importlib.import_module(module), "__all__", ())
            assert name in public, f"{path} imports {name} from {module}"


def import_graph(source):
    """Return the modules under `source` that each one imports, anywhere in its file."""
    files = {
        ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"): path
        for path in source.rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                imported |= {member if member in files else node.module for member in members}
        graph[module] = (imported & files.keys()) - {module}
    return graph


@each_package
def test_no_modules_import_one_another_in_a_circle(folder):
    graph = import_graph(folder / "src")
    assert graph
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "text", ["def f():\n    from pack import a", "if TYPE_CHECKING:\n    from pack.a import A"]
)
def test_a_hidden_circle_is_seen(tmp_path, text):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack" / "a.py").write_text("import pack.b")
    (tmp_path / "pack" / "b.py").write_text(text)
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path)).prepare()


def test_the_report_knows_no_analysis():
    graph = import_graph(ROOT / "packages" / "uq-study" / "src")
    imported = {each for module in graph if ".report" in module for each in graph[module]}
    assert imported
    assert all(module.startswith("uq.study.report.") for module in imported)


@each_package
def test_siblings_are_required_by_a_range_and_others_by_a_lower_bound(folder):
    for name, requirement in requirements(folder).items():
        operators = {clause.operator for clause in requirement.specifier}
        assert operators == ({">=", "<"} if name in PROJECTS else {">="}), requirement
        assert name not in PROJECTS or PROJECTS[name]["version"] in requirement.specifier
        assert name != "uq"


@each_package
def test_a_package_is_a_typed_part_of_the_namespace_and_of_the_bundle(folder):
    assert not (folder / "src" / "uq" / "__init__.py").exists()
    assert len(list(folder.glob("src/**/py.typed"))) == 1
    bundle, place = (ROOT / "pyproject.toml").read_text(), folder.relative_to(ROOT).as_posix()
    assert f'"{folder.name} @ {{root:uri}}/{place}"' in bundle
    assert f'"{place}/src"' in bundle


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("uq.marginals", "numba|scipy.stats|scipy.special|matplotlib|networkx"),
        ("uq.sse", "scipy.stats|matplotlib|networkx"),
    ],
)
def test_heavy_libraries_are_imported_lazily(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not [name for name in loaded.stdout.split() if re.fullmatch(unwanted, name)]
