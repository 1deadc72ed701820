// Package measure holds the instruments of a load test: a latency histogram, a
// precise alarm, and rounds that alternate between contenders.
package measure

import (
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const (
	longestLatency    = time.Hour
	significantDigits = 3
)

// A Meter counts work and keeps a histogram of how long it took. It is safe for
// concurrent use.
type Meter struct {
	mu        sync.Mutex
	count     uint64
	latencies *hdrhistogram.Histogram
}

// NewMeter returns an empty Meter.
func NewMeter() *Meter {
	return &Meter{latencies: hdrhistogram.New(1, int64(longestLatency), significantDigits)}
}

// Observe notes one wait, which got n things done.
func (m *Meter) Observe(n int, took time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.count += uint64(n)
	_ = m.latencies.RecordValue(int64(min(max(took, 0), longestLatency))) // fails only out of range
}

// Count returns how much is done so far.
func (m *Meter) Count() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.count
}

// Sample sums up the work, which took elapsed in all.
func (m *Meter) Sample(elapsed time.Duration) Sample {
	m.mu.Lock()
	defer m.mu.Unlock()
	at := func(percentile float64) time.Duration {
		return time.Duration(m.latencies.ValueAtPercentile(percentile))
	}
	return Sample{Count: m.count, Elapsed: elapsed, P50: at(50), P99: at(99), P999: at(99.9), Max: at(100)}
}

// A Sample is the throughput and latency of one stretch of work.
type Sample struct {
	Count               uint64
	Elapsed             time.Duration
	P50, P99, P999, Max time.Duration

	// LateP99 is, at a fixed rate, how long after their intended time requests
	// were sent. The latencies include it.
	LateP99 time.Duration
}

// PerSecond returns the throughput.
func (s Sample) PerSecond() float64 { return float64(s.Count) / s.Elapsed.Seconds() }

// Micros returns a latency in the unit of reports.
func Micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
