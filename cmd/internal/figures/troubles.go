package figures

import (
	"time"

	"example.com/auxdb/proto"
)

// StorageFailed is what to tell an operator while storage_failed is 1.
const StorageFailed = "STORAGE HAS FAILED: writes are refused until it works again, and reads go on"

// longWait is how long a sync or the archive may take before that is a trouble.
const longWait = uint64(5 * time.Second / time.Microsecond)

// troubles hold while a figure is at least so much. The worst come first.
var troubles = []struct {
	stat        string
	least       uint64
	stopsWrites bool
	text        string
}{
	{"storage_failed", 1, true, StorageFailed},
	{"sync_running_micros", longWait, true, "A SYNC IS STUCK: writes wait for the data disk, and reads and backups go on"},
	{"sockets_lost", 1, true, "THE SOCKET IS LOST: no new client can connect"},
	{"damaged", 1, false, "FILES ARE LOST OR DAMAGED: only memory holds the whole map, so take a backup before any stop"},
	{"archive_mismatch", 1, false, "THE ARCHIVE DOES NOT MATCH: it belongs to another map or history"},
	{"archive_failed", 1, false, "THE ARCHIVE CANNOT BE WRITTEN: the log has the cause"},
	{"archive_lag_micros", longWait, false, "THE ARCHIVE IS BEHIND: the latest writes have no second copy"},
}

// Troubles says what an operator must know now. Unless one of them stops writes,
// the lines of well come first.
func Troubles(stats proto.Stats, well ...string) []string {
	var lines []string
	for _, trouble := range troubles {
		if stats[trouble.stat] >= trouble.least {
			if lines = append(lines, trouble.text); trouble.stopsWrites {
				well = nil
			}
		}
	}
	return append(well, lines...)
}
