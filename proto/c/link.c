/*
 * Lets threads take turns at a connection. One is its driver, and does the I/O and the
 * timing out for all, while the others sleep. So a lone caller never switches threads,
 * and the library needs none of its own.
 *
 * Two rules make many requests share each sync:
 *
 * - An arrival does not wake the driver. The daemon would not read it before it has
 *   answered what it has.
 * - A turn ends when it has results for sleepers, and the next begins only when they have
 *   all woken. By then most have brought their next request. Otherwise the threads would
 *   settle into two halves, each waiting out the other's sync. But where waking is slower
 *   than syncing, it pays to do both at once: so this lasts no longer than the turn did.
 */
#include "internal.h"

int auxdb_link_init(struct link *link, const struct settings *settings)
{
	link->connection.settings = settings;
	int error = pthread_mutex_init(&link->lock, NULL);
	for (size_t i = 0; i <= ROOMS && !error; i++)
		error = auxdb_room_init(&link->rooms[i]);
	return error;
}

void auxdb_link_destroy(struct link *link, bool inherited)
{
	struct connection *c = &link->connection;
	auxdb_release(&c->socket, inherited);
	auxdb_release(&c->old_socket, inherited);
	if (!link->driven) { /* or else a fork caught it in mid-change */
		free(c->pieces);
		free(c->input);
	}
	if (inherited)
		return;
	pthread_mutex_destroy(&link->lock);
	for (size_t i = 0; i <= ROOMS; i++)
		auxdb_room_destroy(&link->rooms[i]);
}

/* Hands over the results of submitted requests, and returns the other requests that have finished. */
static struct queue take_finished(struct link *link)
{
	struct queue submitted = { 0 };
	struct queue awaited = { 0 };
	while (link->connection.finished.first) {
		struct request *request = auxdb_pop(&link->connection.finished);
		auxdb_push(request->room == ROOMS ? &submitted : &awaited, request);
	}
	if (submitted.first)
		link->deliver(link->context, &submitted);
	return awaited;
}

/* Does the I/O until some callers' requests have finished, or no request is left. */
static struct queue drive(struct link *link)
{
	struct connection *c = &link->connection;
	for (;; auxdb_connection_wait(c)) {
		auxdb_connection_receive(c);
		struct queue awaited = take_finished(link);
		if (awaited.first)
			return awaited;

		struct queue arrivals = { 0 };
		pthread_mutex_lock(&link->lock);
		if (link->arrivals.first)
			link->open_room = (link->open_room + 1) % ROOMS;
		auxdb_move_all(&arrivals, &link->arrivals);
		pthread_mutex_unlock(&link->lock);
		auxdb_connection_send(c, &arrivals);
		awaited = take_finished(link);
		if (awaited.first || !c->queue.first)
			return awaited;
	}
}

/* From here on, a static function is for the holder of the lock. */

/* Returns the latest request, if it is time for someone to drive. */
static const struct request *needs_driver(const struct link *link)
{
	if (link->driven || link->waking > 0)
		return NULL;
	return link->arrivals.last ? link->arrivals.last : link->connection.queue.last;
}

static void take_turn(struct link *link)
{
	link->driven = true;
	link->called = false;
	pthread_mutex_unlock(&link->lock);
	const int64_t start = auxdb_now();
	const struct queue awaited = drive(link);
	const int64_t end = auxdb_now();
	pthread_mutex_lock(&link->lock);
	link->driven = false;
	link->hold_until = end + (end - start);

	unsigned rooms = 0;
	for (struct request *request = awaited.first; request; request = request->next) {
		request->released = true;
		link->waking++;
		rooms |= 1U << request->room;
	}
	pthread_mutex_unlock(&link->lock); /* or they would wake only to wait for it */
	for (unsigned room = 0; room < ROOMS; room++) {
		if (rooms >> room & 1)
			auxdb_room_wake(&link->rooms[room], true);
	}
	pthread_mutex_lock(&link->lock);
}

static void enter(struct link *link, struct request *request, unsigned room)
{
	request->deadline = auxdb_now() + link->connection.settings->options.timeout_ms * MILLISECOND;
	request->room = room;
	request->released = false;
	auxdb_push(&link->arrivals, request);
}

static void unlock_and_call_driver(struct link *link)
{
	const struct request *latest = link->called ? NULL : needs_driver(link);
	struct room *room = latest ? &link->rooms[latest->room] : NULL;
	link->called |= room != NULL;
	pthread_mutex_unlock(&link->lock);
	if (room)
		auxdb_room_wake(room, false);
}

void auxdb_link_call(struct link *link, struct request *request)
{
	int cancel_state = 0;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	atomic_fetch_add(&link->callers, 1);
	pthread_mutex_lock(&link->lock);
	enter(link, request, link->open_room);
	while (!request->released) {
		if (!link->driven && (link->waking == 0 || auxdb_now() >= link->hold_until))
			take_turn(link);
		else
			auxdb_room_sleep(&link->rooms[request->room], &link->lock); /* the driver keeps the time */
	}
	link->waking--;
	unlock_and_call_driver(link);
	atomic_fetch_sub(&link->callers, 1);
	pthread_setcancelstate(cancel_state, &cancel_state);
}

void auxdb_link_submit(struct link *link, struct request *request)
{
	pthread_mutex_lock(&link->lock);
	enter(link, request, ROOMS);
	unlock_and_call_driver(link);
}

void *auxdb_link_stand_in(void *context)
{
	struct link *link = context;
	pthread_mutex_lock(&link->lock);
	while (needs_driver(link) || !link->closing) {
		if (needs_driver(link))
			take_turn(link);
		else
			auxdb_room_sleep(&link->rooms[ROOMS], &link->lock);
	}
	pthread_mutex_unlock(&link->lock);
	return NULL;
}

void auxdb_link_dismiss(struct link *link)
{
	pthread_mutex_lock(&link->lock);
	link->closing = true;
	pthread_mutex_unlock(&link->lock);
	auxdb_room_wake(&link->rooms[ROOMS], false);
}
