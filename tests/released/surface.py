"""What programs can rely on in an installation: names, signatures, hooks, flags and keys.

Run as a script by the Python of a release, it prints that release's surface.json.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import shutil
import tempfile
import warnings
from pathlib import Path

from uq.core import Registry
from uq.study import run
from uq.study.cli import main

HERE = Path(__file__).parent
MODULES = [
    *(f"uq.{name}" for name in ("core", "core.checks", "core.surrogates", "models", "study")),
    *(f"uq.{name}" for name in ("marginals", "copulas", "transforms", "sampling", "processes")),
    *(f"uq.{name}" for name in ("pce", "sse", "kriging", "sensitivity", "reliability")),
    *(f"uq.{name}.testing" for name in ("marginals", "copulas", "sampling", "pce")),
    *("uq.inference", "uq_sklearn", "uq_dask", "uq_umbridge", "uq_copulas_extra"),
    *("uq_sse_inversion", "uq_sse_reliability"),
]
COMMANDS = ["run", "fit", "sample", "predict", "check", "demo", "plugins", "new-plugin"]
PLAIN = (type(None), bool, int, float, str, tuple)


def parameters(function):
    """Return a signature as one text for each parameter: its name, its kind and its default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    texts = []
    for each in found:
        default = repr(each.default) if isinstance(each.default, PLAIN) else "..."
        ending = "" if each.default is each.empty else f" = {default}"
        if not each.name.startswith("_"):
            texts.append(f"{each.kind.name} {each.name}{ending}")
    return texts


def members(kind):
    """Return the public attributes that a class has from the toolkit, and not from Python."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("uq")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def public_names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(value) if callable(value) else None
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                signature = parameters(method) if inspect.isroutine(method) else None
                found[f"{module.__name__}.{name}.{member}"] = signature
    return found


def registered():
    """Return each hook's group, and the signatures of its objects: their options are study keys."""
    found = {}
    for registry in Registry.every():
        found[f"{registry.hook} in {registry.group}"] = None
        for name in registry:
            value = registry[name]
            found[f"{registry.hook} {name}"] = parameters(value) if callable(value) else None
    return found


def flags():
    found = []
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        listed = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text.getvalue().partition("\n\n")[0])
        found += [f"{command} {flag}" for flag in listed]
    return sorted(found)


def results_of(study):
    """Run a study in a copy of its folder, and return the content of results.json."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True):
        shutil.copytree(study.parent, folder, dirs_exist_ok=True)
        with contextlib.chdir(folder):
            run(study.name, folder)
        results = json.loads(Path(folder, "results.json").read_text())
    del results["versions"]
    return results


def leaves(value, path=""):
    """Return each value in nested results by its path of keys."""
    if isinstance(value, dict | list) and value:
        pairs = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, each in pairs for k, v in leaves(each, f"{path}/{key}").items()}
    return {path: value}


if __name__ == "__main__":
    studies = sorted((HERE / "studies").glob("*.toml"))
    keys = {study.stem: sorted(leaves(results_of(study))) for study in studies}
    lines = [
        f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in (public_names() | registered()).items()
    ]
    print('{"names": {', ",\n".join(lines), "},", sep="\n")
    print(f'"flags": {json.dumps(flags())},')
    print(f'"result keys": {json.dumps(keys)}}}')
