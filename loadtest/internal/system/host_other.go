//go:build !linux

package system

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
)

// dieWithParent has no means to that end outside Linux.
func dieWithParent() *syscall.SysProcAttr { return nil }

func residentBytes(pid int) (now, peak uint64, err error) {
	output, err := exec.Command("ps", "-o", "rss=", "-p", strconv.Itoa(pid)).Output()
	if err != nil {
		return 0, 0, fmt.Errorf("ask ps for the memory of process %d: %w", pid, err)
	}
	kibibytes, err := strconv.ParseUint(strings.TrimSpace(string(output)), 10, 64)
	return kibibytes << 10, 0, err
}

// SyncsAreFree reports whether a parent directory is known to be in memory.
func SyncsAreFree(string) bool { return false }
