"""Install Python for Windows in a folder, and run tests on it under Wine.

Usage: ``python tests/wine/run.py FOLDER [arguments for pytest]``. It needs wine, micromamba and uv.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TESTS = ["packages/uq-models/tests", "tests/wine"]
# Later versions ask WMI for the system's name, and that call aborts in Wine 8.
PYTHON = "3.11"
PACKAGES = ["uq-study", "uq-pce", "uq-sensitivity"]
TOOLS = ["hypothesis", "pandas", "pytest", "pytest-timeout"]
# A crash must not open a debugger, and Wine must not offer to download .NET or a browser.
DISABLED = "winedbg.exe=d;mscoree=d;mshtml=d"
SOURCES = {
    "wine": "Install Debian's packages wine and wine64.",
    "wineserver": "Install Debian's packages wine and wine64.",
    "micromamba": "It comes from conda-forge.",
    "uv": "Run this through `nox -s wine`.",
}


def windows_path(path: Path) -> str:
    """Return a path as Wine shows it: drive Z is the root folder."""
    return "Z:" + str(path).replace("/", "\\")


def install(python: Path) -> None:
    if not (python / "python.exe").exists():
        create = ["micromamba", "create", "--yes", "--quiet", f"--prefix={python}"]
        source = ["--platform=win-64", "--override-channels", "--channel=conda-forge"]
        subprocess.run([*create, *source, f"python={PYTHON}"], check=True)
    target = [
        f"--target={python / 'Lib' / 'site-packages'}",
        "--python-platform=x86_64-pc-windows-msvc",
        f"--python-version={PYTHON}",
    ]
    editable = [f"--editable=packages/{name}" for name in PACKAGES]
    command = ["uv", "pip", "install", "--quiet", *target, *editable, *TOOLS]
    subprocess.run(command, check=True, cwd=ROOT)


def environment(folder: Path, python: Path) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return inherited | {
        "WINEPREFIX": str(folder / "wine"),
        "WINEDEBUG": "-all",
        # NumPy needs Microsoft's C library, which conda installs beside Python.
        "WINEDLLOVERRIDES": f"ucrtbase=n,b;{DISABLED}",
        "WINEPATH": f"{windows_path(python)};{windows_path(python / 'Library' / 'bin')}",
        # The source is shared with Linux, but what is compiled from it is not.
        "PYTHONPYCACHEPREFIX": windows_path(folder / "bytecode"),
        "NUMBA_CACHE_DIR": windows_path(folder / "numba"),
        "OPENBLAS_NUM_THREADS": "1",
    }


def main(folder: Path, arguments: list[str]) -> int:
    for program, source in SOURCES.items():
        if shutil.which(program) is None:
            sys.exit(f"The program {program} is not found. {source}")
    python = folder / "python"
    install(python)
    env = environment(folder, python)
    names_tests = any((ROOT / word.partition("::")[0]).exists() for word in arguments)
    pytest = ["wine", str(python / "python.exe"), "-m", "pytest", "-p", "no:cacheprovider"]
    command = [*pytest, *arguments] if names_tests else [*pytest, *arguments, *TESTS]
    try:
        subprocess.run(["wine", "winecfg", "-v", "win10"], check=True, env=env)  # noqa: S607
        # Python under Wine cannot start if its output is a file of the host, so it gets a pipe.
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, cwd=ROOT, env=env, **pipes) as tests:
            while output := tests.stdout.read1():
                sys.stdout.buffer.write(output)
                sys.stdout.flush()
        return tests.returncode
    finally:
        # This ends the processes of this WINEPREFIX only.
        subprocess.run(["wineserver", "--kill"], check=False, env=env)  # noqa: S607


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2:]))
