package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
)

func salvageCommand() *cli.Command {
	return &cli.Command{
		Name:      "salvage",
		Usage:     "copy all that is intact in a damaged directory to a new one",
		ArgsUsage: "--to NEWDIR",
		Description: describe("Leaves the original alone, and says which containers and writes are lost or in\n"+
			"doubt. If it found damage it exits 1, and the new directory is usable all the same.\n"+
			"--data may also name a damaged backup.",
			"auxdb salvage --data /var/lib/auxdb --to /var/lib/auxdb.new"),
		Flags: []cli.Flag{
			dataFlag(),
			&cli.StringFlag{Name: "to", Usage: "the new data directory, `NEWDIR`, which must be empty or not exist"},
			jsonFlag(),
		},
		Action: salvage,
	}
}

func salvage(c *cli.Context) error {
	args, to := argumentsOf(c), c.String("to")
	if to == "" {
		args.fail(errors.New("missing --to NEWDIR"))
	}
	if err := args.end(); err != nil {
		return err
	}
	report, err := shard.Salvage(c.Context, c.String("data"), to)
	if err != nil {
		return blamePath(err)
	}
	var verdict error
	if report.Damage() != nil {
		verdict = fmt.Errorf("found damage, and copied what is intact to %s, without the sweeps\n"+
			"Serve it, and compare it with the devices by 'auxdb diff'", to)
	}
	return printReport(c, report, verdict)
}
