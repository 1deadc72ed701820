// Package cmdline turns a command line into a call of one command. It gives all
// commands the same manners, and alone knows of urfave/cli.
package cmdline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// A Command declares what the help says of a command, and what it does. It has
// either Run or Subcommands.
type Command struct {
	Name        string
	Category    string
	Usage       string // one line, for the list of commands
	ArgsUsage   string
	Help        string
	Examples    []string
	Flags       []Flag
	Run         func(*Call) error
	Subcommands []Command
}

// A Flag declares a flag. Its value is text until a [Call] reads it: the integer
// flags of urfave/cli would take 010 for 8. Only a list, or a flag that has a
// default, may be given two different values.
type Flag struct {
	Name        string
	Usage       string // a word in backquotes names the value
	Value       string // the default
	DefaultText string // what the help calls the default, if not Value
	Switch      bool   // it takes no value
	List        bool   // it may be repeated, and each value may be a list with commas
	FromEnv     bool   // --some-name defaults to $AUXDB_SOME_NAME
	NotEmpty    bool   // to catch --flag "$UNSET"
}

// The flags that many commands have.
var (
	Socket = Flag{Name: "socket", Usage: "the daemon's socket, at `PATH`", Value: "./auxdb.sock", FromEnv: true, NotEmpty: true}
	Data   = Flag{Name: "data", Usage: "the data directory, `DIR`", Value: "./auxdb-data", FromEnv: true, NotEmpty: true}
	JSON   = Flag{Name: "json", Usage: "print JSON, one object a line", Switch: true}
)

// Containers declares --container for [Call.ContainersFlag]. The usage ends before
// the containers, as "export only" does.
func Containers(usage string) Flag {
	return Flag{Name: "container", Usage: usage + " the containers `C[,C...]`", List: true}
}

// build makes a new tree for each use, since urfave/cli keeps state in it.
func (c Command) build(root Command) *cli.Command {
	built := &cli.Command{
		Name: c.Name, Category: c.Category, Usage: c.Usage, ArgsUsage: c.ArgsUsage, Description: c.Help,
		HideHelpCommand: true, // or else an argument named "help" would be taken for it
	}
	if len(c.Examples) > 0 {
		built.Description += "\n\nExample:\n  " + strings.Join(c.Examples, "\n  ")
	}
	built.OnUsageError = func(line *cli.Context, err error, _ bool) error { return flagError(line, built, err) }
	built.Action = func(line *cli.Context) error {
		if c.Run == nil {
			return noSuchCommand(line, built)
		}
		if err := checkRepeats(c.Flags, line.Lineage()[1].Args().Tail()); err != nil {
			return usageError(line, err)
		}
		return c.Run(&Call{Context: line.Context, root: root, line: line, rest: line.Args().Slice(), onlyReads: slices.Contains(c.Flags, ReadSocket)})
	}
	for _, flag := range c.Flags {
		built.Flags = append(built.Flags, flag.build())
	}
	for _, sub := range c.Subcommands {
		built.Subcommands = append(built.Subcommands, sub.build(root))
	}
	return built
}

func (f Flag) build() cli.Flag {
	var variables []string
	if f.FromEnv {
		variables = []string{variablePrefix + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))}
	}
	if f.Switch {
		return &cli.BoolFlag{Name: f.Name, Usage: f.Usage, DisableDefaultText: true, EnvVars: variables}
	}
	if f.List {
		return &cli.StringSliceFlag{Name: f.Name, Usage: f.Usage, DefaultText: f.DefaultText}
	}
	built := &cli.StringFlag{Name: f.Name, Usage: f.Usage, Value: f.Value, DefaultText: f.DefaultText, EnvVars: variables}
	built.Action = func(line *cli.Context, value string) error {
		if f.NotEmpty && value == "" {
			return usageError(line, fmt.Errorf("--%s is empty", f.Name))
		}
		return nil
	}
	return built
}
