"""Development tasks. Plain ``nox`` runs lint, types and tests."""

from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.sessions = ["lint", "types", "tests"]

PROJECT = nox.project.load_toml("pyproject.toml")
MEMBERS = sorted(
    folder
    for pattern in PROJECT["tool"]["uv"]["workspace"]["members"]
    for folder in Path().glob(pattern)
)


def install(session: nox.Session, *groups: str) -> None:
    """Install every package, editable, and some groups of tools."""
    editable = [f"--editable={folder}" for folder in MEMBERS]
    tools = nox.project.dependency_groups(PROJECT, *groups)
    session.install(*editable, *tools, env={"UV_COMPILE_BYTECODE": "1"})


@nox.session
def lint(session: nox.Session) -> None:
    """Check the style of all code."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    """Check the source with strict mypy."""
    install(session, "types")
    session.run("mypy")


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests and the manual's examples; arguments after ``--`` go to pytest."""
    install(session, "tests")
    session.run("pytest", *session.posargs)


@nox.session
def peers(session: nox.Session) -> None:
    """Compare results with those of other libraries."""
    install(session, "tests", "peers")
    session.run("pytest", "tests/peers", *session.posargs)


@nox.session
def slurm(session: nox.Session) -> None:
    """Run a study on a one-node SLURM, as root, in a network that has only loopback."""
    install(session, "tests")
    # SLURM looks hosts up with AI_ADDRCONFIG, which finds none if 127.0.0.1 is the only address.
    inside = (
        "hostname localhost && ip link set lo up && ip address add 127.0.0.2/8 dev lo"
        ' && exec pytest tests/slurm "$@"'
    )
    session.run(
        "unshare", "--net", "--uts", "sh", "-c", inside, "sh", *session.posargs, external=True
    )


@nox.session
def bench(session: nox.Session) -> None:
    """Time the toolkit beside its peers."""
    install(session, "peers")
    session.run("python", "-m", "benchmarks", *session.posargs, env={"PYTHONPATH": "tests"})
