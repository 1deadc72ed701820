// Command auxdb runs the daemon, and is the operator's client of it. A file here
// declares a command, reads its command line and makes one call; the work is in
// cmd/internal. "auxdb help" lists the commands.
package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
)

const release = "0.2.0"

var root = cmdline.Command{
	Name:      "auxdb",
	Usage:     "a durable, ordered index from (container, file fid) to cob fid",
	ArgsUsage: "COMMAND [ARGUMENT...] [--FLAG...]",
	Help: "Flags work before and after the arguments. Exit status: 0 success; 1 a negative\n" +
		"answer; 2 wrong usage or bad input; 3 any other failure.",
	Subcommands: slices.Concat(
		group("Daemon", serveCommand, statsCommand, snapshotCommand),
		group("Records", addCommand, delCommand, getCommand, countCommand, dropCommand, enumCommand, containersCommand),
		group("Repair", sweepCommand, affectedCommand),
		group("Listings", importCommand, exportCommand, diffCommand),
		group("Care of the data", initCommand, scrubCommand, checkCommand, backupCommand, restoreCommand, salvageCommand),
		group("", loadtestCommand, cmdline.Completion, cmdline.Man(release), cmdline.Version(release), cmdline.Help),
	),
}

func group(category string, members ...cmdline.Command) []cmdline.Command {
	for i := range members {
		members[i].Category = category
	}
	return members
}

func main() {
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restoreSignals) // a second Ctrl-C ends a command that is stuck

	// A closed pipe is then an error, so that deferred clean-up runs. Unlike
	// ignoring the signal, this is not handed down to child processes.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	status, message := exit.Outcome(cmdline.Run(ctx, root, os.Args[1:]))
	if message != "" {
		output.Note("%s", message)
	}
	os.Exit(status)
}
