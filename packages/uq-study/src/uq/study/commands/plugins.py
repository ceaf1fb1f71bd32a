"""List what is registered, where it comes from, and what failed to load."""

import textwrap
import warnings
from argparse import ArgumentParser, Namespace

from uq.core import Registry, UQWarning


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("hook", nargs="?", help="only this one, such as uq_samplers")


def main(options: Namespace) -> str:
    """Return the names by hook and plugin."""
    lines = []
    broken: dict[str, str] = {}
    for registry in [Registry(options.hook)] if options.hook else Registry.every():
        with warnings.catch_warnings(action="ignore", category=UQWarning):  # They are listed below.
            sources, broken = registry.sources(), broken | registry.broken()
        lines.append(f"{registry.hook}, in the group {registry.group}")
        for plugin in sorted({each for plugins in sources.values() for each in plugins}):
            names = (
                n + " (CLASH)" * (len(claims) > 1)
                for n, claims in sources.items()
                if plugin in claims
            )
            lines += [
                f"  {plugin}",
                *textwrap.wrap(
                    ", ".join(names), 96, initial_indent=" " * 4, subsequent_indent=" " * 4
                ),
            ]
    failures = [f"FAILED to load: {plugin}: {why}" for plugin, why in broken.items()]
    return "\n".join([*lines, "", *(failures or ["No plugin failed to load."])])
