package cmdline

import (
	"bufio"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/output"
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

// Completion is the command that prints a script which calls back with completionFlag.
var Completion = Command{
	Name:      "completion",
	Usage:     "print a shell's completion script",
	ArgsUsage: "bash|zsh",
	Help:      "Completing lists names and flags. It never runs a command.",
	Examples:  []string{"source <(auxdb completion bash)"},
	Run: func(c *Call) error {
		shell := c.Word("shell")
		script, known := completionScripts[shell]
		c.Require(known, "unknown shell %q: expected bash or zsh", shell)
		return c.Do(func() error { return output.Result(output.Text, script, script) })
	},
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
	return output.Buffered(func(out *bufio.Writer) error {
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
