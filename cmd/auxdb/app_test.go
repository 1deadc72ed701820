package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestEveryCommandKeepsTheConventions(t *testing.T) {
	root := &cli.Command{Subcommands: commands()}
	var check func(*cli.Command)
	check = func(command *cli.Command) {
		if command.Action != nil && !strings.Contains(command.Description, "Example:\n") {
			t.Errorf("the help of %s has no example", command.Name)
		}
		for _, flag := range command.Flags {
			name := flag.Names()[0]
			switch flag := flag.(type) {
			case *cli.BoolFlag:
				if takesValue(root, name) {
					t.Errorf("--%s is a switch in %s, but has a value elsewhere", name, command.Name)
				}
			case *cli.IntFlag, *cli.Int64Flag, *cli.UintFlag, *cli.Uint64Flag:
				t.Errorf("--%s of %s would read 010 as 8: use numberFlag", name, command.Name)
			case *cli.StringFlag:
				variable := "AUXDB_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
				if command.Name == "serve" && strings.Join(flag.EnvVars, " ") != variable {
					t.Errorf("--%s of serve does not default to $%s", name, variable)
				}
			}
		}
		for _, sub := range command.Subcommands {
			check(sub)
		}
	}
	check(root)
}
