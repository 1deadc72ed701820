package test

import (
	"debug/elf"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func install(t *testing.T, variables ...string) {
	plain.archive(t)
	must(t, plain.make(append(variables, "install")...))
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func TestInstallHonoursDestdirAndLibdir(t *testing.T) {
	t.Parallel()
	stage := t.TempDir()
	install(t, "DESTDIR="+stage, "PREFIX=/opt/a", "LIBDIR=/opt/a/lib64")
	var files []string
	must(t, fs.WalkDir(os.DirFS(stage), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, strings.TrimPrefix(path, "opt/a/"))
			_, err = os.Stat(filepath.Join(stage, path)) // no link dangles
		}
		return err
	}))
	const want = "include/auxdb.h lib64/libauxdb.a lib64/libauxdb.so lib64/libauxdb.so.1 lib64/libauxdb.so.1.0.0 lib64/pkgconfig/auxdb.pc"
	if got := strings.Join(files, " "); got != want {
		t.Errorf("installed %s\nwant %s", got, want)
	}
	if pc := read(t, stage+"/opt/a/lib64/pkgconfig/auxdb.pc"); !strings.HasPrefix(pc, "prefix=/opt/a\nlibdir=${prefix}/lib64\n") {
		t.Errorf("auxdb.pc is\n%s", pc)
	}
}

func TestTheSharedLibraryExportsItsHeaderAndImportsNoHarm(t *testing.T) {
	t.Parallel()
	plain.archive(t)
	shared, err := elf.Open(plain.path("libauxdb.so"))
	must(t, err)
	defer shared.Close()
	if soname, _ := shared.DynString(elf.DT_SONAME); !slices.Equal(soname, []string{"libauxdb.so.1"}) {
		t.Errorf("the soname is %q", soname)
	}
	var declared, exported []string
	for _, match := range regexp.MustCompile(`(?m)^\w[\w ]* \*?(auxdb_\w+)\(`).FindAllStringSubmatch(read(t, library+"/auxdb.h"), -1) {
		declared = append(declared, match[1])
	}
	harmful := regexp.MustCompile(`^_*(v?f?printf|f?puts|f?write|perror|syslog|exit|abort|assert_fail|signal|sigaction|atexit|register_atfork|pthread_key_create)(_chk)?$`)
	symbols, err := shared.DynamicSymbols()
	must(t, err)
	for _, symbol := range symbols {
		if symbol.Section != elf.SHN_UNDEF {
			exported = append(exported, symbol.Name)
		} else if harmful.MatchString(symbol.Name) {
			t.Errorf("the library calls %s", symbol.Name)
		}
	}
	if slices.Sort(declared); !slices.Equal(declared, slices.Sorted(slices.Values(exported))) {
		t.Errorf("the header declares %s\nthe library exports %s", declared, exported)
	}
}

func TestTheStaticLibraryHasItsOwnNamesAndNoGlobalState(t *testing.T) {
	t.Parallel()
	plain.archive(t)
	objects, err := filepath.Glob(plain.path("*.o"))
	if err != nil || len(objects) == 0 {
		t.Fatal("no objects", err)
	}
	for _, path := range objects {
		object, err := elf.Open(path)
		must(t, err)
		defer object.Close()
		for _, section := range object.Sections {
			if (section.Name == ".data" || section.Name == ".bss" || section.Name == ".data.rel.local") && section.Size > 0 {
				t.Errorf("%s has variables in %s", filepath.Base(path), section.Name)
			}
		}
		symbols, err := object.Symbols()
		must(t, err)
		for _, symbol := range symbols {
			if symbol.Section != elf.SHN_UNDEF && elf.ST_BIND(symbol.Info) != elf.STB_LOCAL && !strings.HasPrefix(symbol.Name, "auxdb_") {
				t.Errorf("%s defines %s", filepath.Base(path), symbol.Name)
			}
		}
	}
}

// Each C block of the manual is compiled. The first is a program, which is also run.
func TestTheManualsExamplesWork(t *testing.T) {
	t.Parallel()
	need(t, "pkg-config", "c++")
	dir, d := t.TempDir(), startDaemon(t)
	install(t, "PREFIX="+dir)
	must(t, plain.make("vendor"))
	manual := read(t, root+"/docs/c.md")
	blocks := regexp.MustCompile("(?s)```c\n(.*?)```").FindAllStringSubmatch(manual, -1)
	_, output, _ := strings.Cut(manual, "```\n\n```\n")
	output, _, _ = strings.Cut(output, "```")
	must(t, os.Symlink(d.socket, dir+"/auxdb.sock"))
	must(t, os.WriteFile(dir+"/hello.c", []byte(blocks[0][1]), 0o600))
	shell := func(script string) string {
		return run(t, "sh", "-ec", fmt.Sprintf("cd %[1]s; export PKG_CONFIG_PATH=%[1]s/lib/pkgconfig; %s", dir, script))
	}
	for _, compile := range []string{
		"cc -std=c99 hello.c $(pkg-config --cflags --libs auxdb) -Wl,-rpath,$PWD/lib",
		"c++ -std=c++11 -x c++ hello.c $(pkg-config --cflags --libs auxdb) -Wl,-rpath,$PWD/lib",
		"cc hello.c -Wl,-Bstatic $(pkg-config --static --cflags --libs auxdb) -Wl,-Bdynamic",
		"cc -D_GNU_SOURCE hello.c -pthread -I" + plain.path("vendor ") + plain.path("vendor/auxdb.c"),
	} {
		if got := shell(compile + " -Wall -Wextra -Wpedantic -Werror -o hello; ./hello"); got != output || output == "" {
			t.Errorf("%s\nprinted %q, and the manual shows %q", compile, got, output)
		}
	}

	parts := "#include <auxdb.h>\n"
	for _, block := range blocks[1:] {
		parts += block[1]
	}
	must(t, os.WriteFile(dir+"/parts.c", []byte(parts+read(t, "testdata/manual.inc")), 0o600))
	shell("cc -Wall -Wextra -Werror parts.c $(pkg-config --cflags --libs auxdb) -Wl,-rpath,$PWD/lib -o parts; ./parts")
}

func TestTheExampleIoservice(t *testing.T) {
	underEachSanitizer(t, func(t *testing.T, b *build) {
		ioservice, d := b.program(t, "ioservice"), startDaemon(t)
		for _, step := range [][2]string{{"add 1 500", "500 in "}, {"submit 2 3000", "3000 in "}, {"scan 5 2", "6000 in "}} {
			if got := run(t, ioservice, append([]string{d.socket}, strings.Fields(step[0])...)...); !strings.HasPrefix(got, step[1]) {
				t.Errorf("%s printed %q", step[0], got)
			}
		}
		if records := d.act("stat records"); records != 500+4*3000 {
			t.Errorf("the map has %d records", records)
		}
	})
}
