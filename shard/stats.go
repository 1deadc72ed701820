package shard

import (
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

// A meter keeps the Map's figures, and from them knows when a snapshot is due.
type meter struct {
	floorBytes int64         // of log, before a snapshot is due
	nudges     chan struct{} // gets a token when one may be
	memory     *atomic.Int64 // that the records and sweeps take

	mu      sync.Mutex
	started time.Time

	syncMicros, groupWrites histogram

	logWaitStart    time.Time // zero unless the committer is waiting for the disk
	storageFailed   bool
	storageFailures uint64

	// Places in the log, as counted by persist.Log.Bytes.
	logEnd, lastSnapshotAt, lastAttemptAt int64

	snapshots, snapshotFailures uint64
	snapshotBytes               int64
	snapshotTime                time.Time
	snapshotTook                time.Duration
	peakMemory                  int64 // since the last snapshot began

	scrubs, scrubFailures uint64
	scrubTime             time.Time
}

func (m *meter) start(snapshot *persist.File, floorBytes int64, memory *atomic.Int64) {
	m.floorBytes, m.nudges, m.memory = floorBytes, make(chan struct{}, 1), memory
	m.peakMemory, m.scrubTime = snapshot.Bytes, time.Now() // the log may have dropped what the snapshot holds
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

// startLogWait returns the time. The wait lasts until noteLog.
func (m *meter) startLogWait() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.logWaitStart = time.Now()
	return m.logWaitStart
}

func (m *meter) logWait() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.logWaitStart.IsZero() {
		return 0
	}
	return time.Since(m.logWaitStart)
}

func (m *meter) noteLog(bytes int64, failed bool) {
	m.mu.Lock()
	if failed && !m.storageFailed {
		m.storageFailures++
	}
	m.logEnd, m.storageFailed, m.logWaitStart = bytes, failed, time.Time{}
	m.peakMemory = max(m.peakMemory, m.memory.Load())
	if m.mu.Unlock(); m.logHasGrown() {
		signal(m.nudges)
	}
}

func (m *meter) noteSnapshot(logBytes, size int64, start time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.snapshots++
	m.lastSnapshotAt, m.lastAttemptAt = logBytes, logBytes
	m.snapshotBytes, m.snapshotTime, m.snapshotTook = size, start, time.Since(start)
}

func (m *meter) noteSnapshotFailure(peakMemory int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.snapshotFailures++
	m.lastAttemptAt, m.peakMemory = m.logEnd, max(m.peakMemory, peakMemory)
}

func (m *meter) noteScrub(succeeded bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if succeeded {
		m.scrubs, m.scrubTime = m.scrubs+1, time.Now()
	} else {
		m.scrubFailures++
	}
}

// logHasGrown bounds the time that replay takes, by the floor, and the cost of
// snapshots, at two bytes for each one logged. After a failure the log has to
// grow by the floor again.
func (m *meter) logHasGrown() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.storageFailed && m.logEnd-m.lastAttemptAt >= m.floorBytes && m.logEnd-m.lastSnapshotAt >= m.snapshotBytes/2
}

// logIsLong reports whether replaying it would add much to loading the snapshot.
// Byte for byte, it takes a few times as long.
func (m *meter) logIsLong() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.storageFailed && m.logEnd-m.lastSnapshotAt >= max(m.floorBytes/4, m.snapshotBytes/16)
}

// mapHasShrunk reports whether a quarter of it is gone. A snapshot then writes at
// most three bytes for each one that it gives back.
func (m *meter) mapHasShrunk() bool {
	const leastBytes = 1 << 20
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.storageFailed && m.peakMemory-m.memory.Load() >= max(m.peakMemory/4, leastBytes)
}

func (m *meter) resetPeak() (old int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, m.peakMemory = m.peakMemory, m.memory.Load()
	return old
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
	m.keeper.log.AddStats(stats)
	return stats
}

func (m *meter) report(stats proto.Stats) {
	stats["sync_running_micros"] = uint64(m.logWait().Microseconds())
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
	stats["scrubs"], stats["scrub_failures"] = m.scrubs, m.scrubFailures
	stats["scrub_age_seconds"] = uint64(time.Since(m.scrubTime).Seconds())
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
