"""Makes calls: decides what may be tried again, and what a failure says about a write."""

from __future__ import annotations

import enum
import os
import time
from typing import Callable, TypeVar

from ._connection import Connection, Garbled
from ._errors import OutcomeUnknown, ProtocolError, Refused, StorageFailed, Unavailable
from ._pool import Lane, Pool

T = TypeVar("T")

_FIRST_PAUSE_SECONDS = 0.002
_LONGEST_PAUSE_SECONDS = 0.2


class Kind(enum.Enum):
    READ = enum.auto()
    WRITE = enum.auto()  # running it twice leaves the same state
    SINGLE_WRITE = enum.auto()  # a second one could do harm, as a second DROP would
    RENEWAL = enum.auto()  # a WRITE that must not queue behind others


_LANES = {Kind.READ: Lane.READ, Kind.RENEWAL: Lane.LEASE}


class Link:
    """A way to the daemon, from any thread of any process."""

    def __init__(self, path: str, timeout: float, repeat_writes: bool) -> None:
        self._path = path
        self._timeout = timeout
        self._repeat_writes = repeat_writes
        self._closed = False
        self._pools: dict[int, Pool] = {}  # by process id
        try:
            with self._pool().borrow(Lane.READ, time.monotonic() + timeout):
                pass
        except OSError as error:
            raise self._unavailable(error) from error

    def close(self) -> None:
        self._closed = True
        self._pool().close()

    def call(
        self, kind: Kind, request: str, read: Callable[[Connection], T], timeout: float = 0
    ) -> T:
        """Sends a request, and returns what read makes of its reply."""
        deadline = time.monotonic() + (timeout or self._timeout)
        wire, pause = f"{request}\n".encode(), _FIRST_PAUSE_SECONDS
        in_doubt = False  # a try may have run
        while True:
            try:
                return self._try(kind, wire, read, deadline)
            except (Refused, Unavailable) as error:
                if in_doubt:
                    raise OutcomeUnknown(f"its reply was lost, and its repeat: {error}") from error
                raise
            except Garbled as error:
                failure = ProtocolError if kind is Kind.READ else OutcomeUnknown
                raise failure(f"a garbled reply from {self._path}: {error}") from None
            except OSError as error:
                in_doubt = in_doubt or isinstance(error, _Unanswered) and kind is not Kind.READ
                repeats = self._repeat_writes and kind is not Kind.SINGLE_WRITE
                late = time.monotonic() + pause >= deadline
                if in_doubt and (late or not repeats):
                    raise OutcomeUnknown(f"no reply from {self._path}: {error}") from error
                if late:
                    raise self._unavailable(error) from error
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _try(self, kind: Kind, wire: bytes, read: Callable[[Connection], T], deadline: float) -> T:
        if self._closed:
            raise Unavailable("the client is closed")
        with self._pool().borrow(_LANES.get(kind, Lane.WRITE), deadline) as connection:
            connection.send(wire)
            try:
                result = read(connection)
                connection.end_reply()
                return result
            except OSError as error:
                raise _Unanswered(str(error)) from error
            except (Refused, StorageFailed) as error:
                refusal = error  # raised outside, since the connection is still good
        raise refusal

    def _pool(self) -> Pool:
        """A forked child gets a pool of its own, and never waits for its parent's locks."""
        pid = os.getpid()
        pool = self._pools.get(pid)
        if pool is None:
            pool = self._pools.setdefault(pid, Pool(self._path))
            for ancestor in self._pools.copy().keys() - {pid}:
                if inherited := self._pools.pop(ancestor, None):
                    inherited.disown()
        return pool

    def _unavailable(self, cause: OSError) -> Unavailable:
        return Unavailable(f"cannot reach the daemon at {self._path}: {cause}")


class _Unanswered(OSError):
    """A whole request went out, and no whole reply came."""
