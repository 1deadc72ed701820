package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
)

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "make a new data directory of a backup",
		ArgsUsage: "FILE|-",
		Description: describe("Verifies all of the backup first, and exits 1 if it is damaged. The directory must\n"+
			"be empty or not exist. An interruption leaves the whole map or none.",
			"auxdb restore monday.backup --data /var/lib/auxdb"),
		Flags:  []cli.Flag{dataFlag(), jsonFlag()},
		Action: restore,
	}
}

func restore(c *cli.Context) error {
	args, dir := argumentsOf(c), c.String("data")
	path := args.word("backup file")
	if err := args.end(); err != nil {
		return err
	}
	backup, err := openInput(c.Context, path)
	if err != nil {
		return err
	}
	defer backup.Close()
	report, err := shard.Restore(c.Context, backup, dir)
	if _, damaged := errors.AsType[*shard.CorruptError](err); damaged {
		return negative(err)
	} else if err != nil {
		return blamePath(err)
	}
	return printResult(c, fmt.Sprintf("Restored %s, to %s.", contentsOf(report), dir), report)
}
