package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/auxdb/proto"
)

// An exampleClient is the command that runs a client from docs/examples.
type exampleClient []string

func TestExampleClientInC(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("cc is not installed")
	}
	compileC(t, "../../docs/examples/client.c").test(t)
	t.Run("stays at the end of a scan", func(t *testing.T) {
		d := startDaemon(t)
		if got, want := compileC(t, "testdata/past_the_end.c").run(t, d.socket, "5"), "0 1 0 0 0 1 0 0 "; got != (result{stdout: want}) {
			t.Errorf("got %+v, want pages of %s", got, want)
		}
	})
}

func compileC(t *testing.T, source string) exampleClient {
	program := filepath.Join(t.TempDir(), "client")
	compile := exec.Command("cc", "-std=c99", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-o", program, source)
	if output, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return exampleClient{program}
}

func TestExampleClientInPython(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	exampleClient{"python3", "../../docs/examples/client.py"}.test(t)
}

func (e exampleClient) test(t *testing.T) {
	t.Run("writes, reads and scans", e.testDemonstration)
	t.Run("reports failures", e.testFailures)
}

func (e exampleClient) run(t *testing.T, socket, container string) result {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, e[0], append(e[1:], socket, container)...)
	command.Stdout, command.Stderr = &stdout, &stderr
	_ = command.Run() // the status tells
	return result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

func (e exampleClient) testDemonstration(t *testing.T) {
	// Three pages, the extreme values among them.
	const container = 1<<64 - 1
	d, random := startDaemon(t), rand.New(rand.NewPCG(1, 2))
	files := []proto.Fid{{}, proto.MaxFid()}
	for range 2500 {
		files = append(files, proto.Fid{Hi: random.Uint64(), Lo: random.Uint64()})
	}
	var writes []proto.Write
	for _, file := range files {
		writes = append(writes, proto.Write{Record: proto.Record{Container: container, File: file, Cob: proto.Fid{Hi: ^file.Lo, Lo: file.Hi}}})
	}
	_, err := d.dial().Batch(t.Context(), writes)
	must(t, err)

	for _, outcomes := range []string{"added\n3 added\n", "unchanged\n0 added\n"} {
		got := e.run(t, d.socket, fmt.Sprint(uint64(container)))
		listing := d.run("enum").stdout
		if want := (result{stdout: outcomes + "4300000000000000:1\nnot found\n" + listing}); got != want || strings.Count(listing, "\n") != len(files)+4 {
			t.Fatalf("status %d, %s\n%.300s\nwant\n%.300s", got.status, got.stderr, got.stdout, want.stdout)
		}
	}
}

func (e exampleClient) testFailures(t *testing.T) {
	full := startDaemon(t, "--max-containers", "1")
	full.run("add", "1", "1:1", "1:1")
	untilScan := []string{"OK auxdb 1\n", "OK added\n", "OK 3 0 0 0 0\n", "OK 43:1\n", "ERR NOTFOUND no record\n"}
	for socket, want := range map[string]string{
		full.socket:                      "ERR LIMIT the map holds at most 1 containers",
		full.socket + "-missing":         "No such file",
		cannedDaemon(t, "OK auxdb 2\n"):  "protocol 1",
		cannedDaemon(t, "ERR NEW why\n"): "ERR NEW why",
		cannedDaemon(t, append(untilScan, "PAGE 1 1 end\n47:1 43:1")...):   "the connection broke",
		cannedDaemon(t, append(untilScan, "PAGE 2 1 end\n47:1 43:1\n")...): "the connection broke",
	} {
		got := e.run(t, socket, "5")
		if got.status != 1 || !strings.HasPrefix(got.stderr, "client: ") || !strings.Contains(got.stderr, want) || strings.Contains(got.stdout, "47:1") {
			t.Errorf("got %+v, want a failure that says %q", got, want)
		}
	}
}

// cannedDaemon answers one connection's requests with these replies, and hangs up.
func cannedDaemon(t *testing.T, replies ...string) (socket string) {
	socket = filepath.Join(shortTempDir(t), "sock")
	listener, err := net.Listen("unix", socket)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		connection, err := listener.Accept()
		if err != nil {
			return
		}
		defer connection.Close()
		requests := proto.NewDecoder(connection)
		for _, reply := range replies {
			if requests.ReadRequest(new(proto.Request)) == nil {
				_, _ = io.WriteString(connection, reply)
			}
		}
	}()
	return socket
}
