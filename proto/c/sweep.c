/* The calls that steer a sweep, and that take and settle its work. */
#include "internal.h"

enum {
	MAX_NAME = 64,
	MAX_SWEEP_CONTAINERS = 256,
	REASON_ROOM = 256, /* the daemon cuts a reason further, and between characters */
};

char *auxdb_put_sweep(char *at, const char *verb, const char *name)
{
	name = name ? name : "";
	const size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-");
	if (length == 0 || length > MAX_NAME || name[length]) {
		auxdb_fail(-EINVAL, "bad sweep name \"%.80s\": expected 1 to %d of A-Z a-z 0-9 . _ -", name, MAX_NAME);
		return NULL;
	}
	return auxdb_put(auxdb_put(auxdb_put(auxdb_put(at, "SWEEP "), verb), " "), name);
}

/* Sends a line that is answered by OK, and one of the outcomes unless they are NULL. */
static int steer(struct auxdb *db, const char *line, char *end, const char **outcomes)
{
	struct request request = { .wire = line, .effect = WRITES_ONCE, .decode = auxdb_decode_ok, .out = outcomes };
	return auxdb_call_line(db, SWEEP_LANE, &request, end);
}

int auxdb_sweep_start(struct auxdb *db, const char *name, const uint64_t *containers, size_t count,
		      const struct auxdb_fid *from, const struct auxdb_fid *upto)
{
	char line[MAX_REQUEST_LINE + SHORT_LINE];
	char *at = auxdb_put_sweep(line, "START", name);
	if (!at)
		return -EINVAL;
	if (count == 0 || !containers)
		return auxdb_fail(-EINVAL, "sweep %s needs a container", name);
	for (size_t i = 0; i < count && at - line <= MAX_REQUEST_LINE; i++) {
		char *separator = at;
		at = auxdb_put_number(at, containers[i]);
		*separator = i == 0 ? ' ' : ',';
	}
	if (from)
		at = auxdb_put_fid(auxdb_put(at, " FROM"), *from);
	if (upto)
		at = auxdb_put_fid(auxdb_put(at, " UPTO"), *upto);
	if (at - line > MAX_REQUEST_LINE)
		return auxdb_fail(-EDQUOT, "%zu containers do not fit in a request: start the sweep with some, and join the rest", count);
	return steer(db, line, at, (const char *[]){ "started", "resumed", NULL });
}

int auxdb_sweep_join(struct auxdb *db, const char *name, uint64_t container)
{
	char line[SHORT_LINE];
	char *at = auxdb_put_sweep(line, "JOIN", name);
	return at ? steer(db, line, auxdb_put_number(at, container), (const char *[]){ "joined", "already", NULL }) : -EINVAL;
}

int auxdb_sweep_stop(struct auxdb *db, const char *name)
{
	char line[SHORT_LINE];
	char *at = auxdb_put_sweep(line, "STOP", name);
	return at ? steer(db, line, at, NULL) : -EINVAL;
}

int auxdb_sweep_first(struct auxdb *db, const char *name, struct auxdb_fid file)
{
	char line[SHORT_LINE];
	char *at = auxdb_put_sweep(line, "FIRST", name);
	return at ? steer(db, line, auxdb_put_fid(at, file), NULL) : -EINVAL;
}

int auxdb_sweep_set(struct auxdb *db, const char *name, enum auxdb_setting setting, uint64_t value)
{
	static const char keywords[][12] = { " PAUSED", " RATE", " ORDER", " ATTEMPTS", " BACKOFF" };
	char line[SHORT_LINE];
	char *at = auxdb_put_sweep(line, "SET", name);
	if (!at)
		return -EINVAL;
	if ((size_t)setting >= sizeof keywords / sizeof *keywords)
		return auxdb_fail(-EINVAL, "setting %d is one that this library does not know", (int)setting);
	at = auxdb_put(at, keywords[setting]);
	if (setting != AUXDB_SWEEP_WORST_FIRST)
		return steer(db, line, auxdb_put_number(at, value), NULL);
	if (value > 1)
		return auxdb_fail(-EINVAL, "AUXDB_SWEEP_WORST_FIRST is 0 or 1");
	return steer(db, line, auxdb_put(at, value ? " worst" : " file"), NULL);
}

int auxdb_sweep_retry(struct auxdb *db, const char *name, uint64_t *files)
{
	char line[SHORT_LINE];
	uint64_t due = 0;
	struct request request = { .wire = line, .effect = WRITES_ONCE, .decode = auxdb_decode_number, .out = &due };
	char *at = auxdb_put_sweep(line, "RETRY", name);
	const int error = at ? auxdb_call_line(db, SWEEP_LANE, &request, at) : -EINVAL;
	if (!error && files)
		*files = due;
	return error;
}

