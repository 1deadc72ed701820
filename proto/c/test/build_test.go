package test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	library = ".."
	root    = "../../.."

	// patience bounds every wait. It is far longer than anything should take.
	patience = 3 * time.Minute
)

var (
	long    = os.Getenv("AUXDB_LONG_TESTS") == "1"
	scratch string // for what is built once for all tests
)

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "auxdb-c"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	os.Setenv("TSAN_OPTIONS", "halt_on_error=1 atexit_sleep_ms=0")
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func need(t testing.TB, tools ...string) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("these tests need Linux")
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
}

func execute(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, output)
	}
	return string(output), err
}

func run(t testing.TB, program string, args ...string) string {
	t.Helper()
	output, err := execute(program, args...)
	must(t, err)
	return output
}

var daemonBinary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "auxdb")
	_, err := execute("go", "build", "-o", path, root+"/cmd/auxdb")
	return path, err
})

// A build is the library and the test programs, made with one compiler and its flags.
type build struct {
	name, compiler string
	flags          []string
	made           sync.Map // by program, a func() error that makes it once
}

var (
	plain           = &build{name: "plain", compiler: "cc", flags: []string{"-O2"}}
	memorySanitizer = &build{name: "address+undefined", compiler: "cc", flags: []string{"-g", "-Og", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"}}
	threadSanitizer = &build{name: "thread", compiler: "cc", flags: []string{"-g", "-Og", "-fsanitize=thread"}}
	posixOnly       = &build{name: "thread+posix", compiler: "cc", flags: []string{"-g", "-Og", "-fsanitize=thread", "-DAUXDB_POSIX_ONLY"}}
)

// programs are the sources and flags of each test program.
var programs = map[string][]string{
	"cases": {
		"testdata/cases.c", "testdata/record_cases.c", "testdata/sweep_cases.c", "testdata/load_cases.c", "testdata/guest_cases.c",
		"-O0", "-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=pthread_create",
	},
	"driver":    {"testdata/driver.c", "-O0"},
	"fuzz":      {"testdata/fuzz.c", "-Wl,--wrap=auxdb_link_call"},
	"ioservice": {"../example/ioservice.c"},
}

func (b *build) path(name string) string { return filepath.Join(scratch, b.name, name) }

func (b *build) once(name string, do func() error) error {
	made, _ := b.made.LoadOrStore(name, sync.OnceValue(do))
	return made.(func() error)()
}

// make runs the library's Makefile, and keeps what that builds out of the source tree.
func (b *build) make(args ...string) error {
	_, err := execute("make", append([]string{"-j2", "-C", library, "BUILD=" + b.path(""), "CC=" + b.compiler, "CFLAGS=-Werror " + strings.Join(b.flags, " ")}, args...)...)
	return err
}

// probe builds and runs an empty program, which fails where a sanitizer is missing.
func (b *build) probe() error {
	err := errors.Join(os.MkdirAll(b.path(""), 0o700), os.WriteFile(b.path("probe.c"), []byte("int main(void) { return 0; }\n"), 0o600))
	if err == nil {
		_, err = execute(b.compiler, append(slices.Clone(b.flags), "-o", b.path("probe"), b.path("probe.c"))...)
	}
	if err == nil {
		_, err = execute(b.path("probe"))
	}
	return err
}

// archive returns the static library, or skips the test if it cannot be built here.
func (b *build) archive(t testing.TB) string {
	t.Helper()
	need(t, b.compiler, "make")
	if err := b.once("probe", b.probe); err != nil {
		t.Skipf("the %s build does not work here: %v", b.name, err)
	}
	// So that go test does not reuse a result once the C has changed.
	for _, dir := range []string{library, library + "/example", "testdata"} {
		_, err := os.ReadDir(dir)
		must(t, err)
	}
	must(t, b.once("library", func() error { return b.make() }))
	return b.path("libauxdb.a")
}

func (b *build) program(t testing.TB, name string) string {
	t.Helper()
	archive := b.archive(t)
	must(t, b.once(name, func() error {
		_, err := execute(b.compiler, slices.Concat([]string{"-std=c11", "-Wall", "-Wextra", "-Werror", "-pthread", "-I", library, "-o", b.path(name)}, b.flags, programs[name], []string{archive})...)
		return err
	}))
	return b.path(name)
}

func underEachSanitizer(t *testing.T, test func(*testing.T, *build)) {
	t.Parallel()
	for _, b := range []*build{memorySanitizer, threadSanitizer, posixOnly} {
		t.Run(b.name, func(t *testing.T) {
			if b == posixOnly {
				needLong(t)
			}
			t.Parallel()
			test(t, b)
		})
	}
}
