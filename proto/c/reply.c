/* Finds where a reply ends, and reads its words. It does no I/O, and trusts no byte. */
#include "internal.h"

#include <stdio.h>

/* Finds the next word of the line, which is empty at the line's end. */
static const char *word_end(struct reply *reply)
{
	if (reply->at < reply->end && *reply->at == ' ')
		reply->at++;
	const char *end = reply->at;
	while (end < reply->end && *end != ' ' && *end != '\n')
		end++;
	return end;
}

bool auxdb_accept(struct reply *reply, const char *word)
{
	struct reply ahead = *reply;
	const char *end = word_end(&ahead);
	const size_t length = strlen(word);
	if ((size_t)(end - ahead.at) != length || memcmp(ahead.at, word, length) != 0)
		return false;
	reply->at = end;
	return true;
}

void auxdb_expect(struct reply *reply, const char *word)
{
	reply->bad |= !auxdb_accept(reply, word);
}

size_t auxdb_read_choice(struct reply *reply, const char *const words[])
{
	for (size_t i = 0; words[i]; i++) {
		if (auxdb_accept(reply, words[i]))
			return i;
	}
	reply->bad = true;
	return 0;
}

uint64_t auxdb_read_number(struct reply *reply)
{
	uint64_t number = 0;
	const char *end = word_end(reply);
	reply->bad |= !auxdb_parse_digits(reply->at, end, 10, &number);
	reply->at = end;
	return number;
}

struct auxdb_fid auxdb_read_fid(struct reply *reply)
{
	struct auxdb_fid fid = { 0, 0 };
	const char *end = word_end(reply);
	const char *colon = memchr(reply->at, ':', (size_t)(end - reply->at));
	reply->bad |= !colon || !auxdb_parse_digits(reply->at, colon, 16, &fid.hi) || !auxdb_parse_digits(colon + 1, end, 16, &fid.lo);
	reply->at = end;
	return fid;
}

static void read_up_to(struct reply *reply, const char *end, char *text, size_t size)
{
	size_t length = (size_t)(end - reply->at);
	if (length >= size)
		length = size - 1;
	memcpy(text, reply->at, length);
	text[length] = '\0';
	reply->at = end;
}

void auxdb_read_word(struct reply *reply, char *text, size_t size)
{
	const char *end = word_end(reply);
	reply->bad |= end == reply->at || (size_t)(end - reply->at) >= size;
	read_up_to(reply, end, text, size);
}

void auxdb_read_rest(struct reply *reply, char *text, size_t size)
{
	const char *end = word_end(reply);
	while (end < reply->end && *end != '\n')
		end++;
	read_up_to(reply, end, text, size);
}

void auxdb_end_line(struct reply *reply)
{
	if (reply->at < reply->end && *reply->at == '\n')
		reply->at++;
	else
		reply->bad = true;
}

struct page_head auxdb_read_head(struct reply *reply, uint64_t most, bool may_be_binary)
{
	struct page_head head = { .binary = may_be_binary && auxdb_accept(reply, "ROWS") };
	if (!head.binary)
		auxdb_expect(reply, "PAGE");
	head.count = auxdb_read_number(reply);
	head.generation = auxdb_read_number(reply);
	head.more = auxdb_accept(reply, "more");
	if (!head.more)
		auxdb_expect(reply, "end");
	auxdb_end_line(reply);
	reply->bad |= head.count > most || (head.more && head.count == 0);
	return reply->bad ? (struct page_head){ 0 } : head;
}

/* Compilers make one load of this. */
static inline uint64_t little_endian(const char *bytes)
{
	const unsigned char *b = (const unsigned char *)bytes;
	return (uint64_t)b[0] | (uint64_t)b[1] << 8 | (uint64_t)b[2] << 16 | (uint64_t)b[3] << 24 |
	       (uint64_t)b[4] << 32 | (uint64_t)b[5] << 40 | (uint64_t)b[6] << 48 | (uint64_t)b[7] << 56;
}

static void read_rows(struct reply *reply, uint64_t count, const uint64_t *container, struct auxdb_record *records)
{
	const size_t label = container ? 0 : 8;
	const char *at = reply->at;
	if ((size_t)(reply->end - at) != count * (label + 32)) {
		reply->bad = true;
		return;
	}
	for (struct auxdb_record *record = records; record < records + count; record++) {
		record->container = container ? *container : little_endian(at);
		at += label;
		record->file = (struct auxdb_fid){ little_endian(at), little_endian(at + 8) };
		record->cob = (struct auxdb_fid){ little_endian(at + 16), little_endian(at + 24) };
		at += 32;
	}
	reply->at = at;
}

