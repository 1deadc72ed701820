package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// A slow start makes an example that does not wait for its daemon fail every time.
const slowAuxdb = "#!/bin/sh\n[ \"$1\" = serve ] && sleep 0.5\nexec %q \"$@\"\n"

var (
	daemonExample = regexp.MustCompile("(?s)```sh\n(auxdb serve .*?)```\n\n```\n(.*?)```")
	elapsed       = regexp.MustCompile(`\([\d.]+s\)`)
)

func TestExamplesThatStartADaemonWorkWhenPasted(t *testing.T) {
	for _, page := range []string{"README.md", "docs/clients.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			root, err := filepath.Abs("../..")
			must(t, err)
			text, err := os.ReadFile(filepath.Join(root, page))
			must(t, err)
			example := daemonExample.FindStringSubmatch(string(text))
			if example == nil {
				t.Fatal("the page has no such example")
			}
			commands, want := example[1], example[2]
			if _, err := exec.LookPath("cc"); err != nil && strings.Contains(commands, "\ncc ") {
				t.Skip("cc is not installed")
			}
			dir, bin := t.TempDir(), t.TempDir()
			must(t, os.Symlink(filepath.Join(root, "docs"), filepath.Join(dir, "docs")))
			must(t, os.WriteFile(filepath.Join(bin, "auxdb"), fmt.Appendf(nil, slowAuxdb, binary), 0o700))

			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			var stdout, stderr strings.Builder
			shell := exec.CommandContext(ctx, "sh")
			shell.Dir, shell.Env = dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"))
			shell.Stdin, shell.Stdout, shell.Stderr = strings.NewReader(commands+"wait $!\n"), &stdout, &stderr
			shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
			shell.Cancel = func() error { return syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }
			err = shell.Run()
			if got := elapsed.ReplaceAllString(stdout.String(), "(0.0s)"); err != nil || got != want {
				t.Errorf("%v\n%s%s\nThe page shows:\n%s", err, got, &stderr, want)
			}
		})
	}
}
