// Package compat tests today's code against each release in .ci/releases, which
// it builds from the repository's history. It has only tests, and they are long:
//
//	AUXDB_LONG_TESTS=1 go test -count=1 ./cmd/internal/compat
package compat

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const root = "../../.."

// A build is a source tree, and the auxdb that was built from it.
type build struct{ name, source, binary string }

var (
	today    build
	releases []build // none unless the long tests are on
)

func TestMain(m *testing.M) {
	if os.Getenv("AUXDB_LONG_TESTS") != "1" {
		m.Run()
	} else if err := withBuilds(func() { m.Run() }); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func withBuilds(run func()) error {
	list, err := os.ReadFile(filepath.Join(root, ".ci/releases"))
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "auxdb-compat")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	for line := range strings.Lines(string(list)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		version, commit, _ := strings.Cut(line, " ")
		release := build{version, filepath.Join(dir, version, "source"), filepath.Join(dir, version, "auxdb")}
		if err := release.checkOut(commit); err != nil {
			return fmt.Errorf("release %s needs a clone with history: %w", version, err)
		}
		if err := release.compile(); err != nil {
			return err
		}
		releases = append(releases, release)
	}
	if len(releases) == 0 {
		return errors.New(".ci/releases names no release")
	}
	today = build{"today", root, filepath.Join(dir, "today", "auxdb")}
	if err := today.compile(); err != nil {
		return err
	}
	run()
	return nil
}

func (b build) checkOut(commit string) error {
	if err := os.MkdirAll(b.source, 0o700); err != nil {
		return err
	}
	if err := execute(root, "git", "archive", "--output", b.source+".tar", commit); err != nil {
		return err
	}
	return execute(b.source, "tar", "-xf", b.source+".tar")
}

func (b build) compile() error {
	return execute(b.source, "go", "build", "-o", b.binary, "./cmd/auxdb")
}

func execute(dir, program string, args ...string) error {
	command := exec.Command(program, args...)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w\n%s", command, err, output)
	}
	return nil
}

func forEachRelease(t *testing.T, test func(t *testing.T, release build)) {
	if len(releases) == 0 {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
	for _, release := range releases {
		t.Run(release.name, func(t *testing.T) { test(t, release) })
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
