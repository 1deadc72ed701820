package main

import (
	"bufio"
	"encoding/json"
	"math"
	"strconv"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func affectedCommand() *cli.Command {
	return &cli.Command{
		Name:      "affected",
		Usage:     "print the files that have cobs on some containers",
		ArgsUsage: "C...",
		Description: describe("Prints a \"file c cob [c cob...]\" line for each file, in order. After several devices\n"+
			"have failed, --min finds the files that lost the most.",
			"auxdb affected 5 9 12 --min 2"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "min", Usage: "only files with cobs on at least `N` of the containers", Value: "1"},
			socketFlag(), jsonFlag(),
		},
		Action: affected,
	}
}

func affected(c *cli.Context) error {
	args := argumentsOf(c)
	containers := []uint64{args.container()}
	for args.more() {
		containers = append(containers, args.container())
	}
	atLeast := args.numberFlag("min", 1, math.MaxInt32)
	write := writeAffectedLine
	if c.Bool("json") {
		write = writeAffectedJSON
	}
	return withDaemon(args, func(daemon *client.Client) error {
		return printBuffered(func(out *bufio.Writer) error {
			for records, err := range daemon.Affected(c.Context, containers, atLeast) {
				if err == nil {
					err = write(out, records)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func writeAffectedLine(out *bufio.Writer, records []proto.Record) error {
	line, _ := records[0].File.AppendText(out.AvailableBuffer())
	for _, record := range records {
		line = strconv.AppendUint(append(line, ' '), record.Container, 10)
		line, _ = record.Cob.AppendText(append(line, ' '))
	}
	_, err := out.Write(append(line, '\n'))
	return err
}

type affectedFile struct {
	File proto.Fid     `json:"file"`
	Cobs []affectedCob `json:"cobs"`
}

type affectedCob struct {
	Container uint64    `json:"container,string"`
	Cob       proto.Fid `json:"cob"`
}

func writeAffectedJSON(out *bufio.Writer, records []proto.Record) error {
	file := affectedFile{File: records[0].File}
	for _, record := range records {
		file.Cobs = append(file.Cobs, affectedCob{record.Container, record.Cob})
	}
	return json.NewEncoder(out).Encode(file)
}
