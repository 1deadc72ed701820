package cmdline

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

type versionResult struct {
	Version  string `json:"version"`
	Revision string `json:"revision,omitempty"`
	Protocol int    `json:"protocol"`
	Go       string `json:"go"`
}

// Version returns the command that prints a release, which --version runs too.
func Version(release string) Command {
	return Command{
		Name:     "version",
		Usage:    "print the version",
		Help:     "Also prints the commit, if the binary was built from a git checkout.",
		Examples: []string{"auxdb version"},
		Flags:    []Flag{JSON},
		Run: func(c *Call) error {
			v := versionResult{release, revision(), proto.Version, runtime.Version()}
			details := fmt.Sprintf("protocol %d, %s", v.Protocol, v.Go)
			if v.Revision != "" {
				details += ", commit " + v.Revision
			}
			return c.Do(func() error { return output.Result(c.Style(), fmt.Sprintf("auxdb %s (%s)", v.Version, details), v) })
		},
	}
}

func revision() (commit string) {
	info, known := debug.ReadBuildInfo()
	if !known {
		return ""
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			commit = fmt.Sprintf("%.12s", setting.Value) + commit
		} else if setting.Key == "vcs.modified" && setting.Value == "true" {
			commit += "+changes"
		}
	}
	return commit
}
