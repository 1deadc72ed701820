"""The real daemon, whose binary is $AUXDB_BINARY, and a mock that replies as it is told."""

import contextlib
import os
import signal
import socket
import socketserver
import subprocess
import tempfile
import threading
import time
import unittest

import auxdb

PATIENCE = 60  # far longer than anything should take, so that no test depends on speed
LONG = os.environ.get("AUXDB_LONG_TESTS") == "1"


def eventually(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        if time.monotonic() > deadline:
            raise AssertionError("gave up waiting")
        time.sleep(0.005)


class Case(unittest.TestCase):
    def new_socket(self):
        directory = tempfile.TemporaryDirectory(prefix="auxdb")
        self.addCleanup(directory.cleanup)
        return os.path.join(directory.name, "auxdb.sock")

    def connect(self, peer, **options):
        db = auxdb.connect(peer.socket, **{"timeout": PATIENCE, **options})
        self.addCleanup(db.close)
        return db

    @contextlib.contextmanager
    def assertRefused(self, code):
        with self.assertRaises(auxdb.Refused) as caught:
            yield
        self.assertEqual(caught.exception.code, code)


def fill(db, container, files):
    """Adds the files 0:1 to 0:files, and returns their records."""
    records = [(container, (0, n), (container, n)) for n in range(1, files + 1)]
    with db.transaction() as tx:
        for record in records:
            tx.add(*record)
    return records


class Daemon:
    def __init__(self, case, *flags, binary=None):
        self.socket = case.new_socket()
        self.command = [binary or os.environ["AUXDB_BINARY"], "serve", "--log-level", "error",
                        "--socket", self.socket, "--data", self.socket + "-data", *flags]
        case.addCleanup(self.kill)
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, env={})
        eventually(self._listens)

    def _listens(self):
        assert self.process.poll() is None, "the daemon did not start"
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.socket) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextlib.contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def ask(self, request):
        """Returns the lines of a page."""
        with socket.socket(socket.AF_UNIX) as wire, wire.makefile() as replies:
            wire.connect(self.socket)
            wire.sendall(f"{request}\n".encode())
            return [replies.readline() for _ in range(int(replies.readline().split()[1]))]

    def stats(self):
        return {name: int(value) for name, value in map(str.split, self.ask("STATS"))}


class Cut(bytes):
    """A reply after which the mock hangs up."""


class Mock:
    """Sends what reply(request) returns, and lists the requests' first lines."""

    def __init__(self, case, reply, greeting=b"OK auxdb 1\n"):
        self.socket, self.requests = case.new_socket(), []
        self.reply, self.greeting = reply, greeting
        mock = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                with contextlib.suppress(ConnectionError):
                    mock._serve(self.rfile, self.wfile)

        class Server(socketserver.ThreadingUnixStreamServer):
            daemon_threads = True
            request_queue_size = 128

        server = Server(self.socket, Handler)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        case.addCleanup(server.server_close)
        case.addCleanup(server.shutdown)

    def _serve(self, requests, replies):
        for line in requests:
            request = line.decode().strip()
            if request == "HELLO":
                reply = self.greeting
            else:
                if request.startswith(("BATCH", "SWEEP ACK")):
                    for _ in range(int(request.split()[-1])):
                        requests.readline()
                self.requests.append(request)
                reply = self.reply(request)
            replies.write(reply)
            if isinstance(reply, Cut):
                return


def in_turn(*replies):
    """For a Mock. The last reply is repeated."""
    rest = list(replies)
    return lambda request: rest.pop(0) if len(rest) > 1 else rest[0]
