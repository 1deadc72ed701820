package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/output"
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

func (d difference) appendLine(line []byte) []byte {
	line = strconv.AppendUint(append(append(line, d.Kind...), ' '), d.Container, 10)
	for _, fid := range [...]*proto.Fid{&d.File, d.Listing, d.Map} {
		if fid != nil {
			line, _ = fid.AppendText(append(line, ' '))
		}
	}
	return append(line, '\n')
}

// Diff prints how one point of the map differs from the listing at path: on the
// containers, which are in order, or on all if there are none.
func Diff(ctx context.Context, daemon *client.Client, style output.Style, path string, containers []uint64) error {
	in, err := input.Open(ctx, path)
	if err != nil {
		return err
	}
	defer in.Close()
	inListing, inMap := selectionOf(containers), selectionOf(containers)
	return withListing(in, inListing.meet, func(listed *sortedListing) error {
		inListing.warnOfUnmet(listed.name)
		compared := &comparison{listed: listed}
		err := withPoint(ctx, daemon, func(mapped iter.Seq2[proto.Record, error]) error {
			return output.Stream(style, difference.appendLine, func(emit func(difference) error) error {
				compared.found = emit
				return compared.run(ctx, filter(mapped, inMap.meet))
			})
		})
		if err == nil {
			inMap.warnOfUnmet("the map")
		}
		return compared.verdict(err)
	})
}

// A comparison walks the listing and the map side by side.
type comparison struct {
	listed *sortedListing
	head   proto.Record // of the listing, unless it has ended
	passed proto.Record // the one before the head, if there was one
	ended  bool
	found  func(difference) error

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
	c.passed = c.head
	if c.head, err = c.listed.Next(); errors.Is(err, io.EOF) {
		c.ended, err = true, nil
	}
	return err
}

func (c *comparison) passMissing(ctx context.Context) error {
	c.missing++
	return cmp.Or(c.found(difference{"missing", c.head.Container, c.head.File, new(c.head.Cob), nil}), c.advance(), ctx.Err())
}

// match takes a record of the map that the listing's head does not precede.
func (c *comparison) match(record proto.Record) error {
	switch {
	case c.ended || extsort.Compare(c.head, record) > 0:
		c.extra++
		return c.found(difference{"extra", record.Container, record.File, nil, new(record.Cob)})
	case c.head.Cob != record.Cob:
		c.different++
		return cmp.Or(c.found(difference{"different", record.Container, record.File, new(c.head.Cob), new(record.Cob)}), c.advance())
	}
	c.same++
	return c.advance()
}

// isListed reports whether the listing has a row for the container of the extra
// record that has just been found. Any such row is next to it in order.
func (c *comparison) isListed(container uint64) bool {
	return !c.ended && c.head.Container == container || c.same+c.missing+c.different > 0 && c.passed.Container == container
}

// verdict turns the way that the comparison ended into the command's outcome.
func (c *comparison) verdict(err error) error {
	if errors.Is(err, output.ErrClosed) {
		return exit.Negative(errors.New("")) // only differences are printed, so there was one
	} else if err != nil {
		return err
	}
	c.listed.noteConflicts()
	counts := fmt.Sprintf("same %d, missing %d, extra %d, different %d", c.same, c.missing, c.extra, c.different)
	if c.missing+c.extra+c.different > 0 {
		return exit.Negative(fmt.Errorf("the map differs from %s: %s", c.listed.name, counts))
	}
	output.Note("the map matches %s: %s", c.listed.name, counts)
	return nil
}
