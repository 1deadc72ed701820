package cmdline

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// flagsFirst rewrites a command line as the command's names, its flags, "--",
// and its arguments. urfave/cli stops reading flags at the first argument, so
// "drop 7 --help" would otherwise run the drop.
//
// A command whose ArgsUsage has a "--" finds the user's among its arguments.
func flagsFirst(root *cli.Command, args []string) []string {
	var names, flags, arguments []string
	command := root
	for len(args) > 0 {
		word := args[0]
		args = args[1:]
		switch name := strings.TrimLeft(word, "-"); {
		case word == "--":
			if strings.Contains(command.ArgsUsage, " -- ") {
				arguments = append(arguments, word)
			}
			arguments, args = append(arguments, args...), nil
		case name != word && name != "":
			if flags = append(flags, word); takesValue(root, name) {
				if len(args) == 0 {
					return slices.Concat(names, flags) // to be told that the value is missing
				}
				flags, args = append(flags, args[0]), args[1:]
			}
		case len(arguments) == 0 && command.Command(word) != nil:
			names, command = append(names, word), command.Command(word)
		default:
			arguments = append(arguments, word)
		}
	}
	switch {
	case len(command.Subcommands) > 0 && len(arguments) > 0:
		flags = nil // the unknown command is the fault to report
	case slices.Contains(flags, "--help") || slices.Contains(flags, "-h"):
		return append(names, "--help")
	case len(names) == 0 && slices.Contains(flags, "--version"):
		return []string{"version"}
	}
	return slices.Concat(names, flags, []string{"--"}, arguments)
}

// takesValue looks through all commands, since a flag may come before its
// command's name. No name is a switch in one command and has a value in another.
func takesValue(command *cli.Command, name string) bool {
	for _, flag := range command.Flags {
		if _, isSwitch := flag.(*cli.BoolFlag); !isSwitch && slices.Contains(flag.Names(), name) {
			return true
		}
	}
	return slices.ContainsFunc(command.Subcommands, func(sub *cli.Command) bool { return takesValue(sub, name) })
}
