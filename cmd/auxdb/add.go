package main

import (
	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

type outcomeResult struct {
	Outcome string `json:"outcome"`
}

func addCommand() *cli.Command {
	return &cli.Command{
		Name:      "add",
		Usage:     "map a file to a cob on a container",
		ArgsUsage: "C FILE COB",
		Description: describe("Prints added, replaced or unchanged, once the record is on disk.",
			"auxdb add 5 4700000000000000:10007 4300000500000000:10007"),
		Flags: []cli.Flag{socketFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			args := argumentsOf(c)
			container, file, cob := args.container(), args.fid("file fid"), args.fid("cob fid")
			return withDaemon(args, func(daemon *client.Client) error {
				outcome, err := daemon.Add(c.Context, container, file, cob)
				if err != nil {
					return err
				}
				return printResult(c, outcome.String(), outcomeResult{outcome.String()})
			})
		},
	}
}
