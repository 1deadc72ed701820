package cmdline

import (
	"strings"
	"testing"
)

func TestOnlyAFlagWithADefaultMayBeOverridden(t *testing.T) {
	for line, want := range map[string]string{
		"use --from a --from b":                  `--from takes one value, but got "a" and "b"`,
		"-from=a use x --json --from b":          `--from takes one value, but got "a" and "b"`,
		"use --rate -- --from a --from=":         `--from takes one value, but got "a" and ""`,
		"use --from a --from=a":                  "from=a",
		"use --from a -- --from b":               "from=a",
		"use --rate --from --from a":             "from=a rate=--from",
		"use --rate 1 --rate 2":                  "rate=2",
		"--socket a use --socket b --json -json": "socket=b",
	} {
		var got string
		flags := []Flag{{Name: "from"}, {Name: "rate", DefaultText: "no limit"}, Socket, JSON}
		use := Command{Name: "use", Flags: flags, Run: func(c *Call) error {
			got = "from=" + c.Flag("from") + " rate=" + c.Flag("rate") + " socket=" + c.Flag("socket")
			return nil
		}}
		if err := Run(t.Context(), Command{Name: "auxdb", Subcommands: []Command{use}}, strings.Fields(line)); err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", line, got, want)
		}
	}
}
