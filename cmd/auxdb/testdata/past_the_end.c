/* Goes on asking the example client for pages after a scan's end, and prints their sizes. */
#define main demonstration
#include "../../../docs/examples/client.c"
#undef main

int main(int argc, char **argv)
{
	uint64_t container = strtoull(argv[argc - 1], NULL, 10);
	struct page page = { 0 };
	struct auxdb db;
	check(&db, auxdb_open(&db, argv[1]));
	for (int call = 0; call < 8; call++) {
		if (call == 1 || call == 5)
			check(&db, auxdb_add(&db, example(container, (uint64_t)call)));
		check(&db, auxdb_next_page(&db, container, &page));
		printf("%zu ", page.n);
	}
	auxdb_close(&db);
	return 0;
}
