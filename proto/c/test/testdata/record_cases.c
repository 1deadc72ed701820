/* Records, transactions, iterators and options, from one thread. */
#include "cases.h"

static struct auxdb_iter *iter_of(struct auxdb *db, struct auxdb_iter_options range)
{
	struct auxdb_iter *iter = NULL;
	range.size = sizeof range;
	OK(auxdb_iter_open(db, &range, &iter));
	return iter;
}

static void records(void)
{
	const struct auxdb_fid ends[] = { { 0, 0 }, { UINT64_MAX, UINT64_MAX } };
	struct auxdb *db = open_db();
	struct auxdb_fid cob;
	char text[AUXDB_FID_SIZE];
	for (size_t i = 0; i < 2; i++) {
		OK(auxdb_add(db, ends[i].lo, ends[i], ends[1 - i]));
		OK(auxdb_get(db, ends[i].lo, ends[i], &cob));
		CHECK(same_fid(cob, ends[1 - i]));
		OK(auxdb_fid_parse(auxdb_fid_format(ends[i], text), &cob));
		CHECK(same_fid(cob, ends[i]));
		OK(auxdb_del(db, ends[i].lo, ends[i]));
		FAILS(auxdb_del(db, ends[i].lo, ends[i]), ENOENT, "no record");
		FAILS(auxdb_get(db, ends[i].lo, ends[i], &cob), ENOENT, "no record");
	}
	FAILS(auxdb_fid_parse("1:2\n", &cob), EINVAL, "\"1:2?\"");

	struct auxdb_tx *tx = tx_of(db, 0, 0, 3);
	for (uint64_t container = 1; container < 1100; container++) /* more than a page of them */
		OK(auxdb_tx_add(tx, container, file_of(1), cob_of(1)));
	OK(auxdb_tx_commit(tx));
	struct auxdb_container *list = NULL;
	size_t count = 0;
	uint64_t n = 0;
	uint64_t generation = 0;
	OK(auxdb_containers(db, &list, &count));
	EQUAL(count, 1100);
	for (size_t i = 0; i < count; i++)
		CHECK(list[i].id == i && list[i].records == (i == 0 ? 3 : 1));
	OK(auxdb_count(db, 0, NULL, &generation));
	EQUAL(generation, list[0].generation);
	free(list);
	OK(auxdb_drop(db, 0, &n));
	EQUAL(n, 3);
	OK(auxdb_count_map(db, &n, NULL));
	EQUAL(n, 1099);
	auxdb_close(db);
}

static void transactions(void)
{
	struct auxdb *db = open_db();
	auxdb_tx_abort(tx_of(db, 1, 0, 5));
	OK(auxdb_tx_commit(tx_of(db, 1, 0, 0)));
	EQUAL(count_of(db, 1), 0);

	struct auxdb_tx *tx = tx_of(db, 1, 0, 2);
	OK(auxdb_tx_del(tx, 1, file_of(0)));
	OK(auxdb_tx_del(tx, 1, file_of(9)));
	OK(auxdb_tx_commit(tx));
	CHECK(!has(db, 1, 0) && has(db, 1, 1));

	tx = tx_of(db, 2, 0, 65536);
	FAILS(auxdb_tx_del(tx, 2, file_of(0)), EDQUOT, "65536");
	FAILS(auxdb_tx_submit(tx, NULL), EDQUOT, "65536");
	FAILS(auxdb_tx_commit(tx), EDQUOT, "65536");
	EQUAL(count_of(db, 2), 0);

	fill(db, 2, 0, 65536);
	struct auxdb_iter *iter = iter_of(db, (struct auxdb_iter_options){ .flags = AUXDB_ITER_MAP, .container = 2, .batch = 65536 });
	for (uint64_t n = 0; n < 65536; n++)
		expect_next(iter, 2, n);
	expect_end(iter);
	auxdb_close(db);
	auxdb_iter_close(iter);
}

/* The case of the original design, for each kind of iterator and each way to write. */
static void own_writes_show(void)
{
	struct auxdb *db = open_db();
	for (uint64_t c = 0; c < 6; c++) {
		struct auxdb_iter *iter = iter_of(db, (struct auxdb_iter_options){ .flags = c % 2 ? AUXDB_ITER_MAP : 0, .container = c });
		const uint64_t files[] = { 31, 52, 73, 87, 94 };
		for (size_t i = 0; i < 3; i++)
			OK(add(db, c, files[i]));
		for (size_t i = 0; i < 3; i++)
			expect_next(iter, c, files[i]);
		for (size_t i = 3; i < 5; i++) {
			if (c / 2 == 0) {
				OK(add(db, c, files[i]));
			} else if (c / 2 == 1) {
				fill(db, c, files[i], 1);
			} else {
				OK(auxdb_tx_submit(tx_of(db, c, files[i], 1), NULL));
				OK(await_result(db, NULL));
			}
		}
		expect_next(iter, c, 87);
		OK(auxdb_del(db, c, file_of(94)));
		expect_end(iter);
		fill(db, c, 94, 2);
		expect_next(iter, c, 94);
		OK(auxdb_drop(db, c, NULL));
		expect_end(iter);
		auxdb_iter_close(iter);
	}
	auxdb_close(db);
}

