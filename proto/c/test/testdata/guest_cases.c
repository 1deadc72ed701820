/* What the library must not do to the program that it is a guest in. */
#include "cases.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>

static struct auxdb *db;
static atomic_bool stop;
static atomic_uint_fast64_t added;

static void use_every_lane(uint64_t container)
{
	struct auxdb_iter *iter = NULL;
	OK(add(db, container, 0));
	CHECK(has(db, container, 0));
	OK(auxdb_iter_container(db, container, &iter));
	expect_next(iter, container, 0);
	auxdb_iter_close(iter);
	EQUAL(auxdb_sweep_stop(db, "none"), -ENOENT);
}

static void descriptors(void)
{
	const uint64_t before = open_descriptors();
	db = open_db();
	use_every_lane(1);
	EQUAL(threads_started, 0);
	CHECK(!result_is_ready(db, 0));
	const uint64_t ours = open_descriptors() & ~before;
	int count = 0;
	for (int fd = 0; fd < MAX_FD; fd++) {
		if (ours >> fd & 1) {
			CHECK(fcntl(fd, F_GETFD) & FD_CLOEXEC);
			count++;
		}
	}
	EQUAL(count, 4 + 2);
	ask("kill");
	ask("start");
	use_every_lane(1);
	auxdb_close(db);
	EQUAL(open_descriptors(), before);

	struct auxdb *other = NULL;
	struct rlimit limit;
	int fd = 0;
	db = open_db();
	OK(getrlimit(RLIMIT_NOFILE, &limit));
	OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, limit.rlim_max }));
	FAILS(auxdb_open(&other, socket_path, NULL), ENOTCONN, "Too many open files");
	FAILS(auxdb_result_fd(db, &fd), ENOMEM, "Too many open files");
	OK(setrlimit(RLIMIT_NOFILE, &limit));
	OK(auxdb_result_fd(db, &fd));
	auxdb_close(db);
}

static void *add_until_stopped(void *unused)
{
	while (!stop) {
		OK(add(db, 1, added % 1000));
		CHECK(has(db, 1, 0));
		added++;
	}
	return unused;
}

static void await_adds(void)
{
	for (const uint64_t goal = added + 20; added < goal;)
		nap();
}

static void in_child(void (*run)(void))
{
	int status = 0;
	const pid_t child = fork();
	if (child == 0) {
		run();
		_Exit(0);
	}
	EQUAL(waitpid(child, &status, 0), child);
	OK(status);
}

static struct auxdb_iter *inherited_iter;
static struct auxdb_tx *inherited_tx;

static void only_close(void)
{
	auxdb_close(db);
}

static void use_all(void)
{
	int result = 0;
	EQUAL(auxdb_collect(db, NULL, &result), -EAGAIN); /* the parent's result is not ours */
	use_every_lane(2);
	expect_next(inherited_iter, 3, 1);
	OK(auxdb_tx_commit(inherited_tx));
#ifndef __SANITIZE_THREAD__ /* which allows no thread after such a fork */
	OK(auxdb_tx_submit(tx_of(db, 2, 1, 1), NULL));
	OK(await_result(db, NULL));
#endif
	in_child(only_close);
	auxdb_close(db);
}

/* As a program does that turns into a daemon. */
static void reuse_descriptors(void)
{
	const uint64_t before = open_descriptors();
	for (int fd = 3; fd < MAX_FD; fd++) {
		if (before >> fd & 1)
			EQUAL(dup2(0, fd), fd);
	}
	use_every_lane(2);
	auxdb_close(db);
	EQUAL(open_descriptors(), before);
}

static void forks(void)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .container = 3, .batch = 1 };
	db = open_db();
	use_every_lane(1);
	fill(db, 3, 0, 2);
	OK(auxdb_iter_open(db, &range, &inherited_iter));
	expect_next(inherited_iter, 3, 0);
	inherited_tx = tx_of(db, 4, 0, 1);
	OK(auxdb_tx_submit(tx_of(db, 5, 0, 1), NULL));
	CHECK(result_is_ready(db, PATIENCE_MS));

	/* These would fail if a child took one reply of theirs, or broke their connection. */
	const pthread_t writers[] = { spawn(add_until_stopped, NULL), spawn(add_until_stopped, NULL), spawn(add_until_stopped, NULL) };
	for (int round = long_tests ? 30 : 3; round > 0; round--) {
		await_adds();
		in_child(only_close);
		in_child(use_all);
		in_child(reuse_descriptors);
	}
	await_adds();
	stop = true;
	for (size_t i = 0; i < COUNT(writers); i++)
		OK(pthread_join(writers[i], NULL));
	OK(await_result(db, NULL));
	expect_next(inherited_iter, 3, 1);
	CHECK(has(db, 2, 0) && has(db, 4, 0));
	auxdb_iter_close(inherited_iter);
	auxdb_tx_abort(inherited_tx);
	auxdb_close(db);
}

static atomic_int signals_handled;

static void count_signal(int number)
{
	(void)number;
	signals_handled++;
}

