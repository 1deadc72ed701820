package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize/english"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"example.com/auxdb/cmd/internal/durable"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

type backupResult struct {
	Records int   `json:"records"`
	Bytes   int64 `json:"bytes"`
}

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:      "backup",
		Usage:     "save one consistent point of the running map",
		ArgsUsage: "FILE|-",
		Description: describe("Writes go on meanwhile. FILE gets its name only once it is whole, verified and\n"+
			"synced, so a failed backup never replaces a good one.",
			"auxdb backup monday.backup", "auxdb backup - | ssh vault 'cat > node7.backup'"),
		Flags:  []cli.Flag{socketFlag(), jsonFlag()},
		Action: backup,
	}
}

func backup(c *cli.Context) error {
	args := argumentsOf(c)
	path := args.word("backup file")
	if path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
		args.fail(errors.New("a backup is binary: name a file, or redirect standard output"))
	}
	return withDaemon(args, func(daemon *client.Client) error {
		if path == "-" {
			// Not stdout, for which a closed pipe is no failure.
			return streamBackup(c.Context, daemon, os.Stdout)
		}
		result, err := saveBackup(c.Context, daemon, path)
		if err != nil {
			return err
		}
		return printResult(c, fmt.Sprintf("Saved %s to %s.", english.Plural(result.Records, "record", ""), path), result)
	})
}

func streamBackup(ctx context.Context, daemon *client.Client, sink io.Writer) error {
	bar := progress.Bytes("backing up", progress.Unknown)
	defer bar.Close()
	return daemon.Backup(ctx, io.MultiWriter(sink, bar))
}

func saveBackup(ctx context.Context, daemon *client.Client, path string) (result backupResult, err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Lstat(path); path == "" || err == nil && !info.Mode().IsRegular() {
		return result, badInput(fmt.Errorf("%q is not a regular file: name one, or use - and redirect standard output", path))
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".auxdb-backup-*.tmp")
	if err != nil {
		return result, blamePath(fmt.Errorf("create %s: %w", path, err))
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err := errors.Join(streamBackup(ctx, daemon, file), file.Sync()); err != nil {
		return result, err
	}
	if result, err = verifyBackup(ctx, file); err != nil {
		return result, err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return result, err
	}
	return result, durable.SyncName(path)
}

func verifyBackup(ctx context.Context, file *os.File) (result backupResult, err error) {
	if result.Bytes, err = file.Seek(0, io.SeekCurrent); err != nil {
		return result, err
	}
	for _, err := range shard.ReadBackup(ctx, io.NewSectionReader(file, 0, result.Bytes)) {
		if err != nil {
			return result, err
		}
		result.Records++
	}
	return result, nil
}
