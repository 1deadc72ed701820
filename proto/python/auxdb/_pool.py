"""The connections of one client in one process.

A call has a connection to itself. So no call waits behind another's reply, and the
daemon syncs the writes of all connections together.
"""

from __future__ import annotations

import collections
import contextlib
import enum
import socket
import threading
import time
from typing import Iterator

from . import _replies
from ._connection import Connection, Garbled
from ._errors import Error, Unavailable


class Lane(enum.Enum):
    """Calls wait only for those of their own lane. The value is how many run at once."""

    WRITE = 32
    READ = 8
    LEASE = 4


class _Gate:
    """A semaphore that is fair. With threading's, busy threads starve the others."""

    def __init__(self, places: int) -> None:
        self._lock = threading.RLock()  # a finalizer may give a page back at any point
        self._places = places
        self._line: collections.deque[threading.Lock] = collections.deque()

    @contextlib.contextmanager
    def place(self, deadline: float) -> Iterator[None]:
        turn = threading.Lock()
        try:
            with self._lock:
                if len(self._line) >= self._places:
                    turn.acquire()
                self._line.append(turn)
            if not turn.acquire(timeout=max(deadline - time.monotonic(), 0)):
                raise TimeoutError("the calls before this one got no answer in time")
            yield
        finally:
            self._leave(turn)

    def _leave(self, turn: threading.Lock) -> None:
        with self._lock:
            if turn in self._line:
                had_place = self._line.index(turn) < self._places
                self._line.remove(turn)
                if had_place and len(self._line) >= self._places:
                    self._line[self._places - 1].release()


class Pool:
    """Lends connections. Its lists need no lock, since each step on them is atomic."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._closed = False
        self._gates = {lane: _Gate(lane.value) for lane in Lane}
        self._all: set[Connection] = set()
        self._idle: list[Connection] = []
        self._strays: list[Connection] = []  # their writes may yet run, but their callers have left
        self._stray_gate = _Gate(1)

    @contextlib.contextmanager
    def borrow(self, lane: Lane, deadline: float) -> Iterator[Connection]:
        """The connection is kept for others only if the block ends without an exception."""
        with self._gates[lane].place(deadline):
            if lane is Lane.WRITE and self._strays:
                self._await_strays(deadline)
            connection = self._take_idle() or self._dial(deadline)
            connection.deadline = deadline
            try:
                yield connection
            except BaseException:
                if lane is Lane.WRITE and not connection.answered:
                    connection.shut(socket.SHUT_WR)  # so that a reply or the end is sure to come
                    self._strays.append(connection)
                else:
                    self._discard(connection)
                raise
            else:
                self._idle.append(connection)
            finally:
                if self._closed:
                    self.close()

    def close(self) -> None:
        """Connections in use are only shut, which wakes their callers to close them."""
        self._closed = True
        for connection in self._all.copy():
            connection.shut(socket.SHUT_RDWR)
        with self._stray_gate.place(time.monotonic() + 60):
            for unused in self._idle, self._strays:
                with contextlib.suppress(IndexError):
                    while True:
                        self._discard(unused.pop())

    def disown(self) -> None:
        for connection in self._all.copy():
            connection.disown()

    def _await_strays(self, deadline: float) -> None:
        """A stray write could otherwise undo the one that is about to go."""
        with self._stray_gate.place(deadline):
            while self._strays:
                self._strays[0].deadline = deadline
                self._strays[0].await_reply()
                self._discard(self._strays.pop(0))

    def _take_idle(self) -> Connection | None:
        with contextlib.suppress(IndexError):
            while not (connection := self._idle.pop()).is_quiet():
                self._discard(connection)
            return connection
        return None

    def _dial(self, deadline: float) -> Connection:
        connection = Connection(deadline)
        try:
            self._all.add(connection)
            if self._closed:  # checked after the add, or close could miss the connection
                raise Unavailable("the client is closed")
            connection.connect(self._path)
            _greet(connection)
        except BaseException:
            self._discard(connection)
            raise
        return connection

    def _discard(self, connection: Connection) -> None:
        connection.close()
        self._all.discard(connection)


def _greet(connection: Connection) -> None:
    """Checks the version, and takes the refusal of a full daemon before any request is sent."""
    with contextlib.suppress(BrokenPipeError):  # the refusal can still be read
        connection.send(b"HELLO\n")
    try:
        greeting = _replies.ok(connection, 2)
        connection.end_reply()
    except (Error, Garbled) as error:
        raise ConnectionError(f"no greeting: {error}") from None
    if greeting != ["auxdb", "1"]:
        raise ConnectionError(f"the peer speaks {' '.join(greeting)!r:.100}, not 'auxdb 1'")
