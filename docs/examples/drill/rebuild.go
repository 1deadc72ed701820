package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"example.com/auxdb/proto"
)

var errTooFewUnits = errors.New("too few units can be read")

// rebuildAll is the repair agent. A real one would also sync what it wrote
// before it exits 0, since its page is then never offered again.
func (s store) rebuildAll(ctx context.Context, page io.Reader) error {
	lost := map[proto.Fid][]proto.Record{}
	lines := bufio.NewScanner(page)
	for lines.Scan() {
		record, err := parseRecord(lines.Text())
		if err != nil {
			return err
		}
		lost[record.File] = append(lost[record.File], record)
	}
	var failed []byte
	for file, cobs := range lost {
		if err := s.rebuild(ctx, cobs); errors.Is(err, errTooFewUnits) {
			failed = fmt.Appendln(failed, file, err) // the file's own fault, so the others go on
		} else if err != nil {
			return err
		}
	}
	return cmp.Or(lines.Err(), os.WriteFile(os.Getenv("AUXDB_FAILED"), failed, 0o600))
}

func parseRecord(line string) (record proto.Record, err error) {
	words := strings.Fields(line)
	if len(words) != 3 {
		return record, fmt.Errorf("%q is not a record", line)
	}
	record.Container, err = proto.ParseContainer(words[0])
	return record, cmp.Or(err, record.File.UnmarshalText([]byte(words[1])), record.Cob.UnmarshalText([]byte(words[2])))
}

// rebuild writes the cobs that one file has lost, and asks the index last. If the
// file was deleted before that, it cleans up here, and if after, the deleter
// finds the new cobs.
func (s store) rebuild(ctx context.Context, lost []proto.Record) error {
	writeErr := writeFromPeers(lost)
	_, err := s.index.Get(ctx, lost[0].Container, lost[0].File)
	if !errors.Is(err, proto.ErrNotFound) {
		return cmp.Or(err, writeErr)
	}
	for _, cob := range lost {
		if err := os.RemoveAll(cobPath(cob)); err != nil {
			return err
		}
	}
	return nil
}

// writeFromPeers reads the survivors once, however many cobs are lost.
func writeFromPeers(lost []proto.Record) error {
	cobs, known := layout(lost[0].File), map[byte][]byte{}
	for u, peer := range cobs {
		if len(known) < dataUnits && !slices.Contains(lost, peer) {
			if unit, err := os.ReadFile(cobPath(peer)); err == nil {
				known[byte(u)] = unit
			}
		}
	}
	if len(known) < dataUnits {
		return errTooFewUnits
	}
	for _, cob := range lost {
		if err := os.WriteFile(cobPath(cob), derive(known, byte(slices.Index(cobs, cob))), 0o600); err != nil {
			return err
		}
	}
	return nil
}
