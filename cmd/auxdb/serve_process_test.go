package main

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestServeOutlivesAHangup(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.serve()
	must(t, d.process.Process.Signal(syscall.SIGHUP))
	d.awaitLog("SIGHUP is ignored")
	d.mustRun("add", "5", "1:1", "2:2")
	d.stop()
}

// unitSetting returns the words of a setting of the example unit.
func unitSetting(t *testing.T, name string) []string {
	t.Helper()
	unit, err := os.ReadFile("../../docs/examples/auxdb.service")
	must(t, err)
	match := regexp.MustCompile(`(?m)^` + name + `=(.*)$`).FindSubmatch(unit)
	if match == nil {
		t.Fatalf("the unit has no %s", name)
	}
	return strings.Fields(string(match[1]))
}

func TestTheUnitRestartsACrashButNotAWrongSetting(t *testing.T) {
	t.Parallel()
	final := unitSetting(t, "RestartPreventExitStatus")
	if got := runAuxdb(t, "serve", "--max-memory", "0.5"); !slices.Contains(final, strconv.Itoa(got.status)) {
		t.Errorf("a wrong setting gave %+v", got)
	}
	d := newWatchedDaemon(t, "GOTRACEBACK=single")
	d.launch("sh", "-c", `ulimit -c 0 && exec "$0" serve`, binary)
	d.awaitLog("serving")
	d.signal(syscall.SIGSEGV) // which the runtime takes for a fatal error
	if state := d.process.ProcessState; state.Success() || slices.Contains(final, strconv.Itoa(state.ExitCode())) || !strings.Contains(d.log.String(), "goroutine ") {
		t.Errorf("a crash gave %v", state)
	}
}

func TestTheUnitServesOnlyAMapThatIsThere(t *testing.T) {
	t.Parallel()
	if data, mount := unitSetting(t, "Environment=AUXDB_DATA"), unitSetting(t, "RequiresMountsFor"); !slices.Equal(data, mount) {
		t.Errorf("the data is in %v, and the unit waits for %v", data, mount)
	}
	d, args := newWatchedDaemon(t), unitSetting(t, "ExecStart")[1:]
	if got := d.run(append(args, "--data", d.data)...); got.status != statusFailure {
		t.Errorf("without a map: %+v", got)
	}
	runAuxdb(t, "init", "--data", d.data).require(t, statusSuccess, "Created")
	d.serve(args[1:]...)
}

// fullPipe returns a pipe that takes no more until it is read.
func fullPipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { _, _ = reader.Close(), writer.Close() })
	fd := int(writer.Fd())
	for err = syscall.SetNonblock(fd, true); err == nil; {
		_, err = syscall.Write(fd, []byte(" ")) // which JSON skips
	}
	must(t, syscall.SetNonblock(fd, false))
	return reader, writer
}

func TestServeGoesOnWhenNobodyReadsItsLog(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	_, d.stderr = fullPipe(t)
	d.serve()
	d.mustRun("snapshot")
	d.mustRun("add", "5", "1:1", "2:2")
	d.stop()
	d.launch(binary, "serve", "--log-format", "text", "--data", "/dev/null")
	if d.signal(0); d.process.ProcessState.ExitCode() != statusFailure {
		t.Errorf("a start that fails gave %v", d.process.ProcessState)
	}
}

func TestServeCountsTheLinesThatItDrops(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	reader, writer := fullPipe(t)
	d.stderr = writer
	d.serve()
	must(t, os.Rename(d.data, d.data+".away")) // so that each scrub fails at once, and logs that
	c := d.dial()
	for range 1100 {
		_, _ = c.Scrub(t.Context())
	}
	go func() { _, _ = io.Copy(&d.log, reader) }()
	eventually(t, "the loss is logged", func() bool { return strings.Contains(d.log.String(), "were dropped") })
	d.expectHTTP("/metrics", 200, "auxdb_log_lines_dropped_total "+strconv.Itoa(d.awaitLog("lines of the log were dropped").Lines)+"\n")
}

