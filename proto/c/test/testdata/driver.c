/* The C driver of proto/internal/scenario: a command a line, and a line for each answer. */
#define _POSIX_C_SOURCE 200809L

#include <auxdb.h>

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_WORDS = 24, ANSWERED = 1 };

static const char *socket_path;
static struct auxdb *db;
static struct auxdb_tx *tx;
static struct auxdb_iter *iter;
static char sweep[4096];
static uint64_t ticket;

static char *words[MAX_WORDS];
static size_t word_count;

static bool is(const char *command)
{
	return strcmp(words[0], command) == 0;
}

static bool given(size_t i)
{
	return strcmp(words[i], "-") != 0;
}

static uint64_t number(size_t i)
{
	return given(i) ? strtoull(words[i], NULL, 10) : 0;
}

static struct auxdb_fid fid(size_t i)
{
	struct auxdb_fid parsed = { 0, 0 };
	if (given(i) && auxdb_fid_parse(words[i], &parsed) != 0)
		abort();
	return parsed;
}

/* A command returns an error, 0 for a bare "ok", or ANSWERED if it has printed its answer. */
static int say(const char *text)
{
	printf("%s", text);
	return ANSWERED;
}

static int say_fid(int error, const struct auxdb_fid *value)
{
	char text[AUXDB_FID_SIZE];
	if (!error)
		printf("ok %s", auxdb_fid_format(*value, text));
	return error ? error : ANSWERED;
}

static int say_number(int error, const uint64_t *value)
{
	if (!error)
		printf("ok %" PRIu64, *value);
	return error ? error : ANSWERED;
}

static int say_records(const struct auxdb_record *records, size_t count)
{
	char file[AUXDB_FID_SIZE];
	char cob[AUXDB_FID_SIZE];
	say("ok");
	for (const struct auxdb_record *r = records; r < records + count; r++)
		printf(" %" PRIu64 " %s %s", r->container, auxdb_fid_format(r->file, file), auxdb_fid_format(r->cob, cob));
	return ANSWERED;
}

static int abort_tx(void)
{
	auxdb_tx_abort(tx);
	tx = NULL;
	return 0;
}

static int close_all(void)
{
	auxdb_iter_close(iter);
	iter = NULL;
	abort_tx();
	auxdb_close(db);
	db = NULL;
	return 0;
}

static int open_handle(void)
{
	const struct auxdb_options options = {
		.size = sizeof options,
		.flags = number(2) ? AUXDB_REPEAT_WRITES : 0,
		.timeout_ms = (uint32_t)number(1),
		.reconnect_ms = (uint32_t)number(1),
	};
	close_all();
	return auxdb_open(&db, socket_path, &options);
}

static int containers(void)
{
	struct auxdb_container *list = NULL;
	size_t count = 0;
	const int error = auxdb_containers(db, &list, &count);
	if (error)
		return error;
	say("ok");
	for (size_t i = 0; i < count; i++)
		printf(" %" PRIu64 "=%" PRIu64, list[i].id, list[i].records);
	free(list);
	return ANSWERED;
}

static int commit(void)
{
	const int result = auxdb_tx_commit(tx);
	tx = NULL;
	return result;
}

static int open_iter(void)
{
	struct auxdb_iter_options range = { .size = sizeof range, .container = number(1), .from = fid(2), .batch = number(word_count - 2) };
	if (is("iter-map")) {
		range.flags = AUXDB_ITER_MAP;
	} else if (given(3)) {
		range.flags = AUXDB_ITER_UPTO;
		range.upto = fid(3);
	}
	range.flags |= number(word_count - 1) ? AUXDB_ITER_STRICT : 0;
	auxdb_iter_close(iter);
	return auxdb_iter_open(db, &range, &iter);
}

static int next(void)
{
	struct auxdb_record record;
	const int error = auxdb_iter_next(iter, &record);
	if (error)
		return error == -ENOENT ? say("end") : error;
	return say_records(&record, 1);
}

static int start(void)
{
	const struct auxdb_fid from = fid(3);
	const struct auxdb_fid upto = fid(4);
	uint64_t list[8];
	size_t count = 0;
	for (char *at = words[2]; *at; at += *at == ',')
		list[count++] = strtoull(at, &at, 10);
	return auxdb_sweep_start(db, words[1], list, count, given(3) ? &from : NULL, given(4) ? &upto : NULL);
}

