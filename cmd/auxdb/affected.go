package main

import "github.com/urfave/cli/v2"

func affectedCommand() *cli.Command {
	return &cli.Command{Name: "affected", Usage: "not built yet"}
}
