"""One client, shared by threads and by forked processes."""

import concurrent.futures
import contextlib
import os
import signal
import subprocess
import sys
import threading
import traceback

import auxdb

from .support import LONG, PATIENCE, Case, Daemon, Mock, eventually, fill


def in_threads(n, work):
    with concurrent.futures.ThreadPoolExecutor(n) as threads:
        return list(threads.map(work, range(n)))


class Threads(Case):
    def test_writes_share_syncs(self):
        daemon = Daemon(self)
        db = self.connect(daemon)

        def work(thread):
            for n in range(20):
                self.assertEqual(db.add(thread, (0, n), (thread, n)), "added")
                self.assertEqual(db.get(thread, (0, n)), (thread, n))

        in_threads(41, work)
        self.assertEqual(db.containers(), dict.fromkeys(range(41), 20))
        stats = daemon.stats()
        self.assertLess(stats["group_writes_count"], stats["group_writes_sum"])

    def test_writes_go_out_together_and_are_bounded(self):
        release = threading.Event()
        mock = Mock(self, lambda request: release.wait(PATIENCE) and b"OK added\n")
        db = self.connect(mock)
        with concurrent.futures.ThreadPoolExecutor(50) as threads:
            adds = [threads.submit(db.add, 1, (0, n), (1, n)) for n in range(50)]
            eventually(lambda: len(mock.requests) >= 32)
            at_once = len(mock.requests)
            release.set()
        self.assertEqual((at_once, [add.result() for add in adds]), (32, ["added"] * 50))

    def test_slow_scans_hold_up_no_write(self):
        release = threading.Event()

        def reply(request):
            if request.startswith("ADD"):
                return b"OK added\n"
            return release.wait(2 * PATIENCE) and b"ROWS 0 0 end\n"

        mock = Mock(self, reply)
        db = self.connect(mock)
        with concurrent.futures.ThreadPoolExecutor(50) as threads:
            scans = [threads.submit(list, db.scan(1)) for _ in range(50)]
            eventually(lambda: len(mock.requests) == 8)
            self.assertEqual(db.add(1, (0, 1), (1, 1)), "added")
            self.assertFalse(any(scan.done() for scan in scans))
            release.set()

    def test_a_full_daemon_is_served_by_the_connections_that_it_has(self):
        daemon = Daemon(self, "--max-connections", "3")
        db = self.connect(daemon)
        self.assertEqual(in_threads(12, lambda n: db.add(1, (0, n), (1, n))), ["added"] * 12)

    def test_close_wakes_those_who_wait(self):
        mock = Mock(self, lambda request: b"")
        db = self.connect(mock, timeout=10 * PATIENCE)
        with concurrent.futures.ThreadPoolExecutor(2) as threads:
            write, read = threads.submit(db.drop, 1), threads.submit(db.count)
            eventually(lambda: len(mock.requests) == 2)
            db.close()
            self.assertIsInstance(write.exception(PATIENCE), auxdb.OutcomeUnknown)
            self.assertIsInstance(read.exception(PATIENCE), auxdb.Unavailable)

    def test_kills_under_load_lose_nothing_and_errors_tell_the_truth(self):
        for repeat in False, True:
            daemon, done = Daemon(self), threading.Event()
            db, written, in_doubt = self.connect(daemon, repeat_writes=repeat), set(), set()

            def work(thread):
                for n in range(sys.maxsize):
                    try:
                        db.add(1, (thread, n), (1, 1))
                        written.add((thread, n))
                    except auxdb.OutcomeUnknown:
                        in_doubt.add((thread, n))
                    if done.is_set():
                        return

            with concurrent.futures.ThreadPoolExecutor(1) as background:
                load = background.submit(in_threads, 8, work)
                try:
                    for _ in range(20 if LONG else 2):
                        goal = len(written) + 40
                        eventually(lambda: len(written) > goal or load.done())
                        daemon.kill()
                        daemon.start()
                finally:
                    done.set()
                load.result()
            self.assertEqual({record.file for record in db.scan(1)} - in_doubt, written)
            self.assertFalse(repeat and in_doubt)

    def test_an_interrupted_call_leaves_no_reply_for_the_next(self):
        daemon = Daemon(self)
        db = self.connect(daemon)
        fill(db, 1, 2)
        self.addCleanup(signal.signal, signal.SIGALRM, signal.SIG_DFL)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with daemon.frozen():
            for call in lambda: db.get(1, (0, 1)), lambda: db.add(1, (0, 3), (1, 3)):
                with self.assertRaises(KeyboardInterrupt):
                    signal.setitimer(signal.ITIMER_REAL, 0.1)
                    call()
        self.assertEqual(db.get(1, (0, 2)), (1, 2))
        self.assertEqual(db.add(1, (0, 2), (1, 9)), "replaced")


class Forks(Case):
    def setUp(self):
        self.daemon = Daemon(self)
        self.db = self.connect(self.daemon)

    @contextlib.contextmanager
    def child(self, work):
        """Runs work in a forked process, while the block runs in this one."""
        pid = os.fork()
        if pid == 0:
            try:
                signal.alarm(PATIENCE)
                work()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        try:
            yield
        finally:
            self.assertEqual(os.waitpid(pid, 0)[1], 0)

    def test_both_sides_go_on(self):
        db = self.db
        records, scan = fill(db, 9, 50), db.scan(9, batch=3)
        next(scan)

        def work(container):
            self.assertEqual(list(scan), records[1:])
            for n in range(30):
                db.add(container, (0, n), (container, n))
                self.assertEqual(db.get(container, (0, n)), (container, n))

        with self.child(lambda: (work(1), db.close())):
            work(2)
        self.assertEqual(db.containers(), {1: 30, 2: 30, 9: 50})
        self.assertEqual(self.daemon.stats()["requests_hello"], 2)  # one connection each

    def test_a_child_does_not_wait_for_its_parent_s_threads(self):
        release = threading.Event()
        mock = Mock(self, lambda request: b"OK 1\n" if request == "DROP 2" or release.wait(PATIENCE)
                    else b"")
        db = self.connect(mock)
        with concurrent.futures.ThreadPoolExecutor(40) as threads:
            drops = [threads.submit(db.drop, 1) for _ in range(40)]
            eventually(lambda: len(mock.requests) == 32)
            with self.child(lambda: (db.drop(2), db.close())):
                pass
            self.assertFalse(any(drop.done() for drop in drops))
            release.set()
        self.assertEqual([drop.result() for drop in drops], [1] * 40)

    def test_a_child_neither_gives_back_nor_acknowledges_its_parent_s_page(self):
        fill(self.db, 1, 1)
        sweep = self.db.start_sweep("s", [1])
        loop = iter(sweep.pages())
        [record] = next(loop).records
        for work in loop.close, lambda: self.assertRaises(RuntimeError, next, loop):
            with self.child(work):
                pass
            self.assertEqual(sweep.check(record.file), "out")
        self.assertEqual(list(loop), [])
        self.assertEqual(sweep.check(record.file), "done")

    def test_programs_inherit_no_socket(self):
        program = """if True:
            import os, stat
            for fd in range(3, 100):
                try:
                    assert not stat.S_ISSOCK(os.fstat(fd).st_mode)
                except OSError:
                    pass
        """
        subprocess.run([sys.executable, "-c", program], close_fds=False, check=True)
