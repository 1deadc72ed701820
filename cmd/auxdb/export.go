package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:  "export",
		Usage: "print one consistent point of the map as a listing",
		Description: describe("Writes go on meanwhile, and do not show. Import reads every format back.\n"+
			"It first copies the map to $TMPDIR, which needs the room of a backup.",
			"auxdb export | gzip > cobs.txt.gz", "auxdb export --format csv > cobs.csv"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "format", Value: "text", Usage: "print as `FORMAT`: text, csv, tsv or jsonl"},
			socketFlag(),
		},
		Action: func(c *cli.Context) error {
			args := argumentsOf(c)
			format, err := listing.ParseFormat(c.String("format"))
			args.fail(err)
			return withDaemon(args, func(daemon *client.Client) error {
				return withPoint(c.Context, daemon, func(records iter.Seq2[proto.Record, error]) error {
					return printListing(format, records)
				})
			})
		},
	}
}

func printListing(format *listing.Format, records iter.Seq2[proto.Record, error]) error {
	var last proto.Record
	err := printBuffered(func(out *bufio.Writer) error {
		_, _ = out.WriteString(format.Header) // the buffer keeps an error
		var row []byte
		for record, err := range records {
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
	if err == nil && format.Endangers(last.Container) {
		fmt.Fprintf(os.Stderr, "auxdb: a spreadsheet would round container %d: load that column as text\n", last.Container)
	}
	return err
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
	bar := progress.Bytes("copying the map", progress.Unknown)
	err = daemon.Backup(ctx, io.MultiWriter(backup, bar))
	bar.Close()
	if err != nil {
		return err
	}
	return work(shard.ReadBackup(ctx, backup.Reader()))
}
