// Package rival adapts the databases that a user might pick instead of auxdb.
// Each is set up as its own documentation advises for this work, and syncs every
// write before it answers.
package rival

import (
	"encoding/binary"

	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

const (
	containerBytes = 8
	fidBytes       = 16
)

// appendFid is big-endian, so that bytes sort as fids do.
func appendFid(dst []byte, fid proto.Fid) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, fid.Hi), fid.Lo)
}

func fidOf(b []byte) proto.Fid {
	return proto.Fid{Hi: binary.BigEndian.Uint64(b), Lo: binary.BigEndian.Uint64(b[8:])}
}

func appendContainer(dst []byte, container uint64) []byte {
	return binary.BigEndian.AppendUint64(dst, container)
}

// A pager cuts the records of a cursor into pages.
type pager struct {
	page      []proto.Record
	container uint64
	size      int
	visit     func([]proto.Record) error
}

func (p *pager) begin(container uint64, size int, visit func([]proto.Record) error) {
	*p = pager{p.page[:0], container, size, visit}
}

func (p *pager) add(file, cob []byte) error {
	if len(file) != fidBytes || len(cob) != fidBytes {
		return system.Wrongf("container %d holds %x and %x, which are not fids", p.container, file, cob)
	}
	if p.page = append(p.page, proto.Record{Container: p.container, File: fidOf(file), Cob: fidOf(cob)}); len(p.page) < p.size {
		return nil
	}
	return p.flush()
}

func (p *pager) flush() error {
	page := p.page
	p.page = page[:0]
	return p.visit(page)
}
