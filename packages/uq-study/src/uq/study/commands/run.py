"""Run a study file: fit a surrogate, print its answers and write the report."""

from argparse import ArgumentParser, Namespace

from uq.study.pipeline import run


def arguments(parser: ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("study", help="the study's TOML file")
    parser.add_argument("--out", metavar="DIR", help="default: NAME-results beside NAME.toml")
    parser.add_argument(
        "--keep-runs", action="store_true", help="use the stored runs though the model was edited"
    )


def main(options: Namespace) -> str:
    """Return the summary."""
    return str(run(options.study, options.out, keep_runs=options.keep_runs))
