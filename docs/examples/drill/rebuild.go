package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"example.com/auxdb/proto"
)

// rebuildAll is the repair agent. A real one would also sync what it wrote
// before it exits 0, since its page is then never offered again.
func (s store) rebuildAll(ctx context.Context, page io.Reader) error {
	lines := bufio.NewScanner(page)
	for lines.Scan() {
		lost, err := parseRecord(lines.Text())
		if err == nil {
			err = s.rebuild(ctx, lost)
		}
		if err != nil {
			return err
		}
	}
	return lines.Err()
}

func parseRecord(line string) (record proto.Record, err error) {
	words := strings.Fields(line)
	if len(words) != 3 {
		return record, fmt.Errorf("%q is not a record", line)
	}
	record.Container, err = proto.ParseContainer(words[0])
	return record, cmp.Or(err, record.File.UnmarshalText([]byte(words[1])), record.Cob.UnmarshalText([]byte(words[2])))
}

// rebuild asks the index last. If the file was deleted before that, it cleans
// up here, and if after, the deleter finds the new cob.
func (s store) rebuild(ctx context.Context, lost proto.Record) error {
	writeErr := writeFromPeers(lost)
	_, err := s.index.Get(ctx, lost.Container, lost.File)
	if errors.Is(err, proto.ErrNotFound) {
		return os.RemoveAll(cobPath(lost))
	}
	return cmp.Or(err, writeErr)
}

func writeFromPeers(lost proto.Record) error {
	var units [][]byte
	for _, peer := range layout(lost.File) {
		if peer.Container != lost.Container {
			unit, err := os.ReadFile(cobPath(peer))
			if err != nil {
				return err
			}
			units = append(units, unit)
		}
	}
	return os.WriteFile(cobPath(lost), xor(units), 0o600)
}
