package metrics

import (
	"context"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/proto"
)

const (
	counter = prometheus.CounterValue
	gauge   = prometheus.GaugeValue

	microsPerSecond = 1e6
)

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("auxdb_"+name, help, labels, nil)
}

// scalars are the names of STATS that are a metric as they stand, or for
// microseconds in seconds. Those of the archive are there only with one. The
// generation is not among them, since a float cannot hold it.
var scalars = []struct {
	stat string
	kind prometheus.ValueType
	desc *prometheus.Desc
}{
	{"records", gauge, newDesc("records", "Records in the map.")},
	{"containers", gauge, newDesc("containers", "Containers that hold records.")},
	{"containers_limit", gauge, newDesc("containers_limit", "The value of --max-containers.")},
	{"memory_bytes", gauge, newDesc("memory_bytes", "Memory that the records and sweeps take.")},
	{"memory_limit_bytes", gauge, newDesc("memory_limit_bytes", "The value of --max-memory; 0 is no limit.")},
	{"log_bytes", gauge, newDesc("log_bytes", "Log written since the last snapshot, which a start would replay.")},
	{"storage_failed", gauge, newDesc("storage_failed", "1 while writes are refused because the log cannot be written.")},
	{"storage_failures", counter, newDesc("storage_failures_total", "Times that storage began to fail.")},
	{"snapshots", counter, newDesc("snapshots_total", "Snapshots written.")},
	{"snapshot_failures", counter, newDesc("snapshot_failures_total", "Snapshots that could not be written.")},
	{"snapshot_bytes", gauge, newDesc("snapshot_bytes", "Size of the last snapshot.")},
	{"snapshot_age_seconds", gauge, newDesc("snapshot_age_seconds", "Age of the last snapshot.")},
	{"snapshot_duration_micros", gauge, newDesc("snapshot_duration_seconds", "Time that the last snapshot took; 0 if there was none since the start.")},
	{"identity", gauge, newDesc("identity", "The map's identity, which changes when it is made anew or restored.")},
	{"damaged", gauge, newDesc("damaged", "1 while the data directory would not open with the whole map.")},
	{"heals", counter, newDesc("heals_total", "Times that lost or damaged files were mended.")},
	{"scrubs", counter, newDesc("scrubs_total", "Scrubs that ended clean or healed.")},
	{"scrub_failures", counter, newDesc("scrub_failures_total", "Scrubs that could not read or mend the files.")},
	{"scrub_age_seconds", gauge, newDesc("scrub_age_seconds", "Time since the last good scrub, or since the start.")},
	{"sync_running_micros", gauge, newDesc("sync_running_seconds", "How long the log has been waiting for the disk; 0 if it is not.")},
	{"archive_lag_micros", gauge, newDesc("archive_lag_seconds", "0 if the archive holds every write, or else the time since it did.")},
	{"archive_failed", gauge, newDesc("archive_failed", "1 while the archive cannot be written.")},
	{"archive_mismatch", gauge, newDesc("archive_mismatch", "1 while the archive belongs to another map or history.")},
	{"archive_failures", counter, newDesc("archive_failures_total", "Times that the archive began to fail.")},
	{"archive_gaps", counter, newDesc("archive_gaps_total", "Times that the archive went on from a snapshot, without the writes before it.")},
	{"sockets_lost", gauge, newDesc("sockets_lost", "1 while the socket's path does not lead to this daemon.")},
	{"connections", gauge, newDesc("connections", "Open client connections.")},
	{"connections_limit", gauge, newDesc("connections_limit", "The value of --max-connections.")},
	{"connections_refused", counter, newDesc("connections_refused_total", "Connections refused for being past the limit.")},
	{"connections_waiting", gauge, newDesc("connections_waiting", "Connections that wait for memory for a batch or a page.")},
	{"connection_bytes", gauge, newDesc("connection_bytes", "Shared memory that connections hold in batches and pages.")},
	{"sweeps", gauge, newDesc("sweeps", "Sweeps started and not stopped.")},
}

// Labels are bounded: the verbs are fixed.
var (
	buildInfo     = newDesc("build_info", "Always 1; the label is the release.", "version")
	ready         = newDesc("ready", "1 while serving, 0 while recovering or stopping.")
	requests      = newDesc("requests_total", "Requests answered.", "verb")
	requestErrors = newDesc("request_errors_total", "Requests answered with ERR, NOTFOUND included.", "verb")
	syncDuration  = newDesc("sync_duration_seconds", "Time to append a group of writes to the log and sync it.")
	groupWrites   = newDesc("group_writes", "Writes that shared a sync.")
	logDropped    = newDesc("log_lines_dropped_total", "Lines of the log that standard error did not take.")
)

// A scrape is where one collection's metrics go.
type scrape chan<- prometheus.Metric

// collect reads the daemon's own figures at each scrape, so there is no second
// set of counters to keep in step, and requests pay nothing for metrics.
func (e *Endpoint) collect(out scrape) {
	out.value(buildInfo, gauge, 1, e.version)
	stats, sweeps, err := e.read(context.Background())
	if err != nil {
		out.value(ready, gauge, 0) // and no zeros that would pass for an empty map
		return
	}
	out.value(ready, gauge, 1)
	out.value(logDropped, counter, e.source.Load().LogLinesDropped())
	out.stats(stats)
	for _, sweep := range sweeps {
		out.sweep(sweep)
	}
}

func (out scrape) stats(stats proto.Stats) {
	for _, scalar := range scalars {
		if _, present := stats[scalar.stat]; !present {
			continue
		}
		value := float64(figures.Take(stats, scalar.stat))
		if strings.HasSuffix(scalar.stat, "_micros") {
			value /= microsPerSecond
		}
		out <- prometheus.MustNewConstMetric(scalar.desc, scalar.kind, value)
	}
	for _, verb := range figures.TakeVerbs(stats) {
		out.value(requests, counter, verb.Requests, verb.Name)
		out.value(requestErrors, counter, verb.Errors, verb.Name)
	}
	out.histogram(syncDuration, figures.TakeHistogram(stats, "sync_micros"), microsPerSecond)
	out.histogram(groupWrites, figures.TakeHistogram(stats, "group_writes"), 1)
}

func (out scrape) value(desc *prometheus.Desc, kind prometheus.ValueType, value uint64, labels ...string) {
	out <- prometheus.MustNewConstMetric(desc, kind, float64(value), labels...)
}

func (out scrape) histogram(desc *prometheus.Desc, h figures.Histogram, divisor float64) {
	buckets := map[float64]uint64{}
	for _, bucket := range h.Buckets {
		buckets[float64(bucket.Bound)/divisor] = bucket.Count
	}
	out <- prometheus.MustNewConstHistogram(desc, h.Count, float64(h.Sum)/divisor, buckets)
}

// A collector describes nothing in advance, which tells the registry that its
// metrics come and go.
type collector func(scrape)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }
