package main

import (
	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/cmdline"
)

var initCommand = cmdline.Command{
	Name:  "init",
	Usage: "create an empty map",
	Help: "Exits 2 if the directory holds a map already. Run it once, and then 'serve --no-create':\n" +
		"a disk that is not mounted can then never pass for an empty map.",
	Examples: []string{"auxdb init --data /var/lib/auxdb"},
	Flags:    []cmdline.Flag{cmdline.Data, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		return c.Do(func() error { return care.Init(c.Context, c.Style(), c.Flag("data")) })
	},
}
