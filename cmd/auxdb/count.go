package main

import (
	"strconv"

	"example.com/auxdb/cmd/internal/cmdline"
)

type countResult struct {
	Records    uint64 `json:"records"`
	Generation uint64 `json:"generation,string"`
}

var countCommand = cmdline.Command{
	Name:      "count",
	Usage:     "print the number of records in a container, or in the map",
	ArgsUsage: "[C]",
	Help:      "With --json, also prints the generation.",
	Examples:  []string{"auxdb count 5"},
	Flags:     []cmdline.Flag{cmdline.ReadSocket, cmdline.JSON},
	Run: func(c *cmdline.Call) error {
		var container *uint64
		if c.More() {
			container = new(c.Container())
		}
		return cmdline.Ask(c, func() (_ string, result countResult, err error) {
			if container == nil {
				result.Records, result.Generation, err = c.Daemon.CountAll(c.Context)
			} else {
				result.Records, result.Generation, err = c.Daemon.Count(c.Context, *container)
			}
			return strconv.FormatUint(result.Records, 10), result, err
		})
	},
}
