package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnAgentWaitsOutAFullDisk(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	a := startAgent(t, d, t.TempDir(), "cat >>seen; until test -e go; do sleep 0.01; done")
	a.awaitLine("seen")
	var usual unix.Rlimit
	daemon := d.process.Process.Pid
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, nil, &usual))
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, &unix.Rlimit{Max: usual.Max}, nil))
	a.letGo()
	a.awaitMessage("the log cannot be written")
	must(t, unix.Prlimit(daemon, unix.RLIMIT_FSIZE, &usual, nil))
	a.requireExit(statusSuccess, "3 done")
	requireSweepAt(t, d, 3, 0)
}

func TestTheCommandDiesWithItsAgent(t *testing.T) {
	t.Parallel()
	a := startAgent(t, daemonToSweep(t, 3), t.TempDir(), "echo >ready; exec "+longerThanPatience)
	a.awaitLine("ready")
	a.signal(syscall.SIGKILL)
	a.requireExit(-1, "")
}

func openTerminal(t *testing.T) (screen, terminal *os.File) {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip("no terminals here:", err)
	}
	t.Cleanup(func() { screen.Close() })
	must(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	must(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	must(t, err)
	return screen, terminal
}

func TestWorkersKeepOffTheLineOfTheBar(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 12)
	screen, terminal := openTerminal(t)
	run := exec.Command(binary, "sweep", "run", "s", "--container", "5", "--socket", d.socket, "--workers", "4", "--page", "1",
		"--", "sh", "-c", "printf 'one '; sleep 0.25; echo line; printf unended >&2")
	run.Stdout, run.Stderr = terminal, terminal
	must(t, run.Start())
	terminal.Close()
	written, _ := io.ReadAll(screen) // it ends with EIO
	must(t, run.Wait())
	shown := regexp.MustCompile("[^\n]*\r\x1b\\[K").ReplaceAllString(string(written), "")
	if !strings.Contains(string(written), "/12") || !regexp.MustCompile(`^((one line|unended)\r\n){24}sweep s: 12 done.*\n$`).MatchString(shown) {
		t.Errorf("want a bar that leaves only whole lines, got %q", written)
	}
}
