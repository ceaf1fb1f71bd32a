"""Fuzz the parsers, each in a process of its own. An input that breaks a rule is kept in a file."""

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

TARGETS = {
    "numbers": "solver_output",
    "patterns": "solver_output",
    "printed": "solver_output",
    "tables": "tables",
    "layouts": "tables",
    "arrays": "tables",
    "templates": "study_text",
    "conditions": "study_text",
    "sections": "study_text",
    "saved": "saved_objects",
    "growth": "running_time",
}


def main():
    parser = argparse.ArgumentParser(prog="fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"by default all: {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=int, default=30, help="for each target")
    parser.add_argument(
        "--folder", type=Path, default=Path(".nox/fuzz-inputs"), help="for the inputs"
    )
    parser.add_argument("--replay", type=Path, help="run one target on an input that was kept")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {', '.join(sorted(unknown))}")
    if options.replay and len(options.targets) != 1:
        parser.error("--replay needs exactly one target")
    if options.here or options.replay:
        return fuzz(options.targets[0], options)
    failed = []
    for name in options.targets or TARGETS:
        print(f"Fuzzing {name}", flush=True)
        command = [sys.executable, "-m", "fuzz", name, "--here"]
        command += [f"--seconds={options.seconds}", f"--folder={options.folder}"]
        # libFuzzer exits without Python's clean-up, so the scratch folder is made here.
        with tempfile.TemporaryDirectory() as scratch:
            environment = os.environ | {"TMPDIR": scratch}
            if subprocess.run(command, env=environment, check=False).returncode:
                failed.append(name)
    return f"These targets broke a rule: {', '.join(failed)}" if failed else 0


def fuzz(name, options):
    with atheris.instrument_imports(include=["uq", "fuzz"]):
        module = importlib.import_module(f"fuzz.{TARGETS[name]}")
    target = getattr(module, name)
    warnings.simplefilter("ignore")
    if options.replay:
        return target(atheris.FuzzedDataProvider(options.replay.read_bytes()))
    corpus = options.folder / name
    corpus.mkdir(parents=True, exist_ok=True)
    flags = [f"-max_total_time={options.seconds}", f"-artifact_prefix={corpus}-", "-timeout=60"]
    flags += ["-max_len=400", "-len_control=0", "-verbosity=0", "-print_final_stats=1"]
    atheris.Setup(
        [sys.argv[0], str(corpus), *flags], lambda data: target(atheris.FuzzedDataProvider(data))
    )
    return atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main())
