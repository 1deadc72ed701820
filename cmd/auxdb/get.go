package main

import (
	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func getCommand() *cli.Command {
	return &cli.Command{
		Name:        "get",
		Usage:       "print a file's cob on a container",
		ArgsUsage:   "C FILE",
		Description: describe("Exits 1 if there is no such record.", "auxdb get 5 4700000000000000:10007", "auxdb get 5 'G|0:65543'"),
		Flags:       []cli.Flag{socketFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			args := argumentsOf(c)
			record := proto.Record{Container: args.container(), File: args.fid("file fid")}
			return withDaemon(args, func(daemon *client.Client) (err error) {
				if record.Cob, err = daemon.Get(c.Context, record.Container, record.File); err != nil {
					return err
				}
				return printResult(c, record.Cob.String(), record)
			})
		},
	}
}
