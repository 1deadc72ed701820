package agent

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"syscall"
	"time"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/durable"
	"example.com/auxdb/proto"
)

const (
	lockTimeout  = time.Minute
	maxPageBytes = proto.MaxPageItems * int64(len("18446744073709551615 \n")+2*len("ffffffffffffffff:ffffffffffffffff")+1)
)

// tornLine is what a crash can leave of an append: the start of a record, and
// after a power cut perhaps zeros.
var tornLine = regexp.MustCompile(`^([0-9]{1,20}( [0-9a-f:]{0,33}){0,2})?\x00*$`)

// A FailedFile is a listing of the pages on which the command failed. It is
// opened and locked for each page, so that several agents can share it.
type FailedFile struct{ path string }

// PrepareFailedFile creates the file if need be, so that a bad path shows now
// and not hours into a repair.
func PrepareFailedFile(ctx context.Context, path string) (*FailedFile, error) {
	f, d := &FailedFile{path}, new(display)
	if err := f.append(ctx, nil, d); err != nil {
		return nil, err
	}
	records, err := f.count()
	if records > 0 {
		d.say("%q already holds failures: %s, still to be repaired. This run does not try them again", path, english.Plural(records, "record", ""))
	}
	return f, err
}

func (f *FailedFile) count() (records int, err error) {
	file, err := os.Open(f.path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	for lines := bufio.NewReader(file); ; {
		if line, err := readLineStart(lines); errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return 0, err
		} else if line != "" && line[0] != '#' {
			records++
		}
	}
}

// append returns once the lines, and the file's name, are on disk.
func (f *FailedFile) append(ctx context.Context, lines []byte, d *display) error {
	file, err := os.OpenFile(f.path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err == nil {
		err = errors.Join(f.appendTo(ctx, file, lines, d), file.Close())
	}
	if err == nil {
		err = durable.SyncName(f.path)
	}
	if err != nil {
		return fmt.Errorf("cannot record failures in %q: %w", f.path, err)
	}
	return nil
}

func (f *FailedFile) appendTo(ctx context.Context, file *os.File, lines []byte, d *display) error {
	if err := lock(ctx, file); err != nil {
		return err
	}
	size, err := f.cutTornLine(file, d)
	if err != nil {
		return err
	}
	if _, err := file.Write(lines); err != nil {
		return errors.Join(err, file.Truncate(size))
	}
	return file.Sync()
}

// cutTornLine returns the size that is left. Nothing is lost with that line,
// since its page was never acknowledged. Ending it instead could make a wrong
// record that looks right.
func (f *FailedFile) cutTornLine(file *os.File, d *display) (int64, error) {
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() {
		return 0, errors.New("it is not a regular file")
	}
	torn, err := unendedLine(file, info.Size())
	if err != nil || len(torn) == 0 {
		return info.Size(), err
	}
	if !tornLine.Match(torn) {
		return 0, errors.New("its last line has no newline, and is not a record")
	}
	d.say("cutting the torn line %q off the end of %q", bytes.TrimRight(torn, "\x00"), f.path)
	size := info.Size() - int64(len(torn))
	return size, file.Truncate(size)
}

// unendedLine returns what follows the last newline.
func unendedLine(file *os.File, size int64) ([]byte, error) {
	for _, window := range []int64{1, maxPageBytes + 1} {
		tail := make([]byte, min(window, size))
		if _, err := file.ReadAt(tail, size-int64(len(tail))); err != nil {
			return nil, err
		}
		if i := bytes.LastIndexByte(tail, '\n'); i >= 0 || window >= size {
			return tail[i+1:], nil
		}
	}
	return nil, errors.New("its last line is longer than any page")
}

func lock(ctx context.Context, file *os.File) error {
	for deadline := time.Now().Add(lockTimeout); time.Now().Before(deadline); {
		if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return err
		}
		if err := sleep(ctx, firstRetry); err != nil {
			return err
		}
	}
	return fmt.Errorf("another process has kept it locked for %v", lockTimeout)
}
