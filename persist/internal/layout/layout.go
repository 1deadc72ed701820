// Package layout knows the names in a directory, and who may change them.
package layout

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"example.com/auxdb/persist/internal/disk"
)

const (
	// Temporary ends the name of whatever is not yet whole and synced.
	Temporary = ".tmp"

	// SegmentName is the one file of a log, which is a tidwall/wal directory.
	SegmentName = "00000000000000000001"

	catalogName    = "archive-catalog"
	logPrefix      = "log-"
	snapshotPrefix = "snapshot-"
)

// A Dir is the path of a data directory or an archive.
type Dir string

// A Position is a place in the chain of logs.
type Position struct {
	Log    uint64
	Offset int64
}

// Before reports whether p comes first.
func (p Position) Before(q Position) bool {
	return cmp.Or(cmp.Compare(p.Log, q.Log), cmp.Compare(p.Offset, q.Offset)) < 0
}

func (d Dir) path(prefix string, number uint64) string {
	return filepath.Join(string(d), fmt.Sprintf("%s%010d", prefix, number))
}

// Snapshot returns the path of a snapshot.
func (d Dir) Snapshot(number uint64) string { return d.path(snapshotPrefix, number) }

// Log returns the path of a log's directory.
func (d Dir) Log(number uint64) string { return d.path(logPrefix, number) }

// Segment returns the path of a log's file.
func (d Dir) Segment(number uint64) string { return filepath.Join(d.Log(number), SegmentName) }

// Catalog returns the path of the file that only an archive has.
func (d Dir) Catalog() string { return filepath.Join(string(d), catalogName) }

// IsArchive reports whether there is such a file.
func (d Dir) IsArchive() bool {
	_, err := os.Stat(d.Catalog())
	return err == nil
}

// Sync makes the names durable.
func (d Dir) Sync() error { return disk.SyncDir(string(d)) }

// A Listing is what a directory holds.
type Listing struct {
	Snapshots, Logs []uint64 // ascending
	Temporary       []string // paths
	Foreign         []string // names that are not ours, and are never touched
	Archive         bool     // it has a catalog
}

// List reads the directory.
func (d Dir) List() (Listing, error) {
	entries, err := disk.ReadDir(string(d))
	var l Listing
	for _, entry := range entries {
		name, temporary := strings.CutSuffix(entry.Name(), Temporary)
		path := filepath.Join(string(d), name)
		number, _ := strconv.ParseUint(name[strings.IndexByte(name, '-')+1:], 10, 63)
		switch {
		case name == "lost+found":
		case entry.Name() == catalogName:
			l.Archive = true
		case name != catalogName && (number == 0 || path != d.Log(number) && path != d.Snapshot(number)):
			l.Foreign = append(l.Foreign, entry.Name())
		case temporary:
			l.Temporary = append(l.Temporary, path+Temporary)
		case path == d.Log(number):
			l.Logs = append(l.Logs, number)
		default:
			l.Snapshots = append(l.Snapshots, number)
		}
	}
	slices.Sort(l.Logs)
	slices.Sort(l.Snapshots)
	return l, err
}

// HoldsMap tells a map, even a damaged one, from nothing and from an install
// that was cut short. Only an install writes snapshot 1, and it keeps the
// temporary name until log 1 is in place. So a log without either name means
// that a snapshot was lost.
func (d Dir) HoldsMap(l Listing) bool {
	unfinished := slices.Equal(l.Logs, []uint64{1}) && slices.Contains(l.Temporary, d.Snapshot(1)+Temporary)
	return len(l.Snapshots) > 0 || len(l.Logs) > 0 && !unfinished
}
