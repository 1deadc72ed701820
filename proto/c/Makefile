# make            builds the static and the shared library in $(BUILD)
# make install    installs them, the header and auxdb.pc under $(DESTDIR)$(PREFIX)
# make vendor     writes the library as two files, $(BUILD)/vendor/auxdb.[ch]
# make example    builds $(BUILD)/ioservice
# make lint       checks all C here, the tests too, with warnings as errors and clang-tidy

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
BUILD ?= build
CFLAGS ?= -O2 -g
CLANG_TIDY ?= clang-tidy

# The first number is the soname's. It changes only if old programs would break.
VERSION = 1.0.0
SONAME = libauxdb.so.$(firstword $(subst ., ,$(VERSION)))

SOURCES = system.c text.c reply.c connection.c link.c results.c handle.c records.c tx.c iter.c sweep.c lists.c
OBJECTS = $(SOURCES:%.c=$(BUILD)/%.o)
WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes
COMPILE = $(CC) -std=c11 -pthread $(WARNINGS) $(CPPFLAGS) $(CFLAGS)

all: $(BUILD)/libauxdb.a $(BUILD)/libauxdb.so

# This file changes when the flags do, so that no object outlives them.
$(BUILD)/flags: export FLAGS = $(COMPILE) $(LDFLAGS)
$(BUILD)/flags: FORCE
	@mkdir -p $(BUILD)
	@printf '%s\n' "$$FLAGS" | cmp -s - $@ || printf '%s\n' "$$FLAGS" >$@

$(BUILD)/%.o: %.c auxdb.h internal.h $(BUILD)/flags
	$(COMPILE) -fPIC -fno-semantic-interposition -c -o $@ $<

$(BUILD)/libauxdb.a: $(OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/libauxdb.so: $(OBJECTS)
	$(COMPILE) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) -o $@.$(VERSION) $^
	ln -sf libauxdb.so.$(VERSION) $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@

install: all
	install -d "$(DESTDIR)$(INCLUDEDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 auxdb.h "$(DESTDIR)$(INCLUDEDIR)"
	install -m 644 $(BUILD)/libauxdb.a $(BUILD)/libauxdb.so.$(VERSION) "$(DESTDIR)$(LIBDIR)"
	ln -sf libauxdb.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libauxdb.so"
	printf '%s\n' 'prefix=$(PREFIX)' \
		'libdir=$(patsubst $(PREFIX)/%,$${prefix}/%,$(LIBDIR))' \
		'includedir=$(patsubst $(PREFIX)/%,$${prefix}/%,$(INCLUDEDIR))' '' \
		'Name: auxdb' 'Description: Client of auxdb, an index for striped object stores' 'Version: $(VERSION)' \
		'Cflags: -I$${includedir}' 'Libs: -L$${libdir} -lauxdb' 'Libs.private: -pthread' \
		>"$(DESTDIR)$(LIBDIR)/pkgconfig/auxdb.pc"
	chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/auxdb.pc"

vendor:
	mkdir -p $(BUILD)/vendor
	cp auxdb.h $(BUILD)/vendor
	sed '/^#include "internal.h"/d' internal.h $(SOURCES) >$(BUILD)/vendor/auxdb.c

example: $(BUILD)/ioservice
$(BUILD)/ioservice: example/ioservice.c $(BUILD)/libauxdb.a
	$(COMPILE) -I. $(LDFLAGS) -o $@ $^

LINTED = $(SOURCES) $(wildcard example/*.c test/testdata/*.c)
lint: $(LINTED:%=lint/%)
lint/%: FORCE
	$(COMPILE) -Werror -I. -S -o /dev/null $*
	$(CLANG_TIDY) --quiet $* -- -std=c11 $(WARNINGS) -I.

clean:
	rm -rf $(BUILD)

.PHONY: all install vendor example lint clean FORCE
