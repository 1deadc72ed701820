package shard_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// testdata/format1 was written by the first release, and is never to be made
// again: every later one must open it whole. It holds each shape of block, each
// kind of log write, and a sweep with records ahead, in flight and behind.
func TestFormat1OpensWhole(t *testing.T) {
	for name, install := range map[string]func(dir string) error{
		"directory": func(dir string) error { return os.CopyFS(dir, os.DirFS("testdata/format1/data")) },
		"backup": func(dir string) error {
			backup := sure(os.Open("testdata/format1/backup"))
			defer backup.Close()
			return errOf(shard.Restore(t.Context(), backup, dir))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			sure(0, install(dir))
			m := open(t, dir, shard.Options{})
			var listing []byte
			for _, record := range allRecords(t, m) {
				listing = record.AppendLine(listing)
			}
			if want := sure(os.ReadFile("testdata/format1/records.txt")); !slices.Equal(listing, want) {
				t.Errorf("the records are:\n%s", listing)
			}
			checkFormat1Sweeps(t, m)
		})
	}
}

func checkFormat1Sweeps(t *testing.T, m *shard.Map) {
	want := []proto.SweepStatus{
		{Name: "empty", Container: 9},
		{Name: "logged", Container: 1, Acknowledged: 2, Left: 2},
		{Name: "midway", Container: 1, Acknowledged: 10, Left: 11},
	}
	if got := sure(m.Sweeps(t.Context())); !slices.Equal(got, want) {
		t.Errorf("the sweeps are %v", got)
	}
	var files []uint64
	sure(0, m.RunSweep(t.Context(), "midway", 0, func(page []proto.Record) error {
		for _, record := range page {
			files = append(files, record.File.Lo/8)
		}
		return nil
	}))
	if want := []uint64{11, 13, 14, 15, 16, 17, 18, 19, 20, 2, 3}; !slices.Equal(files, want) {
		t.Errorf("the sweep goes on with files %v", files)
	}
}

// The first release parses the stream of a bare BACKUP, and refuses any other format.
func TestABackupInFormat1IsWhatTheFirstReleaseWrote(t *testing.T) {
	dir, backup := t.TempDir(), new(bytes.Buffer)
	sure(0, os.CopyFS(dir, os.DirFS("testdata/format1/data")))
	sure(0, open(t, dir, shard.Options{}).BackupInFormat(t.Context(), backup, 1))
	if !bytes.Equal(backup.Bytes(), sure(os.ReadFile("testdata/format1/backup"))) {
		t.Error("the backup differs from the fixture")
	}
}

// testdata/format2 is likewise never to be made again. Its snapshot has every kind
// of part and of table, its logs every kind of write and of step but a trim, and
// its archive two runs. state.txt is what the map was when it was written.
func TestFormat2OpensWhole(t *testing.T) {
	for name, install := range map[string]func(dir string) error{
		"directory": func(dir string) error { return os.CopyFS(dir, os.DirFS("testdata/format2/data")) },
		"backup": func(dir string) error {
			return errOf(shard.Restore(t.Context(), bytes.NewReader(sure(os.ReadFile("testdata/format2/backup"))), dir))
		},
		"archive": func(dir string) error {
			return errOf(shard.RestoreArchive(t.Context(), "testdata/format2/archive", dir, time.Time{}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			sure(0, install(dir))
			if got := drainedState(t, open(t, dir, shard.Options{})); got != string(sure(os.ReadFile("testdata/format2/state.txt"))) {
				t.Errorf("the state is:\n%s", got)
			}
		})
	}
}

// drainedState describes a map, and the order in which its sweeps go on.
func drainedState(t *testing.T, m *shard.Map) string {
	ctx, text := t.Context(), new(strings.Builder)
	for _, record := range allRecords(t, m) {
		fmt.Fprintln(text, record)
	}
	for _, sweep := range slices.CompactFunc(sure(m.Sweeps(ctx)), func(a, b proto.SweepStatus) bool { return a.Name == b.Name }) {
		r := sure(m.SweepReport(ctx, sweep.Name))
		fmt.Fprintln(text, "sweep", sweep.Name, r.ID, r.Containers, r.From, r.Upto, r.SweepSettings, r.Acknowledged, r.Left)
		for failure, err := range m.SweepFailures(ctx, sweep.Name) {
			fmt.Fprintln(text, "failed", sure(failure, err))
		}
		for _, page := range r.Pages {
			fmt.Fprintln(text, "out", page.Ticket, page.Records, page.First, page.Last, page.LeaseLeft.Round(10*time.Minute))
			sure(0, m.RenewSweep(ctx, sweep.Name, page.Ticket, 0))
		}
		sure(0, m.SetSweep(ctx, sweep.Name, proto.SweepChange{Paused: new(false), Rate: new(0), Order: new(proto.FileOrder), Backoff: new(time.Duration)}))
		for work := sure(m.TakeSweep(ctx, sweep.Name, 0, 0)); len(work.Records) > 0; work = sure(m.TakeSweep(ctx, sweep.Name, 0, 0)) {
			fmt.Fprintln(text, "page", work.Records)
			sure(0, m.AckSweep(ctx, sweep.Name, work.Ticket))
		}
	}
	return text.String()
}
