/* Threads, submitted transactions, and a daemon that is killed or frozen. */
#include "cases.h"

enum { THREADS = 41, EACH = 25, MOST_WRITES = 200000 };

static struct auxdb *db;
static atomic_bool stop;
static pthread_barrier_t all_started;

struct worker {
	pthread_t thread;
	uint64_t id;
	atomic_uint_fast64_t done;
	int *results;
};

static void *add_and_read_back(void *argument)
{
	const uint64_t id = ((struct worker *)argument)->id;
	struct auxdb_iter *iter = NULL;
	struct auxdb_fid cob;
	char words[32];
	pthread_barrier_wait(&all_started);
	for (uint64_t n = 0; n < EACH; n++)
		OK(add(db, id, n));
	OK(auxdb_iter_container(db, id, &iter));
	for (uint64_t n = 0; n < EACH; n++) {
		expect_next(iter, id, n);
		CHECK(has(db, id, n));
		(void)snprintf(words, sizeof words, ":%x ", (unsigned)(1000 + id));
		FAILS(auxdb_get(db, id, file_of(1000 + id), &cob), ENOENT, words); /* its own message */
	}
	expect_end(iter);
	auxdb_iter_close(iter);
	return NULL;
}

static void threads_share_syncs(void)
{
	static struct worker workers[THREADS];
	const uint64_t before = open_descriptors();
	OK(pthread_barrier_init(&all_started, NULL, THREADS));
	db = open_db();
	for (uint64_t i = 0; i < THREADS; i++) {
		workers[i].id = i;
		workers[i].thread = spawn(add_and_read_back, &workers[i]);
	}
	for (size_t i = 0; i < THREADS; i++)
		OK(pthread_join(workers[i].thread, NULL));
	EQUAL(ask("stat records"), THREADS * EACH);
	CHECK(ask("stat group_writes_count") < (uint64_t)THREADS * EACH / 3);
	CHECK(__builtin_popcountll(open_descriptors() & ~before) <= 1 + 1 + 3); /* writes, lookups, scans */
	auxdb_close(db);
}

/* Worker 0 submits, the odd ones commit, and the rest add. A transaction has files 2n and 2n + 1. */
static void *write_until_stopped(void *argument)
{
	struct worker *w = argument;
	while (!stop && w->done + 16 <= MOST_WRITES) {
		const uint64_t n = w->done;
		if (w->id == 0) {
			for (uint64_t i = n; i < n + 16; i++)
				OK(auxdb_tx_submit(tx_of(db, 0, 2 * i, 2), &w->results[i]));
			for (int i = 0; i < 16; i++) {
				void *tag = NULL;
				const int result = await_result(db, &tag);
				*(int *)tag = result;
			}
		} else {
			w->results[n] = w->id % 2 ? auxdb_tx_commit(tx_of(db, w->id, 2 * n, 2)) : add(db, w->id, 2 * n);
		}
		w->done += w->id == 0 ? 16 : 1;
	}
	return NULL;
}

static void *scan_until_stopped(void *unused)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .container = 100, .batch = 5 };
	while (!stop) {
		struct auxdb_iter *iter = NULL;
		struct auxdb_record record;
		uint64_t n = 0;
		OK(auxdb_iter_open(db, &range, &iter));
		for (int result = 0; (result = auxdb_iter_next(iter, &record)) != -ENOENT;)
			CHECK(result == -ENOTCONN || (result == 0 && record.file.lo == n++));
		EQUAL(n, 351);
		auxdb_iter_close(iter);
	}
	return unused;
}

/* Each result must have told the truth about its write. */
static void verify(struct auxdb *reader, const struct worker *w, bool all_succeed)
{
	const int records_each = w->id == 0 || w->id % 2 ? 2 : 1;
	struct auxdb_iter *iter = NULL;
	struct auxdb_record record;
	OK(auxdb_iter_container(reader, w->id, &iter));
	int next = auxdb_iter_next(iter, &record);
	for (uint64_t n = 0; n < w->done; n++) {
		int found = 0;
		for (; next == 0 && record.file.lo / 2 == n; found++)
			next = auxdb_iter_next(iter, &record);
		if (all_succeed)
			OK(w->results[n]);
		if (w->results[n] == -ECONNRESET) {
			CHECK(found == 0 || found == records_each);
		} else {
			CHECK(w->results[n] == 0 || w->results[n] == -ENOTCONN);
			EQUAL(found, w->results[n] == 0 ? records_each : 0);
		}
	}
	EQUAL(next, -ENOENT);
	auxdb_iter_close(iter);
}

