package main

import (
	"errors"
	"io/fs"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "verify a stopped data directory, or a backup",
		ArgsUsage: "[BACKUP]",
		Description: describe("Reads every byte, changes nothing, and reports on each file. Exits 1 if it finds damage.",
			"auxdb check --data /var/lib/auxdb", "auxdb check monday.backup"),
		Flags:  []cli.Flag{dataFlag(), jsonFlag()},
		Action: check,
	}
}

func check(c *cli.Context) error {
	args, path := argumentsOf(c), c.String("data")
	if args.more() {
		path = args.word("backup")
	}
	if err := args.end(); err != nil {
		return err
	}
	report, err := shard.Check(c.Context, path)
	if err != nil {
		return blamePath(err)
	}
	return printReport(c, report, report.Damage())
}

// blamePath tells a path that was a wrong choice from a failure.
func blamePath(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, shard.ErrNoMap) || errors.Is(err, shard.ErrNotEmpty) {
		return badInput(err)
	}
	return err
}
