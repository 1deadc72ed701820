package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
)

func commands() []*cli.Command {
	var all []*cli.Command
	group := func(category string, members ...*cli.Command) {
		for _, command := range members {
			command.Category = category
		}
		all = append(all, members...)
	}
	group("Daemon", serveCommand(), statsCommand(), snapshotCommand())
	group("Records", addCommand(), delCommand(), getCommand(), countCommand(), dropCommand(), enumCommand(), containersCommand())
	group("Repair", sweepCommand(), affectedCommand())
	group("Listings", importCommand(), exportCommand(), diffCommand())
	group("Care of the data", checkCommand(), backupCommand(), restoreCommand(), salvageCommand())
	group("", loadtestCommand(), completionCommand(), versionCommand(), helpCommand())
	return all
}

func run(ctx context.Context, args []string) error {
	root := &cli.Command{Subcommands: commands()}
	if words, asked := completionRequest(args); asked {
		return complete(root, words)
	}
	adopt(root)
	app := &cli.App{
		Name:  "auxdb",
		Usage: "a durable, ordered index from (container, file fid) to cob fid",
		Description: "Flags work before and after the arguments. Exit status: 0 success; 1 a negative\n" +
			"answer; 2 wrong usage or bad input; 3 any other failure.",
		UsageText:       "auxdb COMMAND [ARGUMENT...] [--FLAG...]",
		Flags:           []cli.Flag{cli.HelpFlag},
		Commands:        root.Subcommands,
		Action:          root.Action,
		OnUsageError:    root.OnUsageError,
		HideHelpCommand: true,
		Writer:          stdout,
		ErrWriter:       os.Stderr,
		ExitErrHandler:  func(*cli.Context, error) {}, // main exits
	}
	return app.RunContext(ctx, append([]string{app.Name}, flagsFirst(root, args)...))
}

// adopt gives a command, and those under it, the manners that all share.
func adopt(command *cli.Command) {
	command.HideHelpCommand = true // or else an argument named "help" would be taken for it
	command.OnUsageError = func(c *cli.Context, err error, _ bool) error {
		if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
			err = fmt.Errorf("unknown flag %q", "--"+name)
			if similar := cli.SuggestFlag(command.Flags, name, false); similar != "" {
				err = fmt.Errorf("%w (did you mean %s?)", err, similar)
			}
		}
		return usageError(c, err)
	}
	if command.Action == nil {
		command.Action = func(c *cli.Context) error { return noSuchCommand(c, command) }
	}
	for _, sub := range command.Subcommands {
		adopt(sub)
	}
}

func noSuchCommand(c *cli.Context, parent *cli.Command) error {
	if !c.Args().Present() {
		var names []string
		for _, sub := range parent.Subcommands {
			names = append(names, sub.Name)
		}
		return usageError(c, errors.New("name a command: "+strings.Join(names, ", ")))
	}
	suggestion := cli.SuggestCommand(parent.Subcommands, c.Args().First())
	if strings.Contains(suggestion, `""`) { // nothing is alike
		suggestion = ""
	}
	return usageError(c, errors.New(strings.TrimSpace(fmt.Sprintf("unknown command %q. %s", c.Args().First(), suggestion))))
}

// usageError points from err to the command's help.
func usageError(c *cli.Context, err error) error {
	return badInput(fmt.Errorf("%w\nSee '%s --help'", err, c.Command.HelpName))
}

// describe makes a command's help of a few sentences and an example.
func describe(text string, examples ...string) string {
	return strings.TrimSpace(text + "\n\nExample:\n  " + strings.Join(examples, "\n  "))
}
