/*
 * Fuzzes the reply parser through the public calls. An input's first byte chooses the
 * call, and the rest is what the daemon sends. It is linked with --wrap=auxdb_link_call.
 *
 * With -DLIBFUZZER it is a target for libFuzzer. Otherwise it runs the inputs on its
 * standard input, each behind its length as two little-endian bytes.
 */
#include "internal.h"

#include <stdio.h>

#define REQUIRE(condition) ((condition) ? (void)0 : ((void)fprintf(stderr, "fuzz.c:%d: %s\n", __LINE__, #condition), abort()))

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
void __wrap_auxdb_link_call(struct link *link, struct request *request);

static const char *unread;
static size_t unread_length;
static unsigned long successes;

/* In a block of just that size, so that the sanitizer sees any read past it. */
static char *copy_of_unread(size_t length)
{
	char *copy = malloc(length ? length : 1);
	REQUIRE(copy);
	return memcpy(copy, unread, length);
}

static int frame_in_steps(struct frame *frame, size_t step, size_t row_bytes)
{
	int found = 0;
	for (size_t length = 0; found == 0 && length < unread_length;) {
		length = length + step < unread_length ? length + step : unread_length;
		char *bytes = copy_of_unread(length);
		found = auxdb_frame(frame, bytes, length, row_bytes);
		free(bytes);
	}
	return found;
}

void __wrap_auxdb_link_call(struct link *link, struct request *request)
{
	struct frame whole = { 0 };
	struct frame pieces = { 0 };
	(void)link;
	request->message[0] = '\0';
	if (request->length == 0)
		return; /* the greeting */

	const int found = frame_in_steps(&whole, unread_length, request->row_bytes);
	REQUIRE(frame_in_steps(&pieces, 1 + unread_length / 8, request->row_bytes) == found);
	request->result = -ENOTCONN;
	if (found != 1)
		return;
	REQUIRE(whole.length == pieces.length && whole.length <= unread_length);

	char *bytes = copy_of_unread(whole.length);
	struct reply reply = { bytes, bytes + whole.length, false };
	request->result = auxdb_decode(&reply, request->decode, request->out, request->message);
	REQUIRE(!reply.bad || request->result == -EPROTO);
	successes += request->result == 0;
	free(bytes);
	unread += whole.length;
	unread_length -= whole.length;
}

static int scan(struct auxdb *db, uint32_t flags)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .flags = flags, .batch = 3 };
	struct auxdb_iter *iter = NULL;
	struct auxdb_record last;
	struct auxdb_record next;
	REQUIRE(auxdb_iter_open(db, &range, &iter) == 0);
	int result = auxdb_iter_next(iter, &last);
	while (result == 0 && (result = auxdb_iter_next(iter, &next)) == 0) {
		REQUIRE(last.container < next.container || (last.container == next.container && auxdb_compare_fids(last.file, next.file) < 0));
		last = next;
	}
	auxdb_iter_close(iter);
	return result;
}

static int make_call(struct auxdb *db, uint8_t which)
{
	struct auxdb_fid fid = { 1, 2 };
	struct auxdb_tx *tx = NULL;
	struct auxdb_work work = { 0 };
	struct auxdb_status status;
	struct auxdb_container *containers = NULL;
	struct auxdb_failed_file *failures = NULL;
	struct auxdb_sweep *sweeps = NULL;
	enum auxdb_file_state state = AUXDB_FILE_OWED;
	size_t count = 0;
	int result = 0;
	switch (which) {
	case 'a':
		return auxdb_add(db, 1, fid, fid);
	case 'g':
		return auxdb_get(db, 1, fid, &fid);
	case 'n':
		return auxdb_count_map(db, NULL, NULL);
	case 'd':
		return auxdb_drop(db, 1, NULL);
	case 'b':
		REQUIRE(auxdb_tx_begin(db, &tx) == 0 && auxdb_tx_del(tx, 1, fid) == 0);
		return auxdb_tx_commit(tx);
	case 'e':
		return scan(db, AUXDB_ITER_STRICT);
	case 'm':
		return scan(db, AUXDB_ITER_MAP);
	case 'k':
		return auxdb_sweep_check(db, "s", fid, &state);
	case 's':
		return auxdb_sweep_status(db, "s", &status, sizeof status);
	case 't':
		result = auxdb_sweep_take(db, "s", 2, 0, &work);
		break;
	case 'c':
		result = auxdb_containers(db, &containers, &count);
		break;
	case 'f':
		result = auxdb_sweep_failures(db, "s", &failures, &count);
		break;
	case 'l':
		result = auxdb_sweeps(db, &sweeps, &count);
		break;
	default: {
		char *text = copy_of_unread(unread_length);
		text[unread_length ? unread_length - 1 : 0] = '\0';
		result = auxdb_fid_parse(text, &fid);
		successes += result == 0;
		free(text);
	}
	}
	free(work.records);
	free(containers);
	free(failures);
	free(sweeps);
	return result;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const int results[] = { 0, ENOENT, EINVAL, EDQUOT, EEXIST, ESTALE, EAGAIN, ENOTCONN, EIO, EPROTO };
	struct auxdb *db = NULL;
	if (size == 0)
		return 0;
	unread = (const char *)data + 1;
	unread_length = size - 1;
	REQUIRE(auxdb_open(&db, "nowhere", NULL) == 0);
	const int result = make_call(db, data[0]);
	auxdb_close(db);
	bool known = false;
	for (size_t i = 0; i < sizeof results / sizeof *results; i++)
		known |= result == -results[i];
	REQUIRE(known && !strchr(auxdb_message(), '\n'));
	return 0;
}

#ifndef LIBFUZZER
/* Prints how many inputs had a reply that was accepted. */
int main(void)
{
	static uint8_t input[1 << 16];
	unsigned long accepted = 0;
	while (fread(input, 1, 2, stdin) == 2) {
		const size_t size = input[0] | (size_t)input[1] << 8;
		REQUIRE(fread(input, 1, size, stdin) == size);
		successes = 0;
		LLVMFuzzerTestOneInput(input, size);
		accepted += successes > 0;
	}
	printf("%lu\n", accepted);
	return 0;
}
#endif
