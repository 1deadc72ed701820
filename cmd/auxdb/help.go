package main

import "github.com/urfave/cli/v2"

func helpCommand() *cli.Command {
	return &cli.Command{
		Name:        "help",
		Usage:       "explain a command",
		ArgsUsage:   "[COMMAND]",
		Description: describe("The same as --help.", "auxdb help sweep run"),
		Action: func(c *cli.Context) error {
			return run(c.Context, append([]string{"--help"}, c.Args().Slice()...))
		},
	}
}