void auxdb_read_records(struct reply *reply, struct page_head head, const uint64_t *container, struct auxdb_record *records)
{
	if (head.binary) {
		read_rows(reply, head.count, container, records);
		return;
	}
	for (uint64_t i = 0; i < head.count && !reply->bad; i++) {
		records[i].container = container ? *container : auxdb_read_number(reply);
		records[i].file = auxdb_read_fid(reply);
		records[i].cob = auxdb_read_fid(reply);
		auxdb_end_line(reply);
	}
}

/* Moves the frame past one more line, and returns as auxdb_frame does. */
static int frame_line(struct frame *frame, const char *bytes, size_t length)
{
	const size_t rest = length - frame->length;
	const char *newline = memchr(bytes + frame->length, '\n', rest < MAX_REPLY_LINE ? rest : MAX_REPLY_LINE);
	if (!newline)
		return rest < MAX_REPLY_LINE ? 0 : -EPROTO;
	frame->length = (size_t)(newline + 1 - bytes);
	return frame->length <= MAX_REPLY_BYTES - MAX_REPLY_LINE ? 1 : -EPROTO;
}

int auxdb_frame(struct frame *frame, const char *bytes, size_t length, size_t row_bytes)
{
	if (frame->length == 0) {
		const int found = frame_line(frame, bytes, length);
		if (found != 1)
			return found;
		struct reply line = { bytes, bytes + frame->length, false };
		if (auxdb_accept(&line, "OK") || auxdb_accept(&line, "ERR"))
			return 1;
		const struct page_head head = auxdb_read_head(&line, MAX_ITEMS, row_bytes > 0);
		if (line.bad)
			return -EPROTO;
		if (head.binary)
			frame->length += head.count * row_bytes;
		else
			frame->lines_left = head.count;
	}
	for (; frame->lines_left > 0; frame->lines_left--) {
		const int found = frame_line(frame, bytes, length);
		if (found != 1)
			return found;
	}
	return frame->length <= length;
}

static int read_refusal(struct reply *reply, char message[MESSAGE_SIZE])
{
	static const struct {
		char code[12];
		int error;
	} refusals[] = {
		{ "NOTFOUND", -ENOENT }, { "SYNTAX", -EINVAL }, { "LIMIT", -EDQUOT },    { "EXISTS", -EEXIST },
		{ "STALE", -ESTALE },    { "STORAGE", -EIO },   { "CLOSED", -ENOTCONN },
	};
	int error = -EPROTO; /* and then the code stays in the message */
	for (size_t i = 0; i < sizeof refusals / sizeof *refusals && error == -EPROTO; i++) {
		if (auxdb_accept(reply, refusals[i].code))
			error = refusals[i].error;
	}
	auxdb_read_rest(reply, message, MESSAGE_SIZE);
	auxdb_end_line(reply);
	/* Without a code it is no refusal, and so no promise that nothing changed. */
	reply->bad |= error == -EPROTO && (message[0] < 'A' || message[0] > 'Z');
	return error;
}

int auxdb_decode(struct reply *reply, decoder *decode, void *out, char message[MESSAGE_SIZE])
{
	struct reply whole = *reply;
	const int result = auxdb_accept(reply, "ERR") ? read_refusal(reply, message) : decode(reply, out);
	if (result == -ENOMEM) {
		(void)snprintf(message, MESSAGE_SIZE, "out of memory");
		return result;
	}
	reply->bad |= reply->at != reply->end;
	if (!reply->bad)
		return result;
	char start[80];
	auxdb_read_rest(&whole, start, sizeof start);
	(void)snprintf(message, MESSAGE_SIZE, "a garbled reply, which begins \"%s\"", start);
	return -EPROTO;
}

int auxdb_decode_ok(struct reply *reply, void *out)
{
	auxdb_expect(reply, "OK");
	if (out)
		auxdb_read_choice(reply, out);
	auxdb_end_line(reply);
	return 0;
}

int auxdb_decode_number(struct reply *reply, void *out)
{
	auxdb_expect(reply, "OK");
	*(uint64_t *)out = auxdb_read_number(reply);
	auxdb_end_line(reply);
	return 0;
}
