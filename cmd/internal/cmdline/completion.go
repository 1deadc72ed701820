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

// This one works both when it is sourced, and as the file _auxdb in $fpath.
const zshCompletion = `#compdef auxdb
_auxdb() {
	local -a typed=("${(@)words[2,CURRENT-1]}")
	[[ $PREFIX == -* ]] && typed+=(-)
	compadd -- ${(f)"$(auxdb "${typed[@]}" ` + completionFlag + `)"} || _files
}
if [[ $funcstack[1] == _auxdb ]]; then _auxdb; else compdef _auxdb auxdb; fi`

const fishCompletion = `function __auxdb_words
	set -l typed (commandline -opc)
	set -e typed[1]
	string match -q -- '-*' (commandline -ct); and set -a typed -
	auxdb $typed ` + completionFlag + `
end
complete -c auxdb -n '__auxdb_words | string length -q' -f -a '(__auxdb_words)'`

var completionScripts = map[string]string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}

// Completion is the command that prints a script which calls back with completionFlag.
var Completion = Command{
	Name:      "completion",
	Usage:     "print a shell's completion script",
	ArgsUsage: "bash|zsh|fish",
	Help:      "Completing lists names and flags. It never runs a command.",
	Examples:  []string{"source <(auxdb completion bash)", "auxdb completion fish | source"},
	Run: func(c *Call) error {
		shell := c.Word("shell")
		script, known := completionScripts[shell]
		c.Require(known, "unknown shell %q: expected bash, zsh or fish", shell)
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
