package cmdline

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
)

const variablePrefix = "AUXDB_"

// Run runs the command under root that args name.
func Run(ctx context.Context, root Command, args []string) error {
	forgetEmptyVariables()
	tree := root.build(root)
	if last := len(args) - 1; last >= 0 && args[last] == completionFlag {
		return complete(tree, args[:last])
	}
	app := &cli.App{
		Name:            tree.Name,
		Usage:           tree.Usage,
		Description:     tree.Description,
		UsageText:       tree.Name + " " + tree.ArgsUsage,
		Flags:           []cli.Flag{cli.HelpFlag},
		Commands:        tree.Subcommands,
		Action:          tree.Action,
		OnUsageError:    tree.OnUsageError,
		HideHelpCommand: true,
		Writer:          output.Stdout,
		ErrWriter:       os.Stderr,
		ExitErrHandler:  func(*cli.Context, error) {}, // main exits
	}
	return app.RunContext(ctx, append([]string{app.Name}, flagsFirst(tree, args)...))
}

// forgetEmptyVariables makes AUXDB_SOCKET= mean the default, as shells do.
func forgetEmptyVariables() {
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); value == "" && strings.HasPrefix(name, variablePrefix) {
			os.Unsetenv(name)
		}
	}
}

func flagError(c *cli.Context, command *cli.Command, err error) error {
	if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
		err = fmt.Errorf("unknown flag %q", "--"+name)
		if similar := cli.SuggestFlag(command.Flags, name, false); similar != "" {
			err = fmt.Errorf("%w (did you mean %s?)", err, similar)
		}
	}
	return usageError(c, err)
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
	return exit.BadInput(fmt.Errorf("%w\nSee '%s --help'", err, c.Command.HelpName))
}

// Help is the command that explains the others.
var Help = Command{
	Name:      "help",
	Usage:     "explain a command",
	ArgsUsage: "[COMMAND]",
	Help:      "The same as --help.",
	Examples:  []string{"auxdb help sweep run"},
	Run:       func(c *Call) error { return Run(c.Context, c.root, append([]string{"--help"}, c.rest...)) },
}
