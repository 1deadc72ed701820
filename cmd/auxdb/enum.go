package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"math"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

const enumPageSize = 8192

func enumCommand() *cli.Command {
	return &cli.Command{
		Name:      "enum",
		Usage:     "print the records of a container, or of the map, in order",
		ArgsUsage: "[C]",
		Description: describe("Prints \"c file cob\" lines. Writes go on meanwhile: every record that is present\n"+
			"throughout comes exactly once. Without C, a range of files applies to each container.",
			"auxdb enum 5 --after 4700000000000000:10007 --limit 100"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "from", Usage: "start at `FILE`"},
			&cli.StringFlag{Name: "after", Usage: "start just after `FILE`"},
			&cli.StringFlag{Name: "upto", Usage: "end with `FILE`"},
			&cli.StringFlag{Name: "limit", Usage: "print at most `N` records in all"},
			socketFlag(), jsonFlag(),
		},
		Action: enum,
	}
}

func enum(c *cli.Context) error {
	args := argumentsOf(c)
	query := proto.Query{All: !args.more(), Upto: args.fidFlag("upto")}
	if !query.All {
		query.Container = args.container()
	}
	switch from, after := args.fidFlag("from"), args.fidFlag("after"); {
	case from != nil && after != nil:
		args.fail(errors.New("give --from or --after, not both"))
	case from != nil:
		query.From = *from
	case after != nil:
		query.From, query.After = *after, true
	}
	limit := math.MaxInt
	if c.IsSet("limit") {
		limit = args.numberFlag("limit", 0, math.MaxInt)
	}
	return withDaemon(args, func(daemon *client.Client) error {
		queries, err := spreadRange(c.Context, daemon, query)
		if err != nil {
			return err
		}
		return printBuffered(func(out *bufio.Writer) error {
			return printRecords(c, out, daemon, queries, limit)
		})
	})
}

// spreadRange turns a range of files in the whole map into one per container.
func spreadRange(ctx context.Context, daemon *client.Client, query proto.Query) ([]proto.Query, error) {
	if !query.All || query == (proto.Query{All: true}) {
		return []proto.Query{query}, nil
	}
	containers, err := daemon.Containers(ctx)
	queries := make([]proto.Query, len(containers))
	for i, container := range containers {
		queries[i] = query
		queries[i].All, queries[i].Container = false, container.ID
	}
	return queries, err
}

func printRecords(c *cli.Context, out *bufio.Writer, daemon *client.Client, queries []proto.Query, left int) error {
	asJSON, encoder := c.Bool("json"), json.NewEncoder(out)
	for _, query := range queries {
		if left == 0 {
			break
		}
		query.Limit = min(left, enumPageSize)
		for record, err := range daemon.Iterate(query).All(c.Context) {
			if err == nil && asJSON {
				err = encoder.Encode(record)
			} else if err == nil {
				_, err = out.Write(record.AppendLine(out.AvailableBuffer()))
			}
			if left--; err != nil || left == 0 {
				return err
			}
		}
	}
	return nil
}
