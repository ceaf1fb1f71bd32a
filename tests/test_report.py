"""report.html, in a real browser."""

import base64
import html
import json
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

from uq.core import UQWarning, load, write_table
from uq.pce import PCE
from uq.study import Answer, Figure, Table, Text, run

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

NAMES = ["<img src=x onerror=alert(1)>", "$\\frac{$ 荷重 & 'b'", "</td><script>alert(2)</script>"]
A, B, Y = map(json.dumps, NAMES)
START = f"""
seed = 41
inputs.{A} = {{ family = "normal" }}
inputs.{B} = {{ family = "uniform", lower = 0, upper = 1 }}
model = {{ function = "model.py:f", outputs = [{Y}, "z"] }}
"""
FULL = """
design.n = 100
surrogate.method = "sse"
reliability.fails_when = "z > 2"
calibration = { file = "measured.csv", sigma = 0.3 }
"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def report(browser, tmp_path):
    """Run a study and open its report, which must load nothing, and show all images."""
    pages, addresses, events = [], [], []

    def show(text, formula="abs(x[0]) + x[1], x[0]", start=START, **options):
        (tmp_path / "model.py").write_text(f"from numpy import *\ndef f(x): return {formula}")
        (tmp_path / "measured.csv").write_text("z\n0.9\n1.1\n")
        (tmp_path / "s.toml").write_text(start + text, encoding="utf-8")
        address = (run(tmp_path / "s.toml").folder / "report.html").as_uri()
        page = browser.new_page(offline=True, viewport={"width": 360, "height": 800}, **options)
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.goto(address)
        pages.append(page)
        addresses.append(address)
        # The only scripts are the sliders' data and their code.
        assert page.locator("script").count() == 2 * page.locator(".what-if").count()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield show
    for page in pages:
        page.close()
    assert [each for each in events if not each.startswith("data:")] == addresses


def texts_in(page, title, number=0):
    """Return the texts of a picture."""
    source = page.get_by_alt_text(title, exact=True).nth(number).get_attribute("src")
    picture = base64.b64decode(source.partition(",")[2]).decode()
    return [html.unescape(text) for text in re.findall("<text [^>]*>([^<]*)</text>", picture)]


MOVE = """shares => {
    const rows = [...document.querySelectorAll(".slider")];
    rows.forEach((row, k) => {
        const control = row.querySelector("input, select");
        const last = control.options ? control.options.length - 1 : Number(control.max);
        if (shares[k] !== null) control.value = Math.min(Math.floor(shares[k] * (last + 1)), last);
    });
    rows[0].querySelector("input, select").dispatchEvent(new Event("input", {bubbles: true}));
    return {
        inputs: rows.map(row => [row.firstElementChild.firstChild.data, row.children[1].value]),
        outputs: [...document.querySelectorAll(".readout output")].map(
            output => [Number(output.dataset.value), Number(output.dataset.std)]),
    };
}"""


def moved(page, surrogate, settings):
    """Move the sliders to these shares of their way, or leave them at None.

    Return the page's and then predict's ``(settings, outputs, 2)`` values and stds, at the inputs'
    values as the page shows them.
    """
    found = page.evaluate(f"settings => settings.map({MOVE})", settings)
    shown = [{name.strip(): text for name, text in each["inputs"]} for each in found]
    labels = surrogate.inputs.labels
    x = {
        name: [row[name] if name in labels else float(row[name].split()[0]) for row in shown]
        for name in surrogate.inputs.names
    }
    expected = np.stack(surrogate.predict(x, return_std=True), axis=-1).reshape(len(found), -1, 2)
    return np.array([each["outputs"] for each in found]), expected


def stated_differences(page):
    """Return the first output's stated differences of value and std, anywhere on the sliders."""
    cells = page.locator("details tbody tr").nth(1).locator("td").all_text_contents()
    assert cells[0] == "anywhere"
    usual, worst, usual_bar, worst_bar = map(float, cells[1:5])
    return np.array([usual, usual_bar / 1.96]), np.array([worst, worst_bar / 1.96])


