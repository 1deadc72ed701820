package shard_test

import (
	"bytes"
	"os"
	"slices"
	"testing"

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
