package main

import (
	"bufio"
	"fmt"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto/client"
)

func containersCommand() *cli.Command {
	return &cli.Command{
		Name:        "containers",
		Usage:       "list the containers that hold records",
		Description: describe("Prints \"c count generation\" lines. Equal generations mean equal contents.", "auxdb containers"),
		Flags:       []cli.Flag{socketFlag(), jsonFlag()},
		Action:      listContainers,
	}
}

func listContainers(c *cli.Context) error {
	return withDaemon(argumentsOf(c), func(daemon *client.Client) error {
		containers, err := daemon.Containers(c.Context)
		if err != nil {
			return err
		}
		if c.Bool("json") {
			return printJSONLines(containers)
		}
		return printBuffered(func(out *bufio.Writer) error {
			for _, container := range containers {
				fmt.Fprintln(out, container.ID, container.Records, container.Generation)
			}
			return nil
		})
	})
}
