package persist

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/wal"

	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/proto"
)

// A collector is a Loader that keeps what it gets.
type collector struct{ bodies []string }

func (c *collector) Part(_ proto.Container, part []byte) error { return c.Entry(0, part) }

func (c *collector) Entry(_ uint64, writes []byte) error {
	c.bodies = append(c.bodies, string(writes))
	return nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// This pins what segment leans on: tidwall/wal writes from the start of a file
// that it created, over our filler, at once, and in the framing that we read.
func TestWalWritesOverTheFiller(t *testing.T) {
	d, err := layout.Dir(t.TempDir()).Claim(true)
	must(t, err)
	defer d.Release()
	s, err := createLog(d, 7, 1, 2)
	must(t, err)
	entry := frame.Frame{Kind: frame.KindEntry, A: 1, B: 2, Body: bytes.Repeat([]byte("x"), 300)}
	must(t, s.commit(entry))

	want := logHeader(7, 1, 2).AppendTo(nil, 7, 0)
	want = entry.AppendTo(want, 7, int64(len(want)))
	got, err := os.ReadFile(d.Segment(7))
	must(t, err)
	if !bytes.Equal(got, append(want, bytes.Repeat([]byte{frame.Filler}, int(segmentBytes)-len(want))...)) {
		t.Fatalf("the log is %d bytes, and starts %q", len(got), got[:len(want)+4])
	}

	s.retire()
	reopened, err := wal.Open(d.Log(7), nil)
	must(t, err)
	defer reopened.Close()
	if data, err := reopened.Read(2); err != nil || !bytes.HasSuffix(data, entry.Body) {
		t.Fatalf("tidwall/wal read %q, %v", data, err)
	}
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	d := layout.Dir(t.TempDir())
	newer := frame.Frame{Kind: frame.KindHeader, A: frame.Format + 1, B: 1, Body: []byte(frame.SnapshotMagic)}.AppendTo(nil, 0, 0)
	must(t, os.WriteFile(d.Snapshot(1), append(newer, "whatever comes next"...), 0o600))
	_, _, err := Open(t.Context(), string(d), new(collector))
	if !errors.Is(err, ErrNewerFormat) || !strings.Contains(err.Error(), "its format is 3") {
		t.Fatalf("got %v", err)
	}
	if entries, _ := os.ReadDir(string(d)); len(entries) != 1 {
		t.Fatalf("the directory now holds %v", entries)
	}
}

func TestForeignFilesAreLeftAlone(t *testing.T) {
	dir := t.TempDir()
	names := []string{"notes.tmp", "log-1", "snapshot-0000000001.old", "log-old.tmp"}
	for _, name := range names {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	log, _, err := Open(t.Context(), dir, new(collector))
	must(t, err)
	number, err := log.Rotate()
	must(t, err)
	_, err = log.WriteSnapshot(t.Context(), number, Image{Sequence: log.Sequence()})
	must(t, errors.Join(err, log.Close()))
	for _, name := range names {
		_, err := os.Stat(filepath.Join(dir, name))
		must(t, err)
	}
}

func TestAHardLinkToAnOldSnapshotStaysWhole(t *testing.T) {
	d, link := layout.Dir(t.TempDir()), filepath.Join(t.TempDir(), "link")
	large := Image{Sequence: 1, Containers: []Section{{Parts: slices.Values([][]byte{make([]byte, 3*freeStepBytes)})}}}
	must(t, Install(t.Context(), string(d), large))
	must(t, os.Link(d.Snapshot(1), link))
	log, _, err := Open(t.Context(), string(d), new(collector))
	must(t, err)
	number, err := log.Rotate()
	must(t, err)
	_, err = log.WriteSnapshot(t.Context(), number, large)
	must(t, errors.Join(err, log.Close()))
	if info, err := os.Stat(link); err != nil || info.Size() < 3*freeStepBytes {
		t.Fatalf("the link is now %v, %v", info, err)
	}
}

func TestNumbersLeapWhenTheClockIsBehindThem(t *testing.T) {
	const future = 1 << 63
	if a, b := NextSequence(future), NextSequence(future); a == b || min(a, b) < future+1e12 {
		t.Errorf("two histories go on from %d and %d", a, b)
	}
}

// allocated returns about how many bytes work allocates.
func allocated(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

// fuzzFile reads a file that is a sound header, a frame of the fuzzer's with a
// sound checksum, and raw bytes. So the fuzzer gets past the checksums too.
func fuzzFile(f *testing.F, magic string, seed uint64, read func(*testing.T, *scanner, io.Reader) error) {
	header := frame.Header{Magic: magic, Number: seed}.Frame()
	longest := []byte{0x80, 0x80, 0x80, 0x08, 0, 0, 0, 0, byte(header.Size() + 26), 0, 0, 0}
	for _, k := range []byte("HTWNSIPE") {
		f.Add(k, uint64(0), uint64(2), []byte{}, append(longest, make([]byte, 50)...))
		f.Add(k, uint64(1), uint64(1<<60), make([]byte, indexItemBytes), []byte{frame.Filler})
	}
	f.Fuzz(func(t *testing.T, k byte, a, b uint64, body, raw []byte) {
		file := header.AppendTo(nil, seed, 0)
		file = slices.Concat(frame.Frame{Kind: frame.Kind(k), A: a, B: b, Body: body}.AppendTo(file, seed, int64(len(file))), raw)
		loaded := new(collector)
		if n := allocated(func() { must(t, read(t, &scanner{loader: loaded}, bytes.NewReader(file))) }); n > 1<<20+20*len(file) {
			t.Fatalf("%d bytes of input took %d of memory", len(file), n)
		}
		if len(loaded.bodies) > 1 || len(loaded.bodies) == 1 && loaded.bodies[0] != string(body) && loaded.bodies[0] != string(body[min(timeBytes, len(body)):]) {
			t.Fatalf("loaded %q, which has no checksum", loaded.bodies)
		}
	})
}

func FuzzReadLog(f *testing.F) {
	fuzzFile(f, frame.LogMagic, 1, func(t *testing.T, s *scanner, source io.Reader) error {
		_, err := s.readLog(t.Context(), s.addFile("log"), source, layout.Position{Log: 1})
		return err
	})
}

func FuzzReadSnapshot(f *testing.F) {
	fuzzFile(f, frame.SnapshotMagic, 0, func(t *testing.T, s *scanner, source io.Reader) error {
		return s.readSnapshot(t.Context(), s.addFile("snapshot"), source)
	})
}
