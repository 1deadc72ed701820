package daemon

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

func TestASpoolCountsWhatAStalledReaderMisses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		s := startSpool(writer, func(lines uint64) { fmt.Fprintln(writer, "dropped", lines) })
		defer close(s.lines)
		start := time.Now()
		for i := range 1 + spooledLines + 7 {
			fmt.Fprintln(s, i)
		}
		if s.flush(); time.Since(start) != lineWait+flushWait {
			t.Errorf("the writer was held up for %v", time.Since(start))
		}
		lines := bufio.NewScanner(reader)
		expect := func(want string) {
			if lines.Scan(); lines.Text() != want {
				t.Fatalf("got %q, want %q", lines.Text(), want)
			}
		}
		for i := range 1 + spooledLines {
			expect(fmt.Sprint(i))
		}
		expect("dropped 7")
		fmt.Fprintln(s, "later")
		expect("later")
	})
}

type fullDisk struct{ failures int }

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.failures--; d.failures >= 0 {
		return 0, errors.New("no space")
	}
	return len(p), nil
}

func TestASpoolReportsFailedWritesOnceOneSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reports []uint64
		s := startSpool(&fullDisk{3}, func(lines uint64) { reports = append(reports, lines) })
		defer close(s.lines)
		for i := range 5 {
			fmt.Fprintln(s, i)
		}
		if fmt.Sprint(reports) != "[3]" {
			t.Errorf("reported %v", reports)
		}
	})
}
