package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"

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
	cobs, err := filepath.Glob("dev*/*")
	if err != nil || len(cobs) != allUnits*len(files) {
		return cmp.Or(err, fmt.Errorf("there are %d cobs for %d files", len(cobs), len(files)))
	}
	fmt.Printf("all %d files match their originals\n", len(files))
	return nil
}

// compare checks every byte of a file's data and parity.
func (s store) compare(ctx context.Context, file proto.Fid) error {
	original, err := os.ReadFile(originalPath(file))
	if err != nil {
		return err
	}
	want := stripe(original)
	for i, cob := range layout(file) {
		if cob.Cob, err = s.index.Get(ctx, cob.Container, file); err != nil {
			return err
		}
		if unit, err := os.ReadFile(cobPath(cob)); err != nil {
			return err
		} else if !bytes.Equal(unit, want[i]) {
			return fmt.Errorf("its bytes on device %d differ", cob.Container)
		}
	}
	return nil
}
