"""One HTTP request and its answer."""

import contextlib
import functools
import http.client
import ipaddress
import socket
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from typing import Any

from uq.models import RunError
from uq_umbridge.protocol import Answer

_MAX_BYTES = 2**28
# A connection is silent for as long as a run takes. These probes keep firewalls from closing it,
# and end it about three minutes after the server's machine has gone.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 8}


class UnreachableError(RunError):
    """The request did not reach the server."""


class DroppedError(RunError):
    """The connection ended before the whole answer had come."""


def exchange(
    url: str, body: bytes | None, timeout: float | None, on_sent: Callable[[], None] | None = None
) -> Answer:
    """Post `body`, or get `url` if there is none. `on_sent` is called once the request is out."""
    try:
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(url, body, headers)  # noqa: S310
        with _opener(url, on_sent).open(request, timeout=timeout) as response:
            return _read(response)
    except urllib.error.HTTPError as error:
        with error:
            return _read(error.fp)
    except urllib.error.URLError as error:
        raise UnreachableError(f"the server cannot be reached ({error.reason})") from error
    except OSError as error:
        raise DroppedError(f"the server gave no answer ({error})") from error
    except (ValueError, http.client.HTTPException) as error:
        raise RunError(f"the server gave no valid answer ({error})") from error


def _read(response: Any) -> Answer:
    try:
        body = response.read(_MAX_BYTES + 1)
    except (OSError, http.client.IncompleteRead) as error:
        raise DroppedError(f"the server's answer was cut off ({error})") from error
    if len(body) > _MAX_BYTES:
        raise RunError(f"the server's answer is larger than {_MAX_BYTES // 2**20} MiB")
    if response.length:
        raise DroppedError(f"the server's answer was cut off after {len(body)} bytes")
    return Answer(response.status, body.decode("utf-8-sig", errors="replace"))


def _opener(url: str, on_sent: Callable[[], None] | None) -> urllib.request.OpenerDirector:
    opener = urllib.request.OpenerDirector()
    # To a proxy, a loopback address would mean the proxy's own machine.
    if not _is_loopback(urllib.parse.urlsplit(url).hostname or ""):
        opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(_Handler(on_sent))
    opener.add_handler(urllib.request.UnknownHandler())
    opener.add_handler(urllib.request.HTTPRedirectHandler())
    opener.add_handler(urllib.request.HTTPDefaultErrorHandler())
    opener.add_handler(urllib.request.HTTPErrorProcessor())
    return opener


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified  # Servers print 0.0.0.0 as their address.


class _Connection(http.client.HTTPConnection):
    """A connection that is kept alive, and that reports when its request is out."""

    def __init__(self, host: str, on_sent: Callable[[], None] | None, **options: Any) -> None:
        super().__init__(host, **options)
        self._on_sent = on_sent

    def getresponse(self) -> http.client.HTTPResponse:
        if self._on_sent is not None:
            self._on_sent()
        with contextlib.suppress(OSError):
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEPALIVE.items():
                if hasattr(socket, name):
                    self.sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        return super().getresponse()


class _SecureConnection(_Connection, http.client.HTTPSConnection):
    """A `_Connection` over TLS."""


class _Handler(urllib.request.AbstractHTTPHandler):
    """Makes urllib use the connections above."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, on_sent: Callable[[], None] | None) -> None:
        super().__init__()
        self._on_sent = on_sent

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(functools.partial(_Connection, on_sent=self._on_sent), request)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(functools.partial(_SecureConnection, on_sent=self._on_sent), request)
