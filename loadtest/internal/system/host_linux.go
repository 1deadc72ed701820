package system

import (
	"cmp"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

func residentBytes(pid int) (uint64, error) {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	if err != nil {
		return 0, err
	}
	var virtualPages, residentPages uint64
	_, err = fmt.Sscan(string(statm), &virtualPages, &residentPages)
	return residentPages * uint64(os.Getpagesize()), err
}

// SyncsAreFree reports whether a parent directory is known to be in memory.
func SyncsAreFree(parent string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(cmp.Or(parent, os.TempDir()), &stat) == nil && stat.Type == unix.TMPFS_MAGIC
}
