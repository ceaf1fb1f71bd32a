"""report.html, in a real browser."""

import json
import shutil

import pytest
from playwright.sync_api import sync_playwright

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
    """Run a study and open its report, which must load nothing, run nothing and show all images."""

    def show(text, formula="abs(x[0]) + x[1], x[0]"):
        (tmp_path / "model.py").write_text(f"def f(x): return {formula}")
        (tmp_path / "measured.csv").write_text("z\n0.9\n1.1\n")
        (tmp_path / "s.toml").write_text(START + text, encoding="utf-8")
        address = (run(tmp_path / "s.toml").folder / "report.html").as_uri()
        page, events = browser.new_page(offline=True, viewport={"width": 380, "height": 800}), []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(address)
        assert [each for each in events if not each.startswith("data:")] == [address]
        assert not page.locator("script").count()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        return page

    return show


def test_the_answers_come_first_and_names_stay_text(report):
    page = report(FULL)
    assert page.locator("h2").all_inner_texts() == [
        *("Answers", NAMES[2], "z", "Failure probability", "Calibration"),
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
    }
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