static void other_writes_show(void)
{
	struct auxdb *db = open_db();
	struct auxdb *other = open_db();
	fill(db, 5, 0, 8);
	struct auxdb_iter *plain = iter_of(db, (struct auxdb_iter_options){ .container = 5, .batch = 4 });
	struct auxdb_iter *strict = iter_of(db, (struct auxdb_iter_options){ .container = 5, .batch = 4, .flags = AUXDB_ITER_STRICT });
	expect_next(plain, 5, 0);
	expect_next(strict, 5, 0);
	expect_next(strict, 5, 1);
	OK(auxdb_del(other, 5, file_of(2)));
	OK(auxdb_del(other, 5, file_of(4)));
	OK(add(db, 6, 0)); /* to another container, so it spoils no batch */
	for (uint64_t n = 1; n < 8; n++) {
		if (n != 4)
			expect_next(plain, 5, n);
		if (n == 3 || n > 4)
			expect_next(strict, 5, n);
	}
	OK(add(other, 5, 8));
	expect_next(strict, 5, 8);
	expect_end(plain);
	expect_next(plain, 5, 8);
	auxdb_iter_close(plain);
	auxdb_iter_close(strict);
	auxdb_close(db);
	auxdb_close(other);
}

static void small_batches(void)
{
	const uint64_t sizes[] = { 1, 2, 7, 13, 27, 350, 351, 352 };
	struct auxdb *db = open_db();
	for (uint64_t c = 4; c <= 6; c++)
		fill(db, c, 0, 351);
	for (size_t i = 0; i < COUNT(sizes); i++) {
		const uint64_t before = ask("stat requests_enum");
		struct auxdb_iter *iter = iter_of(db, (struct auxdb_iter_options){ .container = 5, .batch = sizes[i] });
		for (uint64_t n = 0; n < 351; n++)
			expect_next(iter, 5, n);
		expect_end(iter);
		auxdb_iter_close(iter);
		const uint64_t refused = i == 0 ? ask("stat errors_enum") : 0; /* by a daemon without binary pages */
		EQUAL(ask("stat requests_enum") - before - refused, (351 + sizes[i] - 1) / sizes[i]);
	}

	struct auxdb_iter *iter = iter_of(db, (struct auxdb_iter_options){ .flags = AUXDB_ITER_MAP, .batch = 7 });
	for (uint64_t n = 0; n < UINT64_C(3) * 351; n++) {
		expect_next(iter, 4 + n / 351, n % 351);
		if (n == 400) {
			ask("kill");
			ask("start");
		}
	}
	expect_end(iter);
	auxdb_iter_close(iter);

	iter = iter_of(db, (struct auxdb_iter_options){
		.flags = AUXDB_ITER_AFTER | AUXDB_ITER_UPTO, .container = 5, .from = file_of(9), .upto = file_of(40), .batch = 7 });
	for (uint64_t n = 10; n <= 40; n++) {
		expect_next(iter, 5, n);
		OK(auxdb_del(db, 5, file_of(n)));
	}
	expect_end(iter);
	auxdb_iter_close(iter);
	auxdb_close(db);
}

