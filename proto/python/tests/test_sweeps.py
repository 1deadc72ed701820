"""The loop over a sweep's pages, and steering."""

import concurrent.futures
import threading
import time

import auxdb

from .support import Case, Cut, Daemon, Mock, eventually, fill, in_turn


class Sweeps(Case):
    def setUp(self):
        self.daemon = Daemon(self)
        self.db = self.connect(self.daemon)
        self.records = fill(self.db, 1, 6)
        self.sweep = self.db.start_sweep("s", [1])

    def assertProgress(self, acknowledged, pages_out=0):
        status = self.sweep.status()
        self.assertEqual((status.acknowledged, status.pages_out), (acknowledged, pages_out))

    def test_workers_share_a_sweep(self):
        self.records += fill(self.db, 2, 100)
        self.assertEqual([self.sweep.join(2), self.sweep.join(2)], [True, False])

        def work(_):
            return [record for page in self.sweep.pages(limit=4) for record in page.records]

        with concurrent.futures.ThreadPoolExecutor(4) as threads:
            self.assertEqual(sorted(sum(threads.map(work, range(4)), [])), self.records)
        self.assertProgress(106)
        self.assertNotIn("auxdb lease", [thread.name for thread in threading.enumerate()])

    def test_a_page_whose_body_did_not_end_is_given_back(self):
        pages = self.sweep.pages(limit=2)  # a variable must not keep the loop alive

        def leave_by_return():
            for page in pages:
                return page.records

        for page in pages:
            if page.records[0].file.lo == 3:
                break
        self.assertProgress(2)
        for error in KeyError, KeyboardInterrupt, SystemExit:
            try:
                for page in pages:
                    raise error(page.records)
            except error:
                self.assertProgress(2)
        self.assertEqual(list(leave_by_return()), self.records[2:4])
        self.assertProgress(2)
        self.assertRaises(RuntimeError, page.fail, (0, 3))
        self.assertEqual([r for page in pages for r in page.records], self.records[2:])

    def test_collecting_pages_acknowledges_none(self):
        self.assertRaises(RuntimeError, list, self.sweep.pages(limit=2))
        self.assertProgress(0)

    def test_a_page_that_only_another_thread_read_is_not_acknowledged(self):
        def rebuild(page):
            raise OSError(page.records)

        with concurrent.futures.ThreadPoolExecutor(1) as threads:
            with self.assertRaisesRegex(RuntimeError, "use take"):
                for page in self.sweep.pages(limit=2):
                    threads.submit(rebuild, page).exception()
        self.assertProgress(0)

    def test_a_slow_body_keeps_its_lease(self):
        for page in self.sweep.pages(lease=1.5):
            self.assertEqual(len(page.records), 6)
            with self.assertRaisesRegex(TimeoutError, "leased"):
                self.sweep.take(wait=2)
            self.assertFalse(page.lost)
        self.assertProgress(6)

    def test_a_page_that_is_lost_comes_again(self):
        seen = 0
        for page in self.sweep.pages(lease=0.5):
            seen += len(page.records)
            if seen == 6:
                self.daemon.ask("SWEEP NEXT s")  # takes back every page
                eventually(lambda: page.lost)
        self.assertEqual(seen, 12)
        self.assertProgress(6)

    def test_work_that_stops_for_a_lost_lease_is_not_acknowledged(self):
        tries = 0
        for page in self.sweep.pages(lease=0.5):
            self.assertEqual(len(page.records), 6)
            if (tries := tries + 1) == 1:
                with self.daemon.frozen():  # nobody takes the page, so its ticket stays good
                    eventually(lambda: page.lost)
        self.assertEqual(tries, 2)

    def test_the_loop_outlives_a_restart(self):
        seen = []
        for page in self.sweep.pages(limit=3):
            seen += page.records
            self.daemon.kill()
            self.daemon.start()
        self.assertEqual(seen, self.records)

    def test_failed_files_are_tried_again_and_then_raise(self):
        self.sweep.set(attempts=2, backoff=0.01)
        with self.assertRaisesRegex(auxdb.Abandoned, "2 abandoned"):
            for page in self.sweep.pages():
                self.assertRaises(ValueError, page.fail, (0, 99))
                for record in page.records:
                    if record.file.lo == 2:
                        page.fail(record.file, OSError("bad\nDROP 1\udc80x" + "é" * 5000))
                    elif record.file.lo == 5:
                        page.fail(record.file)
        self.assertEqual(list(self.sweep.failures()), [
            auxdb.Failure((0, 2), 2, True, "bad DROP 1 x" + "é" * 94),
            auxdb.Failure((0, 5), 2, True, ""),
        ])
        self.assertRaises(auxdb.Abandoned, list, self.db.sweep("s").pages())
        self.assertEqual(self.sweep.retry(), 2)
        self.assertEqual(sum(len(page.records) for page in self.sweep.pages()), 2)

    def test_more_failures_than_a_page_holds(self):
        files = [file for _, file, _ in fill(self.db, 1, 1500)]
        page = self.sweep.take(limit=1500)
        for record in page.records:
            page.fail(record.file)
        page.ack()
        self.assertLessEqual({f.file for f in self.sweep.failures()}, set(files))
        self.assertEqual(len(list(self.sweep.failures())), len(page.records))
        self.assertGreater(len(page.records), 1024)

    def test_the_end_of_a_namesake_is_no_success(self):
        for containers in [9], [1]:
            self.sweep.stop()
            namesake = self.db.start_sweep("s", containers)
            with self.assertRefused("NOTFOUND"):
                self.sweep.take()
            self.assertEqual(namesake.status().pages_out, 0)

    def test_steering(self):
        self.db.start_sweep("a", [2, 1], start=(0, 2), upto=(0, 3))
        self.assertEqual(self.db.sweeps(), ["a", "s"])
        self.assertEqual(self.db.sweep("a").status().left, 2)
        self.sweep.set(paused=True, rate=1000, order="worst", attempts=7, backoff=1.5)
        s = self.sweep.status()
        self.assertEqual((s.containers, s.paused, s.rate, s.order, s.attempts, s.backoff),
                         ((1,), True, 1000, "worst", 7, 1.5))
        self.assertRaisesRegex(TimeoutError, "paused", list, self.sweep.pages(wait=0.01))
        self.sweep.set(paused=False)
        self.sweep.first((0, 4))
        page = self.sweep.take(lease=0.1)
        self.assertEqual(list(page.records), self.records[3:4])
        time.sleep(0.1)
        self.assertTrue(page.lost)
        self.assertRaises(ValueError, self.sweep.set, order="file\nDROP 1")


