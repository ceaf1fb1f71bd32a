"""The client against the reference server: its queue, its restarts and its answers."""

import datetime
import heapq
import json
import math
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from uq.core import InputError, ModelError
from uq.models import Limits, Model, RunError
from uq_umbridge import UMBridge, evaluations
from uq_umbridge.protocol import Answer
from uq_umbridge.server_queue import ServerQueue

# A point is (seconds to sleep, value to return). Each run is logged as it begins.
SERVER = """
import os, socket, sys, time
import umbridge
from aiohttp import web

port, capacity, log = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
running = []

class Sleeper(umbridge.Model):
    def get_input_sizes(self, config): return [config.get("inputs", 2) + 0]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return self.name == "sleeper"
    def __call__(self, parameters, config):
        seconds, value = parameters[0]
        running.append(value)
        with open(log, "a") as file:
            print(len(running), file=file)
        if seconds < 0:
            os._exit(1)
        time.sleep(seconds)
        running.pop()
        return [[float(word) for word in config.get("output", [value])]]

listener, run_app = socket.create_server(("127.0.0.1", port)), web.run_app
web.run_app = lambda app, port: run_app(app, sock=listener, print=None)
print(listener.getsockname()[1], flush=True)
models = [Sleeper("sleeper"), Sleeper("gradients")]
umbridge.serve_models(models, max_workers=capacity, error_checks=False)
"""


class Server:
    def __init__(self, log, capacity):
        self.log, self.capacity, self.port = log, capacity, 0
        self.start()
        self.url = f"http://127.0.0.1:{self.port}"

    def start(self):
        argv = [sys.executable, "-c", SERVER, str(self.port), str(self.capacity), self.log]
        self.process = subprocess.Popen(argv, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        with self.process.stdout as output:
            self.port = int(output.readline())

    def kill(self):
        self.process.kill()
        self.process.wait()

    def model(self, **config):
        return UMBridge(self.url, "sleeper", config)

    def runs(self):
        """Return, for each run so far, how many were under way as it began."""
        return [int(word) for word in self.log.read_text().split()]

    def wait_for_runs(self, count):
        while len(self.runs()) < count:
            time.sleep(0.01)


@contextmanager
def serving(folder, capacity):
    (folder / "log").touch()
    server = Server(folder / "log", capacity)
    try:
        yield server
    finally:
        server.kill()


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), 1) as server:
        yield server


@pytest.fixture
def serial(shared_server):
    shared_server.log.write_text("")
    return shared_server


def test_time_in_the_queue_is_not_counted_and_no_run_is_sent_twice(serial):
    with Model(serial.model(), workers=6, timeout=0.8) as model:
        assert_array_equal(model([[0.25, k] for k in range(7)]), range(7))
    assert serial.runs() == [1] * 7


def test_a_run_that_overruns_fails_alone_although_it_keeps_the_server_busy(serial):
    with Model(serial.model(), workers=2, timeout=0.5) as model, pytest.raises(ModelError):
        model([[0, 0], [1.6, 1], [0, 2], [0, 3]])
    assert [(row, error) for row, error, _ in model.failures] == [(1, "it timed out after 0.5 s")]


def test_a_parallel_server_runs_several_at_once_and_its_overruns_fail(tmp_path):
    x = [[0.3, 0], [999, 1], [999, 2], [0.3, 3], [0.3, 4], [0.3, 5]]
    with serving(tmp_path, 4) as server:
        with Model(server.model(), workers=4, timeout=1) as model, pytest.raises(ModelError):
            model(x)
        assert max(server.runs()) == 4
    expected = [(row, "it timed out after 1 s") for row in (1, 2)]
    assert [(row, error) for row, error, _ in model.failures] == expected


def test_a_run_heeds_stop_and_a_server_that_hangs_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(evaluations, "_HANG_SECONDS", 0)
    stop = threading.Event()
    with serving(tmp_path, 1) as server, ThreadPoolExecutor() as pool:
        future = pool.submit(server.model().run, np.array([999.0, 0]), Limits(stop=stop))
        server.wait_for_runs(1)
        stop.set()
        with pytest.raises(RunError, match="it was interrupted"):
            future.result()
        with pytest.raises(ModelError, match=r"still busy with runs.*Restart it"):
            Model(server.model(), timeout=0.05)([0, 1])


def test_a_restart_of_the_server_fails_no_run(serial):
    with Model(serial.model(), workers=3) as model, ThreadPoolExecutor() as pool:
        future = pool.submit(model, [[0.1, k] for k in range(5)])
        serial.wait_for_runs(2)
        serial.kill()
        serial.start()
        assert_array_equal(future.result(), range(5))