struct taking {
	struct auxdb_work work;
	size_t room;
	char why[32]; /* if told to wait */
};

static int decode_work(struct reply *reply, void *out)
{
	struct taking *taking = out;
	if (auxdb_accept(reply, "OK")) {
		auxdb_expect(reply, "wait");
		taking->work.wait_ms = auxdb_read_number(reply);
		auxdb_read_word(reply, taking->why, sizeof taking->why);
		auxdb_end_line(reply);
		return 0;
	}
	const struct page_head head = auxdb_read_head(reply, taking->room, false);
	auxdb_read_records(reply, head, NULL, taking->work.records);
	taking->work.count = head.count;
	taking->work.ticket = head.generation;
	return 0;
}

/* The daemon says "end" whether or not all was repaired. */
static int judge_end(struct auxdb *db, const char *name, struct auxdb_work *work)
{
	struct auxdb_status status;
	const int error = auxdb_sweep_status(db, name, &status, sizeof status);
	if (error)
		return error;
	work->abandoned = status.files_abandoned;
	if (status.left > 0 && status.files_abandoned == 0) {
		work->wait_ms = 1;
		return auxdb_fail(-EAGAIN, "sweep %s has just got more work", name);
	}
	return 0;
}

int auxdb_sweep_take(struct auxdb *db, const char *name, size_t limit, uint32_t lease_ms, struct auxdb_work *work)
{
	if (!work)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	*work = (struct auxdb_work){ 0 };
	char *at = auxdb_put_sweep(line, "TAKE", name);
	if (!at)
		return -EINVAL;
	if (limit > MAX_ITEMS)
		return auxdb_fail(-EDQUOT, "a page holds at most %d records", MAX_ITEMS);
	limit = limit ? limit : DEFAULT_ITEMS;
	at = auxdb_put_number(auxdb_put(at, " LIMIT"), limit);
	if (lease_ms)
		at = auxdb_put_number(auxdb_put(at, " LEASE"), lease_ms);

	/* Beforehand, since -ENOMEM promises that no page was taken. One file may pass the limit. */
	struct taking taking = { .room = limit > MAX_SWEEP_CONTAINERS ? limit : MAX_SWEEP_CONTAINERS };
	taking.work.records = malloc(taking.room * sizeof(struct auxdb_record));
	if (!taking.work.records)
		return auxdb_no_memory();
	struct request request = { .wire = line, .effect = WRITES_ONCE, .decode = decode_work, .out = &taking };
	const int error = auxdb_call_line(db, SWEEP_LANE, &request, at);
	if (!error && taking.work.count > 0) {
		*work = taking.work;
		return 0;
	}
	free(taking.work.records);
	if (error)
		return error;
	if (!taking.why[0])
		return judge_end(db, name, work);
	work->wait_ms = taking.work.wait_ms;
	return auxdb_fail(-EAGAIN, "sweep %s says to wait: %s", name, taking.why);
}

int auxdb_sweep_renew(struct auxdb *db, const char *name, uint64_t ticket, uint32_t lease_ms)
{
	char line[SHORT_LINE];
	struct request request = { .wire = line, .effect = WRITES_THE_SAME, .decode = auxdb_decode_ok };
	char *at = auxdb_put_sweep(line, "RENEW", name);
	if (!at)
		return -EINVAL;
	at = auxdb_put(auxdb_put_number(at, ticket), " LEASE");
	return auxdb_call_line(db, SWEEP_LANE, &request, auxdb_put_number(at, lease_ms));
}

/* A newline in a reason would begin another request. */
static char *put_reason(char *at, const char *reason)
{
	while (*reason && (unsigned char)*reason <= ' ')
		reason++;
	*at++ = ' ';
	for (size_t i = 0; i < REASON_ROOM && reason[i]; i++)
		*at++ = (char)((unsigned char)reason[i] < ' ' ? ' ' : reason[i]);
	return at;
}

