package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// The collector's default headroom would be half of the daemon's memory. The
// tables have few pointers, so collecting more often costs little; but a small
// map keeps some headroom, or the collector would never rest.
//
// No soft limit is set: one that the records exceeded would keep it running too.
const (
	leastGCPercent     = 15
	mostGCPercent      = 200
	leastHeadroomBytes = 8 << 20
)

func tuneCollector() {
	if os.Getenv("GOGC") == "" {
		retuneCollector(0)
	}
}

// retuneCollector runs again after each collection.
func retuneCollector(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	want := int(100 * leastHeadroomBytes / max(live[0].Value.Uint64(), 1))
	if want = min(max(want-want%5, leastGCPercent), mostGCPercent); want != percent {
		debug.SetGCPercent(want) // it stops the world, hence the steps of 5
	}
	runtime.AddCleanup(new(*byte), retuneCollector, want)
}
