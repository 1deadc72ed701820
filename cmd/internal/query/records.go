// Package query prints what a daemon holds: records, containers, sweeps, figures.
package query

import (
	"context"
	"slices"
	"strconv"

	"example.com/auxdb/cmd/internal/figures"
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

// WarnOfEmpty names the containers that hold no records. A mistyped one would
// otherwise read as a device that lost nothing.
func WarnOfEmpty(ctx context.Context, daemon proto.Store, containers []uint64) error {
	for _, container := range containers {
		if records, _, err := daemon.Count(ctx, container); err != nil {
			return err
		} else if records == 0 {
			output.Note("warning: container %d holds no records", container)
		}
	}
	return nil
}

// Affected prints the files that have cobs on at least some of the containers.
func Affected(ctx context.Context, daemon *client.Client, style output.Style, containers []uint64, atLeast int) error {
	containers = slices.Compact(slices.Sorted(slices.Values(containers)))
	if err := WarnOfEmpty(ctx, daemon.Store, containers); err != nil {
		return err
	}
	if atLeast > len(containers) {
		output.Note("warning: no file can be on %d of %s", atLeast, figures.Counted(len(containers), "container"))
	}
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
