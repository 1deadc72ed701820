package scenario

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// A daemon is the real binary, which is killed when the test ends.
type daemon struct {
	t                    *testing.T
	binary, data, socket string
	process              *exec.Cmd
	log                  strings.Builder // to be read only while no process runs
}

func startDaemon(t *testing.T, binary string) *daemon {
	dir, err := os.MkdirTemp("", "auxdb") // t.TempDir is too long for a socket
	must(t, err)
	d := &daemon{t: t, binary: binary, data: filepath.Join(dir, "data"), socket: filepath.Join(dir, "sock")}
	t.Cleanup(func() {
		if d.kill(); t.Failed() {
			t.Logf("the daemon's log:\n%s", &d.log)
		}
		os.RemoveAll(dir)
	})
	d.start()
	return d
}

func (d *daemon) start() {
	process := exec.Command(d.binary, "serve", "--data", d.data, "--socket", d.socket, "--max-containers", "2000")
	process.Env, process.Stderr = []string{}, &d.log // none of a developer's AUXDB_ settings
	must(d.t, process.Start())
	d.process = process
	for deadline := time.Now().Add(patience); d.send("PING") != "OK"; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			d.t.Fatal("the daemon does not answer")
		}
	}
}

func (d *daemon) kill() {
	if d.process != nil {
		_ = d.process.Process.Kill() // it may have died
		_ = d.process.Wait()         // of the signal
		d.process = nil
	}
}

// freeze returns once every thread has stopped.
func (d *daemon) freeze() {
	must(d.t, d.process.Process.Signal(syscall.SIGSTOP))
	_, err := syscall.Wait4(d.process.Process.Pid, nil, syscall.WUNTRACED, nil)
	must(d.t, err)
}

func (d *daemon) thaw() { must(d.t, d.process.Process.Signal(syscall.SIGCONT)) }

// send returns the first line of the reply, or why there is none.
func (d *daemon) send(request string) string {
	socket, err := net.Dial("unix", d.socket)
	if err != nil {
		return err.Error()
	}
	defer socket.Close()
	must(d.t, socket.SetDeadline(time.Now().Add(patience)))
	fmt.Fprintln(socket, request)
	reply, err := bufio.NewReader(socket).ReadString('\n')
	if err != nil {
		return err.Error()
	}
	return strings.TrimSpace(reply)
}

// A relay stands between a driver and the daemon.
type relay struct {
	socket       string
	lose         atomic.Pointer[string] // how the request starts whose reply is to be lost
	refuseBinary atomic.Bool
}

func startRelay(t *testing.T, daemonSocket string) *relay {
	r := &relay{socket: daemonSocket + "-relay"}
	listener, err := net.Listen("unix", r.socket)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client, daemonSocket)
		}
	}()
	return r
}

func (r *relay) serve(client net.Conn, daemonSocket string) {
	defer client.Close()
	daemon, err := net.Dial("unix", daemonSocket)
	if err != nil {
		return
	}
	var doomed atomic.Bool
	go func() {
		defer daemon.Close()
		for requests := bufio.NewScanner(client); requests.Scan(); {
			line := requests.Bytes()
			if verb := r.lose.Load(); verb != nil && bytes.HasPrefix(line, []byte(*verb)) && r.lose.CompareAndSwap(verb, nil) {
				doomed.Store(true)
			}
			if r.refuseBinary.Load() {
				line = bytes.ReplaceAll(line, []byte("BINARY"), []byte("UNHEARD-OF"))
			}
			fmt.Fprintf(daemon, "%s\n", line)
		}
	}()
	for replies := make([]byte, 64<<10); ; {
		n, err := daemon.Read(replies)
		if err != nil || doomed.Load() {
			return
		}
		if _, err := client.Write(replies[:n]); err != nil {
			return
		}
	}
}
