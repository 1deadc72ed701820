package compat

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestCommandLinesAndDaemonsMix runs testdata/*.txtar on each pairing of a release
// and today's build. That the release passes by itself shows that the scripts ask
// only for what it did. In a script, auxdb and $COMMAND are the build whose command
// line is tried, $DAEMON is the other, and there are two more commands:
//
//	serve BINARY DIR             kills the daemon, if any, and starts one
//	status N COMMAND [ARG...]    like exec, but requires exit status N
func TestCommandLinesAndDaemonsMix(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release build) {
		for _, command := range []build{release, today} {
			for _, server := range []build{release, today} {
				t.Run("command="+command.name+",daemon="+server.name, func(t *testing.T) { runScripts(t, command, server) })
			}
		}
	})
}

func runScripts(t *testing.T, command, server build) {
	type daemonKey struct{}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			d := newDaemon(env.T().(testing.TB))
			env.Values[daemonKey{}] = d
			env.Setenv("PATH", filepath.Dir(command.binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("COMMAND", command.binary)
			env.Setenv("DAEMON", server.binary)
			env.Setenv("AUXDB_SOCKET", d.socket)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"serve": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Value(daemonKey{}).(*daemon).serve(args[0], ts.MkAbs(args[1]))
			},
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				exit, exited := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...))
				if !exited || strconv.Itoa(exit.ExitCode()) != args[0] {
					ts.Fatalf("got %v, want exit status %s", exit, args[0])
				}
			},
		},
	})
}
