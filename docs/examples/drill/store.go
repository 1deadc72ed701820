package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"example.com/auxdb/proto"
)

const (
	devices   = 7 // numbered from 1
	originals = "originals"
)

type store struct{ index proto.Store }

// layout returns a file's cobs in the order of its units. The first device
// rotates, so a file may lose none, one or two of them when two devices fail.
func layout(file proto.Fid) (cobs []proto.Record) {
	for unit := range uint64(allUnits) {
		device := (file.Lo%devices+unit)%devices + 1
		cobs = append(cobs, proto.Record{Container: device, File: file, Cob: proto.Fid{Hi: 0x43<<56 | device<<32, Lo: file.Lo}})
	}
	return cobs
}

func deviceDir(device uint64) string { return fmt.Sprint("dev", device) }
func cobPath(cob proto.Record) string {
	return filepath.Join(deviceDir(cob.Container), cob.Cob.String())
}
func originalPath(file proto.Fid) string { return filepath.Join(originals, file.String()) }

// stripe cuts a file's length and bytes, padded, into units, and adds the parities.
func stripe(content []byte) [][]byte {
	data := append(binary.BigEndian.AppendUint64(nil, uint64(len(content))), content...)
	for len(data)%dataUnits != 0 {
		data = append(data, 0)
	}
	units := slices.Collect(slices.Chunk(data, len(data)/dataUnits))
	known := map[byte][]byte{0: units[0], 1: units[1], 2: units[2]}
	return append(units, derive(known, 3), derive(known, 4))
}

// create writes the cobs, and then indexes them. A device that is down gets no
// cob but does get its record, which is how the sweep learns of the debt.
func (s store) create(ctx context.Context, file proto.Fid, content []byte, down []uint64) error {
	errs := []error{os.WriteFile(originalPath(file), content, 0o600)}
	var adds []proto.Write
	units := stripe(content)
	for i, cob := range layout(file) {
		if adds = append(adds, proto.Write{Record: cob}); !slices.Contains(down, cob.Container) {
			errs = append(errs, os.WriteFile(cobPath(cob), units[i], 0o600))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	_, err := s.index.Batch(ctx, adds)
	return err
}

// remove takes the records out, and then the cobs.
func (s store) remove(ctx context.Context, file proto.Fid) error {
	var deletes []proto.Write
	for _, cob := range layout(file) {
		deletes = append(deletes, proto.Write{Record: cob, Delete: true})
	}
	if _, err := s.index.Batch(ctx, deletes); err != nil {
		return err
	}
	errs := []error{os.Remove(originalPath(file))}
	for _, cob := range layout(file) {
		errs = append(errs, os.RemoveAll(cobPath(cob))) // it may not be rebuilt yet
	}
	return errors.Join(errs...)
}
