package main

import (
	"fmt"
	"io"
	"math"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func sweepCommand() *cli.Command {
	return &cli.Command{
		Name:  "sweep",
		Usage: "repair a container in a pass that survives crashes and misses nothing",
		Subcommands: []*cli.Command{
			sweepRunCommand(),
			{
				Name:  "list",
				Usage: "show how far each sweep is",
				Description: describe("A record counts as acknowledged each time that it comes. Writes to the container\n"+
					"add to what is left, also after a sweep has reached 100%.", "auxdb sweep list"),
				Flags:  []cli.Flag{socketFlag(), jsonFlag()},
				Action: listSweeps,
			},
			{
				Name:        "stop",
				Usage:       "forget a sweep",
				ArgsUsage:   "NAME",
				Description: describe("A later run under the same name starts from the beginning.", "auxdb sweep stop disk5"),
				Flags:       []cli.Flag{socketFlag()},
				Action:      stopSweep,
			},
		},
	}
}

type sweepRow struct {
	proto.SweepStatus
	Percent float64 `json:"percent"`
}

func listSweeps(c *cli.Context) error {
	return withDaemon(argumentsOf(c), func(daemon *client.Client) error {
		sweeps, err := daemon.Sweeps(c.Context)
		if err != nil {
			return err
		}
		rows := make([]sweepRow, len(sweeps))
		for i, sweep := range sweeps {
			rows[i] = sweepRow{sweep, percentDone(sweep)}
		}
		if c.Bool("json") {
			return printJSONLines(rows)
		}
		return printTable(func(table io.Writer) {
			fmt.Fprintln(table, "NAME\tCONTAINER\tACKNOWLEDGED\tLEFT\tPERCENT")
			for _, row := range rows {
				fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%.1f%%\n", row.Name, row.Container, row.Acknowledged, row.Left, row.Percent)
			}
		})
	})
}

// percentDone rounds down to a tenth, so that 100 means that nothing is left.
func percentDone(sweep proto.SweepStatus) float64 {
	if sweep.Left == 0 {
		return 100
	}
	return math.Floor(1000*float64(sweep.Acknowledged)/float64(sweep.Acknowledged+sweep.Left)) / 10
}

func stopSweep(c *cli.Context) error {
	args := argumentsOf(c)
	name := args.word("sweep name")
	return withDaemon(args, func(daemon *client.Client) error { return daemon.StopSweep(c.Context, name) })
}