func TestServeBindsARemovedSocketAgain(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	run := filepath.Join(filepath.Dir(d.socket), "run")
	d.socket = filepath.Join(run, "in", "sock")
	must(t, os.MkdirAll(filepath.Dir(d.socket), 0o700))
	must(t, os.Chmod(run, 0o710))
	d.launch("sh", "-c", `cd "$1" && exec "$0" serve --socket sock --socket-mode 0640`, binary, filepath.Dir(d.socket))
	d.awaitLog("serving")
	for _, path := range []string{d.socket, run} {
		must(t, os.Rename(path, filepath.Join(t.TempDir(), "gone"))) // at one stroke, unlike RemoveAll
		eventually(t, "the daemon answers", func() bool { return d.run("count").status == statusSuccess })
		for path, want := range map[string]os.FileMode{d.socket: 0o640, run: 0o710} {
			if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
				t.Errorf("%s is %v, %v; want mode %v", path, info, err, want)
			}
		}
	}
	d.awaitLog("the socket was removed, and is bound again")
	d.stop()
	requireEmpty(t, filepath.Dir(d.socket))
}

func TestServeLeavesAloneWhatHasTakenItsSocketsPlace(t *testing.T) {
	t.Parallel()
	d := newWatchedDaemon(t)
	d.serve()
	must(t, os.WriteFile(d.socket+".new", []byte("notes"), 0o600))
	must(t, os.Rename(d.socket+".new", d.socket))
	d.awaitLog("the socket is lost")
	d.expectHTTP("/readyz", 503, "THE SOCKET IS LOST")
	d.awaitNotice("STATUS=THE SOCKET IS LOST")
	must(t, os.Remove(d.socket))
	d.awaitLog("the socket was removed")
	d.expectHTTP("/metrics", 200, "auxdb_sockets_lost 0\n")

	other, err := net.Listen("unix", d.socket+".new")
	must(t, err)
	defer other.Close()
	must(t, os.Rename(d.socket+".new", d.socket))
	eventually(t, "the daemon notices", func() bool { return strings.Contains(d.log.String(), "another daemon has taken") })
	must(t, os.Rename(d.socket, d.socket+".away")) // as while the other one restarts
	time.Sleep(time.Second)
	if _, err := os.Lstat(d.socket); err == nil {
		t.Error("the daemon took the path back")
	}
	must(t, os.Rename(d.socket+".away", d.socket))
	d.stop()
	conn, err := net.Dial("unix", d.socket)
	must(t, err)
	conn.Close()
}

func TestAKilledCopyOfTheMapLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"backup", "backup"}, {"export"}} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGHUP, syscall.SIGKILL} {
			command, dir := newWatchedDaemon(t), t.TempDir()
			stalling, err := net.Listen("unix", command.socket)
			must(t, err)
			defer stalling.Close()
			command.launch("sh", append([]string{"-c", `cd "$0" && TMPDIR=. exec "$@"`, dir, binary}, args...)...)
			sendHalfABackup(t, stalling)
			command.signal(signal)
			if entries, _ := os.ReadDir(dir); len(entries) > 0 && strings.HasPrefix(entries[0].Name(), ".auxdb-scratch-") {
				startDaemon(t).run("backup", dir+"/next") // where files must have names
				must(t, os.Remove(dir+"/next"))
			}
			requireEmpty(t, dir)
		}
	}
}

// sendHalfABackup returns once a client has taken more than a socket holds.
func sendHalfABackup(t *testing.T, listener net.Listener) {
	const pieceBytes = 1 << 16
	sent := make(chan error, 1)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				request := make([]byte, 100)
				for _, err := conn.Read(request); err == nil; _, err = conn.Read(request) {
					if !bytes.HasPrefix(request, []byte("BACKUP")) {
						_, _ = io.WriteString(conn, "OK auxdb 1\n")
						continue
					}
					_, err := io.WriteString(conn, strings.Repeat("DATA "+strconv.Itoa(pieceBytes)+"\n"+strings.Repeat("x", pieceBytes), 32))
					sent <- err
				}
			}()
		}
	}()
	select {
	case err := <-sent:
		must(t, err)
	case <-time.After(patience):
		t.Fatal("nobody asked for a backup")
	}
}
