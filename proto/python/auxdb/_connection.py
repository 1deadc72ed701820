"""One socket, which carries one request at a time."""

from __future__ import annotations

import contextlib
import select
import socket
import threading
import time

_MAX_LINE_BYTES = 64 << 10
_RECEIVE_BYTES = 64 << 10
_LONGEST_POLL_SECONDS = 3600.0  # poll takes only 32 bits of milliseconds
_NO_SIGPIPE = getattr(socket, "MSG_NOSIGNAL", 0)


class Garbled(Exception):
    """A reply is not what the protocol allows."""


class Connection:
    """Its methods raise OSError when it breaks, and TimeoutError at its deadline."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.answered = False  # some of the last request's reply is in
        self._unread = bytearray()
        self._closing = threading.RLock()  # or shut could hit a descriptor that was reused
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._socket.setblocking(False)

    def connect(self, path: str) -> None:
        while True:
            try:
                return self._socket.connect(path)
            except BlockingIOError:  # the backlog is full, and there is nothing to poll
                time.sleep(min(0.01, self._time_left()))

    def send(self, request: bytes) -> None:
        """If this fails, the request never runs: the daemon drops one that is cut short."""
        self.answered = False
        self._time_left()
        rest = memoryview(request)
        while rest:
            try:
                rest = rest[self._socket.send(rest, _NO_SIGPIPE):]
            except BlockingIOError:
                self._wait(select.POLLOUT)

    def read_line(self) -> str:
        while (end := self._unread.find(b"\n", 0, _MAX_LINE_BYTES)) < 0:
            if len(self._unread) >= _MAX_LINE_BYTES:
                raise Garbled(f"a line of over {_MAX_LINE_BYTES} bytes")
            self._receive()
        return self.read(end + 1)[:-1].decode(errors="replace")

    def read(self, size: int) -> bytes:
        while len(self._unread) < size:
            self._receive()
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def end_reply(self) -> None:
        if self._unread:
            raise Garbled("more than one reply")

    def is_quiet(self) -> bool:
        """An idle connection that has something to read is dead, or out of step."""
        return not self._poll(select.POLLIN, 0)

    def await_reply(self) -> None:
        self._wait(select.POLLIN)

    def shut(self, how: int) -> None:
        """This acts on every process that has the descriptor."""
        with self._closing, contextlib.suppress(OSError):
            self._socket.shutdown(how)

    def close(self) -> None:
        with self._closing:
            self.shut(socket.SHUT_RDWR)  # a forked child may hold it open
            self._socket.close()

    def disown(self) -> None:
        """Closes a forked child's copy of the descriptor, which the parent does not notice."""
        self._socket.close()

    def _receive(self) -> None:
        self.await_reply()
        data = self._socket.recv(_RECEIVE_BYTES)
        if not data:
            raise ConnectionError("the connection broke")
        self.answered = True
        self._unread += data

    def _wait(self, event: int) -> None:
        # What has come counts even after the deadline: this process may have been the slow one.
        while not self._poll(event, max(self.deadline - time.monotonic(), 0)):
            self._time_left()

    def _poll(self, event: int, seconds: float) -> bool:
        poller = select.poll()
        poller.register(self._socket, event)
        return bool(poller.poll(min(seconds, _LONGEST_POLL_SECONDS) * 1000))

    def _time_left(self) -> float:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError("no answer in time")
        return left
