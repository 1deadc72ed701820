package cmdline

import (
	"fmt"
	"strings"
	"testing"
)

func TestContainersMayBeRepeatedAndListed(t *testing.T) {
	for line, want := range map[string]string{
		"":              "[]",
		"--container 5": "[5]",
		"--container 7,010 --container=0x10,7 --container 5": "[5 7 10 16]",
		"--container=":    "bad container",
		"--container 5,":  "bad container",
		"--container 5-7": "bad container",
	} {
		var got string
		use := Command{Name: "use", Flags: []Flag{Containers("use")}, Run: func(c *Call) error {
			got = fmt.Sprint(c.ContainersFlag())
			return c.End()
		}}
		if err := Run(t.Context(), Command{Name: "auxdb", Subcommands: []Command{use}}, strings.Fields("use "+line)); err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", line, got, want)
		}
	}
}
