package main

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

func statsCommand() *cli.Command {
	return &cli.Command{
		Name:        "stats",
		Usage:       "show the daemon's counters and gauges",
		Description: describe("", "auxdb stats"),
		Flags:       []cli.Flag{socketFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			return withDaemon(argumentsOf(c), func(daemon *client.Client) error {
				stats, err := daemon.Stats(c.Context)
				if err != nil {
					return err
				}
				return printTable(func(table io.Writer) {
					for _, name := range slices.Sorted(maps.Keys(stats)) {
						fmt.Fprintf(table, "%s\t%d\n", name, stats[name])
					}
				})
			})
		},
	}
}
