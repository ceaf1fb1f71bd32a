"""A client of UM-Bridge 1.0. Unlike the reference one, it can time out."""

import hashlib
import http.client
import json
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, choose
from uq.models import External, Limits, RunError

_GREETING_SECONDS = 30
_MAX_BYTES = 2**28


class UMBridge(External):
    """A served model, as a function of one point.

    A point is the model's input vectors end to end, and so is its output.

    Parameters
    ----------
    url
        The server, such as ``"http://localhost:4242"``.
    name
        The model; needed only if the server has several.
    config
        Sent with every request.
    """

    def __init__(
        self, url: str, name: str | None = None, config: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(url, str) or not url.startswith(("http://", "https://")):
            raise InputError(f"url must start with http:// or https://, not {url!r}.")
        self.url, self.config = url.rstrip("/"), dict(config or {})
        try:
            info = self._ask("Info", None, _GREETING_SECONDS)
            if info["protocolVersion"] != 1:
                raise RunError(f"it speaks version {info['protocolVersion']}, not 1.0")
            only = info["models"][0] if name is None and len(info["models"]) == 1 else name
            self.name = choose(only, info["models"], "model name")
            self._sizes = self._ask("InputSizes", {}, _GREETING_SECONDS)["inputSizes"]
            self.dim = int(sum(self._sizes))
        except (RunError, LookupError, TypeError) as error:
            raise InputError(
                f"{self.url} serves no UM-Bridge model: {error}. Check that the server runs."
            ) from error

    @property
    def fingerprint(self) -> str:
        """A digest of the address, name and config; the server's own changes do not show."""
        facts = json.dumps([self.url, self.name, self.config], sort_keys=True)
        return hashlib.sha256(facts.encode()).hexdigest()[:16]

    def run(self, point: Floats, limits: Limits) -> tuple[Any, None]:
        """Return the output, as a number if it is only one."""
        vectors = [part.tolist() for part in np.split(point, np.cumsum(self._sizes)[:-1])]
        values = np.concatenate(self._ask("Evaluate", {"input": vectors}, limits.timeout)["output"])
        return (values[0] if values.size == 1 else values), None

    def __repr__(self) -> str:
        return f"<UMBridge {self.name!r} at {self.url}>"

    def _ask(self, verb: str, content: dict[str, Any] | None, timeout: float | None) -> Any:
        body = None
        if content is not None:
            body = json.dumps({"name": self.name, "config": self.config, **content}).encode()
        headers = {"Content-Type": "application/json"}
        try:
            request = urllib.request.Request(f"{self.url}/{verb}", body, headers)  # noqa: S310
            with urllib.request.urlopen(request, timeout=timeout) as response:  # noqa: S310
                return json.loads(response.read(_MAX_BYTES))
        except urllib.error.HTTPError as error:
            with error:
                text = " ".join(error.read(1000).decode(errors="replace").split())
            raise RunError(f"the server answered {error.code}: {text}") from error
        except TimeoutError as error:
            raise RunError(f"it timed out after {timeout:g} s") from error
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise RunError(f"the server gave no valid answer ({error})") from error
