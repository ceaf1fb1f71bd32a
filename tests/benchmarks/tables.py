"""Reading a million runs of ten inputs and one output."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
from scipy.io import savemat

from benchmarks.timing import seconds, timed
from uq.core import read_table, write_table

HEADER = ("table of 11 columns", "rows", "time")


def rows():
    values, names = np.random.default_rng(0).normal(size=(10**6, 11)), list("abcdefghijk")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs")

        def row(title, n=10**6):
            return f"| {title} | {n:,} | {seconds(timed(partial(read_table, path), 0.1)[0])} |"

        write_table(path, names, values)
        yield row("CSV")
        path.write_text(text := path.read_text().replace(",", ";").replace(".", ","))
        yield row("semicolons and decimal commas")
        path.write_text(text.replace("\n0,11", "\n\n0,11"))
        yield row("the same with blank lines all through")
        savemat(path, {"x": values}, appendmat=False, do_compression=True)
        yield row("MAT-file")
        sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet()
        for line in [names, *values[: 10**5].tolist()]:
            sheet.append(line)
        book.save(path)
        yield row("xlsx", 10**5)
