package transfer

import (
	"bufio"
	"context"
	"iter"

	"example.com/auxdb/cmd/internal/care"
	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

// Export prints one point of the map as a listing: of the containers, which are in
// order, or of all if there are none.
func Export(ctx context.Context, daemon *client.Client, format *listing.Format, containers []uint64) error {
	selected := selectionOf(containers)
	var last proto.Record
	err := withPoint(ctx, daemon, func(records iter.Seq2[proto.Record, error]) error {
		return output.Buffered(func(out *bufio.Writer) error {
			_, _ = out.WriteString(format.Header) // the buffer keeps an error
			var row []byte
			for record, err := range filter(records, selected.meet) {
				if err != nil {
					return err
				}
				last, row = record, format.AppendRow(row[:0], record)
				if _, err := out.Write(row); err != nil {
					return err
				}
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	selected.warnOfUnmet("the map")
	if format.Endangers(last.Container) {
		output.Note("a spreadsheet would round container %d: load that column as text", last.Container)
	}
	return nil
}

// withPoint gives work the records of one consistent point of the map, in order.
// They come from a copy, so that slow work does not make the daemon keep old
// versions of what changes meanwhile.
func withPoint(ctx context.Context, daemon *client.Client, work func(iter.Seq2[proto.Record, error]) error) error {
	backup, err := scratch.New()
	if err != nil {
		return err
	}
	defer backup.Close()
	if err := care.Copy(ctx, daemon, "copying the map", backup); err != nil {
		return err
	}
	return work(shard.ReadBackup(ctx, backup.Reader()))
}
