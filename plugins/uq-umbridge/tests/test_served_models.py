import socket
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uq.core import InputError, ModelError
from uq.models import Model
from uq.study import run
from uq_umbridge import UMBridge

SERVER = """
import socket, time
import umbridge
from aiohttp import web

class Line(umbridge.Model):
    def get_input_sizes(self, config): return [2, 1]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return True
    def __call__(self, parameters, config):
        (a, b), (c,) = parameters
        time.sleep(3 * (a == 99))
        return [[config.get("scale", 1) * (a + 2 * b) / c]]

# The library would listen on all interfaces.
listener, run_app = socket.create_server(("127.0.0.1", 0)), web.run_app
web.run_app = lambda app, port: run_app(app, sock=listener, print=None)
print(listener.getsockname()[1], flush=True)
umbridge.serve_models([Line("line")], max_workers=2)
"""


@pytest.fixture(scope="module")
def url():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SERVER], **pipes) as server:
        yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        server.kill()


def test_a_served_model_gets_its_vectors_and_its_config(url):
    with Model(UMBridge(url, config={"scale": 10}), workers=2) as model:
        assert_array_equal(model([[1, 2, 5], [3, 4, 1]]), [10, 110])
    assert UMBridge(url).fingerprint != model.fingerprint


def test_an_error_or_a_time_out_on_the_server_fails_that_run_alone(url):
    with pytest.raises(
        ModelError, match=r"(?s)row 0: the server answered 500.*row 2: it timed out"
    ) as caught:
        Model(UMBridge(url), timeout=1)([[1, 1, 0], [1, 1, 1], [99, 1, 1]])
    assert caught.value.y[1] == 3


def test_a_study_reaches_it(url, tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        inputs = {{ a = {{ family = "normal", mu = 1 }}, b = {{ family = "normal" }}, c = 2 }}
        model = {{ kind = "umbridge", url = "{url}", outputs = ["y"] }}
        design.n = 12
    """)
    y = run(tmp_path / "study.toml").results["outputs"]["y"]
    assert_allclose([y["mean"], y["std"] ** 2], [0.5, 1.25])


def test_a_wrong_name_or_a_silent_server_is_named(url):
    with pytest.raises(InputError, match="Did you mean 'line'"):
        UMBridge(url, "lien")
    with pytest.raises(InputError, match="must start with http"):
        UMBridge("file:///tmp/model")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Check that the server runs"):
            UMBridge(f"http://127.0.0.1:{deaf.getsockname()[1]}")
