package figures

import (
	"maps"
	"strings"
	"testing"

	"example.com/auxdb/proto"
)

func TestReport(t *testing.T) {
	tests := map[string]struct {
		stats  proto.Stats
		sweeps []Sweep
		want   string
	}{
		"units and limits": {
			stats: proto.Stats{
				"records": 1234567, "memory_bytes": 3 << 20, "memory_limit_bytes": 0, "containers": 2, "containers_limit": 4096,
				"snapshot_age_seconds": 3725, "snapshot_duration_micros": 1500,
			},
			want: "Map; records 1,234,567; containers 2 of at most 4,096; memory 3.0 MiB; Snapshots; age of the last 1h2m5s; it took 1.5ms",
		},
		"a storage failure comes first": {
			stats: proto.Stats{"records": 1, "storage_failed": 1},
			want:  StorageFailed + ".; ; Map; records 1; Storage; state FAILED",
		},
		"an archive, whose troubles come first too": {
			stats: proto.Stats{"archive_failed": 1, "archive_mismatch": 1, "archive_lag_micros": 4999999, "archive_failures": 2, "archive_gaps": 3},
			want: "THE ARCHIVE DOES NOT MATCH: it belongs to another map or history.; THE ARCHIVE CANNOT BE WRITTEN: the log has the cause.; ; " +
				"Archive; state FAILED; behind by 4.999999s; failures 2; gaps made 3",
		},
		"percentiles at a bucket's edge, and past the last": {
			stats: proto.Stats{
				"sync_micros_le_250": 50, "sync_micros_le_1000": 98, "sync_micros_le_90": 49, "sync_micros_count": 100, "sync_micros_sum": 70000,
				"group_writes_le_1": 1, "group_writes_le_4": 3, "group_writes_count": 3, "group_writes_sum": 8,
			},
			want: "Storage; syncs 100; sync time mean 700µs, p50 <= 250µs, p99 > 1ms; writes per sync mean 3, p50 <= 4, p99 <= 4",
		},
		"nothing has happened yet": {
			stats: proto.Stats{"sync_micros_le_1": 0, "sync_micros_count": 0, "sync_micros_sum": 0, "requests_add": 0, "errors_add": 0, "snapshot_duration_micros": 0},
		},
		"names of a later release": {
			stats: proto.Stats{"requests_merge": 5, "errors_merge": 2, "zeal": 1<<64 - 1, "sync_micros_le_inf": 7},
			want:  "Requests; merge 5, of which 2 got an error; Other; sync_micros_le_inf 7; zeal 18446744073709551615",
		},
		"a sweep is at 100% only when nothing is left": {
			stats:  proto.Stats{"sweeps": 2},
			sweeps: []Sweep{{Name: "a", Parts: []proto.SweepStatus{{Container: 5, Acknowledged: 9999, Left: 1}}}, {Name: "b", Parts: []proto.SweepStatus{{Container: 6}}}},
			want:   "Sweeps; a 99% of container 5: 9,999 acknowledged, 1 left; b 100% of container 6: 0 acknowledged, 0 left",
		},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			var out strings.Builder
			before := maps.Clone(test.stats)
			Report(&out, test.stats, test.sweeps)
			var lines []string
			for line := range strings.Lines(out.String()) {
				lines = append(lines, strings.Join(strings.Fields(line), " "))
			}
			if got := strings.Join(lines, "; "); got != test.want {
				t.Errorf("got  %s\nwant %s", got, test.want)
			}
			if !maps.Equal(test.stats, before) {
				t.Error("Report changed its argument")
			}
		})
	}
}