static void kill_under_load(struct auxdb_options options)
{
	static struct worker workers[8];
	static int results[COUNT(workers)][MOST_WRITES];
	db = open_with(options);
	fill(db, 100, 0, 351);
	const pthread_t scanner = spawn(scan_until_stopped, NULL);
	for (uint64_t i = 0; i < COUNT(workers); i++) {
		workers[i].id = i;
		workers[i].results = results[i];
		workers[i].thread = spawn(write_until_stopped, &workers[i]);
	}
	for (int kills = long_tests ? 25 : 3; kills > 0; kills--) {
		for (const uint64_t goal = workers[1].done + 20; workers[1].done < goal;)
			nap();
		ask("kill");
		ask("start");
	}
	stop = true;
	OK(pthread_join(scanner, NULL));
	struct auxdb *reader = open_db();
	for (size_t i = 0; i < COUNT(workers); i++) {
		OK(pthread_join(workers[i].thread, NULL));
		verify(reader, &workers[i], options.flags & AUXDB_REPEAT_WRITES);
	}
	auxdb_close(reader);
	auxdb_close(db);
}

static void kills(void)
{
	kill_under_load((struct auxdb_options){ .reconnect_ms = 3 });
}

static void kills_with_repeats(void)
{
	kill_under_load((struct auxdb_options){ .flags = AUXDB_REPEAT_WRITES });
}

/* The daemon comes back only after these calls have returned, so none of them can have waited for it. */
static void submit_during(const char *outage, const char *recovery)
{
	char tags[10];
	int result = 0;
	db = open_with((struct auxdb_options){ .max_submitted = COUNT(tags) });
	ask(outage);
	for (uint64_t i = 0; i < COUNT(tags); i++) {
		struct auxdb_tx *tx = tx_of(db, 1, 1000 * i, 1000); /* together, more than the socket holds */
		OK(auxdb_tx_add(tx, 2, file_of(0), cob_of(i)));
		OK(auxdb_tx_submit(tx, &tags[i]));
	}
	struct auxdb_tx *extra = tx_of(db, 3, 0, 1);
	FAILS(auxdb_tx_submit(extra, NULL), EAGAIN, "10 transactions");
	CHECK(!result_is_ready(db, 20));
	EQUAL(auxdb_collect(db, NULL, &result), -EAGAIN);

	ask(recovery);
	OK(add(db, 4, 0)); /* it comes after them all */
	struct auxdb_fid cob;
	OK(auxdb_get(db, 2, file_of(0), &cob));
	CHECK(same_fid(cob, cob_of(COUNT(tags) - 1)));
	EQUAL(auxdb_tx_submit(extra, NULL), -EAGAIN);
	for (size_t i = 0; i < COUNT(tags); i++) {
		void *tag = NULL;
		OK(await_result(db, &tag));
		CHECK(tag == &tags[i]);
	}
	CHECK(!result_is_ready(db, 0));
	EQUAL(count_of(db, 1), 1000 * COUNT(tags));

	OK(auxdb_tx_submit(extra, NULL));
	auxdb_close(db); /* which waits for it */
	EQUAL(ask("stat containers"), 4);
}

static void submit_while_frozen(void)
{
	submit_during("freeze", "thaw");
}

static void submit_while_down(void)
{
	submit_during("kill", "start");
}

static void submitted_bytes_are_bounded(void)
{
	db = open_with((struct auxdb_options){ .reconnect_ms = 1 });
	ask("kill");
	int submitted = 0;
	struct auxdb_tx *tx = NULL;
	while (auxdb_tx_submit(tx = tx_of(db, UINT64_MAX, UINT64_MAX / 2, 50000), NULL) == 0)
		CHECK(++submitted <= 16); /* each has over 4 MiB */
	FAILS(auxdb_tx_submit(tx, NULL), EAGAIN, "bytes");
	FAILS(await_result(db, NULL), ENOTCONN, "cannot reach");
	OK(auxdb_tx_submit(tx, NULL));
	auxdb_close(db);
}

