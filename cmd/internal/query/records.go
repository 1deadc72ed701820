// Package query prints what a daemon holds: records, containers, sweeps, figures.
package query

import (
	"context"
	"strconv"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

const enumPageSize = 8192

// Enum prints at most limit records of a query. A range of files in the whole
// map applies to each container.
func Enum(ctx context.Context, daemon *client.Client, style output.Style, query proto.Query, limit int) error {
	queries, err := spreadRange(ctx, daemon, query)
	if err != nil || limit == 0 {
		return err
	}
	return output.Stream(style, proto.Record.AppendLine, func(emit func(proto.Record) error) error {
		for _, query := range queries {
			query.Limit = min(limit, enumPageSize)
			for record, err := range daemon.Iterate(query).All(ctx) {
				if err == nil {
					err = emit(record)
				}
				if limit--; err != nil || limit == 0 {
					return err
				}
			}
		}
		return nil
	})
}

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

type affectedFile struct {
	File proto.Fid     `json:"file"`
	Cobs []affectedCob `json:"cobs"`
}

type affectedCob struct {
	Container uint64    `json:"container,string"`
	Cob       proto.Fid `json:"cob"`
}

func (f affectedFile) appendLine(line []byte) []byte {
	line, _ = f.File.AppendText(line)
	for _, cob := range f.Cobs {
		line = strconv.AppendUint(append(line, ' '), cob.Container, 10)
		line, _ = cob.Cob.AppendText(append(line, ' '))
	}
	return append(line, '\n')
}

// Affected prints the files that have cobs on at least some of the containers.
func Affected(ctx context.Context, daemon *client.Client, style output.Style, containers []uint64, atLeast int) error {
	return output.Stream(style, affectedFile.appendLine, func(emit func(affectedFile) error) error {
		var cobs []affectedCob
		for records, err := range daemon.Affected(ctx, containers, atLeast) {
			if err != nil {
				return err
			}
			cobs = cobs[:0]
			for _, record := range records {
				cobs = append(cobs, affectedCob{record.Container, record.Cob})
			}
			if err := emit(affectedFile{records[0].File, cobs}); err != nil {
				return err
			}
		}
		return nil
	})
}
