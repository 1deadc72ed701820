package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"

	"example.com/auxdb/proto"
)

// verify reads every file back through the index, and looks for stray cobs.
func (s store) verify(ctx context.Context) error {
	files, err := listOriginals()
	if err != nil {
		return err
	}
	var damage []error
	for _, file := range files {
		if err := s.compare(ctx, file); err != nil {
			damage = append(damage, fmt.Errorf("%v: %w", file, err))
		}
	}
	if len(damage) > 0 {
		return fmt.Errorf("%d of %d files are damaged, such as %w", len(damage), len(files), damage[0])
	}
	for _, device := range devices {
		if cobs, err := os.ReadDir(deviceDir(device)); err != nil {
			return err
		} else if len(cobs) != len(files) {
			return fmt.Errorf("device %d has %d cobs for %d files", device, len(cobs), len(files))
		}
	}
	fmt.Printf("all %d files match their originals\n", len(files))
	return nil
}

func (s store) compare(ctx context.Context, file proto.Fid) (err error) {
	units := make([][]byte, len(devices))
	for i, cob := range layout(file) {
		if cob.Cob, err = s.index.Get(ctx, cob.Container, file); err != nil {
			return err
		}
		if units[i], err = os.ReadFile(cobPath(cob)); err != nil {
			return err
		}
	}
	original, err := os.ReadFile(originalPath(file))
	if err != nil {
		return err
	}
	want := append(binary.BigEndian.AppendUint64(nil, uint64(len(original))), original...)
	if !bytes.HasPrefix(slices.Concat(units[:dataUnits]...), want) {
		return errors.New("its bytes differ")
	}
	if !bytes.Equal(xor(units[:dataUnits]), units[dataUnits]) {
		return errors.New("its parity is wrong")
	}
	return nil
}
