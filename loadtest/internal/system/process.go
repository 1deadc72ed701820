package system

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	stopTimeout  = 90 * time.Second // as under systemd
	keptLogBytes = 8 << 10
)

// A process is a running child.
type process struct {
	command *exec.Cmd
	exited  chan struct{}

	// These may be read once exited is closed.
	log tail
	err error
}

func startProcess(path string, args []string) (*process, error) {
	p := &process{command: exec.Command(path, args...), exited: make(chan struct{})}
	p.command.Env = slices.DeleteFunc(os.Environ(), configuresAService)
	p.command.Stdout, p.command.Stderr = &p.log, &p.log
	p.command.SysProcAttr, p.command.WaitDelay = dieWithParent(), time.Second
	started := make(chan error)
	go func() {
		defer close(p.exited)
		runtime.LockOSThread() // the child dies with the thread that started it
		defer runtime.UnlockOSThread()
		err := p.command.Start()
		if started <- err; err == nil {
			p.err = p.command.Wait()
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// configuresAService picks the variables that are meant for a real daemon.
func configuresAService(variable string) bool {
	return strings.HasPrefix(variable, "AUXDB_") || strings.HasPrefix(variable, "NOTIFY_SOCKET=")
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// stop returns an error, with the end of the log, unless the exit was clean.
func (p *process) stop() error {
	_ = p.command.Process.Signal(syscall.SIGTERM) // fails only if it has exited
	defer time.AfterFunc(stopTimeout, func() { _ = p.command.Process.Kill() }).Stop()
	if <-p.exited; p.err != nil {
		return fmt.Errorf("%s ended with %w\n%s", p.command.Path, p.err, bytes.TrimSpace(p.log))
	}
	return nil
}

// kill returns an error if the process had ended by itself.
func (p *process) kill() error {
	if p.hasExited() {
		return fmt.Errorf("%s ended too soon, with %v\n%s", p.command.Path, p.command.ProcessState, bytes.TrimSpace(p.log))
	}
	err := p.command.Process.Kill()
	<-p.exited
	return err
}

// A tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(len(*t)-keptLogBytes, 0):]
	return len(p), nil
}
