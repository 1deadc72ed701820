"""What the shared scenarios leave out: the parts that are Python's own."""

import asyncio
import os
import pathlib
import pickle
import re
import subprocess
import sys
import unittest

import auxdb

from .support import Case, Daemon, fill


class Records(Case):
    def setUp(self):
        self.daemon = Daemon(self)
        self.db = self.connect(self.daemon)

    def test_results(self):
        db, file = self.db, auxdb.Fid(hi=0x47, lo=1)
        outcomes = [db.add(5, file, cob) for cob in [(1, 1), (1, 1), (1, 2)]]
        self.assertEqual(outcomes, ["added", "unchanged", "replaced"])
        self.assertEqual(db.get(5, file).lo, 2)
        [record] = db.scan(5)
        self.assertEqual((record.container, record.file.hi, record.cob.lo), (5, 0x47, 2))
        self.assertEqual(f"{record}", "5 47:1 1:2")
        self.assertEqual([db.delete(5, file), db.delete(5, file)], [True, False])
        self.assertIsNone(db.get(5, file))

    def test_bad_arguments_are_never_sent(self):
        db, fid = self.db, (0, 1)
        for error, call in [
            (ValueError, lambda: db.add(-1, fid, fid)),
            (ValueError, lambda: db.add(2**64, fid, fid)),
            (ValueError, lambda: db.add(1, (0, 2**64), fid)),
            (ValueError, lambda: db.delete(1, (-1, 0))),
            (TypeError, lambda: db.add(1.0, fid, fid)),
            (TypeError, lambda: db.add(1, fid, "0:1")),
            (TypeError, lambda: db.add(1, fid, b"01")),
            (TypeError, lambda: db.drop("1\nDROP 2")),
            (TypeError, lambda: db.scan(None)),
            (ValueError, lambda: db.scan(1, batch=0)),
            (ValueError, lambda: db.scan(1, start=fid, after=fid)),
            (ValueError, lambda: db.sweep("s\nDROP 2")),
            (ValueError, lambda: db.start_sweep("s\n", [1])),
            (ValueError, lambda: db.start_sweep("s", [])),
            (auxdb.Refused, lambda: db.start_sweep("s", range(2**63, 2**63 + 256))),
            (ValueError, lambda: auxdb.connect(self.daemon.socket, timeout=0)),
        ]:
            self.assertRaises(error, call)
        stats = self.daemon.stats()
        asked = {name for name in stats if name.startswith("requests_") and stats[name]}
        self.assertLessEqual(asked, {"requests_hello", "requests_stats"})

    def test_a_block_that_raises_commits_nothing(self):
        with self.assertRaises(KeyError), self.db.transaction() as tx:
            tx.add(1, (0, 1), (1, 1))
            raise KeyError
        self.assertRaises(RuntimeError, tx.add, 1, (0, 2), (1, 2))
        self.assertEqual(self.db.count(), 0)

    def test_the_largest_transaction_and_batch(self):
        records = fill(self.db, 1, 65536)
        self.assertTrue(list(self.db.scan(1, batch=65536)) == records)
        with self.assertRefused("LIMIT"):
            fill(self.db, 2, 65537)
        self.assertEqual(self.db.containers(), {1: 65536})

    def test_a_transaction_that_overflowed_commits_nothing(self):
        with self.assertRefused("LIMIT"), self.db.transaction() as tx:
            for n in range(65536):
                tx.add(1, (0, n), (1, n))
            with self.assertRefused("LIMIT"):
                tx.delete(1, (0, 0))
        self.assertEqual(self.db.count(), 0)

    def test_a_scan_may_write_as_it_goes(self):
        records, seen = fill(self.db, 1, 60), []
        for record in self.db.scan(1):
            seen.append(record)
            self.db.delete(1, record.file)
        self.assertEqual(seen, records)

    def test_a_scan_asks_once_for_each_batch(self):
        fill(self.db, 1, 30)
        for record in self.db.scan(1, batch=10):
            self.db.add(2, record.file, record.cob)
        self.assertEqual(self.daemon.stats()["requests_enum"], 3)

    def test_a_closed_client_stays_closed(self):
        with auxdb.connect(pathlib.Path(self.daemon.socket)) as db:
            db.count()
        self.assertRaisesRegex(auxdb.Unavailable, "closed", db.add, 1, (0, 1), (1, 1))
        db.close()

    def test_a_relative_path_outlasts_chdir(self):
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(os.path.dirname(self.daemon.socket))
        with auxdb.connect("auxdb.sock") as db:
            os.chdir("/")
            self.daemon.kill()
            self.daemon.start()
            self.assertEqual(db.count(), 0)

    def test_an_event_loop_writes_through_threads(self):
        async def write():
            adds = (asyncio.to_thread(self.db.add, 1, (0, n), (1, n)) for n in range(20))
            return await asyncio.gather(*adds)

        self.assertEqual(asyncio.run(write()), ["added"] * 20)


class Others(Case):
    def test_the_manual_s_example(self):
        package = pathlib.Path(auxdb.__file__).resolve().parents[1]
        page = (package / "../../docs/python.md").read_text()
        program, output = re.search(r"```python\n(.*?)```\n\n```\n(.*?)```", page, re.S).groups()
        printed = subprocess.check_output(
            [sys.executable, "-c", program], cwd=os.path.dirname(Daemon(self).socket),
            env={**os.environ, "PYTHONPATH": str(package)}, text=True)
        self.assertEqual(printed, output)

    def test_a_refusal_can_cross_processes(self):
        refusal = pickle.loads(pickle.dumps(auxdb.Refused("LIMIT", "too many")))
        self.assertEqual((refusal.code, str(refusal)), ("LIMIT", "LIMIT: too many"))

    @unittest.skipUnless(os.environ.get("AUXDB_FIRST_RELEASE"), "set AUXDB_LONG_TESTS=1")
    def test_the_first_release(self):
        db = self.connect(Daemon(self, binary=os.environ["AUXDB_FIRST_RELEASE"]))
        records = fill(db, 1, 40) + fill(db, 2, 3)
        self.assertEqual(list(db.scan_map(batch=7)), records)
        self.assertEqual(list(db.scan(2, after=(0, 1), strict=True)), records[41:])
        self.assertEqual(db.containers(), {1: 40, 2: 3})
        with self.assertRefused("SYNTAX"):
            db.start_sweep("s", [1])
