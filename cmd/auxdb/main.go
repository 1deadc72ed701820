// Command auxdb runs the daemon, and is the operator's client of it. Each
// command has a file of its own here; "auxdb help" lists them.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

func main() {
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restoreSignals) // a second Ctrl-C ends a command that is stuck

	// A closed pipe is then an error, so that deferred clean-up runs. Unlike
	// ignoring the signal, this is not handed down to child processes.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	forgetEmptyVariables()
	status, message := outcome(run(ctx, os.Args[1:]))
	if message != "" {
		fmt.Fprintln(os.Stderr, "auxdb:", message)
	}
	os.Exit(status)
}

// forgetEmptyVariables makes AUXDB_SOCKET= mean the default, as shells do.
func forgetEmptyVariables() {
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); value == "" && strings.HasPrefix(name, "AUXDB_") {
			os.Unsetenv(name)
		}
	}
}
