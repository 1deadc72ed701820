// Command peers measures auxdb beside Redis, bbolt and Pebble, and against itself
// under other conditions. Each row alternates its contenders within one run, and
// prints medians.
//
//	go run -C loadtest/peers . [FLAG...] [ROW...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"example.com/auxdb/loadtest/internal/system"
)

// The exit statuses are those of auxdb.
const (
	statusWrong   = 1
	statusUsage   = 2
	statusFailure = 3
)

func main() {
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restoreSignals)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // a closed pipe must not skip the clean-up
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	s, chosen, err := parseArguments(args, stdout)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		fmt.Fprintf(stderr, "peers: %v\nSee --help\n", err)
		return statusUsage
	}
	s.log = stderr
	if err = measureRows(ctx, s, chosen, stdout); err == nil {
		return 0
	}
	if errors.Is(err, system.ErrWrong) {
		status = statusWrong
	} else if status = statusFailure; ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	fmt.Fprintln(stderr, "peers:", err)
	return status
}

// measureRows prints what it has measured even if a later row fails.
func measureRows(ctx context.Context, s settings, chosen []row, stdout io.Writer) (err error) {
	if system.SyncsAreFree(s.dir) {
		fmt.Fprintln(s.log, "peers: warning: the data is on a tmpfs, where a sync costs nothing: choose a disk with --dir")
	}
	if s.auxdb == "" {
		dir, err := os.MkdirTemp("", "auxdb-peers-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		s.auxdb = filepath.Join(dir, "auxdb")
		if err := buildAuxdb(ctx, s.auxdb); err != nil {
			return err
		}
	}
	var results []result
	for _, r := range chosen {
		var measured []result
		if measured, err = r.run(ctx, s); err != nil {
			err = fmt.Errorf("%s: %w", r.name, err)
			break
		}
		results = append(results, measured...)
	}
	if s.json {
		return errors.Join(err, printJSON(stdout, results))
	}
	return errors.Join(err, printTable(stdout, results))
}

// buildAuxdb builds in auxdb's own module, with the dependencies pinned there.
func buildAuxdb(ctx context.Context, binary string) error {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "example.com/auxdb").Output()
	if err != nil {
		return fmt.Errorf("cannot find auxdb's source (%w): run from loadtest/peers, or name a binary with --auxdb", err)
	}
	build := exec.CommandContext(ctx, "go", "build", "-C", strings.TrimSpace(string(root)), "-o", binary, "./cmd/auxdb")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build auxdb: %w\n%s", err, output)
	}
	return nil
}
