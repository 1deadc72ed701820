package main

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A watchedDaemon logs JSON, and has metrics and a stand-in for systemd. All its
// settings come from the environment.
type watchedDaemon struct {
	*testDaemon
	notices lockedBuffer
	env     []string
	stderr  io.Writer // its log, unless a test says otherwise
}

func newWatchedDaemon(t *testing.T, env ...string) *watchedDaemon {
	d := &watchedDaemon{testDaemon: newDaemon(t)}
	d.stderr = &d.log
	systemd, err := net.ListenPacket("unixgram", filepath.Join(shortTempDir(t), "notify"))
	must(t, err)
	t.Cleanup(func() { systemd.Close() })
	go func() {
		notice := make([]byte, 4096)
		for n, _, err := systemd.ReadFrom(notice); err == nil; n, _, err = systemd.ReadFrom(notice) {
			_, _ = d.notices.Write(append(notice[:n], '\n'))
		}
	}()
	d.env = append([]string{
		"AUXDB_DATA=" + d.data, "AUXDB_SOCKET=" + d.socket, "AUXDB_LOG_FORMAT=json",
		"AUXDB_METRICS=127.0.0.1:0", "NOTIFY_SOCKET=" + systemd.LocalAddr().String(),
	}, env...)
	return d
}

// launch runs a command line, and unlike start does not wait for an answer.
func (d *watchedDaemon) launch(name string, args ...string) {
	d.process, d.exited = exec.Command(name, args...), make(chan struct{})
	d.process.Env, d.process.Stderr = append(os.Environ(), d.env...), d.stderr
	must(d.t, d.process.Start())
	go func() {
		defer close(d.exited)
		_ = d.process.Wait()
	}()
}

func (d *watchedDaemon) serve(flags ...string) {
	d.t.Helper()
	d.launch(binary, append([]string{"serve"}, flags...)...)
	d.awaitNotice("READY=1")
}

func (d *watchedDaemon) awaitNotice(prefix string) {
	d.t.Helper()
	eventually(d.t, "systemd hears "+prefix, func() bool { return strings.Contains("\n"+d.notices.String(), "\n"+prefix) })
}

// A logEntry has the attributes that tests look at.
type logEntry struct {
	Level, Msg, Cause, Address, Dir string
	Records, Lines                  int
	CleanStop                       bool `json:"clean_stop"`
	ExitStatus                      int  `json:"exit_status"`
}

// awaitLog returns the first entry whose message starts so. Every line must be JSON.
func (d *watchedDaemon) awaitLog(prefix string) (entry logEntry) {
	d.t.Helper()
	eventually(d.t, "the log says "+prefix, func() bool {
		log := d.log.String()
		for line := range strings.Lines(log[:strings.LastIndexByte(log, '\n')+1]) {
			entry = logEntry{}
			must(d.t, json.Unmarshal([]byte(line), &entry))
			if strings.HasPrefix(entry.Msg, prefix) {
				return true
			}
		}
		return false
	})
	return entry
}

// expectHTTP requires a status, and lines that start in given ways.
func (d *watchedDaemon) expectHTTP(path string, status int, prefixes ...string) string {
	d.t.Helper()
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + d.awaitLog("metrics are on").Address + path)
	must(d.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(d.t, err)
	if response.StatusCode != status {
		d.t.Errorf("%s gave %s, want %d", path, response.Status, status)
	}
	for _, prefix := range prefixes {
		if !strings.Contains("\n"+string(body), "\n"+prefix) {
			d.t.Errorf("%s lacks %q:\n%s", path, prefix, body)
		}
	}
	return string(body)
}

func (d *watchedDaemon) mustRun(args ...string) {
	d.t.Helper()
	if got := d.run(args...); got.status != 0 {
		d.t.Fatalf("%v: %+v", args, got)
	}
}