static void *time_out(void *unused)
{
	FAILS(add(db, 2, 0), ENOTCONN, "no answer");
	return unused;
}

static void frozen(void)
{
	struct auxdb_fid cob;
	struct auxdb_record record;
	struct auxdb_iter *iter = NULL;
	db = open_with((struct auxdb_options){ .timeout_ms = 300 });
	struct auxdb *large = open_with((struct auxdb_options){ .timeout_ms = 300, .flags = AUXDB_REPEAT_WRITES });
	ask("freeze");
	FAILS(add(db, 1, 0), ECONNRESET, "may or may not");
	OK(auxdb_tx_submit(tx_of(large, 2, 0, 20000), NULL)); /* only a part of it fits in the socket */
	OK(auxdb_tx_submit(tx_of(db, 2, 0, 1), NULL));
	const pthread_t threads[] = { spawn(time_out, NULL), spawn(time_out, NULL) };
	FAILS(auxdb_get(db, 1, file_of(0), &cob), ENOTCONN, "no answer");
	OK(auxdb_iter_container(db, 1, &iter));
	FAILS(auxdb_iter_next(iter, &record), ENOTCONN, "no answer");
	FAILS(await_result(db, NULL), ENOTCONN, "no answer");
	FAILS(await_result(large, NULL), ENOTCONN, "no answer");
	for (size_t i = 0; i < COUNT(threads); i++)
		OK(pthread_join(threads[i], NULL));

	ask("thaw");
	while (auxdb_add(db, 1, file_of(0), cob_of(7)) != 0 || auxdb_iter_next(iter, &record) != 0)
		nap();
	CHECK(same_fid(record.cob, cob_of(7)));
	auxdb_iter_close(iter);
	auxdb_close(large);
	auxdb_close(db);
	EQUAL(ask("stat records"), 1); /* what was never sent has not happened */
}

static void *scan_once(void *unused)
{
	struct auxdb_iter *iter = NULL;
	OK(auxdb_iter_container(db, 1, &iter));
	expect_end(iter);
	auxdb_iter_close(iter);
	return unused;
}

/* The mock daemon holds back its pages. */
static void mock_slow_scans(void)
{
	pthread_t scanners[10];
	struct auxdb_fid cob;
	db = open_db();
	for (size_t i = 0; i < COUNT(scanners); i++)
		scanners[i] = spawn(scan_once, NULL);
	ask("await scan");
	for (uint64_t n = 0; n < 20; n++) {
		OK(add(db, 1, n));
		OK(auxdb_get(db, 1, file_of(n), &cob));
	}
	ask("release scans");
	for (size_t i = 0; i < COUNT(scanners); i++)
		OK(pthread_join(scanners[i], NULL));
	auxdb_close(db);
}

/*
 * The mock daemon holds back its replies. Two transactions are out together with different
 * deadlines, and the late reply to one, a refusal, must not be taken for that of the other.
 */
static void mock_late_reply(void)
{
	db = open_with((struct auxdb_options){ .timeout_ms = 8000 });
	OK(auxdb_tx_submit(tx_of(db, 1, 0, 1), NULL));
	ask("await batch");
	OK(auxdb_tx_submit(tx_of(db, 1, 1, 1), NULL));
	CHECK(!result_is_ready(db, 4000));
	OK(auxdb_tx_submit(tx_of(db, 1, 2, 1), NULL));
	ask("answer batch");
	OK(await_result(db, NULL));
	FAILS(await_result(db, NULL), ECONNRESET, "no answer");
	ask("answer the rest");
	OK(await_result(db, NULL));
	auxdb_close(db);
}

const struct test_case load_cases[] = {
	{ "threads_share_syncs", threads_share_syncs },
	{ "kills", kills },
	{ "kills_with_repeats", kills_with_repeats },
	{ "submit_while_frozen", submit_while_frozen },
	{ "submit_while_down", submit_while_down },
	{ "long_submitted_bytes_are_bounded", submitted_bytes_are_bounded },
	{ "frozen", frozen },
	{ "mock_slow_scans", mock_slow_scans },
	{ "mock_late_reply", mock_late_reply },
	{ 0 },
};