def status(left):
    lines = ["id 1", f"left {left}", "order file", "waiting_for workers", "from_the_future a b"]
    lines += [f"{name} 0" for name in ["acknowledged", "pages_out", "files_waiting", "rate",
                                       "files_abandoned", "paused", "attempts", "backoff"]]
    return "\n".join([f"PAGE {len(lines)} 0 end", *lines, ""]).encode()


class Races(Case):
    PAGE, END = b"PAGE 1 7 more\n1 0:1 1:1\n", b"PAGE 0 0 end\n"

    def work(self, *replies):
        self.mock = Mock(self, in_turn(status(1), *replies))
        return [len(page.records) for page in self.connect(self.mock).sweep("s").pages(lease=3600)]

    def test_an_end_with_records_left_is_not_the_end(self):
        sizes = self.work(self.END, status(1), self.PAGE, status(1), b"OK\n", self.END, status(0))
        self.assertEqual(sizes, [1])

    def test_lost_replies_are_asked_for_again(self):
        sizes = self.work(Cut(), self.PAGE, status(1), Cut(), b"OK\n", self.END, status(0))
        self.assertEqual(sizes, [1])

    def test_an_acknowledgement_that_fails_raises_and_gives_the_page_back(self):
        for error, reply in (auxdb.StorageFailed, b"STORAGE full"), (auxdb.Refused, b"LIMIT many"):
            self.assertRaises(error, self.work, self.PAGE, status(1), b"ERR %s\n" % reply, b"OK\n")
            self.assertEqual(self.mock.requests[3:],
                             ["SWEEP ACK s 7 FAILED 0", "SWEEP RENEW s 7 LEASE 0"])

    def test_a_page_that_could_not_be_given_back_is_not_acknowledged(self):
        replies = self.PAGE, status(1), Cut(), b"OK\n", self.END, status(0)
        mock = Mock(self, in_turn(status(1), *replies))
        for page in self.connect(mock).sweep("s").pages(lease=3600):
            self.assertEqual(len(page.records), 1)
            self.assertRaises(auxdb.OutcomeUnknown, page.renew, 0)
        self.assertEqual(mock.requests[3:5], ["SWEEP RENEW s 7 LEASE 0"] * 2)
