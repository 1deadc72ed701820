package main

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/cmd/internal/daemon"
	"example.com/auxdb/proto"
)

func TestServeIsWatchedFromStartToStop(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.serve()
	d.mustRun("add", "5", "1:1", "2:2") // READY=1 promises that this needs no second try
	d.mustRun("add", "5", "1:2", "2:2")
	d.mustRun("snapshot")
	d.run("get", "5", "9:9")
	c := d.dial()
	_, err := c.StartSweep(t.Context(), proto.Sweep{Name: "mend", Container: 5})
	must(t, err)

	d.expectHTTP("/readyz", 200, "ready\n")
	d.expectHTTP("/metrics", 200, "auxdb_records 2\n", "auxdb_containers 1\n", "auxdb_snapshots_total 1\n",
		`auxdb_requests_total{verb="add"} 2`, `auxdb_request_errors_total{verb="add"} 0`, `auxdb_request_errors_total{verb="get"} 1`,
		"auxdb_sync_duration_seconds_count 3\n", `auxdb_group_writes_bucket{le="1"} 3`,
		`auxdb_sweep_left_records{container="5",sweep="mend"} 2`, "go_goroutines ", "process_open_fds ")
	if got := d.run("stats").stdout; !strings.Contains(got, "0% of container 5: 0 acknowledged, 2 left") {
		t.Errorf("stats does not show the sweep:\n%s", got)
	}
	d.awaitNotice("STATUS=Serving; records: 2, containers: 1\n")
	d.awaitLog("snapshot written")
	if strings.Contains(d.notices.String(), "STOPPING") {
		t.Error("systemd heard STOPPING too early")
	}
	d.stop()
	d.awaitNotice("STOPPING=1")
	d.awaitLog("stopped")
}

func TestServeIsAliveButNotReadyDuringRecovery(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	first := newDaemon(t)
	first.data = d.data
	first.start()
	first.run("add", "5", "1:1", "2:2")
	first.run("snapshot")
	first.stop()

	// With a pipe for its snapshot, recovery lasts until the test fills that.
	snapshots, err := filepath.Glob(filepath.Join(d.data, "snapshot-*"))
	must(t, err)
	snapshot, err := os.ReadFile(snapshots[0])
	must(t, errors.Join(err, os.Remove(snapshots[0]), syscall.Mkfifo(snapshots[0], 0o600)))
	d.launch(binary, "serve")
	var pipe *os.File
	eventually(t, "recovery opens the snapshot", func() bool {
		pipe, err = os.OpenFile(snapshots[0], os.O_WRONLY|syscall.O_NONBLOCK, 0)
		return err == nil
	})
	d.expectHTTP("/livez", 200)
	d.expectHTTP("/readyz", 503, "recovering")
	d.expectHTTP("/metrics", 200, "auxdb_ready 0")
	d.awaitNotice("STATUS=Recovering")
	time.Sleep(2 * time.Second) // the time after which recovery reports progress
	if strings.Contains(d.notices.String(), "READY") {
		t.Error("systemd heard READY during recovery")
	}

	_, err = pipe.Write(snapshot)
	must(t, errors.Join(err, pipe.Close()))
	d.awaitNotice("READY=1")
	d.expectHTTP("/readyz", 200)
	d.awaitLog("recovering")
	if got := d.awaitLog("recovered"); got.Records != 1 || !got.CleanStop {
		t.Errorf("recovery logged %+v", got)
	}
}

func TestServeRefusesABusyMetricsAddressBeforeRecovery(t *testing.T) {
	t.Parallel()
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer busy.Close()
	d := newWatchedDaemon(t)
	d.launch(binary, "serve", "--metrics", busy.Addr().String())
	if got := d.awaitLog("cannot serve"); got.Level != "ERROR" || got.ExitStatus != 3 || !strings.Contains(got.Cause, "address already in use") {
		t.Errorf("logged %+v", got)
	}
	if _, err := os.Stat(d.data); err == nil {
		t.Error("the data directory was opened first")
	}
}

func TestServeTakesVariablesAndPrefersFlags(t *testing.T) {
	t.Parallel()
	env := []string{"AUXDB_MAX_CONNECTIONS=11", "AUXDB_MAX_CONTAINERS=12", "AUXDB_MAX_MEMORY=1MiB", "AUXDB_SOCKET_MODE=0640", "AUXDB_SNAPSHOT_LOG_SIZE=1"}
	check := func(d *watchedDaemon, mode os.FileMode, metrics ...string) {
		d.expectHTTP("/metrics", 200, metrics...)
		if info, err := os.Stat(d.socket); err != nil || info.Mode().Perm() != mode {
			t.Errorf("the socket is %v, %v; want mode %v", info, err, mode)
		}
	}
	d := newWatchedDaemon(t, env...)
	d.serve()
	check(d, 0o640, "auxdb_connections_limit 11\n", "auxdb_containers_limit 12\n", "auxdb_memory_limit_bytes 1.048576e+06\n")
	d.awaitLog("snapshot written")

	d = newWatchedDaemon(t, append(env, "AUXDB_LOG_LEVEL=error", "AUXDB_SOCKET_GROUP=no such group")...)
	d.data, d.socket = d.data+"\n\"2", d.socket+"2"
	d.serve("--data", d.data, "--socket", d.socket, "--max-connections", "21", "--max-containers", "22", "--max-memory", "0",
		"--socket-mode", "0606", "--socket-group", strconv.Itoa(os.Getgid()), "--log-level", "info")
	check(d, 0o606, "auxdb_connections_limit 21\n", "auxdb_containers_limit 22\n", "auxdb_memory_limit_bytes 0\n")
	if got := d.awaitLog("recovered").Dir; got != d.data {
		t.Errorf("recovered %q, want %q", got, d.data)
	}
}

func TestServeWarnsOfTooFewDescriptors(t *testing.T) {
	t.Parallel()
	for connections, warns := range map[int]bool{256 - daemon.SpareDescriptors: false, 257 - daemon.SpareDescriptors: true} {
		d := newWatchedDaemon(t, "AUXDB_MAX_CONNECTIONS="+strconv.Itoa(connections))
		d.launch("sh", "-c", `ulimit -n 256 && exec "$0" serve`, binary)
		d.awaitLog("serving")
		if strings.Contains(d.log.String(), "open files") != warns {
			t.Errorf("with %d connections, want a warning: %t", connections, warns)
		}
	}
}

func TestServeOutlivesAMissingSystemd(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t, "NOTIFY_SOCKET="+filepath.Join(shortTempDir(t), "missing"))
	d.launch(binary, "serve")
	d.awaitLog("serving")
	d.mustRun("count")
	d.stop()
	if n := strings.Count(d.log.String(), "cannot notify systemd"); n != 1 {
		t.Errorf("warned %d times, want once", n)
	}
}

func TestManualListsEveryFlagOfServe(t *testing.T) {
	manual, err := os.ReadFile("../../docs/operating.md")
	must(t, err)
	for _, flag := range serveCommand.Flags {
		name := flag.Name
		if row := "| `--" + name + "` | `AUXDB_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_")) + "` |"; !strings.Contains(string(manual), row) {
			t.Errorf("operating.md has no row %s", row)
		}
	}
}
