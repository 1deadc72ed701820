package main

import (
	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func delCommand() *cli.Command {
	return &cli.Command{
		Name:        "del",
		Usage:       "delete a file's record from a container",
		ArgsUsage:   "C FILE",
		Description: describe("Exits 1 if there is no such record.", "auxdb del 5 4700000000000000:10007"),
		Flags:       []cli.Flag{socketFlag(), jsonFlag()},
		Action:      del,
	}
}

func del(c *cli.Context) error {
	args := argumentsOf(c)
	container, file := args.container(), args.fid("file fid")
	return withDaemon(args, func(daemon *client.Client) error {
		if err := daemon.Delete(c.Context, container, file); err != nil {
			return err
		}
		return printResult(c, proto.Deleted.String(), outcomeResult{proto.Deleted.String()})
	})
}
