package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestScripts runs testdata/script/*.txtar with the real binary on the PATH,
// $AUXDB_DATA and $AUXDB_SOCKET set, and these commands besides the usual ones:
//
//	daemon start [FLAG...] | daemon stop | daemon kill
//	status N COMMAND [ARG...]    like exec, but requires exit status N
func TestScripts(t *testing.T) {
	type daemonKey struct{}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			d := newDaemon(env.T().(testing.TB))
			env.Values[daemonKey{}] = d
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("AUXDB_DATA", d.data)
			env.Setenv("AUXDB_SOCKET", d.socket)
			env.Setenv("GORACE", os.Getenv("GORACE"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": requireStatus,
			"daemon": func(ts *testscript.TestScript, _ bool, args []string) {
				switch d := ts.Value(daemonKey{}).(*testDaemon); args[0] {
				case "start":
					d.data, d.flags = ts.MkAbs(ts.Getenv("AUXDB_DATA")), args[1:]
					d.start()
				case "stop":
					d.stop()
				case "kill":
					d.kill()
				default:
					ts.Fatalf("usage: daemon start|stop|kill")
				}
			},
		},
	})
}

func requireStatus(ts *testscript.TestScript, _ bool, args []string) {
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	got := 0
	err = ts.Exec(args[1], args[2:]...)
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if got != want {
		ts.Fatalf("exit status %d, want %d", got, want)
	}
}
