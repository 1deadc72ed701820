package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

const drillDir = "../../docs/examples/drill"

func TestRepairDrill(t *testing.T) {
	t.Parallel()
	tools := t.TempDir()
	if output, err := exec.Command("go", "build", "-o", tools, drillDir).CombinedOutput(); err != nil {
		t.Fatalf("build: %v\n%s", err, output)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	drill := exec.CommandContext(ctx, filepath.Join(drillDir, "run.sh"))
	drill.Env = append(os.Environ(), "PATH="+tools+":"+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	drill.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	drill.Cancel = func() error { return syscall.Kill(-drill.Process.Pid, syscall.SIGKILL) }
	output, err := drill.CombinedOutput()
	story := regexp.MustCompile(`(?s)2\d\d of 300 files are damaged.*joined.*100 files were created and 50 deleted` +
		`.*\n4700000000000000:bad 2 abandoned too few units can be read\n.*0 failed, 0 left.*all 350 files match`)
	if err != nil || !story.Match(output) {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestTheManualShowsTheDrillThatRuns(t *testing.T) {
	script, err := os.ReadFile(filepath.Join(drillDir, "run.sh"))
	must(t, err)
	manual, err := os.ReadFile("../../docs/repair.md")
	must(t, err)
	if _, steps, found := strings.Cut(string(script), "\ndone\n\n"); !found || !strings.Contains(string(manual), steps) {
		t.Error("docs/repair.md does not show the steps of run.sh")
	}
}
