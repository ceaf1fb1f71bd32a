"""Tables: any text gives a table or an InputError, and a written table comes back as it was."""

import io

import numpy as np
from numpy.testing import assert_array_equal
from scipy.io import savemat

from fuzz.inputs import attempt, pick, text_of, value_of, written
from uq.core import read_table
from uq.core.tables import delimited
from uq.core.tables.cells import is_text
from uq.core.tables.layout import Layout


def tables(data):
    columns = pick(data, [None, [0], [1], [-1], ["u"], ["u", "x"]])
    encoding = pick(data, ["utf-8", "utf-8", "utf-16", "cp1252"])
    delimiter, decimal = pick(data, ",; \t|"), pick(data, ".,")
    text = text_of(data, most=120)
    table = attempt(read_table, written(text.encode(encoding, "replace")), columns)
    if table is not None:
        assert table.values.shape == (len(table.lines), len(table.names))
        assert len(table) > 0
        assert (np.diff(table.lines) > 0).all()
    if delimiter != decimal and "\0" not in text and "\r" not in text:
        _compare_fast_and_slow_reading(text, Layout(delimiter, ["a", "b"], 1), decimal)


def _compare_fast_and_slow_reading(text, layout, decimal):
    columns = {"b": 1}
    fast = delimited._plain_piece(text, layout, columns, decimal)
    if fast is not None and text.count('"') % 2 == 0:
        blocks = delimited._blocks(text, layout, "")
        slow = [delimited._convert(block, columns, decimal, "") for block in blocks]
        assert_array_equal(fast[0], np.concatenate(slow), err_msg=repr(text))


def layouts(data):
    delimiter = pick(data, [",", ";", "\t", " ", "   ", " | ", ", "])
    decimal = "." if "," in delimiter else pick(data, ".,")
    style = pick(data, ["", ".4E", ".2f", "g"])
    width, length = data.ConsumeIntInRange(2, 4), data.ConsumeIntInRange(1, 5)
    cells = [[format(value_of(data), style) for _ in range(width)] for _ in range(length)]
    expected = np.array(cells, float)
    for _ in range(data.ConsumeIntInRange(0, 2)):
        i, j = data.ConsumeIntInRange(0, length - 1), data.ConsumeIntInRange(0, width - 1)
        cells[i][j], expected[i, j] = pick(data, ["*****", "NaN", "-1.#IND"]), np.nan
    lines = [delimiter.join(row).replace(".", decimal) for row in cells]
    if data.ConsumeBool():
        lines.insert(0, delimiter.join("uvwz"[:width]))
    elif delimiter == "," and not is_text(lines[0]):
        return  # Under a title, 12,5 is as good as one column with a decimal comma.
    lines.insert(0, pick(data, ["", "# run 3 of 4", "Results of the run with a fine mesh"]))
    text = "\n".join(lines) + "\n"
    position = data.ConsumeIntInRange(-width, width - 1)
    table = attempt(read_table, written(text), [position])
    if table is not None:
        assert_array_equal(table.values[:, 0], expected[:, position], err_msg=repr(text))


def _binary_files():
    values = {"u": np.arange(3.0), "X": np.ones((3, 2))}
    files = [io.BytesIO() for _ in range(3)]
    np.save(files[0], values["X"])
    np.savez(files[1], **values)
    savemat(files[2], values, do_compression=True)
    return [file.getvalue() for file in files]


BINARY_FILES = _binary_files()


def arrays(data):
    content = bytearray(pick(data, BINARY_FILES))
    for _ in range(data.ConsumeIntInRange(1, 3)):
        content[data.ConsumeIntInRange(3, len(content) - 1)] = data.ConsumeIntInRange(0, 255)
    table = attempt(read_table, written(bytes(content[: len(content) - pick(data, [0, 0, 1, 9])])))
    assert table is None or table.values.shape == (len(table.lines), len(table.names))
