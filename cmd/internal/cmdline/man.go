package cmdline

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Man returns the command that writes the help of all commands as man pages.
func Man(release string) Command {
	return Command{
		Name:      "man",
		Usage:     "write the man pages",
		ArgsUsage: "DIR",
		Help:      "Writes each command's help as a page of section 1. It creates DIR if need be.",
		Examples:  []string{"auxdb man /usr/local/share/man/man1"},
		Run: func(c *Call) error {
			dir := c.Word("directory")
			return c.Do(func() error {
				if err := os.MkdirAll(dir, 0o755); err != nil {
					return err
				}
				return manPage{c.root, []string{c.root.Name}, release}.writeAll(dir)
			})
		},
	}
}

// A manPage is written as roff here, since urfave/cli makes one page for all
// commands, and takes their help for Markdown.
type manPage struct {
	Command
	words   []string // that call the command
	release string
}

func (p manPage) name() string { return strings.Join(p.words, "-") }

func (p manPage) writeAll(dir string) error {
	for _, sub := range p.Subcommands {
		if err := (manPage{sub, slices.Concat(p.words, []string{sub.Name}), p.release}).writeAll(dir); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(dir, p.name()+".1"), p.roff(), 0o644)
}

func (p manPage) roff() (page []byte) {
	add := func(format string, texts ...string) {
		var escaped []any
		for _, text := range texts {
			escaped = append(escaped, roffText.Replace(text))
		}
		page = fmt.Appendf(page, format+"\n", escaped...)
	}
	add(".TH %s 1 \"\" \"%s %s\"\n.nh\n.ad l", strings.ToUpper(p.name()), p.words[0], p.release)
	add(".SH NAME\n%s \\- %s", p.name(), p.Usage)
	synopsis := p.ArgsUsage
	if len(p.Flags) > 0 {
		synopsis = "[FLAG...] " + synopsis
	} else if synopsis == "" && len(p.Subcommands) > 0 {
		synopsis = "COMMAND"
	}
	add(".SH SYNOPSIS\n\\fB%s\\fR %s", strings.Join(p.words, " "), strings.TrimSpace(synopsis))
	if p.Help != "" {
		add(".SH DESCRIPTION\n\\&%s", p.Help)
	}
	if len(p.Subcommands) > 0 {
		add(".SH COMMANDS")
	}
	for _, sub := range p.Subcommands {
		add(".TP\n.BR %s (1)\n\\&%s", p.name()+"-"+sub.Name, sub.Usage)
	}
	if len(p.Flags) > 0 {
		add(".SH OPTIONS")
	}
	for _, flag := range p.Flags {
		form, usage, _ := strings.Cut(flag.build().String(), "\t")
		add(".TP\n\\fB%s\\fR\n\\&%s", form, usage)
	}
	if len(p.Examples) > 0 {
		add(".SH EXAMPLES")
	}
	for _, example := range p.Examples {
		add(".HP 4\n\\&%s", example)
	}
	if len(p.words) > 1 {
		add(".SH SEE ALSO\n.BR %s (1)", strings.Join(p.words[:len(p.words)-1], "-"))
	}
	return page
}

// roffText keeps text from being read as requests, and keeps it fit to be pasted.
// An indented line stays a line of its own.
var roffText = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "^", `\(ha`, "~", `\(ti`, "\n\n", "\n.PP\n\\&", "\n ", "\n ", "\n", "\n\\&")
