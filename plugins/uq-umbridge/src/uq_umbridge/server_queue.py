"""When a server began to run a request, inferred from the order of its answers.

The protocol tells neither that nor how many requests a server runs at once, its capacity. A server
takes requests in the order of their arrival. So a request has begun at the latest when fewer
earlier ones are open than the capacity. And an answer that overtakes k earlier requests shows a
capacity of at least k + 1. Both bounds are cautious: a waiting request never counts as running.
"""

import math
import threading
from collections import deque
from dataclasses import dataclass, field

# Requests or answers that are closer in time than this may have changed places on their way.
_JITTER_SECONDS = 0.2
# The capacity is taken from this many of the latest answers, as a server can lose workers.
_REMEMBERED_ANSWERS = 64


@dataclass(eq=False)
class Request:
    """The times of one request, and the requests that were open when it was sent."""

    sent: float
    ahead: list["Request"] = field(repr=False)
    ended: float = math.inf
    #: The capacity that was shown by the answers that overtook this request.
    capacity: int = 1
    #: Whether nobody waits for the answer any more. The server still runs it.
    abandoned: bool = False


class ServerQueue:
    """The requests that this process has open at one server. All times are given by the caller."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: list[Request] = []
        self._unexamined: deque[tuple[Request, list[Request]]] = deque()
        self._capacities: deque[int] = deque(maxlen=_REMEMBERED_ANSWERS)
        #: When the server last ended a request, or was given one while it had none.
        self.last_progress = -math.inf

    def add(self, now: float) -> Request:
        """Note that a request is sent."""
        with self._lock:
            if not self._open:
                self.last_progress = now
                self._forget_capacity()  # An idle server can be replaced unnoticed.
            request = Request(now, list(self._open))
            self._open.append(request)
            return request

    def end(self, request: Request, now: float, *, evaluated: bool) -> None:
        """Note a request's end. One that was not `evaluated` may have bypassed the queue."""
        with self._lock:
            request.ended = self.last_progress = now
            position = self._open.index(request)
            del self._open[position]
            if evaluated:
                self._unexamined.append((request, self._open[:position]))
            request.ahead = []  # Else each request would keep all before it in memory.
            self._examine_answers(now)

    def began(self, request: Request, now: float) -> float:
        """Return the time by which an open request has begun; infinity if it may still wait."""
        with self._lock:
            if request.ended < math.inf:
                return request.ended
            self._examine_answers(now)
            capacity = max([request.capacity, *self._capacities])
            ends = sorted(earlier.ended for earlier in request.ahead)
            return request.sent if len(ends) < capacity else ends[-capacity]

    def count_abandoned(self) -> int:
        """Return the number of open requests that nobody waits for."""
        with self._lock:
            return sum(request.abandoned for request in self._open)

    def forget_capacity(self) -> None:
        """Assume one request at a time again, as after a restart of the server."""
        with self._lock:
            self._forget_capacity()

    def _forget_capacity(self) -> None:
        self._unexamined.clear()
        self._capacities.clear()

    def _examine_answers(self, now: float) -> None:
        while self._unexamined and self._unexamined[0][0].ended + _JITTER_SECONDS < now:
            answered, earlier = self._unexamined.popleft()
            overtaken = [each for each in earlier if each.ended > answered.ended + _JITTER_SECONDS]
            for request in overtaken:
                request.capacity = max(request.capacity, len(overtaken) + 1)
            # A wrong capacity would fail many requests, so it is inferred only from a sure order.
            certain = [each for each in overtaken if each.sent < answered.sent - _JITTER_SECONDS]
            self._capacities.append(len(certain) + 1)
