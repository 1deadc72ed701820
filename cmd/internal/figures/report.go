package figures

import (
	"fmt"
	"io"
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"example.com/auxdb/proto"
)

// Report writes the figures under headings, as two tab-separated columns. The
// daemon may be of another release: names that it lacks are left out, and those
// that are unknown here come last, as they are.
func Report(out io.Writer, stats proto.Stats, sweeps []Sweep) {
	r := &report{out: out, left: maps.Clone(stats)}
	if troubles := Troubles(stats); len(troubles) > 0 {
		fmt.Fprintf(out, "%s.\n\n", strings.Join(troubles, ".\n"))
	}
	r.contents()
	r.storage()
	r.archive()
	r.daemon()
	r.requests()
	r.sweeps(sweeps)
	r.heading = "Other"
	for _, name := range slices.Sorted(maps.Keys(r.left)) {
		r.figure(name, name, plain)
	}
}

type report struct {
	out     io.Writer
	left    proto.Stats // not yet shown
	heading string      // held back until it has a row
}

// A unit formats a value.
type unit func(uint64) string

func (r *report) contents() {
	r.heading = "Map"
	r.figure("records", "records", count)
	r.figure("containers", "containers", r.limited("containers_limit", count))
	r.figure("memory", "memory_bytes", r.limited("memory_limit_bytes", humanize.IBytes))
	r.figure("generation", "generation", plain)
	r.figure("identity", "identity", plain)
}

func (r *report) storage() {
	r.heading = "Storage"
	r.figure("state", "storage_failed", storageState)
	r.figure("failures", "storage_failures", count)
	r.figure("log since snapshot", "log_bytes", humanize.IBytes)
	syncs := TakeHistogram(r.left, "sync_micros")
	if syncs.Count > 0 {
		r.row("syncs", count(syncs.Count))
	}
	if waited := Take(r.left, "sync_running_micros"); waited > 0 {
		r.row("sync running for", micros(waited))
	}
	r.histogram("sync time", syncs, micros)
	r.histogram("writes per sync", TakeHistogram(r.left, "group_writes"), count)

	r.heading = "Snapshots"
	r.figure("age of the last", "snapshot_age_seconds", seconds)
	r.figure("its size", "snapshot_bytes", humanize.IBytes)
	if took := Take(r.left, "snapshot_duration_micros"); took > 0 { // or else an earlier run wrote it
		r.row("it took", micros(took))
	}
	r.figure("written", "snapshots", count)
	r.figure("failed", "snapshot_failures", count)

	r.heading = "Files"
	r.figure("damaged now", "damaged", yesNo)
	r.figure("healed", "heals", count)
	r.figure("scrubs", "scrubs", count)
	r.figure("scrubs failed", "scrub_failures", count)
	r.figure("unscrubbed for", "scrub_age_seconds", seconds)
}

func (r *report) archive() {
	r.heading = "Archive"
	r.figure("state", "archive_failed", storageState)
	r.figure("behind by", "archive_lag_micros", micros)
	r.figure("failures", "archive_failures", count)
	r.figure("gaps made", "archive_gaps", count)
	delete(r.left, "archive_mismatch") // it is among the troubles
}

func (r *report) daemon() {
	r.heading = "Daemon"
	r.figure("up for", "uptime_seconds", seconds)
	r.figure("connections", "connections", r.limited("connections_limit", count))
	r.figure("connections refused", "connections_refused", count)
	r.figure("connections waiting", "connections_waiting", count)
	r.figure("connections hold", "connection_bytes", humanize.IBytes)
	delete(r.left, "sockets_lost") // it is among the troubles
}

func (r *report) requests() {
	r.heading = "Requests"
	for _, verb := range TakeVerbs(r.left) {
		if verb.Errors > 0 {
			r.row(verb.Name, fmt.Sprintf("%s, of which %s got an error", count(verb.Requests), count(verb.Errors)))
		} else if verb.Requests > 0 {
			r.row(verb.Name, count(verb.Requests))
		}
	}
}

func (r *report) sweeps(sweeps []Sweep) {
	r.heading = "Sweeps"
	delete(r.left, "sweeps") // the list shows how many
	for _, s := range sweeps {
		total := s.Total()
		text := fmt.Sprintf("%d%% of %s: %s acknowledged, %s left", int(PercentDone(total)), s.Containers(), count(total.Acknowledged), count(total.Left))
		r.row(s.Name, strings.Join(append([]string{text}, s.Troubles()...), ", "))
	}
}

func (r *report) row(label, text string) {
	if r.heading != "" {
		fmt.Fprintln(r.out, r.heading)
		r.heading = ""
	}
	// The padding lines the groups up with each other, which headings would prevent.
	fmt.Fprintf(r.out, "  %-19s\t%s\n", label, text)
}

func (r *report) figure(label, name string, format unit) {
	if _, present := r.left[name]; present {
		r.row(label, format(Take(r.left, name)))
	}
}

// limited returns a unit that also shows a limit, unless that is 0.
func (r *report) limited(name string, format unit) unit {
	limit := Take(r.left, name)
	if limit == 0 {
		return format
	}
	return func(value uint64) string { return format(value) + " of at most " + format(limit) }
}

// histogram gives percentiles as bounds, since buckets tell no more than that.
func (r *report) histogram(label string, h Histogram, format unit) {
	if h.Count == 0 {
		return
	}
	text := "mean " + format((h.Sum+h.Count/2)/h.Count)
	for _, percent := range []float64{50, 99} {
		relation := ">"
		bound, covered := h.percentile(percent)
		if covered {
			relation = "<="
		}
		text += fmt.Sprintf(", p%g %s %s", percent, relation, format(bound))
	}
	r.row(label, text)
}

func plain(n uint64) string   { return strconv.FormatUint(n, 10) }
func count(n uint64) string   { return humanize.BigComma(new(big.Int).SetUint64(n)) }
func seconds(n uint64) string { return (time.Duration(n) * time.Second).String() }
func micros(n uint64) string  { return (time.Duration(n) * time.Microsecond).String() }

func yesNo(flag uint64) string {
	if flag != 0 {
		return "YES"
	}
	return "no"
}

func storageState(failed uint64) string {
	if failed != 0 {
		return "FAILED"
	}
	return "working"
}