def test_the_answers_come_first_and_names_stay_text(report):
    page = report(FULL)
    assert page.locator("h2").all_inner_texts() == [
        *("Answers", "What if", NAMES[2], "z", "Failure probability", "Calibration"),
        *("Warnings", "Inputs", "To repeat this"),
    ]
    answers = page.locator("section").first.inner_text()
    for words in ("The mean is 1.29", NAMES[0], "z > 2 is 0.02", "about 1 in 4", "2 measurements"):
        assert words in answers
    drawn = {image.get_attribute("alt") for image in page.locator("img").all()}
    assert drawn == {
        "Distribution",
        "Predicted against actual",
        "Partition",
        "Convergence",
        "Posterior",
        "The strongest pair",
        *(f"Effect of {name}" for name in NAMES[:2]),
    }
    assert NAMES[1] in " ".join(texts_in(page, f"Effect of {NAMES[1]}"))
    assert "fails above 2" in texts_in(page, "Distribution", 1)
    assert "The seed is 41" in page.inner_text("main")
    assert not page.locator(".alarm").count()


def test_the_blocks_of_a_plugin_stay_text(report, plugin):
    markup = NAMES[2] + "{{ 7 * 7 }}"
    blocks = [
        Text(markup),
        Text(markup, style="code", where="answers", heading=markup),
        Table([markup, markup], [[markup, markup]], markup, markup),
        Figure(lambda ax: ax.plot([0, 1]), f'"{markup}', markup),
    ]
    plugin(uq_analyses={"mine": lambda study: Answer(blocks=blocks)})
    page = report("[mine]")
    assert page.inner_text("main").count(markup) == 11
    assert page.locator("img").get_attribute("alt") == f'"{markup}'


@pytest.mark.filterwarnings("ignore::uq.core.UQWarning")
@pytest.mark.parametrize("formula", ["1e6 * x[0] % 1, 0", "1e-19 * (1e6 * x[0] % 1), 7"])
def test_a_poor_surrogate_is_called_so_before_its_answers(report, formula, recwarn):
    page = report(
        "design.n = 30\nsurrogate.method = 'pce'\nreliability.fails_when = 'z > 9'", formula
    )
    assert (
        page.locator(".answer p")
        .first.inner_text()
        .startswith("The surrogate is too poor to trust")
    )
    assert "No case was found in which z > 9" in page.inner_text("main")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("reliability = { fails_when = 'z > 2', method = 'form' }", "The likeliest failure"),
        ("sensitivity = { method = 'morris', trajectories = 4 }", "Sensitivity (Morris)"),
        ("design.n = 40\nsurrogate.method = 'kriging'\ndependence.correlation = 0.5", "(Shapley)"),
    ],
)
def test_other_studies(report, text, words):
    assert words in report(text, "x[0] + x[1], x[0]").inner_text("main")


BEAM = """
model = { function = "model.py:f", outputs = ["y"] }
outputs.y = { unit = "mm", description = "tip sag" }
design.n = 60
[inputs]
t = { family = "normal", mean = 3, std = 0.1, unit = "mm", description = "wall thickness" }
load = { family = "gumbel", mean = 5e-19, std = 1e-19 }
bolts = { family = "binomial", n = 6, p = 0.5 }
angle = { family = "uniform", lower = 0, upper = 3 }
material = { family = "categorical", labels = ["steel", "alu"], probabilities = [0.7, 0.3] }
"""
SLOW = ("sse", "sse_forest", "blend")
SAG = "1e20 * x[1] / x[0] ** 3 * (1 + x[4]) + sin(x[3]) * (x[2] > 2)"


