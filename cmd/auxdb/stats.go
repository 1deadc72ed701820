package main

import (
	"encoding/json"
	"io"
	"strconv"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func statsCommand() *cli.Command {
	return &cli.Command{
		Name:  "stats",
		Usage: "show the daemon's counters and gauges",
		Description: describe("Counts are since the daemon started. The layout is for people, and may change:\n"+
			"scripts use --json, which prints the names and values of the STATS request.",
			"auxdb stats", "auxdb stats --json | jq .storage_failed"),
		Flags:  []cli.Flag{socketFlag(), jsonFlag()},
		Action: showStats,
	}
}

func showStats(c *cli.Context) error {
	return withDaemon(argumentsOf(c), func(daemon *client.Client) error {
		stats, err := daemon.Stats(c.Context)
		if err != nil {
			return err
		}
		if c.Bool("json") {
			return json.NewEncoder(stdout).Encode(statsAsJSON(stats))
		}
		sweeps, err := daemon.Sweeps(c.Context)
		if err != nil {
			return err
		}
		return printTable(func(table io.Writer) { figures.Report(table, stats, sweeps) })
	})
}

// statsAsJSON quotes the generation, which readers of JSON would round.
func statsAsJSON(stats proto.Stats) map[string]json.RawMessage {
	values := map[string]json.RawMessage{}
	for name, value := range stats {
		text := strconv.FormatUint(value, 10)
		if name == "generation" {
			text = strconv.Quote(text)
		}
		values[name] = json.RawMessage(text)
	}
	return values
}
