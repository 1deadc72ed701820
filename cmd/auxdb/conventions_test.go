package main

import (
	"strings"
	"testing"

	"example.com/auxdb/cmd/internal/cmdline"
)

func TestEveryCommandKeepsTheConventions(t *testing.T) {
	isSwitch := map[string]bool{}
	var check func(cmdline.Command)
	check = func(command cmdline.Command) {
		if command.Run != nil && len(command.Examples) == 0 {
			t.Errorf("the help of %s has no example", command.Name)
		}
		for _, flag := range command.Flags {
			if was, seen := isSwitch[flag.Name]; seen && was != flag.Switch {
				t.Errorf("--%s is a switch in only one of %s and another command", flag.Name, command.Name)
			}
			isSwitch[flag.Name] = flag.Switch
		}
		for _, sub := range command.Subcommands {
			check(sub)
		}
	}
	check(root)
}

func TestEveryFlagOfServeHasItsVariable(t *testing.T) {
	t.Parallel()
	help := runAuxdb(t, "serve", "--help").stdout
	for _, flag := range serveCommand.Flags {
		if variable := "$AUXDB_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_")); !strings.Contains(help, "["+variable+"]") {
			t.Errorf("--%s of serve does not default to %s", flag.Name, variable)
		}
	}
}
