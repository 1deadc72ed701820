package main

import (
	"cmp"
	"math"

	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/query"
	"example.com/auxdb/proto"
)

var enumCommand = cmdline.Command{
	Name:      "enum",
	Usage:     "print the records of a container, or of the map, in order",
	ArgsUsage: "[C]",
	Help: "Prints \"c file cob\" lines. Writes go on meanwhile: every record that is present\n" +
		"throughout comes exactly once. Without C, a range of files applies to each container.",
	Examples: []string{"auxdb enum 5 --after 4700000000000000:10007 --limit 100"},
	Flags: []cmdline.Flag{
		{Name: "from", Usage: "start at `FILE`"},
		{Name: "after", Usage: "start just after `FILE`"},
		{Name: "upto", Usage: "end with `FILE`"},
		{Name: "limit", Usage: "print at most `N` records in all", DefaultText: "no limit"},
		cmdline.ReadSocket, cmdline.JSON,
	},
	Run: func(c *cmdline.Call) error {
		q := proto.Query{All: !c.More(), Upto: c.FidFlag("upto")}
		if !q.All {
			q.Container = c.Container()
		}
		from, after := c.FidFlag("from"), c.FidFlag("after")
		c.Require(from == nil || after == nil, "give --from or --after, not both")
		q.From, q.After = *cmp.Or(from, after, &proto.Fid{}), after != nil
		limit := math.MaxInt
		if c.IsSet("limit") {
			limit = c.NumberFlag("limit", 0, math.MaxInt)
		}
		return c.WithDaemon(func() error { return query.Enum(c.Context, c.Daemon, c.Style(), q, limit) })
	},
}
