"""Replies that are cut short, oversized, garbled or late."""

import random
import struct
import subprocess
import sys
import threading

import auxdb

from .support import LONG, PATIENCE, Case, Cut, Mock, in_turn

FID = (0, 1)


def rows(*files, status="end"):
    body = b"".join(struct.pack("<4Q", 0, file, 1, file) for file in files)
    return f"ROWS {len(files)} 7 {status}\n".encode() + body


def add(db):
    return db.add(1, FID, FID)


def get(db):
    return db.get(1, FID)


def scan(db):
    return list(db.scan(1, upto=(0, 9), batch=4))


def commit(db):
    with db.transaction() as tx:
        tx.add(1, FID, FID)


class Replies(Case):
    def test_a_read_that_is_cut_anywhere_is_repeated(self):
        for call, whole, want in [
            (get, b"OK 43:1234\n", (0x43, 0x1234)),
            (scan, rows(1, 2), [(1, (0, 1), (1, 1)), (1, (0, 2), (1, 2))]),
            (auxdb.Client.containers, b"PAGE 2 7 end\n1 10 7\n2 20 7\n", {1: 10, 2: 20}),
        ]:
            mock = Mock(self, None)
            db = self.connect(mock)
            for size in range(len(whole)):
                mock.reply = in_turn(Cut(whole[:size]), whole)
                self.assertEqual(call(db), want)
            self.assertEqual(len(mock.requests), 2 * len(whole))

    def test_a_write_that_is_cut_anywhere_is_unknown_and_sent_once(self):
        for call, whole in [(add, b"OK added\n"), (commit, b"ERR LIMIT full\n")]:
            mock = Mock(self, in_turn(*(Cut(whole[:size]) for size in range(len(whole)))))
            db = self.connect(mock)
            for _ in whole:
                self.assertRaises(auxdb.OutcomeUnknown, call, db)
            self.assertEqual(len(mock.requests), len(whole))

    def test_garbled_replies(self):
        endless = b"OK " + b"1" * (1 << 20)
        for call, error, replies in [
            (add, auxdb.OutcomeUnknown,
             [b"\n", b"OK\n", b"OK deleted\n", b"OK added\nOK added\n", b"ERR\n", b"\xff\0\n",
              b"ERR LIMIT full\nOK added\n", endless]),
            (commit, auxdb.OutcomeUnknown, [b"OK 0 0 0 0 0\n", b"OK 1 0 0 0\n"]),
            (get, auxdb.ProtocolError,
             [b"OK 43\n", b"OK 1:-1\n", b"OK 1:10000000000000000\n", b"OK 1:1 1:1\n", endless]),
            (auxdb.Client.count, auxdb.ProtocolError,
             [b"OK -1 7\n", b"OK 1_0 7\n", b"OK 18446744073709551616 7\n"]),
            (auxdb.Client.containers, auxdb.ProtocolError,
             [b"PAGE 1 7 more\n1 1 7\n", b"PAGE 1 7 end\n1 1\n", b"PAGE 1025 7 end\n"]),
            (scan, auxdb.ProtocolError,
             [b"ROWS 999999999999 7 end\n", b"ROWS 0 7 more\n", b"ROWS 0 7 maybe\n", b"OK same\n",
              rows(1, 2, 3, 4, 5), rows(2, 1), rows(1, 1), rows(10), rows(1, status="more"),
              rows(1) + b"\0"]),
            (lambda db: db.sweep("s"), auxdb.ProtocolError, [b"PAGE 1 0 end\nid 1\n"]),
        ]:
            mock = Mock(self, None)
            db = self.connect(mock, repeat_writes=True)
            for reply in replies:
                with self.subTest(reply=reply[:40]):
                    mock.reply = in_turn(reply)
                    self.assertRaisesRegex(error, "garbled", call, db)
                    mock.reply = in_turn(b"OK 3 7\n")
                    self.assertEqual(db.count(), 3)

    def test_mutated_replies_raise_only_the_package_s_errors(self):
        dice, mock = random.Random(1), Mock(self, None)
        db, errors = self.connect(mock), 0
        samples = [
            (add, b"OK added\n"), (get, b"OK 43:1\n"), (scan, rows(1, 2)),
            (commit, b"OK 1 0 0 0 0\n"), (auxdb.Client.sweeps, b"PAGE 1 0 end\ns 1 0 0\n"),
            (auxdb.Client.containers, b"PAGE 2 7 end\n1 10 7\n2 20 7\n"),
        ]
        rounds = 3000 if LONG else 200
        for _ in range(rounds):
            call, reply = dice.choice(samples)
            at = dice.randrange(len(reply))
            noise = bytes(dice.choices(b" \n\0\xff-:019afx", k=dice.randrange(3)))
            mock.reply = in_turn(Cut(reply[:at] + noise + reply[at + 1:]), b"?\n")
            try:
                call(db)
            except auxdb.Error:
                errors += 1
        self.assertGreater(errors, rounds / 2)

    def test_error_codes(self):
        mock = Mock(self, in_turn(b"ERR NEW a later code\n", b"ERR STORAGE no space\n"))
        db = self.connect(mock, repeat_writes=True)
        self.assertRaisesRegex(auxdb.Refused, "NEW: a later code", add, db)
        with self.assertRaisesRegex(auxdb.OutcomeUnknown, "no space") as caught:
            add(db)
        self.assertIsInstance(caught.exception, auxdb.StorageFailed)
        self.assertEqual(len(mock.requests), 2)

    def test_a_repeat_that_is_refused_leaves_the_doubt(self):
        mock = Mock(self, in_turn(Cut(), b"ERR LIMIT full\n"))
        db = self.connect(mock, repeat_writes=True)
        self.assertRaisesRegex(auxdb.OutcomeUnknown, "full", db.delete, 1, FID)

    def test_a_wrong_greeting_gets_no_request(self):
        for greeting, want in [
            (b"OK auxdb 2\n", "auxdb 2"), (Cut(b"ERR LIMIT too many\n"), "too many"),
            (Cut(b"OK aux"), "broke"), (b"SSH-2.0\n", "SSH"),
        ]:
            mock = Mock(self, None, greeting)
            self.assertRaisesRegex(auxdb.Unavailable, want, self.connect, mock)
        self.assertRaisesRegex(
            auxdb.Unavailable, "in time", self.connect, Mock(self, None, b""), timeout=0.1)

    def test_a_late_write_is_not_overtaken(self):
        release = threading.Event()
        self.addCleanup(release.set)
        mock = Mock(self, lambda request: release.wait(PATIENCE) and b"OK added\n")
        db = self.connect(mock, timeout=1, repeat_writes=True)
        self.assertRaises(auxdb.OutcomeUnknown, add, db)
        self.assertRaises(auxdb.Unavailable, add, db)
        self.assertEqual(len(mock.requests), 1)
        mock.reply = in_turn(b"OK replaced\n")
        release.set()
        self.assertEqual(add(db), "replaced")

    def test_a_peer_that_hangs_up_raises_no_sigpipe(self):
        mock = Mock(self, None, Cut(b"OK auxdb 1\n"))
        program = """if True:
            import auxdb, signal, sys
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
            try:
                with auxdb.connect(sys.argv[1], timeout=1) as db, db.transaction() as tx:
                    for n in range(20000):  # more than the socket holds
                        tx.add(1, (2**63, n), (2**63, n))
            except auxdb.Unavailable:
                sys.exit(7)
        """
        self.assertEqual(subprocess.call([sys.executable, "-c", program, mock.socket]), 7)
