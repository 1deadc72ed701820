package main

import "github.com/urfave/cli/v2"

func salvageCommand() *cli.Command {
	return &cli.Command{Name: "salvage", Usage: "not built yet"}
}
