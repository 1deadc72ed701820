/* Sweeps. */
#include "cases.h"

static struct auxdb_status status_of(struct auxdb *db)
{
	struct auxdb_status status;
	OK(auxdb_sweep_status(db, "s", &status, sizeof status));
	return status;
}

static void expect_state(struct auxdb *db, uint64_t n, enum auxdb_file_state want)
{
	enum auxdb_file_state state = AUXDB_FILE_OWED;
	OK(auxdb_sweep_check(db, "s", file_of(n), &state));
	EQUAL(state, want);
}

/* Takes a page that must begin with file n, and returns its ticket. */
static uint64_t take(struct auxdb *db, size_t limit, uint64_t n, size_t count)
{
	struct auxdb_work work;
	OK(auxdb_sweep_take(db, "s", limit, PATIENCE_MS, &work));
	EQUAL(work.count, count);
	CHECK(same_fid(work.records[0].file, file_of(n)) && same_fid(work.records[0].cob, cob_of(n)));
	free(work.records);
	return work.ticket;
}

static void sweep_work(void)
{
	const uint64_t containers[] = { 7, 3 };
	const struct auxdb_fid from = file_of(1);
	const struct auxdb_fid upto = file_of(4);
	struct auxdb *db = open_db();
	struct auxdb_work work;
	fill(db, 3, 0, 6);
	fill(db, 7, 0, 6);
	FAILS(auxdb_sweep_take(db, "s", 0, 0, &work), ENOENT, "no sweep");
	OK(auxdb_sweep_start(db, "s", containers, 1, &from, &upto));
	OK(auxdb_sweep_join(db, "s", 3));
	OK(auxdb_sweep_start(db, "s", containers, 2, &from, &upto));
	FAILS(auxdb_sweep_start(db, "s", containers, 2, NULL, NULL), EEXIST, "3,7");

	OK(auxdb_sweep_first(db, "s", file_of(3)));
	uint64_t ticket = take(db, 1, 3, 2);
	expect_state(db, 3, AUXDB_FILE_OUT);
	OK(auxdb_sweep_renew(db, "s", ticket, PATIENCE_MS));
	OK(auxdb_sweep_ack(db, "s", ticket, NULL, 0));
	expect_state(db, 3, AUXDB_FILE_DONE);
	ticket = take(db, 0, 1, 6);
	FAILS(auxdb_sweep_take(db, "s", 0, 0, &work), EAGAIN, "leased");
	CHECK(work.wait_ms > 0 && !work.records);
	OK(auxdb_sweep_renew(db, "s", ticket, 0));
	EQUAL(auxdb_sweep_ack(db, "s", ticket, NULL, 0), -ESTALE);
	expect_state(db, 1, AUXDB_FILE_OWED);

	char essay[5000] = "\n first\nDROP 3\n";
	memset(essay + strlen(essay), 'x', 4900);
	const struct auxdb_failure failed[] = { { file_of(1), essay }, { file_of(4), NULL } };
	OK(auxdb_sweep_set(db, "s", AUXDB_SWEEP_ATTEMPTS, 1));
	OK(auxdb_sweep_ack(db, "s", take(db, 0, 1, 6), failed, 2));
	expect_state(db, 4, AUXDB_FILE_FAILED);
	OK(auxdb_sweep_take(db, "s", 0, 0, &work));
	CHECK(work.count == 0 && work.abandoned == 2);

	struct auxdb_failed_file *list = NULL;
	size_t count = 0;
	OK(auxdb_sweep_failures(db, "s", &list, &count));
	CHECK(count == 2 && same_fid(list[0].file, file_of(1)) && list[0].attempts == 1 && list[0].abandoned);
	CHECK(strncmp(list[0].reason, "first DROP 3 xx", 15) == 0 && strlen(list[0].reason) == 200 && !list[1].reason[0]);
	free(list);
	const struct auxdb_status status = status_of(db);
	CHECK(status.left == 4 && status.acknowledged == 4 && status.files_abandoned == 2 && status.id != 0);
	CHECK(same_fid(status.from, from) && same_fid(status.upto, upto) && strcmp(status.waiting_for, "nothing") == 0);

	uint64_t due = 0;
	OK(auxdb_sweep_retry(db, "s", &due));
	EQUAL(due, 2);
	OK(auxdb_sweep_ack(db, "s", take(db, 0, 1, 4), NULL, 0));
	OK(auxdb_sweep_take(db, "s", 0, 0, &work));
	CHECK(work.count == 0 && work.abandoned == 0);

	struct auxdb_sweep *sweeps = NULL;
	OK(auxdb_sweeps(db, &sweeps, &count));
	CHECK(count == 2 && strcmp(sweeps[1].name, "s") == 0 && sweeps[1].container == 7 && sweeps[1].acknowledged == 4);
	free(sweeps);
	OK(auxdb_sweep_stop(db, "s"));
	FAILS(auxdb_sweep_failures(db, "s", &list, &count), ENOENT, "no sweep");
	CHECK(!list && count == 0);
	auxdb_close(db);
}