def test_a_run_that_crashes_the_server_is_not_sent_for_ever(tmp_path, monkeypatch):
    with serving(tmp_path, 1) as server, ThreadPoolExecutor() as pool:
        model = server.model()
        future = pool.submit(model, [-1, 0])
        server.process.wait()
        server.start()
        with pytest.raises(RunError, match=r"in 2 tries\. This run may crash it"):
            future.result()
        server.process.wait()
        monkeypatch.setattr(evaluations, "_RESTART_SECONDS", 0)
        with pytest.raises(RunError, match=r"cannot be reached.*Check that it runs"):
            model([0, 0])


@pytest.mark.parametrize("word", ["nan", "inf", "-inf"])
def test_an_output_that_is_not_finite_is_reported_as_such(serial, word):
    with pytest.raises(ModelError, match=rf"row 0: it returned {word}"):
        Model(serial.model(output=[word]))([0, 0])


def test_an_output_of_another_size_than_declared_fails(serial):
    with pytest.raises(RunError, match=r"lengths \[2\], but its model declares \[1\]"):
        serial.model(output=[1, 2])([0, 0])


def test_what_cannot_run_is_refused_before_the_first_run(serial):
    with pytest.raises(InputError, match="does not support Evaluate"):
        UMBridge(serial.url, "gradients")
    with pytest.raises(InputError, match=r"config must be.*date"):
        serial.model(day=datetime.date(2020, 1, 1))
    with pytest.raises(InputError, match=r"answered 500.*Check config"):
        serial.model(inputs="two")


def test_a_proxy_is_not_used_for_loopback(serial, monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert serial.model()([0, 7]) == 7
        assert UMBridge(f"http://localhost:{serial.port}", "sleeper")([0, 7]) == 7


def test_a_model_can_be_sent_to_a_worker_and_keeps_its_released_fingerprint(serial):
    model = pickle.loads(pickle.dumps(serial.model(b=1, a=[2.5])))  # noqa: S301
    assert model([0, 7]) == 7
    model.url = "http://localhost:4242"  # Only digested, never asked.
    assert model.fingerprint == "6da7ebd5e3b2cf21"


@pytest.mark.parametrize(
    ("status", "text", "message"),
    [
        (400, '{"error": {"type": "InvalidInput", "message": "nan"}}', "400: InvalidInput: nan"),
        (200, '{"error": {"type": "InvalidOutput", "message": "no"}}', "200: InvalidOutput: no"),
        (200, '{"output": [["1.5"]]}', "not a list of lists of numbers"),
        (200, '{"output": [[true]]}', "not a list of lists of numbers"),
        (200, '{"output": [1.5]}', "not a list of lists of numbers"),
        (200, '{"output": [[1.5', "no valid answer"),
        (200, "<html>Log in</html>", "no valid answer.*Log in"),
    ],
)
def test_an_answer_that_is_no_output_is_quoted(status, text, message):
    with pytest.raises(RunError, match=message):
        Answer(status, text).output([1])


@given(st.lists(st.lists(st.floats(), max_size=3), min_size=1, max_size=3))
def test_outputs_are_read_exactly_as_python_or_json_writes_them(vectors):
    flat, sizes = [x for vector in vectors for x in vector], [len(vector) for vector in vectors]
    for text in (str(vectors), json.dumps(vectors)):
        assert_array_equal(Answer(200, f'{{"output": {text} }}').output(sizes), flat)


def test_null_stands_for_a_value_that_is_not_finite():
    assert_array_equal(Answer(200, '{"output": [[null, 2]]}').output([2]), [np.nan, 2])


@given(
    st.integers(1, 4),
    st.lists(st.tuples(st.floats(0.001, 1), st.floats(0.001, 3)), min_size=1, max_size=12),
)
def test_waiting_is_never_taken_for_running(capacity, pauses_and_durations):
    """Simulate a first-in, first-out server, whose true starting times are known."""
    free, now, events, starts = [0.0] * capacity, 0.0, [], []
    for k, (pause, duration) in enumerate(pauses_and_durations):
        now += pause
        starts.append(max(now, heapq.heappop(free)))
        heapq.heappush(free, starts[k] + duration)
        events += [(now, k), (starts[k] + duration, k)]
    queue, open_requests = ServerQueue(), {}
    for now, k in sorted(events):
        if k in open_requests:
            queue.end(open_requests.pop(k), now, evaluated=True)
        else:
            open_requests[k] = queue.add(now)
        for j, request in open_requests.items():
            began = queue.began(request, now)
            assert began >= starts[j]
            if j == min(open_requests):
                assert began <= now
            if capacity == 1:
                assert began in (starts[j], math.inf)
