// Package python has only tests: it lets go test run those of the Python client.
package python

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const root = "../.."

// run returns what a program printed. Its environment is ours, and env.
func run(t *testing.T, dir string, env []string, program ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, program[0], program[1:]...)
	command.Dir, command.WaitDelay = dir, time.Second
	command.Env = append(command.Environ(), env...)
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, output)
	}
	return string(output)
}

func build(t *testing.T, source string) (binary string) {
	binary = filepath.Join(t.TempDir(), "auxdb")
	run(t, source, nil, "go", "build", "-o", binary, "./cmd/auxdb")
	return binary
}

func firstRelease(t *testing.T) (source string) {
	list, err := os.ReadFile(filepath.Join(root, ".ci/releases"))
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(list) {
		if words := strings.Fields(string(line)); len(words) == 2 && line[0] != '#' {
			source = t.TempDir()
			run(t, root, nil, "git", "archive", "--output", filepath.Join(source, "tar"), words[1])
			run(t, source, nil, "tar", "-xf", "tar")
			return source
		}
	}
	t.Fatal(".ci/releases names no release")
	return ""
}

func TestClient(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	env := []string{"PYTHONDONTWRITEBYTECODE=1", "AUXDB_BINARY=" + build(t, root)}
	if os.Getenv("AUXDB_LONG_TESTS") == "1" {
		env = append(env, "AUXDB_FIRST_RELEASE="+build(t, firstRelease(t)))
	}
	report := run(t, ".", env, "python3", "-X", "dev", "-m", "unittest")
	// These do not change the exit status.
	for _, fault := range []string{"Ran 0 tests", "ResourceWarning", "Exception ignored", "Exception in thread"} {
		if strings.Contains(report, fault) {
			t.Fatal(report)
		}
	}
	t.Log(report)
}

func TestPipInstallsItOffline(t *testing.T) {
	t.Parallel()
	python := ""
	for _, candidate := range []string{"/usr/bin/python3", "python3"} {
		if python == "" && exec.Command(candidate, "-c", "import setuptools, wheel, pip").Run() == nil {
			python = candidate
		}
	}
	if python == "" {
		t.Skip("no python3 has pip, setuptools and wheel")
	}
	source, target := t.TempDir(), t.TempDir() // a copy, since pip builds in place
	if err := os.CopyFS(source, os.DirFS(".")); err != nil {
		t.Fatal(err)
	}
	run(t, source, nil, python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-cache-dir", "--target", target, ".")

	// -S leaves it only the standard library.
	got := run(t, target, nil, python, "-S", "-c", `import auxdb, importlib.metadata as m, os
print(auxdb.Fid.parse("G|0:7"), m.requires("auxdb"), os.path.exists("auxdb/py.typed"), os.path.exists("tests"))`)
	if want := "4700000000000000:7 None True False\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
