package main

import "github.com/urfave/cli/v2"

func loadtestCommand() *cli.Command {
	return &cli.Command{Name: "loadtest", Usage: "not built yet"}
}