static void options(void)
{
	struct {
		struct auxdb_options known;
		uint32_t newer;
	} grown = { .known.size = sizeof grown };
	struct auxdb *db = NULL;
	char long_path[200] = { 0 };
	FAILS(auxdb_open(&db, "/nonexistent/auxdb.sock", NULL), ENOTCONN, "/nonexistent/auxdb.sock: connect: No such file");
	FAILS(auxdb_open(&db, memset(long_path, 'x', sizeof long_path - 1), NULL), ENOTCONN, "at most");
	FAILS(auxdb_open(&db, "", NULL), EINVAL, "empty");
	FAILS(auxdb_open(&db, socket_path, &(struct auxdb_options){ .timeout_ms = 1 }), EINVAL, "size 0");
	FAILS(auxdb_open(&db, socket_path, &(struct auxdb_options){ .size = 8 }), EINVAL, "size 8");
	FAILS(auxdb_open(&db, socket_path, &(struct auxdb_options){ .size = sizeof grown.known, .flags = 2 }), EINVAL, "flag");
	grown.newer = 1;
	FAILS(auxdb_open(&db, socket_path, &grown.known), EINVAL, "too old");
	CHECK(!db);
	auxdb_close(db);
	grown.newer = 0;
	OK(auxdb_open(&db, socket_path, &grown.known));

	struct auxdb_iter *iter = NULL;
	struct auxdb_iter_options range = { .size = sizeof range, .upto = file_of(1) };
	FAILS(auxdb_iter_open(db, &range, &iter), EINVAL, "without AUXDB_ITER_UPTO");
	range.flags = AUXDB_ITER_UPTO | AUXDB_ITER_MAP;
	FAILS(auxdb_iter_open(db, &range, &iter), EINVAL, "one container");
	range.flags = 16;
	FAILS(auxdb_iter_open(db, &range, &iter), EINVAL, "flag");
	range.flags = AUXDB_ITER_UPTO;
	range.batch = 65537;
	FAILS(auxdb_iter_open(db, &range, &iter), EDQUOT, "65536");
	CHECK(!iter);
	auxdb_close(db);
}

static void null_arguments(void)
{
	const struct auxdb_fid fid = file_of(1);
	struct auxdb *db = open_db();
	struct auxdb_tx *tx = NULL;
	struct auxdb_iter *iter = NULL;
	const int results[] = {
		auxdb_open(NULL, socket_path, NULL),   auxdb_fid_parse(NULL, NULL),
		auxdb_add(NULL, 1, fid, fid),          auxdb_get(db, 1, fid, NULL),
		auxdb_count_map(NULL, NULL, NULL),     auxdb_containers(db, NULL, NULL),
		auxdb_tx_begin(NULL, &tx),             auxdb_tx_del(NULL, 1, fid),
		auxdb_tx_commit(NULL),                 auxdb_tx_submit(NULL, NULL),
		auxdb_result_fd(db, NULL),             auxdb_collect(db, NULL, NULL),
		auxdb_iter_map(NULL, &iter),           auxdb_iter_open(db, NULL, &iter),
		auxdb_iter_next(NULL, NULL),           auxdb_sweep_start(db, "s", NULL, 1, NULL, NULL),
		auxdb_sweep_stop(db, NULL),            auxdb_sweep_take(db, "s", 0, 0, NULL),
		auxdb_sweep_ack(db, "s", 1, NULL, 1),  auxdb_sweep_check(db, "s", fid, NULL),
		auxdb_sweep_status(db, "s", NULL, 999), auxdb_sweep_failures(db, "s", NULL, NULL),
		auxdb_sweeps(db, NULL, NULL),
	};
	for (size_t i = 0; i < COUNT(results); i++)
		EQUAL(results[i], -EINVAL);
	auxdb_tx_abort(NULL);
	auxdb_iter_close(NULL);
	auxdb_close(db);
}

static void relative_path(void)
{
	char directory[200];
	(void)snprintf(directory, sizeof directory, "%s", socket_path);
	*strrchr(directory, '/') = '\0';
	socket_path += strlen(directory) + 1;
	OK(chdir(directory));
	struct auxdb *db = open_with((struct auxdb_options){ .reconnect_ms = 1 });
	OK(chdir("/"));
	CHECK(!has(db, 1, 1)); /* on a second connection */
	auxdb_close(db);
}

static void one_connection(void)
{
	ask("kill");
	ask("start --max-connections 1");
	struct auxdb *db = NULL;
	struct auxdb *other = NULL;
	struct auxdb_iter *iter = NULL;
	while (auxdb_open(&db, socket_path, NULL) != 0) /* until the daemon has seen the runner leave */
		nap();
	FAILS(auxdb_open(&other, socket_path, NULL), ENOTCONN, "connections");
	OK(add(db, 1, 1));
	CHECK(has(db, 1, 1));
	OK(auxdb_iter_map(db, &iter));
	expect_next(iter, 1, 1);
	auxdb_iter_close(iter);
	auxdb_close(db);
}

const struct test_case record_cases[] = {
	{ "records", records },
	{ "transactions", transactions },
	{ "own_writes_show", own_writes_show },
	{ "other_writes_show", other_writes_show },
	{ "small_batches", small_batches },
	{ "options", options },
	{ "null_arguments", null_arguments },
	{ "relative_path", relative_path },
	{ "one_connection", one_connection },
	{ 0 },
};
