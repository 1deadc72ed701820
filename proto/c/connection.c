/*
 * One socket, and the queue of requests that go out on it and are answered in order.
 * Here it is decided what is repeated, and what a failure says about a write.
 *
 * All requests have the same timeout, so the first in the queue is the first to expire.
 */
#include "internal.h"

#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

enum {
	/* Enough for any reply but a page, so that no write fails for memory once it is out. */
	FIRST_INPUT_SIZE = 64 << 10,
	MAX_PIECES = IOV_MAX,
	LONGEST_PAUSE_MS = 100,
	LONGEST_GRACE_MS = 5000,
};

static int64_t timeout(const struct connection *c)
{
	return c->settings->options.timeout_ms * MILLISECOND;
}

/* cause is NULL if the request has its message already. */
static void finish(struct connection *c, struct request *request, int result, const char *cause)
{
	if (request->in_doubt && request->missing_is_done && result == -ENOENT)
		result = 0;
	if (request->in_doubt && result < 0) {
		char text[MESSAGE_SIZE];
		(void)snprintf(text, sizeof text, "the write may or may not have happened: %.450s", cause ? cause : request->message);
		memcpy(request->message, text, sizeof text);
		result = -ECONNRESET;
	} else if (cause) {
		(void)snprintf(request->message, MESSAGE_SIZE, "%s", cause);
	}
	request->result = result;
	auxdb_push(&c->finished, request);
}

static bool awaits_reply(const struct connection *c)
{
	return c->queue.first != c->unsent;
}

/* Ends the first request, which has gone out, without its reply. */
static void orphan(struct connection *c, int result, const char *cause)
{
	struct request *request = auxdb_pop(&c->queue);
	request->in_doubt = request->effect != READS;
	c->orphaned_write |= request->in_doubt;
	c->orphans++;
	finish(c, request, result, cause);
}

static bool may_try_again(const struct connection *c, struct request *request, int64_t now)
{
	const struct auxdb_options *options = &c->settings->options;
	if (request->length == 0)
		return false;
	if (request->in_doubt && (request->effect == WRITES_ONCE || !(options->flags & AUXDB_REPEAT_WRITES)))
		return false;
	if (request->reconnect_deadline == 0)
		request->reconnect_deadline = now + options->reconnect_ms * MILLISECOND;
	return now < request->reconnect_deadline;
}

enum ending { WE_LEFT, PEER_LEFT, PEER_IS_FULL };

/* Gives up the socket, if there is one, and fails the requests that cannot wait for another. */
static void disconnect(struct connection *c, enum ending ending, const char *cause)
{
	const int64_t now = auxdb_now();
	struct queue all = c->queue;
	bool sent = true; /* wholly: the daemon drops a request that is cut short */
	bool write_is_out = c->orphaned_write;
	c->queue = (struct queue){ 0 };
	while (all.first) {
		struct request *request = auxdb_pop(&all);
		sent = sent && request != c->unsent;
		if (sent && request->effect != READS)
			write_is_out = request->in_doubt = true;
		request->turned_away = ending == PEER_IS_FULL && request->can_move && !request->in_doubt;
		if (!request->turned_away && may_try_again(c, request, now))
			auxdb_push(&c->queue, request);
		else
			finish(c, request, -ENOTCONN, cause);
	}

	if (write_is_out && ending == WE_LEFT) {
		/* That write could undo a later one. So nothing more is sent until the daemon
		 * has closed this socket, which it does when it has run all that came on it. */
		shutdown(c->socket.fd, SHUT_WR);
		c->old_socket = c->socket;
		c->socket.open = false;
	}
	auxdb_release(&c->socket, false);
	c->unsent = c->queue.first;
	c->sent_bytes = c->orphans = c->input_length = 0;
	c->greeted = c->cannot_send = c->orphaned_write = false;
	c->frame = (struct frame){ 0 };

	c->timer = now + c->pause; /* the first try is at once: the daemon may be back already */
	c->pause = 2 * c->pause + MILLISECOND;
	if (c->pause > LONGEST_PAUSE_MS * MILLISECOND)
		c->pause = LONGEST_PAUSE_MS * MILLISECOND;
}

static void fail_to_connect(struct connection *c, enum ending ending, const char *detail)
{
	char cause[MESSAGE_SIZE];
	(void)snprintf(cause, sizeof cause, "cannot reach the daemon at %s: %.350s", c->settings->address.sun_path, detail);
	disconnect(c, ending, cause);
}

static bool has_buffers(struct connection *c)
{
	if (!c->pieces)
		c->pieces = malloc(MAX_PIECES * sizeof *c->pieces);
	if (!c->input) {
		c->input = malloc(FIRST_INPUT_SIZE);
		c->input_size = FIRST_INPUT_SIZE;
	}
	return c->pieces && c->input;
}

