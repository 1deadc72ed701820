package shard

import (
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

// A meter keeps the Map's figures, and from them knows when a snapshot is due.
type meter struct {
	floorBytes int64         // of log, before a snapshot is due
	grown      chan struct{} // gets a token when one is

	mu      sync.Mutex
	started time.Time

	syncMicros, groupWrites histogram

	storageFailed   bool
	storageFailures uint64

	// Places in the log, as counted by persist.Log.Bytes.
	logEnd, lastSnapshotAt, lastAttemptAt int64

	snapshots, snapshotFailures uint64
	snapshotBytes               int64
	snapshotTime                time.Time
	snapshotTook                time.Duration
}

func (m *meter) start(snapshot *persist.File, floorBytes int64) {
	m.floorBytes, m.grown = floorBytes, make(chan struct{}, 1)
	m.started, m.snapshotTime, m.snapshotBytes = time.Now(), time.Now(), snapshot.Bytes
	if info, err := os.Stat(snapshot.Path); err == nil {
		m.snapshotTime = info.ModTime()
	}
	m.syncMicros = newHistogram(100, 250, 500, 1e3, 2500, 5e3, 1e4, 25e3, 1e5, 1e6, 1e7)
	m.groupWrites = newHistogram(1, 4, 16, 64, 256, 1024, 4096, 16384, 65536)
}

func (m *meter) noteSync(writes int, took time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.syncMicros.observe(uint64(took.Microseconds()))
	m.groupWrites.observe(uint64(writes))
}

func (m *meter) noteLog(bytes int64, failed bool) {
	m.mu.Lock()
	if failed && !m.storageFailed {
		m.storageFailures++
	}
	m.logEnd, m.storageFailed = bytes, failed
	if m.mu.Unlock(); m.snapshotDue() && len(m.grown) == 0 {
		m.grown <- struct{}{} // only the committer sends
	}
}

func (m *meter) noteSnapshot(logBytes, size int64, start time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.snapshots++
	m.lastSnapshotAt, m.lastAttemptAt = logBytes, logBytes
	m.snapshotBytes, m.snapshotTime, m.snapshotTook = size, start, time.Since(start)
}

func (m *meter) noteSnapshotFailure() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.snapshotFailures++
	m.lastAttemptAt = m.logEnd
}

// snapshotDue bounds the time that replay takes, by the floor, and the cost of
// snapshots, at two bytes for each one logged. After a failure the log has to
// grow by the floor again.
func (m *meter) snapshotDue() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.storageFailed && m.logEnd-m.lastAttemptAt >= m.floorBytes && m.logEnd-m.lastSnapshotAt >= m.snapshotBytes/2
}

func (m *Map) stats() proto.Stats {
	_, sweeps := m.router.swept()
	stats := proto.Stats{
		"generation":         m.router.applied.Load(),
		"records":            uint64(m.router.usage.Records.Load()),
		"containers":         uint64(m.router.usage.Containers.Load()),
		"containers_limit":   uint64(m.options.MaxContainers),
		"memory_bytes":       uint64(m.router.usage.Bytes.Load()),
		"memory_limit_bytes": uint64(m.options.MaxMemoryBytes),
		"sweeps":             uint64(sweeps),
	}
	m.meter.report(stats)
	return stats
}

func (m *meter) report(stats proto.Stats) {
	m.mu.Lock()
	defer m.mu.Unlock()
	stats["uptime_seconds"] = uint64(time.Since(m.started).Seconds())
	stats["log_bytes"] = uint64(m.logEnd - m.lastSnapshotAt)
	if stats["storage_failed"] = 0; m.storageFailed {
		stats["storage_failed"] = 1
	}
	stats["storage_failures"] = m.storageFailures
	stats["snapshots"] = m.snapshots
	stats["snapshot_failures"] = m.snapshotFailures
	stats["snapshot_bytes"] = uint64(m.snapshotBytes)
	stats["snapshot_age_seconds"] = uint64(max(time.Since(m.snapshotTime).Seconds(), 0))
	stats["snapshot_duration_micros"] = uint64(m.snapshotTook.Microseconds())
	m.syncMicros.report(stats, "sync_micros")
	m.groupWrites.report(stats, "group_writes")
}

// A histogram has Prometheus's shape, so that it can be exported as one.
type histogram struct {
	bounds, counts []uint64
	sum            uint64
}

func newHistogram(bounds ...uint64) histogram {
	return histogram{bounds: bounds, counts: make([]uint64, len(bounds)+1)}
}

func (h *histogram) observe(value uint64) {
	i, _ := slices.BinarySearch(h.bounds, value)
	h.counts[i]++
	h.sum += value
}

func (h *histogram) report(stats proto.Stats, name string) {
	var count uint64
	for i, bound := range h.bounds {
		count += h.counts[i]
		stats[name+"_le_"+strconv.FormatUint(bound, 10)] = count
	}
	stats[name+"_count"], stats[name+"_sum"] = count+h.counts[len(h.bounds)], h.sum
}
