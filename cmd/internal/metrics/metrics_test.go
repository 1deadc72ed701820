package metrics

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T) *Endpoint {
	e, err := Listen("127.0.0.1:0", "1.2.3", slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(func() { e.Close() })
	return e
}

// realSource is a map that has a sweep and an archive, so that every metric is there.
func realSource(t *testing.T) Source {
	m, err := shard.Open(t.Context(), t.TempDir(), shard.Options{Archive: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { m.Close() })
	_, err = m.StartSweep(t.Context(), proto.Sweep{Name: "mend", Container: 5})
	must(t, err)
	return Source{Lifetime: t.Context(), Stats: server.New(m, server.Options{}).Stats, Map: m.Store, LogLinesDropped: func() uint64 { return 0 }}
}

func get(e *Endpoint, path string) (status int, body string, err error) {
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + e.address.String() + path)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func expect(t *testing.T, e *Endpoint, path string, wantStatus int, wantLines ...string) string {
	t.Helper()
	status, body, err := get(e, path)
	must(t, err)
	if status != wantStatus {
		t.Errorf("%s gave status %d, want %d", path, status, wantStatus)
	}
	for _, line := range wantLines {
		if !slices.Contains(strings.Split(body, "\n"), line) {
			t.Errorf("%s lacks %q:\n%s", path, line, body)
		}
	}
	return body
}

func TestHealthFollowsTheDaemon(t *testing.T) {
	e, source := listen(t), realSource(t)
	notReady := func(state string) {
		expect(t, e, "/livez", 200, "alive")
		expect(t, e, "/readyz", 503, state)
		if body := expect(t, e, "/metrics", 200, "auxdb_ready 0", `auxdb_build_info{version="1.2.3"} 1`); strings.Contains(body, "auxdb_records") {
			t.Errorf("while %s, there is a count of records", state)
		}
	}
	notReady("recovering")
	lifetime, stop := context.WithCancel(t.Context())
	source.Lifetime = lifetime
	e.Watch(source)
	expect(t, e, "/readyz", 200, "ready")
	expect(t, e, "/metrics", 200, "auxdb_ready 1", "auxdb_records 0")
	expect(t, e, "/debug/pprof/", 404)
	stop()
	notReady("stopping")
}

func TestReadinessNamesEachTrouble(t *testing.T) {
	for stat, want := range map[string]struct {
		status int
		start  string
	}{
		"records":             {200, "ready\n"},
		"storage_failed":      {200, "STORAGE HAS FAILED"},
		"sync_running_micros": {200, "A SYNC IS STUCK"},
		"sockets_lost":        {503, "THE SOCKET IS LOST"},
		"damaged":             {200, "ready\nFILES ARE LOST OR DAMAGED"},
		"archive_lag_micros":  {200, "ready\nTHE ARCHIVE IS BEHIND"},
	} {
		e := listen(t)
		e.Watch(Source{Lifetime: t.Context(), Stats: func(context.Context) (proto.Stats, error) { return proto.Stats{stat: 5e6}, nil }})
		if body := expect(t, e, "/readyz", want.status); !strings.HasPrefix(body, want.start) {
			t.Errorf("with %s: %q", stat, body)
		}
	}
}

func TestMetricsKeepTheNamingRules(t *testing.T) {
	e := listen(t)
	e.Watch(realSource(t))
	problems, err := promlint.New(strings.NewReader(expect(t, e, "/metrics", 200, "auxdb_sweeps 1"))).Lint()
	must(t, err)
	for _, problem := range problems {
		t.Errorf("%s: %s", problem.Metric, problem.Text)
	}
}

func TestMicrosecondsBecomeSeconds(t *testing.T) {
	e, source := listen(t), realSource(t)
	source.Stats = func(context.Context) (proto.Stats, error) {
		return proto.Stats{"sync_micros_le_250": 1, "sync_micros_le_1000": 3, "sync_micros_count": 4, "sync_micros_sum": 2500000, "snapshot_duration_micros": 1500}, nil
	}
	e.Watch(source)
	expect(t, e, "/metrics", 200,
		`auxdb_sync_duration_seconds_bucket{le="0.00025"} 1`, `auxdb_sync_duration_seconds_bucket{le="0.001"} 3`,
		`auxdb_sync_duration_seconds_bucket{le="+Inf"} 4`, "auxdb_sync_duration_seconds_sum 2.5", "auxdb_snapshot_duration_seconds 0.0015")
}

func TestMetricsAndStatsHaveTheSameNames(t *testing.T) {
	stats, err := realSource(t).Stats(t.Context())
	must(t, err)
	for _, scalar := range scalars {
		if _, found := stats[scalar.stat]; !found {
			t.Errorf("STATS has no %s, so its metric is missing", scalar.stat)
		}
	}
	scrape(make(chan prometheus.Metric, len(stats))).stats(stats)
	// The process collector has the start time.
	if left := slices.Sorted(maps.Keys(stats)); !slices.Equal(left, []string{"generation", "uptime_seconds"}) {
		t.Errorf("these have no metric: %v", left)
	}
}

func TestDocsNameRealMetrics(t *testing.T) {
	e := listen(t)
	e.Watch(realSource(t))
	body := expect(t, e, "/metrics", 200)
	manual, err := os.ReadFile("../../../docs/operating.md")
	must(t, err)
	alerts, err := os.ReadFile("../../../docs/examples/alerts.yml")
	must(t, err)
	for _, name := range regexp.MustCompile(`auxdb_\w+`).FindAllString(string(manual)+string(alerts), -1) {
		if !regexp.MustCompile(`\b` + name + `\b`).MatchString(body) {
			t.Errorf("the docs name %s, which does not exist", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (auxdb_\w+)`).FindAllStringSubmatch(body, -1) {
		if !strings.Contains(string(manual), "`"+match[1]+"`") {
			t.Errorf("operating.md leaves out %s", match[1])
		}
	}
}

func TestConnectionsAreBounded(t *testing.T) {
	e := listen(t)
	var held []net.Conn
	for range MaxConnections {
		connection, err := net.Dial("tcp", e.address.String())
		must(t, err)
		defer connection.Close()
		held = append(held, connection)
	}
	if _, _, err := get(e, "/livez"); err == nil || errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("a connection past the limit was not closed: %v", err)
	}
	held[0].Close()
	for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		if _, _, err := get(e, "/livez"); err == nil {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("a closed connection left no room: %v", err)
		}
	}
}