int auxdb_sweep_ack(struct auxdb *db, const char *name, uint64_t ticket, const struct auxdb_failure *failed, size_t count)
{
	if (!failed && count > 0)
		return auxdb_null_argument();
	if (count > MAX_ITEMS)
		return auxdb_fail(-EDQUOT, "a page has at most %d files that can fail, not %zu", MAX_ITEMS, count);
	char *text = malloc(SHORT_LINE + count * (AUXDB_FID_SIZE + 1 + REASON_ROOM));
	if (!text)
		return auxdb_no_memory();
	int error = -EINVAL;
	char *at = auxdb_put_sweep(text, "ACK", name);
	if (at) {
		at = auxdb_put_number(at, ticket);
		if (count > 0)
			at = auxdb_put_number(auxdb_put(at, " FAILED"), count);
		for (size_t i = 0; i < count; i++) {
			char *separator = at;
			at = auxdb_put_fid(at, failed[i].file);
			*separator = '\n';
			if (failed[i].reason)
				at = put_reason(at, failed[i].reason);
		}
		struct request request = { .wire = text, .effect = WRITES_THE_SAME, .decode = auxdb_decode_ok };
		error = auxdb_call_line(db, SWEEP_LANE, &request, at);
	}
	free(text);
	return error;
}

static int decode_file_state(struct reply *reply, void *out)
{
	const char *const states[] = { "owed", "out", "failed", "done", NULL }; /* as in enum auxdb_file_state */
	auxdb_expect(reply, "OK");
	*(size_t *)out = auxdb_read_choice(reply, states);
	auxdb_end_line(reply);
	return 0;
}

int auxdb_sweep_check(struct auxdb *db, const char *name, struct auxdb_fid file, enum auxdb_file_state *state)
{
	if (!state)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	size_t found = 0;
	struct request request = { .wire = line, .effect = READS, .decode = decode_file_state, .out = &found };
	char *at = auxdb_put_sweep(line, "CHECK", name);
	const int error = at ? auxdb_call_line(db, LOOKUP_LANE, &request, auxdb_put_fid(at, file)) : -EINVAL;
	if (!error)
		*state = (enum auxdb_file_state)found;
	return error;
}

/* Returns whether the line is one of those that judge_end relies on, as a bit. */
static unsigned read_status_line(struct reply *reply, struct auxdb_status *s)
{
	const struct {
		const char *name;
		uint64_t *value;
	} numbers[] = {
		{ "left", &s->left },
		{ "files_abandoned", &s->files_abandoned },
		{ "id", &s->id },
		{ "acknowledged", &s->acknowledged },
		{ "pages_out", &s->pages_out },
		{ "files_waiting", &s->files_waiting },
		{ "paused", &s->paused },
		{ "rate", &s->rate },
		{ "attempts", &s->attempts },
		{ "backoff", &s->backoff_ms },
		{ "records_per_minute", &s->records_per_minute },
		{ "idle_ms", &s->idle_ms },
		{ "leases_expired", &s->leases_expired },
	};
	for (unsigned i = 0; i < sizeof numbers / sizeof *numbers; i++) {
		if (auxdb_accept(reply, numbers[i].name)) {
			*numbers[i].value = auxdb_read_number(reply);
			return i < 2 ? 1U << i : 0;
		}
	}
	char word[32];
	if (auxdb_accept(reply, "from")) {
		s->from = auxdb_read_fid(reply);
	} else if (auxdb_accept(reply, "upto")) {
		s->upto = auxdb_read_fid(reply);
	} else if (auxdb_accept(reply, "waiting_for")) {
		auxdb_read_rest(reply, s->waiting_for, sizeof s->waiting_for);
	} else {
		const bool is_order = auxdb_accept(reply, "order");
		auxdb_read_rest(reply, word, sizeof word); /* a newer daemon may send more */
		s->worst_first |= is_order && strcmp(word, "worst") == 0;
	}
	return 0;
}

static int decode_status(struct reply *reply, void *out)
{
	const struct page_head head = auxdb_read_head(reply, MAX_ITEMS, false);
	unsigned vital = 0;
	for (uint64_t i = 0; i < head.count && !reply->bad; i++) {
		vital |= read_status_line(reply, out);
		auxdb_end_line(reply);
	}
	reply->bad |= vital != 3; /* or a 0 that nobody sent would say that all is repaired */
	return 0;
}

int auxdb_sweep_status(struct auxdb *db, const char *name, struct auxdb_status *status, size_t size)
{
	if (!status)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	struct auxdb_status known = { 0 };
	struct request request = { .wire = line, .effect = READS, .decode = decode_status, .out = &known };
	if (size < offsetof(struct auxdb_status, waiting_for) + sizeof known.waiting_for)
		return auxdb_fail(-EINVAL, "a status has size %zu: pass its sizeof", size);
	memset(status, 0, size);
	char *at = auxdb_put_sweep(line, "STATUS", name);
	const int error = at ? auxdb_call_line(db, SWEEP_LANE, &request, at) : -EINVAL;
	if (!error)
		memcpy(status, &known, size < sizeof known ? size : sizeof known);
	return error;
}
