"""Waiting for an evaluation, with a time-out that allows for the server's queue and restarts."""

import functools
import math
import threading
import time
from concurrent.futures import Future, wait
from http import HTTPStatus

from uq.models import Limits, RunError
from uq_umbridge.protocol import Answer
from uq_umbridge.server_queue import Request, ServerQueue
from uq_umbridge.transport import DroppedError, UnreachableError, exchange

_POLL_SECONDS = 0.05
# Requests with a time-out are sent one after the other, so that they arrive in a known order.
_SEND_SECONDS = 0.1
_GAP_SECONDS = 0.005
# How long a server may be unreachable, and how often it is tried meanwhile.
_RESTART_SECONDS = 20
_RECONNECT_SECONDS = 0.25
# A request whose connection is dropped is sent again, but it may be what crashes the server.
_MAX_DROPS_WHILE_RUNNING = 2
_MAX_DROPS = 10
# A server counts as hung if it has abandoned requests, and gives no answer for both of these times.
_HANG_TIMEOUTS = 10
_HANG_SECONDS = 30
# Each abandoned request holds a thread and a socket.
_MAX_ABANDONED = 200

_HANGS = "the server is still busy with runs that timed out or were interrupted. Restart it"

_servers_lock = threading.Lock()


def evaluate(url: str, body: bytes, limits: Limits) -> Answer:
    """Return a server's answer to a request for an evaluation, or raise a `RunError`."""
    with _servers_lock:
        server = _server(url)
    return server.evaluate(body, limits)


@functools.cache
def _server(url: str) -> "_Server":
    """Return the state that all models of one server share."""
    return _Server(url)


class _Server:
    def __init__(self, url: str) -> None:
        self._url = url
        self._queue = ServerQueue()
        self._sending = threading.Lock()
        self._unreachable_since = math.inf

    def evaluate(self, body: bytes, limits: Limits) -> Answer:
        drops = drops_while_running = 0
        while True:
            request, ahead, answer = self._send(body, limits)
            try:
                return self._wait(request, answer, limits)
            except UnreachableError as error:
                self._unreachable_since = min(self._unreachable_since, time.monotonic())
                if time.monotonic() > self._unreachable_since + _RESTART_SECONDS:
                    raise RunError(f"{error}. Check that it runs") from error
            except DroppedError as error:
                self._unreachable_since = math.inf
                drops += 1
                # If all earlier requests had ended well before, the server was running this one.
                if all(each.ended < request.ended - _RECONNECT_SECONDS for each in ahead):
                    drops_while_running += 1
                if drops_while_running == _MAX_DROPS_WHILE_RUNNING or drops == _MAX_DROPS:
                    raise RunError(f"{error} in {drops} tries. This run may crash it") from error
            self._queue.forget_capacity()
            if limits.stop is None:
                time.sleep(_RECONNECT_SECONDS)
            else:
                limits.stop.wait(_RECONNECT_SECONDS)

    def _send(self, body: bytes, limits: Limits) -> tuple[Request, list[Request], Future[Answer]]:
        """Start a request on a thread that stays until its answer, even if nobody waits for it."""
        answer: Future[Answer] = Future()
        sent = threading.Event()
        with self._sending:
            _check_stop(limits)
            if self._queue.count_abandoned() >= _MAX_ABANDONED:
                raise RunError(_HANGS)
            request = self._queue.add(time.monotonic())
            ahead = request.ahead
            arguments = (body, request, sent, answer)
            threading.Thread(target=self._exchange, args=arguments, daemon=True).start()
            if limits.timeout is not None:
                sent.wait(_SEND_SECONDS)
                wait([answer], _GAP_SECONDS)
        return request, ahead, answer

    def _exchange(
        self, body: bytes, request: Request, sent: threading.Event, answer: Future[Answer]
    ) -> None:
        try:
            received = exchange(f"{self._url}/Evaluate", body, None, sent.set)
            # This is how a gateway reports that the server behind it is unreachable.
            if received.status in (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE):
                raise UnreachableError(f"the server answered {received.status}: {received.quoted}")
        except Exception as error:
            self._queue.end(request, time.monotonic(), evaluated=False)
            answer.set_exception(error)
        else:
            self._unreachable_since = math.inf
            self._queue.end(request, time.monotonic(), evaluated=received.status == HTTPStatus.OK)
            answer.set_result(received)
        sent.set()

    def _wait(self, request: Request, answer: Future[Answer], limits: Limits) -> Answer:
        try:
            while not wait([answer], _POLL_SECONDS).done:
                _check_stop(limits)
                if limits.timeout is not None:
                    self._check_time(request, limits.timeout)
        except BaseException:
            request.abandoned = True
            raise
        return answer.result()

    def _check_time(self, request: Request, timeout: float) -> None:
        now = time.monotonic()
        began = self._queue.began(request, now)
        if now > began + timeout:
            raise RunError(f"it timed out after {timeout:g} s")
        is_still_queued = began == math.inf and now > request.sent + timeout
        is_silent = now > self._queue.last_progress + max(_HANG_TIMEOUTS * timeout, _HANG_SECONDS)
        server_hangs = is_silent and self._queue.count_abandoned() > 0
        if is_still_queued and server_hangs:
            raise RunError(f"it timed out: {_HANGS}")


def _check_stop(limits: Limits) -> None:
    if limits.stop is not None and limits.stop.is_set():
        raise RunError("it was interrupted")
