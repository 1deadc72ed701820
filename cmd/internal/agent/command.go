package agent

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

const (
	// stopGrace is how long a command has between SIGTERM and SIGKILL.
	stopGrace = 5 * time.Second

	// signalLag is how much later than the command we may hear of a signal that
	// was sent to both, as a service manager does.
	signalLag = time.Second

	// atomicPipeBytes is the most that every POSIX pipe takes whole or not at all.
	atomicPipeBytes = 512
)

// errCommandFailed is the command's own verdict on a page. A command that could
// not be started, or was interrupted, has given none.
var errCommandFailed = errors.New("failed")

// A Command is a program to run on each page.
type Command struct {
	path   string
	args   []string
	output *os.File
}

// FindCommand looks up args[0] as a shell would. The program's standard output
// will go to output.
func FindCommand(args []string, output *os.File) (Command, error) {
	path, err := exec.LookPath(args[0])
	if cause, found := errors.AsType[*exec.Error](err); found {
		err = fmt.Errorf("cannot run %q: %w", args[0], cause.Err)
	}
	return Command{path, args, output}, err
}

// run gives the program lines on its standard input, and waits for it.
//
// The program has a session of its own. So Ctrl-C reaches it only through us,
// and cannot pass for its success or its failure; all that it starts can be
// signalled as one group; and a prompt on the terminal fails rather than hangs.
func (c Command) run(ctx context.Context, lines []byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	input, feed, err := os.Pipe()
	if err != nil {
		return err
	}
	defer feed.Close() // which also ends a write that nobody reads

	runtime.LockOSThread() // Linux takes the end of this thread for the end of the parent
	defer runtime.UnlockOSThread()
	child := &exec.Cmd{Path: c.path, Args: c.args, Stdin: input, Stdout: c.output, Stderr: os.Stderr, SysProcAttr: childAttributes()}
	err = child.Start()
	input.Close()
	if err != nil {
		return fmt.Errorf("cannot run %q: %w", c.args[0], err)
	}
	go writeLines(feed, lines)
	err = await(ctx, child)
	if exit, failed := errors.AsType[*exec.ExitError](err); failed {
		return fmt.Errorf("%q %w (%w)", c.args[0], errCommandFailed, exit)
	}
	return err
}

// writeLines never leaves half a line in the pipe, even if we are killed: half
// a fid is another valid fid.
func writeLines(pipe *os.File, lines []byte) {
	defer pipe.Close()
	for len(lines) > 0 {
		n := bytes.LastIndexByte(lines[:min(len(lines), atomicPipeBytes)], '\n') + 1
		if _, err := pipe.Write(lines[:n]); err != nil {
			return // the program need not read it all
		}
		lines = lines[n:]
	}
}

// await returns how the child ended or, once it is gone, why ctx did.
func await(ctx context.Context, child *exec.Cmd) error {
	var err error
	exited := make(chan struct{})
	go func() {
		err = child.Wait()
		close(exited)
	}()
	select {
	case <-ctx.Done():
	case <-exited:
		if child.ProcessState != nil && wasToldToStop(child.ProcessState) {
			_ = sleep(ctx, signalLag) // ctx is asked below
		}
	}
	if ctx.Err() == nil {
		return err
	}
	endGroup(child.Process.Pid)
	select {
	case <-exited:
	case <-time.After(stopGrace): // stuck on a dying device, where not even SIGKILL helps
	}
	return ctx.Err()
}

func wasToldToStop(state *os.ProcessState) bool {
	cause := syscall.Signal(state.ExitCode() - 128) // as a shell reports it
	if status := state.Sys().(syscall.WaitStatus); status.Signaled() {
		cause = status.Signal()
	}
	return cause == syscall.SIGINT || cause == syscall.SIGTERM || cause == syscall.SIGHUP
}

// endGroup asks a process group to stop. It kills what is left of it after the
// grace, or at a second Ctrl-C.
func endGroup(id int) {
	grace, restore := signal.NotifyContext(context.Background(), os.Interrupt)
	defer restore()
	grace, cancel := context.WithTimeout(grace, stopGrace)
	defer cancel()
	for err := syscall.Kill(-id, syscall.SIGTERM); err == nil; err = syscall.Kill(-id, 0) {
		if sleep(grace, 10*time.Millisecond) != nil {
			_ = syscall.Kill(-id, syscall.SIGKILL) // it may just have ended
			return
		}
	}
}