/* HELLO checks the version, and takes the refusal of a daemon that is full before a request could. */
static void dial(struct connection *c, int64_t now)
{
	static const char hello[] = "HELLO\n";
	const struct sockaddr_un *address = &c->settings->address;
	if (!has_buffers(c)) {
		while (c->queue.first)
			finish(c, auxdb_pop(&c->queue), -ENOMEM, "out of memory");
		c->unsent = NULL;
		return;
	}
	const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd >= 0)
		c->socket = auxdb_adopt(fd);
	if (fd < 0 || connect(fd, (const struct sockaddr *)address, sizeof *address) != 0) {
		char detail[MESSAGE_SIZE];
		auxdb_describe(detail, fd < 0 ? "socket" : "connect", errno);
		fail_to_connect(c, WE_LEFT, detail);
		return;
	}
	(void)send(fd, hello, sizeof hello - 1, MSG_NOSIGNAL); /* a refusal can be read even if this fails */
	c->timer = now + timeout(c);
}

static int decode_greeting(struct reply *reply, void *out)
{
	auxdb_expect(reply, "OK");
	auxdb_expect(reply, "auxdb");
	*(uint64_t *)out = auxdb_read_number(reply);
	auxdb_end_line(reply);
	return 0;
}

static void take_greeting(struct connection *c, struct reply *reply)
{
	char detail[MESSAGE_SIZE] = "it speaks another version of the protocol";
	uint64_t version = 0;
	const int result = auxdb_decode(reply, decode_greeting, &version, detail);
	if (result < 0 || version != 1) {
		fail_to_connect(c, result == -EDQUOT ? PEER_IS_FULL : WE_LEFT, detail);
		return;
	}
	c->greeted = true;
	/* A peer that answers here, and yet never closes the old socket, must not stop us for ever. */
	const int64_t grace = timeout(c) / 2;
	c->timer = auxdb_now() + (grace < LONGEST_GRACE_MS * MILLISECOND ? grace : LONGEST_GRACE_MS * MILLISECOND);
	if (c->unsent && c->unsent->length == 0) {
		finish(c, auxdb_pop(&c->queue), 0, NULL);
		c->unsent = c->queue.first;
	}
}

/* The reply that is arriving cannot be read, and so neither can any after it. */
static void lose_framing(struct connection *c, int result, const char *cause)
{
	if (!c->greeted) {
		fail_to_connect(c, WE_LEFT, cause);
		return;
	}
	if (c->orphans == 0 && awaits_reply(c))
		orphan(c, result, cause);
	disconnect(c, WE_LEFT, cause);
}

static void take_reply(struct connection *c, struct reply *reply)
{
	struct request *request = c->queue.first;
	if (!c->greeted) {
		take_greeting(c, reply);
	} else if (c->orphans > 0) {
		c->orphans--;
		c->orphaned_write &= c->orphans > 0;
	} else {
		const int result = auxdb_decode(reply, request->decode, request->out, request->message);
		if (reply->bad) {
			char cause[MESSAGE_SIZE];
			memcpy(cause, request->message, sizeof cause);
			lose_framing(c, result, cause);
			return;
		}
		finish(c, auxdb_pop(&c->queue), result, NULL);
		c->pause = 0;
	}
}

static void take_replies(struct connection *c)
{
	size_t used = 0;
	while (c->socket.open && used < c->input_length) {
		const bool for_first = c->greeted && c->orphans == 0;
		if (for_first && !awaits_reply(c)) {
			disconnect(c, WE_LEFT, "a reply to no request");
			return;
		}
		const char *bytes = c->input + used;
		const int found = auxdb_frame(&c->frame, bytes, c->input_length - used, for_first ? c->queue.first->row_bytes : 0);
		if (found < 0)
			lose_framing(c, found, "a reply that is garbled or too long");
		if (found != 1)
			break;
		struct reply reply = { bytes, bytes + c->frame.length, false };
		used += c->frame.length;
		c->frame = (struct frame){ 0 };
		take_reply(c, &reply);
	}
	if (c->socket.open && used > 0) {
		c->input_length -= used;
		memmove(c->input, c->input + used, c->input_length);
	}
}

static bool must_wait(void)
{
	return errno == EAGAIN || errno == EINTR;
}

/* auxdb_frame bounds a reply, and so this buffer. */
static bool grow_input(struct connection *c)
{
	char *input = realloc(c->input, 2 * c->input_size);
	if (input) {
		c->input = input;
		c->input_size *= 2;
	}
	return input != NULL;
}

