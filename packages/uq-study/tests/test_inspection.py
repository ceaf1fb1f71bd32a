"""What a look at a table finds before the fit, and what it must leave alone."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, Table
from uq.study.file.input_columns import choose_columns, warn_of_results
from uq.study.file.run_tables import RunTables
from uq.study.file.sections import Section
from uq.study.inspection.failures import find_codes
from uq.study.inspection.summary_rows import find_summary_rows

N = 40
RNG = np.random.default_rng(0)
A, B, C = RNG.uniform(1, 3, N).round(4), RNG.normal(50, 4, N).round(3), RNG.random(N).round(4)
Y = (B / A**2 + 5 * C).round(4)
RISING = np.cumsum(RNG.uniform(20, 900, N))
COUNT = np.arange(N)


def csv(columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


CLEAN = csv({"a": A, "b": B, "c": C, "y": Y})


@pytest.fixture
def look(tmp_path):
    """Return the inputs, lines and warnings of a table. Nothing is fitted."""

    def call(text, **keys):
        if text is not None:
            (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        data = {"file": "t.csv", "outputs": ["y"], **keys}
        tables = RunTables(Section(tmp_path / "s.toml", "", {"data": data}))
        with warnings.catch_warnings(record=True, action="always") as caught:
            columns = choose_columns(tables)
            table = tables.read("file", columns.names)
            numeric = tuple(name for name in columns.names if name not in columns.categorical)
            points = np.column_stack([table[name] for name in numeric])
            if "inputs" not in keys:
                warn_of_results(tables, Table(numeric, points, table.lines))
        said = " ".join(str(each.message) for each in caught)
        return SimpleNamespace(**columns._asdict(), table=table, said=said)

    return call


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("eval_id", np.delete(np.arange(1, N + 4), [5, 6, 20])),
        ("Job No.", RNG.permutation(N) + 7000),
        ("Lfd", COUNT + 1001),
        ("k", N - COUNT),
        ("run", COUNT // 2),
        ("seed", RNG.integers(2**31, size=N)),
        ("stamp", [f"2024-03-0{1 + k // 20}T10:{k:02}:00Z" for k in COUNT]),
        ("day", [f"0{1 + k // 20}.03.2024" for k in COUNT]),
        ("started", 1.71e9 + RNG.permutation(RISING)),
        ("z", (1.71e9 + RISING).round()),
        ("ms", (1.71e12 + 1000 * RISING).round()),
        ("z", 45354 + RISING / 86400),
        ("Date", 45354 + COUNT // 10),
        ("time [s]", RISING),
        ("cpu_time", 30 * A + RNG.random(N)),
        ("Elapsed (s)", RISING),
        ("name", [f"case-{k}" for k in COUNT]),
        ("status", ["ok", "restarted"] * 20),
    ],
)
@pytest.mark.parametrize("is_first", [True, False])
def test_bookkeeping_is_left_out_with_a_way_to_keep_it(look, name, column, is_first):
    inputs = {"a": A, "b": B, "c": C}
    extra = {name: column}
    found = look(csv((extra | inputs if is_first else inputs | extra) | {"y": Y}))
    assert found.names == ("a", "b", "c")
    assert f"not taken as inputs: {name!r} (" in found.said
    assert "inputs = [" in found.said


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("T", COUNT + 300),
        ("layers", COUNT + 1),
        ("time", RISING),
        ("E", np.sort(RNG.normal(2.1e9, 4e6, N))),
        ("load", np.sort(RNG.uniform(45000, 45300, N))),
        ("wall_thickness", RNG.random(N)),
        ("index", RNG.uniform(1.3, 1.6, N)),
    ],
)
def test_a_sorted_input_that_matters_is_kept(look, name, column):
    y = Y + 20 * np.sin(3 * (column - column.min()) / np.ptp(column))
    found = look(csv({name: column, "a": A, "b": B, "c": C, "y": y}))
    assert (found.names, found.said) == ((name, "a", "b", "c"), "")


@pytest.mark.parametrize("model", [lambda p, q: p + 2 * q, lambda p, q: np.maximum(p * q - 9, 0)])
@pytest.mark.parametrize("sizes", [(3, 3), (2, 20), (20, 2), (7, 5)])
def test_a_grid_with_its_centre_gets_no_warning(look, sizes, model):
    grid = np.array(list(itertools.product(*(np.arange(1.0, n + 1) for n in sizes))))
    p, q = np.vstack([grid, grid.mean(axis=0)]).T
    found = look(csv({"p": p, "q": q, "y": model(p, q)}))
    assert (found.names, len(found.table), found.said) == (("p", "q"), len(p), "")


def test_the_unlabelled_mean_of_a_grid_is_kept_with_a_warning(look):
    p, q = np.array(list(itertools.product(range(6), range(7)))).T
    columns = {"p": p, "q": q, "y": np.exp(p / 3) * q}
    found = look(csv({name: np.append(each, each.mean()) for name, each in columns.items()}))
    assert len(found.table) == 43
    assert "they count as runs: line 44 (the mean of each column)" in found.said


def test_the_unnamed_counter_of_a_grid_is_no_input(look):
    p, q = np.array(list(itertools.product(range(6), range(7)))).T
    assert look(csv({"k": np.arange(42), "p": p, "q": q, "y": np.sin(p) * q})).names == ("p", "q")


VALUES = np.column_stack([A, B, C, Y])
STATISTICS = {
    "Total": VALUES.sum(axis=0),
    "Mean": VALUES.mean(axis=0),
    "StDev": VALUES.std(axis=0, ddof=1),
    "Min": VALUES.min(axis=0),
    "Max": VALUES.max(axis=0),
    "Median": np.median(VALUES, axis=0),
}


@pytest.mark.parametrize("chosen", [[name] for name in STATISTICS] + [list(STATISTICS)])
@pytest.mark.parametrize("at_top", [False, True])
@pytest.mark.parametrize("label", ["beside names", "among numbers", "none"])
def test_summary_rows_are_left_out(look, chosen, at_top, label):
    first = {"beside names": "r{},", "among numbers": "{},", "none": ""}[label]
    header, *runs = CLEAN.splitlines(keepends=True)
    runs = [first.format(k) + run for k, run in enumerate(runs)]
    summary = [
        (f"{name}," if first else "") + ",".join(f"{v:.4f}" for v in STATISTICS[name]) + "\n"
        for name in chosen
    ]
    text = (
        ("run," if first else "") + header + "".join(summary + runs if at_top else runs + summary)
    )
    found = look(text)
    assert found.names == ("a", "b", "c")
    assert_array_equal(found.table["y"], Y)
    assert f"line {2 if at_top else N + 2} (" in found.said
    assert "keep_rows = true" in found.said
    if label != "among numbers":
        assert len(look(text, keep_rows=True).table) == N + len(chosen)


@pytest.mark.parametrize("rest", ["\nTotal,,,1234\n", f",,,{Y.sum():.2f}\n", "Checked by Ann,,,\n"])
def test_a_total_with_gaps_or_a_remark_is_no_run(look, rest):
    assert_array_equal(look(CLEAN + rest).table["y"], Y)


def test_formulas_in_a_summary_row_need_no_values(look, tmp_path):
    book = openpyxl.Workbook()
    for row in [["run", *"abcy"], *([f"r{k}", *run] for k, run in enumerate(VALUES.tolist()))]:
        book.active.append(row)
    book.active.append(["Average", *(f"=AVERAGE({c}2:{c}41)" for c in "BCDE")])
    book.save(tmp_path / "t.xlsx")
    assert_array_equal(look(None, file="t.xlsx").table["y"], Y)


def test_a_run_or_a_category_may_be_called_max(look):
    names = [f"r{k}" for k in range(N - 1)] + ["max"]
    found = look(csv({"run": names, "a": A, "b": B, "c": C, "y": Y}))
    assert len(found.table) == N
    assert "they count as runs: line 41 (max)" in found.said
    found = look(csv({"tide": ["min", "mean", "max", "total"] * 10, "a": A, "b": B, "y": Y}))
    assert (len(found.table), found.categorical, found.said) == (N, ("tide",), "")


@pytest.mark.parametrize("code", [-999, 9999, -1, -9999.9, 1e30, -1e30, 1e308, 9.99e37, 3.7e22])
@pytest.mark.parametrize("rows", [[7], [3, 20, 39]])
def test_a_code_is_named_with_its_lines_and_left_out_on_request(look, code, rows):
    text = csv({"a": A, "b": B, "c": C, "y": np.where(np.isin(COUNT, rows), code, Y)})
    said = look(text).said
    assert f" {', '.join(str(row + 2) for row in rows)}, which looks like a code" in said
    assert f"failed_value = [{code}]" in said
    found = look(text, failed_value=code)
    assert_array_equal(np.flatnonzero(np.isnan(found.table["y"])), rows)
    assert found.said == ""


@pytest.mark.parametrize(
    "y",
    [
        np.maximum(Y - 15, 0),
        np.where(C > 0.3, 500 + Y, 0),
        np.minimum(50 * Y, 999),
        np.minimum(50 * Y, 1000),
        np.maximum(Y / 10 - 2.5, -1),
        np.round(Y / 5) - 3,
        np.where(C > 0.5, 1, -1),
        10 ** (12 * C - 6),
    ],
)
def test_zeros_limits_and_long_tails_are_no_codes(y):
    assert find_codes(Table(("y",), y[:, None] * 1.0, COUNT)) is None


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(6, 80), st.integers(-19, 12), st.booleans())
def test_random_runs_have_no_summary_and_no_code(seed, n, power, is_sorted):
    x = np.random.default_rng(seed).lognormal(size=(n, 2))
    x = x[np.argsort(x[:, 0])] if is_sorted else x
    values = np.column_stack([x, x[:, 0] ** 2 + x[:, 1]]) * 10.0**power
    table = Table(("p", "q", "y"), values, np.arange(n))
    assert find_summary_rows(table, None, ["y"]) == ({}, {})
    assert find_codes(table) is None


def test_a_failed_status_beside_a_result_is_pointed_out(look):
    status = ["diverged" if k == 4 else "ok" for k in COUNT]
    found = look(csv({"a": A, "b": B, "status": status, "y": Y}))
    assert found.names == ("a", "b")
    assert "'status' tells of a failure on line 6" in found.said


@pytest.mark.parametrize("result", [6 * B / A**2, A * (C - 0.5), np.exp(A) * B, A + B / 5 - 3 * C])
@pytest.mark.parametrize("place", [0, 3, 4])
@pytest.mark.parametrize("scale", [1e-19, 1e12])
def test_a_column_that_follows_from_the_others_is_named(look, result, place, scale):
    columns = [("a", A), ("b", B), ("c", C), ("y", Y)]
    columns.insert(place, ("s", scale * result))
    assert 'ignore = ["s"]' in look(csv(dict(columns))).said


def test_a_curve_taken_as_inputs_is_refused_with_its_pattern(look):
    curve = {f"u_{k}": A * np.sin(C + k / 30) for k in range(60)}
    with pytest.raises(InputError, match=r'61 inputs for only 40 runs.*outputs = \["u_\*"\]'):
        look(csv({"a": A, "c": C, **curve}), outputs=["u_59"])


def test_a_screening_table_works_once_its_inputs_are_confirmed(look):
    inputs = {f"x{k}": np.random.default_rng(k).random(N) for k in range(50)}
    text = csv({"name": [f"r{k}" for k in COUNT], **inputs, "y": Y})
    with pytest.raises(InputError, match=r'inputs = \["\*"\]'):
        look(text)
    assert look(text, inputs=["*"]).names == look(text, inputs=["x*"]).names == tuple(inputs)


@pytest.mark.parametrize(
    "labels", [["steel", "alu"], ["none", "zinc"], ["304", "316", "316L", "304"], ["-", "+"]]
)
def test_few_texts_make_a_category(look, labels):
    found = look(csv({"a": A, "b": B, "kind": (labels * N)[:N], "y": Y}))
    assert (found.categorical, found.said) == (("kind",), "")
