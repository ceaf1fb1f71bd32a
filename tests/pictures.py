"""Remake the manual's pictures by running the pages that draw them.

``python tests/pictures.py`` remakes all of them, and ``python tests/pictures.py PAGE ...`` those of
some pages. A script on a page saves NAME.png, and this command puts that file beside the page.
With no page or with README.md, it also photographs two reports, which needs Chromium.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from PIL import Image
from playwright.sync_api import sync_playwright

from examples import run_page
from uq.study.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
README = DOCS.parent / "README.md"
REPORT_SIZE = {"width": 1060, "height": 1100}
COLOURS = 128  # A palette makes a file about a third as large.


def pictures_of(page):
    """Return the names of the pictures that a page's scripts save."""
    return re.findall(r'savefig\("([\w-]+\.png)"', page.read_text(encoding="utf-8"))


def run_as_in_a_clone(page):
    """Run a page in the present folder, with a copy of docs/examples and without windows."""
    shutil.copytree(DOCS / "examples", "docs/examples", ignore=shutil.ignore_patterns("*-results"))
    matplotlib.use("agg")
    try:
        run_page(page)
    finally:
        pyplot.close("all")


def save_small(source, target):
    with Image.open(source) as picture:
        small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(target, optimize=True)
    print(f"Wrote {target}")


def remake_report(command, picture):
    """Photograph the top of the report that a command writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(DOCS / "examples" / "truss" / "runs.csv", "runs.csv")
        main(command.split())
        (report,) = Path.cwd().rglob("report.html")
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport=REPORT_SIZE)
            page.goto(report.as_uri())
            page.screenshot(path="report.png")
        save_small("report.png", DOCS / picture)


def remake(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_as_in_a_clone(page)
        for name in pictures_of(page):
            save_small(name, page.parent / name)


if __name__ == "__main__":
    sys.path.insert(0, "")  # A page's scripts may import its other files.
    chosen = [Path(name).resolve() for name in sys.argv[1:]]
    for page in chosen or sorted(DOCS.rglob("*.md")):
        if pictures_of(page):
            remake(page)
    if not chosen or README in chosen:
        remake_report("fit runs.csv --output deflection", "fit_report.png")
        remake_report("demo", "report.png")
