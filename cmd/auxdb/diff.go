package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strconv"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A difference has the cob of each side that holds the file.
type difference struct {
	Kind      string     `json:"difference"`
	Container uint64     `json:"container,string"`
	File      proto.Fid  `json:"file"`
	Listing   *proto.Fid `json:"listing,omitempty"`
	Map       *proto.Fid `json:"map,omitempty"`
}

func diffCommand() *cli.Command {
	return &cli.Command{
		Name:      "diff",
		Usage:     "compare the map with a listing",
		ArgsUsage: "FILE|-",
		Description: describe("Reads what import reads, in any order, and compares it with one consistent point\n"+
			"of the map. Exits 0 if they are equal, 1 if not, and 2 on a bad listing. Prints:\n"+
			"  missing C FILE COB               only in the listing\n"+
			"  extra C FILE COB                 only in the map\n"+
			"  different C FILE COB MAP-COB     in both, with different cobs",
			"auxdb diff cobs.csv.gz"),
		Flags:  []cli.Flag{socketFlag(), jsonFlag()},
		Action: diff,
	}
}

func diff(c *cli.Context) error {
	args := argumentsOf(c)
	path := args.word("listing: a file, or - for standard input")
	return withDaemon(args, func(daemon *client.Client) error {
		listed, err := sortListing(c.Context, path)
		if err != nil {
			return err
		}
		defer listed.close()
		compared := &comparison{listed: listed, asJSON: c.Bool("json")}
		return compared.verdict(withPoint(c.Context, daemon, func(mapped iter.Seq2[proto.Record, error]) error {
			return printBuffered(func(out *bufio.Writer) error {
				compared.out = out
				return compared.run(c.Context, mapped)
			})
		}))
	})
}

// A comparison walks the listing and the map side by side.
type comparison struct {
	listed *sortedListing
	head   proto.Record // of the listing, unless it has ended
	ended  bool

	out    *bufio.Writer
	asJSON bool

	same, missing, extra, different uint64
}

func (c *comparison) run(ctx context.Context, mapped iter.Seq2[proto.Record, error]) error {
	if err := c.advance(); err != nil {
		return err
	}
	for record, err := range mapped {
		for err == nil && !c.ended && extsort.Compare(c.head, record) < 0 {
			err = c.passMissing(ctx)
		}
		if err == nil {
			err = c.match(record)
		}
		if err != nil {
			return err
		}
	}
	for !c.ended {
		if err := c.passMissing(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) advance() (err error) {
	if c.head, err = c.listed.Next(); errors.Is(err, io.EOF) {
		c.ended, err = true, nil
	}
	return err
}

func (c *comparison) passMissing(ctx context.Context) error {
	c.missing++
	return cmp.Or(c.print(difference{"missing", c.head.Container, c.head.File, new(c.head.Cob), nil}), c.advance(), ctx.Err())
}

// match takes a record of the map that the listing's head does not precede.
func (c *comparison) match(record proto.Record) error {
	switch {
	case c.ended || extsort.Compare(c.head, record) > 0:
		c.extra++
		return c.print(difference{"extra", record.Container, record.File, nil, new(record.Cob)})
	case c.head.Cob != record.Cob:
		c.different++
		return cmp.Or(c.print(difference{"different", record.Container, record.File, new(c.head.Cob), new(record.Cob)}), c.advance())
	}
	c.same++
	return c.advance()
}

func (c *comparison) print(d difference) error {
	if c.asJSON {
		return json.NewEncoder(c.out).Encode(d)
	}
	line := strconv.AppendUint(append(append(c.out.AvailableBuffer(), d.Kind...), ' '), d.Container, 10)
	for _, fid := range [...]*proto.Fid{&d.File, d.Listing, d.Map} {
		if fid != nil {
			line, _ = fid.AppendText(append(line, ' '))
		}
	}
	_, err := c.out.Write(append(line, '\n'))
	return err
}

// verdict turns the way that the comparison ended into the command's outcome.
func (c *comparison) verdict(err error) error {
	if errors.Is(err, errOutputClosed) {
		return negative(errors.New("")) // only differences are printed, so there was one
	} else if err != nil {
		return err
	}
	c.listed.noteConflicts()
	counts := fmt.Sprintf("same %d, missing %d, extra %d, different %d", c.same, c.missing, c.extra, c.different)
	if c.missing+c.extra+c.different > 0 {
		return negative(fmt.Errorf("the map differs from %s: %s", c.listed.name, counts))
	}
	fmt.Fprintf(os.Stderr, "auxdb: the map matches %s: %s\n", c.listed.name, counts)
	return nil
}
