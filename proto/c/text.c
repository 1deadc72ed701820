/* Messages, and numbers and fids as text. */
#include "internal.h"

#include <stdarg.h>
#include <stdio.h>

static _Thread_local char last_message[MESSAGE_SIZE];

const char *auxdb_message(void)
{
	return last_message;
}

int auxdb_fail(int error, const char *format, ...)
{
	char text[MESSAGE_SIZE]; /* an argument may be the last message */
	va_list arguments;
	va_start(arguments, format);
	(void)vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);

	/* It quotes the caller and the peer, and must still be one line of a log. */
	size_t i = 0;
	for (; text[i]; i++)
		last_message[i] = (char)((unsigned char)text[i] < ' ' || text[i] == '\x7f' ? '?' : text[i]);
	last_message[i] = '\0';
	return error;
}

void auxdb_describe(char message[MESSAGE_SIZE], const char *what, int cause)
{
	char buffer[128] = "unknown error";
#if defined __GLIBC__ && defined _GNU_SOURCE /* which a build that vendors this file may set */
	const char *text = strerror_r(cause, buffer, sizeof buffer);
#else
	const char *text = buffer;
	(void)strerror_r(cause, buffer, sizeof buffer);
#endif
	(void)snprintf(message, MESSAGE_SIZE, "%s: %s", what, text);
}

char *auxdb_put(char *at, const char *text)
{
	while (*text)
		*at++ = *text++;
	return at;
}

char *auxdb_put_number(char *at, uint64_t number)
{
	*at++ = ' ';
	for (uint64_t rest = number / 10; rest; rest /= 10)
		at++;
	char *end = at + 1;
	do {
		*at-- = (char)('0' + number % 10);
		number /= 10;
	} while (number);
	return end;
}

static char *put_hex(char *at, uint64_t number)
{
	int shift = 60;
	while (shift > 0 && number >> shift == 0)
		shift -= 4;
	for (; shift >= 0; shift -= 4)
		*at++ = "0123456789abcdef"[number >> shift & 15];
	return at;
}

static char *put_bare_fid(char *at, struct auxdb_fid fid)
{
	return put_hex(auxdb_put(put_hex(at, fid.hi), ":"), fid.lo);
}

char *auxdb_put_fid(char *at, struct auxdb_fid fid)
{
	return put_bare_fid(auxdb_put(at, " "), fid);
}

char *auxdb_fid_format(struct auxdb_fid fid, char text[AUXDB_FID_SIZE])
{
	*put_bare_fid(text, fid) = '\0';
	return text;
}

static bool is_letter(char c)
{
	return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
}

bool auxdb_parse_digits(const char *at, const char *end, unsigned base, uint64_t *number)
{
	const uint64_t most = UINT64_MAX / base;
	uint64_t n = 0;
	if (at == end)
		return false;
	for (; at < end; at++) {
		unsigned digit = base;
		if (*at >= '0' && *at <= '9')
			digit = (unsigned)(*at - '0');
		else if (is_letter(*at))
			digit = (unsigned)((*at | 0x20) - 'a' + 10);
		if (digit >= base || n > most || n * base > UINT64_MAX - digit)
			return false;
		n = n * base + digit;
	}
	*number = n;
	return true;
}

/* A word of a fid is hex, or in the typed form, a number as in C. */
static bool parse_fid_word(const char *at, const char *end, bool typed, uint64_t *number)
{
	if (end - at >= 2 && at[0] == '0' && (at[1] | 0x20) == 'x')
		return auxdb_parse_digits(at + 2, end, 16, number);
	if (!typed)
		return auxdb_parse_digits(at, end, 16, number);
	return auxdb_parse_digits(at, end, *at == '0' ? 8 : 10, number);
}

int auxdb_fid_parse(const char *text, struct auxdb_fid *fid)
{
	if (!text || !fid)
		return auxdb_null_argument();
	const char *at = text;
	const char *end = text + strlen(text);
	if (end - at >= 2 && at[0] == '<' && end[-1] == '>') {
		at++;
		end--;
	}
	const char *colon = memchr(at, ':', (size_t)(end - at));
	const bool typed = colon && colon - at >= 2 && at[1] == '|';
	struct auxdb_fid parsed = { 0, 0 };
	if (!colon || !parse_fid_word(typed ? at + 2 : at, colon, typed, &parsed.hi) ||
	    !parse_fid_word(colon + 1, end, typed, &parsed.lo) || (typed && (!is_letter(*at) || parsed.hi >> 56)))
		return auxdb_fail(-EINVAL, "bad fid \"%.80s\": expected a form such as 4700000000000000:10007 or G|0:65543", text);
	if (typed)
		parsed.hi |= (uint64_t)*at << 56;
	*fid = parsed;
	return 0;
}
