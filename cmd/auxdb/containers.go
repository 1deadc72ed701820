package main

import (
	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
)

var containersCommand = cmdline.Command{
	Name:     "containers",
	Usage:    "list the containers that hold records",
	Help:     "Prints \"c count generation\" lines. Equal generations mean equal contents.",
	Examples: []string{"auxdb containers"},
	Flags:    []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return c.WithDaemon(func() error { return query.Containers(c.Context, c.Daemon, c.Style()) })
	},
}
