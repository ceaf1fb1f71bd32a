"""Write a plugin package with an example and its tests, ready to install."""

import keyword
import re
import sys
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

from uq.core import InputError, Registry
from uq.study.commands.copying import copy_template

# Each kind's hook, and the package that calls it.
_KINDS = {
    "distribution": ("uq_distributions", "uq-marginals"),
    "pair-family": ("uq_pair_families", "uq-copulas"),
    "sampler": ("uq_samplers", "uq-sampling"),
}


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("name", help="the package's name, such as uq-power")
    parser.add_argument(
        "--kind", choices=_KINDS, default="distribution", help="default: distribution"
    )
    parser.add_argument("--out", metavar="DIR", help="default: a folder of that name")


def main(options: Namespace) -> str:
    """Return the next steps."""
    name, (hook, host) = options.name, _KINDS[options.kind]
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f"{name!r} is no name for a package. Use letters, digits and hyphens, as in uq-power."
        )
    module, registry = name.lower().replace("-", "_"), Registry(hook)
    key = module.removeprefix("uq_")
    if key in registry or _is_taken(module):
        raise InputError(
            f"the name {name!r} is taken by something that is installed. Choose another."
        )
    words = {"name": name, "module": module, "key": key, "group": registry.group, "host": host}
    words["title"] = f"My{key.title().replace('_', '')}"
    folder = Path(options.out or name)
    copy_template(["plugin", options.kind], folder, words)
    return (
        f"Wrote {folder}. In that folder:\n  python -m pip install -e . pytest\n  python -m pytest"
    )


def _is_taken(module: str) -> bool:
    if module in sys.stdlib_module_names or keyword.iskeyword(module):
        return True
    # The package uq-NAME would be mistaken for the toolkit's own uq.NAME.
    if module.startswith("uq_") and find_spec(f"uq.{module.removeprefix('uq_')}"):
        return True
    return find_spec(module) is not None
