package main

import "github.com/urfave/cli/v2"

func backupCommand() *cli.Command {
	return &cli.Command{Name: "backup", Usage: "not built yet"}
}