static void signals(void)
{
	struct sigaction action = { .sa_handler = count_signal }; /* without SA_RESTART */
	OK(sigaction(SIGUSR1, &action, NULL));
	CHECK(signal(SIGPIPE, SIG_DFL) != SIG_ERR);
	db = open_db();

	/* With this thread blocking it, only the library's could take the signal. */
	sigset_t set;
	CHECK(!result_is_ready(db, 0));
	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	OK(pthread_sigmask(SIG_BLOCK, &set, NULL));
	OK(kill(getpid(), SIGUSR1));
	OK(auxdb_tx_submit(tx_of(db, 1, 0, 1), NULL));
	OK(await_result(db, NULL));
	EQUAL(signals_handled, 0);
	OK(pthread_sigmask(SIG_UNBLOCK, &set, NULL));

	/* While the daemon is frozen, one is in poll and the others wait for it. */
	const pthread_t writers[] = { spawn(add_until_stopped, NULL), spawn(add_until_stopped, NULL), spawn(add_until_stopped, NULL) };
	const char *actions[] = { "freeze", "thaw" };
	for (size_t step = 0; step < COUNT(actions); step++) {
		ask(actions[step]);
		for (size_t i = 0; i < 60; i++, nap())
			OK(pthread_kill(writers[i % COUNT(writers)], SIGUSR1));
	}
	await_adds();
	stop = true;
	for (size_t i = 0; i < COUNT(writers); i++)
		OK(pthread_join(writers[i], NULL));
	CHECK(signals_handled > 1);
	auxdb_close(db);
}

/* The mock daemon stops reading after its greeting, so each send is to a broken pipe. */
static void mock_broken_pipe(void)
{
	CHECK(signal(SIGPIPE, SIG_DFL) != SIG_ERR);
	db = open_with((struct auxdb_options){ .reconnect_ms = 20 });
	FAILS(add(db, 1, 0), ENOTCONN, "broke");
	auxdb_close(db);
}

static void *add_though_cancelled(void *unused)
{
	OK(pthread_cancel(pthread_self()));
	use_every_lane(1);
	stop = true;
	OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
	return unused;
}

static void cancellation(void)
{
	db = open_db();
	OK(pthread_join(spawn(add_though_cancelled, NULL), NULL));
	CHECK(stop);
	use_every_lane(2);
	auxdb_close(db);
}

/* A call that fails for memory must work when it is made again. */
#define DESPITE_MEMORY(call)                           \
	do {                                           \
		const int first = (call);              \
		OK(first == -ENOMEM ? (call) : first); \
	} while (0)

/* Whatever fails, the last call tells whether the whole transaction happened. */
static int write_many(uint64_t container, bool submit)
{
	struct auxdb_tx *tx = NULL;
	const int error = auxdb_tx_begin(db, &tx);
	if (error)
		return error;
	for (uint64_t n = 0; n < (submit ? 20 : 2100); n++) /* more than the first input buffer holds */
		(void)auxdb_tx_add(tx, container, file_of(n), cob_of(n));
	int result = submit ? auxdb_tx_submit(tx, NULL) : auxdb_tx_commit(tx);
	if (submit && result == 0)
		result = await_result(db, NULL);
	else if (submit)
		auxdb_tx_abort(tx);
	if (result == -ENOMEM)
		EQUAL(count_of(db, container), 0);
	return result;
}

static void use_memory(uint64_t container)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .container = container, .batch = 4096 };
	struct auxdb_iter *iter = NULL;
	struct auxdb_record record;
	DESPITE_MEMORY(auxdb_open(&db, socket_path, NULL));
	DESPITE_MEMORY(write_many(container, false));
	DESPITE_MEMORY(write_many(container + 1, true));
	DESPITE_MEMORY(auxdb_get(db, container, file_of(0), &record.cob));
	DESPITE_MEMORY(auxdb_iter_open(db, &range, &iter));
	for (uint64_t n = 0; n < 2100; n++) {
		DESPITE_MEMORY(auxdb_iter_next(iter, &record));
		EQUAL(record.file.lo, n);
	}
	auxdb_iter_close(iter);

	struct auxdb_container *list = NULL;
	struct auxdb_work work;
	size_t count = 0;
	DESPITE_MEMORY(auxdb_containers(db, &list, &count));
	CHECK(count == container + 2 && list[container + 1].records == 20);
	free(list);
	DESPITE_MEMORY(auxdb_sweep_start(db, "s", &container, 1, NULL, NULL));
	int result = auxdb_sweep_take(db, "s", 4096, 0, &work);
	if (result == -ENOMEM)
		result = auxdb_sweep_take(db, "s", 4096, 0, &work);
	if (result == 0) {
		EQUAL(work.count, 2100);
		DESPITE_MEMORY(auxdb_sweep_ack(db, "s", work.ticket, NULL, 0));
	} else {
		FAILS(result, ECONNRESET, "out of memory"); /* the page was taken, and there was no room to read it */
	}
	free(work.records);
	OK(auxdb_sweep_stop(db, "s"));
	auxdb_close(db);
}

static void no_memory(void)
{
	long nth = 0;
	while (failure_countdown == 0) {
		failure_countdown = ++nth;
		use_memory(2 * (uint64_t)(nth - 1));
	}
	failure_countdown = 0;
	CHECK(nth > 20);
}

const struct test_case guest_cases[] = {
	{ "descriptors", descriptors },
	{ "forks", forks },
	{ "signals", signals },
	{ "mock_broken_pipe", mock_broken_pipe },
	{ "cancellation", cancellation },
	{ "no_memory", no_memory },
	{ 0 },
};
