package system

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

func residentBytes(pid int) (now, peak uint64, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, 0, err
	}
	read := func(name string) (kibibytes uint64) {
		_, rest, _ := strings.Cut(string(status), "\n"+name+":")
		if _, failure := fmt.Sscan(rest, &kibibytes); failure != nil {
			err = fmt.Errorf("read %s of process %d: %w", name, pid, failure)
		}
		return kibibytes
	}
	now, peak = read("VmRSS")<<10, read("VmHWM")<<10
	return now, peak, err
}

// SyncsAreFree reports whether a parent directory is known to be in memory.
func SyncsAreFree(parent string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(cmp.Or(parent, os.TempDir()), &stat) == nil && stat.Type == unix.TMPFS_MAGIC
}