static int take(void)
{
	struct auxdb_work work;
	const int error = auxdb_sweep_take(db, words[1], number(2), (uint32_t)number(3), &work);
	if (error)
		return error == -EAGAIN ? say("wait") : error;
	if (work.count == 0)
		return say(work.abandoned ? "abandoned" : "end");
	(void)snprintf(sweep, sizeof sweep, "%s", words[1]);
	ticket = work.ticket;
	say_records(work.records, work.count);
	free(work.records);
	return ANSWERED;
}

static int ack(void)
{
	struct auxdb_failure failed[MAX_WORDS / 2];
	size_t count = 0;
	for (size_t i = 1; i + 1 < word_count; i += 2) {
		for (char *c = words[i + 1]; *c; c++)
			*c = (char)(*c == '_' ? ' ' : *c == '~' ? '\n' : *c);
		failed[count++] = (struct auxdb_failure){ fid(i), words[i + 1] };
	}
	return auxdb_sweep_ack(db, sweep, ticket, failed, count);
}

static int check(void)
{
	const char *states[] = {
		[AUXDB_FILE_OWED] = "ok owed", [AUXDB_FILE_OUT] = "ok out", [AUXDB_FILE_FAILED] = "ok failed", [AUXDB_FILE_DONE] = "ok done"
	};
	enum auxdb_file_state state = AUXDB_FILE_OWED;
	const int error = auxdb_sweep_check(db, words[1], fid(2), &state);
	return error ? error : say(states[state]);
}

static int run(void)
{
	static const struct {
		const char *name;
		int (*run)(void);
	} commands[] = {
		{ "open", open_handle }, { "close", close_all }, { "containers", containers }, { "commit", commit },
		{ "abort", abort_tx },   { "iter", open_iter },  { "iter-map", open_iter },    { "next", next },
		{ "start", start },      { "take", take },       { "ack", ack },               { "check", check },
	};
	struct auxdb_fid found = { 0, 0 };
	uint64_t count = 0;
	for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
		if (is(commands[i].name))
			return commands[i].run();
	}
	if (is("fid"))
		return say_fid(auxdb_fid_parse(words[1], &found), &found);
	if (is("add"))
		return auxdb_add(db, number(1), fid(2), fid(3));
	if (is("del"))
		return auxdb_del(db, number(1), fid(2));
	if (is("get"))
		return say_fid(auxdb_get(db, number(1), fid(2), &found), &found);
	if (is("count"))
		return say_number(given(1) ? auxdb_count(db, number(1), &count, NULL) : auxdb_count_map(db, &count, NULL), &count);
	if (is("drop"))
		return say_number(auxdb_drop(db, number(1), &count), &count);
	if (is("begin"))
		return abort_tx(), auxdb_tx_begin(db, &tx);
	if (is("tx-add"))
		return auxdb_tx_add(tx, number(1), fid(2), fid(3));
	if (is("tx-del"))
		return auxdb_tx_del(tx, number(1), fid(2));
	if (is("stop"))
		return auxdb_sweep_stop(db, words[1]);
	if (is("renew"))
		return auxdb_sweep_renew(db, sweep, ticket, (uint32_t)number(1));
	return say("error other unknown command");
}

static const char *kind(int error)
{
	static const struct {
		int error;
		const char *kind;
	} kinds[] = {
		{ ENOENT, "notfound" }, { EINVAL, "syntax" },   { EDQUOT, "limit" },       { EEXIST, "exists" }, { ESTALE, "stale" },
		{ EIO, "storage" },     { ENOTCONN, "unsent" }, { ECONNRESET, "unknown" }, { EPROTO, "garbled" },
	};
	for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
		if (kinds[i].error == -error)
			return kinds[i].kind;
	}
	return "other";
}

static void split(char *line)
{
	line[strcspn(line, "\n")] = '\0';
	for (word_count = 0; line && word_count < MAX_WORDS; word_count++) {
		words[word_count] = line;
		line = strchr(line, ' ');
		if (line)
			*line++ = '\0';
	}
}

int main(int argc, char **argv)
{
	static char line[4098];
	socket_path = argv[argc - 1];
	while (fgets(line, sizeof line, stdin)) {
		split(line);
		const int result = run();
		if (result < 0)
			printf("error %s %s", kind(result), auxdb_message());
		puts(result == 0 ? "ok" : "");
		(void)fflush(stdout);
	}
	return close_all();
}