void auxdb_connection_receive(struct connection *c)
{
	if (c->old_socket.open) {
		char ignored[1024];
		const ssize_t n = recv(c->old_socket.fd, ignored, sizeof ignored, 0);
		if (n == 0 || (n < 0 && !must_wait()))
			auxdb_release(&c->old_socket, false);
	}
	for (bool more = true; more && c->socket.open;) {
		if (c->input_length == c->input_size && !grow_input(c)) {
			lose_framing(c, -ENOMEM, "out of memory");
			return;
		}
		const ssize_t n = recv(c->socket.fd, c->input + c->input_length, c->input_size - c->input_length, 0);
		if (n < 0 && must_wait())
			return;
		if (n <= 0) {
			fail_to_connect(c, PEER_LEFT, "the connection broke");
			return;
		}
		c->input_length += (size_t)n;
		more = c->input_length == c->input_size;
		take_replies(c);
	}
}

static void expire(struct connection *c, int64_t now)
{
	if (!c->queue.first || now < c->queue.first->deadline)
		return;
	char cause[MESSAGE_SIZE];
	(void)snprintf(cause, sizeof cause, "no answer from the daemon at %s within %lu ms", c->settings->address.sun_path,
		       (unsigned long)c->settings->options.timeout_ms);
	/* A binary reply cannot be skipped without its request. */
	bool can_skip = true;
	while (awaits_reply(c) && now >= c->queue.first->deadline) {
		can_skip = can_skip && c->queue.first->row_bytes == 0;
		orphan(c, -ENOTCONN, cause);
	}
	/* The socket is kept only for the sake of requests that still have time for their reply. */
	if (!can_skip || (!awaits_reply(c) && (c->orphans > 0 || c->sent_bytes > 0)))
		disconnect(c, WE_LEFT, cause);
	while (c->queue.first && now >= c->queue.first->deadline) {
		finish(c, auxdb_pop(&c->queue), -ENOTCONN, cause);
		c->unsent = c->queue.first;
	}
}

static bool wants_to_send(const struct connection *c)
{
	return c->unsent && c->greeted && !c->cannot_send && !c->old_socket.open;
}

/* Sends many requests in one system call, so that the daemon finds them together. */
static void transmit(struct connection *c)
{
	while (wants_to_send(c)) {
		struct msghdr gathered = { .msg_iov = c->pieces };
		size_t skip = c->sent_bytes;
		for (struct request *r = c->unsent; r && gathered.msg_iovlen < MAX_PIECES; r = r->next, skip = 0)
			c->pieces[gathered.msg_iovlen++] = (struct iovec){ (char *)r->wire + skip, r->length - skip };
		const ssize_t n = sendmsg(c->socket.fd, &gathered, MSG_NOSIGNAL);
		if (n < 0) {
			c->cannot_send = !must_wait();
			break;
		}
		for (c->sent_bytes += (size_t)n; c->unsent && c->sent_bytes >= c->unsent->length; c->unsent = c->unsent->next)
			c->sent_bytes -= c->unsent->length;
	}
	/* Until then, replies may still be there to read. */
	if (c->cannot_send && !awaits_reply(c))
		fail_to_connect(c, WE_LEFT, "the connection broke");
}

void auxdb_connection_send(struct connection *c, struct queue *arrivals)
{
	const int64_t now = auxdb_now();
	if (!c->unsent)
		c->unsent = arrivals->first;
	auxdb_move_all(&c->queue, arrivals);
	expire(c, now);
	if (now >= c->timer) {
		if (c->socket.open && !c->greeted)
			fail_to_connect(c, WE_LEFT, "no answer to HELLO");
		else if (c->greeted)
			auxdb_release(&c->old_socket, false);
		else if (c->queue.first)
			dial(c, now);
	}
	transmit(c);
	if (!c->queue.first && !c->socket.open)
		c->timer = c->pause = 0; /* the next request tries at once */
}

void auxdb_connection_wait(const struct connection *c)
{
	struct pollfd sockets[] = {
		{ .fd = c->socket.open ? c->socket.fd : -1, .events = wants_to_send(c) ? POLLIN | POLLOUT : POLLIN },
		{ .fd = c->old_socket.open ? c->old_socket.fd : -1, .events = POLLIN },
	};
	int64_t until = c->queue.first->deadline;
	if ((!c->greeted || c->old_socket.open) && c->timer < until)
		until = c->timer;
	const int64_t ms = (until - auxdb_now() + MILLISECOND - 1) / MILLISECOND;
	if (ms > 0)
		(void)poll(sockets, 2, ms < INT_MAX ? (int)ms : INT_MAX); /* after EINTR, the caller comes again */
}
