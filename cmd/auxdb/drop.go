package main

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

type dropResult struct {
	Dropped uint64 `json:"dropped"`
}

func dropCommand() *cli.Command {
	return &cli.Command{
		Name:        "drop",
		Usage:       "delete all of a container's records",
		ArgsUsage:   "C --yes",
		Description: describe("Prints how many there were. The container's sweeps stay.", "auxdb drop 5 --yes"),
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "yes", Usage: "confirm it: there is no undo", DisableDefaultText: true},
			socketFlag(), jsonFlag(),
		},
		Action: drop,
	}
}

func drop(c *cli.Context) error {
	args := argumentsOf(c)
	container := args.container()
	if !c.Bool("yes") {
		args.fail(fmt.Errorf("this deletes every record of container %d: confirm it with --yes", container))
	}
	return withDaemon(args, func(daemon *client.Client) error {
		dropped, err := daemon.Drop(c.Context, container)
		if err != nil {
			return err
		}
		return printResult(c, strconv.FormatUint(dropped, 10), dropResult{dropped})
	})
}
