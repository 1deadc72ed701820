package main

import (
	"bufio"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// completionFlag ends a command line that is only being typed. It is urfave/cli's
// name, but is answered here, before the command line is parsed at all: that
// library runs the command if the line also holds a "--".
const completionFlag = "--generate-bash-completion"

const bashCompletion = `_auxdb() {
	local current=${COMP_WORDS[COMP_CWORD]} typed=("${COMP_WORDS[@]:1:COMP_CWORD-1}")
	[[ $current == -* ]] && typed+=(-)
	COMPREPLY=($(compgen -W "$(auxdb "${typed[@]}" ` + completionFlag + `)" -- "$current"))
}
complete -o default -F _auxdb auxdb`

var completionScripts = map[string]string{
	"bash": bashCompletion,
	"zsh":  "autoload -U +X bashcompinit && bashcompinit\n" + bashCompletion,
}

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:        "completion",
		Usage:       "print a shell's completion script",
		ArgsUsage:   "bash|zsh",
		Description: describe("Completing lists names and flags. It never runs a command.", "source <(auxdb completion bash)"),
		Action: func(c *cli.Context) error {
			args := argumentsOf(c)
			shell := args.word("shell")
			script, known := completionScripts[shell]
			if !known {
				args.fail(fmt.Errorf("unknown shell %q: expected bash or zsh", shell))
			}
			if err := args.end(); err != nil {
				return err
			}
			_, err := fmt.Fprintln(stdout, script)
			return err
		},
	}
}

func completionRequest(args []string) (typed []string, asked bool) {
	if len(args) == 0 || args[len(args)-1] != completionFlag {
		return nil, false
	}
	return args[:len(args)-1], true
}

// complete prints what may follow the typed words: flags if the last is the
// start of one, and otherwise the names of commands.
func complete(command *cli.Command, typed []string) error {
	if slices.Contains(typed, "--") {
		return nil // the rest belongs to another program
	}
	for _, word := range typed {
		if sub := command.Command(word); sub != nil && word != "help" {
			command = sub
		}
	}
	return printBuffered(func(out *bufio.Writer) error {
		if len(typed) > 0 && strings.HasPrefix(typed[len(typed)-1], "-") && !takesValue(command, strings.TrimLeft(typed[len(typed)-1], "-")) {
			for _, flag := range append(command.Flags, cli.HelpFlag) {
				fmt.Fprintln(out, "--"+flag.Names()[0])
			}
			return nil
		}
		for _, sub := range command.Subcommands {
			fmt.Fprintln(out, sub.Name)
		}
		return nil
	})
}
