/* Follows the functions of docs/c.md, and uses them. */

static int finished;

void request_done(void *request, int result)
{
	finished += request == &finished && result == 0;
}

int rebuild(const struct auxdb_record *records, size_t count)
{
	return count > 0 && records[0].container == 5 ? 0 : -1;
}

int main(void)
{
	const struct auxdb_record file[] = { { 5, { 1, 1 }, { 2, 2 } }, { 6, { 1, 1 }, { 3, 3 } } };
	struct auxdb_status status;
	struct pollfd results = { .events = POLLIN };
	struct auxdb *db;
	if (auxdb_open(&db, "auxdb.sock", NULL) || auxdb_result_fd(db, &results.fd) || create_file(db, file, 2, &finished))
		return 1;
	if (poll(&results, 1, -1) != 1)
		return 2;
	on_readable(db);
	if (finished != 1 || repair(db, "disk5", 5) != 0 || auxdb_sweep_status(db, "disk5", &status, sizeof status))
		return 3;
	auxdb_close(db);
	return status.left == 0 && status.acknowledged > 0 ? 0 : 4;
}