static void sweep_settings(void)
{
	struct auxdb *db = open_db();
	const uint64_t values[] = { 1, 500, 1, 9, 1234 };
	OK(auxdb_sweep_start(db, "s", values, 1, NULL, NULL));
	for (size_t i = 0; i < COUNT(values); i++)
		OK(auxdb_sweep_set(db, "s", (enum auxdb_setting)i, values[i]));
	const struct auxdb_status s = status_of(db);
	CHECK(s.paused == 1 && s.rate == 500 && s.worst_first == 1 && s.attempts == 9 && s.backoff_ms == 1234);
	FAILS(auxdb_sweep_set(db, "s", (enum auxdb_setting)5, 1), EINVAL, "setting 5");
	FAILS(auxdb_sweep_set(db, "s", AUXDB_SWEEP_WORST_FIRST, 2), EINVAL, "0 or 1");
	FAILS(auxdb_sweep_stop(db, "s\nDROP 1"), EINVAL, "bad sweep name");
	FAILS(auxdb_sweep_start(db, "t", values, 0, NULL, NULL), EINVAL, "needs a container");

	struct auxdb_status grown[2];
	FAILS(auxdb_sweep_status(db, "s", grown, 8), EINVAL, "sizeof");
	OK(auxdb_sweep_status(db, "s", memset(grown, 1, sizeof grown), sizeof grown));
	CHECK(grown[0].rate == 500 && grown[1].id == 0);
	auxdb_close(db);
}

static void sweep_limits(void)
{
	static struct auxdb_failure failed[1500]; /* more than a page of them */
	uint64_t containers[256];
	struct auxdb *db = open_db();
	struct auxdb_tx *tx = tx_of(db, 0, 1, COUNT(failed));
	for (uint64_t c = 0; c < 256; c++) {
		containers[c] = UINT64_MAX - c;
		OK(auxdb_tx_add(tx, c, file_of(0), cob_of(0)));
	}
	OK(auxdb_tx_commit(tx));
	FAILS(auxdb_sweep_start(db, "s", containers, 256, NULL, NULL), EDQUOT, "join the rest");
	for (uint64_t c = 0; c < 256; c++)
		containers[c] = c;
	OK(auxdb_sweep_start(db, "s", containers, 256, NULL, NULL));
	take(db, 1, 0, 256);

	struct auxdb_work work;
	FAILS(auxdb_sweep_take(db, "s", SIZE_MAX, 0, &work), EDQUOT, "65536");
	FAILS(auxdb_sweep_take(db, "s", 0, 1, &work), EDQUOT, "lease");
	FAILS(auxdb_sweep_ack(db, "s", 1, failed, SIZE_MAX), EDQUOT, "65536");
	for (size_t i = 0; i < COUNT(failed); i++)
		failed[i] = (struct auxdb_failure){ file_of(1 + i), "why" };
	OK(auxdb_sweep_ack(db, "s", take(db, 65536, 1, COUNT(failed)), failed, COUNT(failed)));
	struct auxdb_failed_file *list = NULL;
	size_t count = 0;
	OK(auxdb_sweep_failures(db, "s", &list, &count));
	EQUAL(count, COUNT(failed));
	for (size_t i = 0; i < count; i++)
		CHECK(list[i].file.lo == 1 + i && !list[i].abandoned && strcmp(list[i].reason, "why") == 0);
	free(list);
	auxdb_close(db);
}

const struct test_case sweep_cases[] = {
	{ "sweep_work", sweep_work },
	{ "sweep_settings", sweep_settings },
	{ "sweep_limits", sweep_limits },
	{ 0 },
};
