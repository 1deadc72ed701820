package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
)

const release = "0.1.0"

type versionResult struct {
	Version  string `json:"version"`
	Revision string `json:"revision,omitempty"`
	Protocol int    `json:"protocol"`
	Go       string `json:"go"`
}

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:        "version",
		Usage:       "print the version",
		Description: describe("Also prints the commit, if the binary was built from a git checkout.", "auxdb version"),
		Flags:       []cli.Flag{jsonFlag()},
		Action: func(c *cli.Context) error {
			if err := argumentsOf(c).end(); err != nil {
				return err
			}
			v := versionResult{release, revision(), proto.Version, runtime.Version()}
			details := fmt.Sprintf("protocol %d, %s", v.Protocol, v.Go)
			if v.Revision != "" {
				details += ", commit " + v.Revision
			}
			return printResult(c, fmt.Sprintf("auxdb %s (%s)", v.Version, details), v)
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