@pytest.mark.filterwarnings("ignore::uq.core.UQWarning")
@pytest.mark.parametrize(
    "method", ["pce", "kriging", *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_the_sliders_agree_with_predict_as_the_page_states(report, tmp_path, method):
    page = report(f"[surrogate]\nmethod = '{method}'", SAG, BEAM)
    surrogate, rng = load(tmp_path / "s-results" / "surrogate.uq"), np.random.default_rng(0)
    for slider in range(5):
        settings = [[share if k == slider else None for k in range(5)] for share in (0, 0.4, 1)]
        assert_allclose(*moved(page, surrogate, settings), rtol=1e-6, atol=1e-5)
        assert "own value" in page.inner_text(".source")
        page.get_by_role("button", name="Reset").click()

    found, expected = moved(page, surrogate, rng.random((300, 5)).tolist())
    differences, (usual, worst) = np.abs(found - expected)[:, 0], stated_differences(page)
    assert (np.mean(differences <= usual, axis=0) > 0.9).all()
    assert (differences.max(axis=0) <= 2 * worst).all()
    assert np.median(differences[:, 0]) < 0.03 * expected[:, 0, 0].std()
    assert "stand-in" in page.inner_text(".source")
    value, bar = map(
        float, re.fullmatch(r"(\S+) . (\S+) mm", page.inner_text(".readout output")).groups()
    )
    assert bar == pytest.approx(1.96 * found[-1, 0, 1], 0.1)
    assert value == pytest.approx(found[-1, 0, 0], abs=0.1 * bar)


def test_the_sliders_of_a_field_follow_the_chosen_column(report, tmp_path):
    start = BEAM.replace('["y"]', '["y_*"]') + "[surrogate]\nmethod = 'pce'"
    page = report("", "x[0] * sin(x[3] + linspace(0, 1, 20)) + x[4] * linspace(0, 1, 20)", start)
    page.get_by_label("Column").select_option("y_7")
    surrogate = load(tmp_path / "s-results" / "surrogate.uq")
    found, expected = moved(page, surrogate, np.random.default_rng(0).random((50, 5)).tolist())
    assert_allclose(found[:, 0, 0], expected[:, 7, 0], atol=0.01)


def test_the_page_says_when_a_point_is_improbable_or_beyond_the_runs(report, tmp_path):
    start = """
    model = { function = "model.py:f", outputs = ["y"] }
    inputs = { a = { family = "normal" }, b = { family = "normal" } }
    dependence.correlation = 0.9
    design.n = 30
    surrogate.method = "pce"
    """
    page = report("", "x[0] + x[1] ** 2", start)
    surrogate = load(tmp_path / "s-results" / "surrogate.uq")
    for shares, words in (([0.7, 0.7], ""), ([0.7, 0.3], "seldom"), ([1, 1], "higher than in any")):
        assert_allclose(*moved(page, surrogate, [shares]), atol=1e-4)
        cautions = page.inner_text(".cautions")
        assert words in cautions if words else not cautions


def test_without_javascript_and_in_print_the_page_has_its_answers(report, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    text = "[surrogate]\nmethod = 'pce'\n[reliability]\nfails_when = '3.2 < y'"
    page = report(text, "x[0]", BEAM, java_script_enabled=False)
    assert page.title() == "Uncertainty in tip sag"
    assert page.inner_text("time") == "2 January 1970"
    assert re.fullmatch(r"3\.0+ . 0\.0+1 mm|3\.0+ mm", page.inner_text(".readout output"))
    for words in ("t (wall thickness) with 100", "y > 3.2 mm is 0.02", "y [mm] tip sag"):
        assert words in page.locator("section").first.inner_text()
    assert "t, wall thickness [mm]" in texts_in(page, "Effect of t")
    assert page.pdf().startswith(b"%PDF")


def test_titles_units_and_labels_stay_text_in_the_script_too(report):
    words = "</script><!--<script> \u2028 \" ' $x$ {{ 7 }} \\"
    quoted = json.dumps(words)
    start = f"title = {quoted}" + re.sub('"(mm|alu|wall thickness)"', lambda _: quoted, BEAM)
    page = report("[surrogate]\nmethod = 'pce'", "x[0] + x[4]", start)
    page.locator(".slider select").select_option("1")
    for place in ("h1", ".category output", ".readout output", ".slider small"):
        assert page.locator(place).first.text_content().endswith(words)
    assert page.locator(".readout output").text_content().startswith("4.0")


@pytest.mark.filterwarnings("ignore::uq.core.UQWarning")
@pytest.mark.parametrize(
    ("condition", "texts"),
    [
        ("abs(z) > 2.5", {"fails above 2.5", "fails below -2.5"}),
        ("z > 1 and z < 2", {"may fail above 1", "may fail below 2"}),
        ("z < -1e9", {"\u2190 fails below -1000000000, off the scale"}),
    ],
)
def test_the_limits_are_drawn_on_the_distribution(report, condition, texts):
    text = f"design.n = 20\nsurrogate.method = 'pce'\nreliability.fails_when = '{condition}'"
    page = report(f"{text}\nreliability.method = 'form'", "x[1], x[0]")
    assert texts <= set(texts_in(page, "Distribution", 1))


class OwnClass:
    """A plugin's surrogate that is no `Surrogate`, and has no error bars."""

    def __init__(self, fitted):
        self.fitted = fitted

    @classmethod
    def fit(cls, inputs, x, y):
        return cls(PCE.fit(inputs, x, y))

    def predict(self, x):
        return self.fitted.predict(x)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.fitted, name)

    def _to_state(self):
        return {"fitted": self.fitted}

    @classmethod
    def _from_state(cls, state, version):
        return cls(state["fitted"])


def test_a_plugins_own_class_gets_sliders_and_effects(report, plugin, tmp_path):
    plugin(uq_surrogates={"own": OwnClass})
    page = report("[surrogate]\nmethod = 'own'", "x[0] * x[3] + x[4]", BEAM)
    surrogate = load(tmp_path / "s-results" / "surrogate.uq").fitted
    found, expected = moved(page, surrogate, np.random.default_rng(0).random((20, 5)).tolist())
    assert_allclose(found[..., 0], expected[..., 0], atol=1e-4)
    assert re.fullmatch(r"[\d.]+ mm", page.inner_text(".readout output"))
    assert "gives no error bars" in page.inner_text(".what-if")
    assert texts_in(page, "Effect of angle")


WITH_UNITS = """
inputs.t = { family = "normal", mean = 3, std = 0.1, unit = "mm", description = "thickness" }
model = { function = "model.py:f", outputs = ["z"] }
outputs.z = { unit = '$\\frac{kN' }
design.n = 60
surrogate.method = "sse"
"""


def test_the_partition_and_the_posterior_have_units_on_their_axes(report):
    second = 'inputs.E = { family = "uniform", lower = 1, upper = 2, unit = "GPa" }\n'
    calibration = 'calibration = { file = "measured.csv" }\n'
    with pytest.warns(UQWarning, match="fewer than 3 measurements"):
        page = report(second + calibration, "(x[0] > 3) + x[1] / 2", WITH_UNITS)
    assert {"t, thickness [mm]", "E [GPa]"} <= set(texts_in(page, "Partition"))
    assert {"t [mm]", "E [GPa]", "sigma(z) [$\\frac{kN]"} <= set(texts_in(page, "Posterior"))


def test_the_partition_of_one_input_shows_the_output(report):
    page = report("", "abs(x[0] - 3)", WITH_UNITS)
    assert {"t, thickness [mm]", "z [$\\frac{kN]"} <= set(texts_in(page, "Partition"))


def test_the_colours_of_a_map_have_its_unit(report, tmp_path):
    x = np.random.default_rng(0).random((20, 2))
    cells = [(i, j) for i in range(4) for j in range(3)]
    y = np.column_stack([i * x[:, 0] + j * x[:, 1] + x[:, 0] ** 2 for i, j in cells])
    names = ["a", "b", *(f"u_{i}_{j} [mm]" for i, j in cells)]
    write_table(tmp_path / "runs.csv", names, np.hstack([x, y]))
    page = report('data = { file = "runs.csv", outputs = ["u_*"] }', start="")
    assert "mean of u [mm]" in texts_in(page, "Mean")
    assert "std of u [mm]" in texts_in(page, "Standard deviation")
