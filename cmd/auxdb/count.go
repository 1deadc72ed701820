package main

import (
	"strconv"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

type countResult struct {
	Records    uint64 `json:"records"`
	Generation uint64 `json:"generation,string"`
}

func countCommand() *cli.Command {
	return &cli.Command{
		Name:        "count",
		Usage:       "print the number of records in a container, or in the map",
		ArgsUsage:   "[C]",
		Description: describe("With --json, also prints the generation.", "auxdb count 5"),
		Flags:       []cli.Flag{socketFlag(), jsonFlag()},
		Action:      count,
	}
}

func count(c *cli.Context) error {
	args := argumentsOf(c)
	var container *uint64
	if args.more() {
		container = new(args.container())
	}
	return withDaemon(args, func(daemon *client.Client) (err error) {
		var result countResult
		if container == nil {
			result.Records, result.Generation, err = daemon.CountAll(c.Context)
		} else {
			result.Records, result.Generation, err = daemon.Count(c.Context, *container)
		}
		if err != nil {
			return err
		}
		return printResult(c, strconv.FormatUint(result.Records, 10), result)
	})
}
