package compat

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// patience bounds every wait. No test depends on speed.
const patience = 2 * time.Minute

// A daemon is "auxdb serve" of any build, on a socket that stays the same. It is
// killed when the test ends.
type daemon struct {
	t       testing.TB
	socket  string
	process *exec.Cmd
	exited  chan struct{}
	log     strings.Builder // to be read only while no process runs
}

func newDaemon(t testing.TB) *daemon {
	dir, err := os.MkdirTemp("", "auxdb") // t.TempDir is too long for a socket
	must(t, err)
	d := &daemon{t: t, socket: filepath.Join(dir, "sock")}
	t.Cleanup(func() {
		if d.kill(); t.Failed() {
			t.Logf("the daemon's log:\n%s", &d.log)
		}
		os.RemoveAll(dir)
	})
	return d
}

// serve kills the daemon if it runs, and returns once the new one listens.
func (d *daemon) serve(binary, data string) {
	d.t.Helper()
	d.kill()
	process, exited := exec.Command(binary, "serve", "--data", data, "--socket", d.socket), make(chan struct{})
	process.Env, process.Stderr = []string{}, &d.log // none of a developer's AUXDB_ settings
	must(d.t, process.Start())
	d.process, d.exited = process, exited
	go func() {
		_ = process.Wait() // it is always killed
		close(exited)
	}()
	for timeout := time.After(patience); ; {
		if socket, err := net.Dial("unix", d.socket); err == nil {
			socket.Close()
			return
		}
		select {
		case <-exited:
			d.t.Fatalf("the daemon did not start: %v", process.ProcessState)
		case <-timeout:
			d.t.Fatal("the daemon does not listen")
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (d *daemon) kill() {
	if d.process != nil {
		_ = d.process.Process.Kill() // it may be dead already
		<-d.exited
	}
}

// A wire is a bare connection, so that today's codec has no say in what is compared.
type wire struct {
	t      testing.TB
	socket net.Conn
	in     *bufio.Reader
}

func (d *daemon) wire() *wire {
	socket, err := net.Dial("unix", d.socket)
	must(d.t, err)
	must(d.t, socket.SetDeadline(time.Now().Add(patience)))
	d.t.Cleanup(func() { socket.Close() })
	return &wire{d.t, socket, bufio.NewReader(socket)}
}

// A reply is the words of its first line, and the lines of a page.
type reply struct{ head, items []string }

func (r reply) ticket() string { return r.head[2] }

func (w *wire) try(request string) (r reply, err error) {
	if _, err := fmt.Fprintln(w.socket, request); err != nil {
		return r, err
	}
	line, err := w.in.ReadString('\n')
	r.head = strings.Fields(line)
	var items int
	_, _ = fmt.Sscanf(line, "PAGE %d", &items) // any other reply has none
	for ; items > 0 && err == nil; items-- {
		line, err = w.in.ReadString('\n')
		r.items = append(r.items, strings.TrimSuffix(line, "\n"))
	}
	return r, err
}

// ask requires a reply that is no error.
func (w *wire) ask(format string, args ...any) reply {
	w.t.Helper()
	request := fmt.Sprintf(format, args...)
	r, err := w.try(request)
	if err != nil || r.head[0] == "ERR" {
		w.t.Fatalf("%.60q got %v, %v", request, r.head, err)
	}
	return r
}
