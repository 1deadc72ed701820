/*
 * Lets threads take turns at a connection. The first to arrive becomes its driver, and
 * does the I/O and the timing out for all, while the others sleep. When its own request
 * is done, it hands over to one of them. So a lone caller never switches threads, and
 * the library needs none of its own.
 *
 * An arrival does not wake the driver. It goes out, with all that has gathered, when the
 * next reply comes; the daemon would not have read it sooner.
 */
#include "internal.h"

bool auxdb_link_enter(struct link *link, struct request *request)
{
	pthread_mutex_lock(&link->lock);
	request->deadline = auxdb_now() + link->connection.settings->options.timeout_ms * MILLISECOND;
	auxdb_push(&link->arrivals, request);
	const bool drives = !link->driven;
	link->driven = true;
	pthread_mutex_unlock(&link->lock);
	return drives;
}

bool auxdb_link_is_driven(struct link *link)
{
	pthread_mutex_lock(&link->lock);
	const bool driven = link->driven;
	pthread_mutex_unlock(&link->lock);
	return driven;
}

/* Does all that needs no waiting, and returns the finished requests that threads wait for. */
static struct queue advance(struct link *link, const struct request *own)
{
	struct connection *c = &link->connection;
	struct queue arrivals = { 0 };
	auxdb_connection_receive(c);
	pthread_mutex_lock(&link->lock);
	auxdb_move_all(&arrivals, &link->arrivals);
	pthread_mutex_unlock(&link->lock);
	auxdb_connection_send(c, &arrivals);

	struct queue submitted = { 0 };
	struct queue awaited = { 0 };
	while (c->finished.first) {
		struct request *request = auxdb_pop(&c->finished);
		if (request != own)
			auxdb_push(request->submitted ? &submitted : &awaited, request);
	}
	if (submitted.first)
		link->deliver(link->context, &submitted);
	return awaited;
}

/* The latest request has the longest to wait, so its thread drives for the longest. */
static void hand_over(struct link *link)
{
	pthread_mutex_lock(&link->lock);
	const struct request *latest = link->arrivals.last ? link->arrivals.last : link->connection.queue.last;
	link->driven = latest != NULL;
	pthread_mutex_unlock(&link->lock);
	if (latest)
		sem_post(latest->waiter);
}

void auxdb_link_drive(struct link *link, const struct request *own)
{
	for (;;) {
		struct queue awaited = advance(link, own);
		const bool leaving = own ? own->done : !link->connection.queue.first;
		if (leaving)
			hand_over(link);
		while (awaited.first)
			sem_post(auxdb_pop(&awaited)->waiter);
		if (leaving)
			return;
		auxdb_connection_wait(&link->connection);
	}
}

void auxdb_link_call(struct link *link, struct request *request)
{
	sem_t waiter;
	int cancel_state = 0;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	sem_init(&waiter, 0, 0);
	request->waiter = &waiter;
	atomic_fetch_add(&link->callers, 1);

	if (!auxdb_link_enter(link, request)) {
		while (sem_wait(&waiter) != 0) /* the driver keeps the time */
			continue;
	}
	if (!request->done)
		auxdb_link_drive(link, request);

	atomic_fetch_sub(&link->callers, 1);
	request->waiter = NULL;
	sem_destroy(&waiter);
	pthread_setcancelstate(cancel_state, &cancel_state);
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
	if (!inherited)
		pthread_mutex_destroy(&link->lock);
}
