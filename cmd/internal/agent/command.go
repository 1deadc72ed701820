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

	"example.com/auxdb/proto"
)

const (
	// stopGrace is how long a command has between SIGTERM and SIGKILL.
	stopGrace = 5 * time.Second

	// atomicPipeBytes is the most that every POSIX pipe takes whole or not at all.
	atomicPipeBytes = 512
)

var errTimedOut = errors.New("timed out")

// A commandFailure is the command's own verdict on a page. A command that could
// not be started, or was interrupted, has given none.
type commandFailure struct{ program, how, lastWords string }

func (f *commandFailure) Error() string { return fmt.Sprintf("%q failed (%s)", f.program, f.how) }

func (f *commandFailure) reason() string {
	if f.lastWords == "" {
		return proto.CleanReason(f.how)
	}
	return proto.CleanReason(f.how + ": " + f.lastWords)
}

// A Command is a program to run on each page.
type Command struct {
	path    string
	args    []string
	timeout time.Duration
}

// FindCommand looks up args[0] as a shell would. A timeout of 0 is none.
func FindCommand(args []string, timeout time.Duration) (Command, error) {
	path, err := exec.LookPath(args[0])
	if cause, found := errors.AsType[*exec.Error](err); found {
		err = fmt.Errorf("cannot run %q: %w", args[0], cause.Err)
	}
	return Command{path, args, timeout}, err
}

func (c Command) failure(how, lastWords string) error {
	return &commandFailure{c.args[0], how, lastWords}
}

// run gives the program a page, and returns the files that it names as failed.
func (a *Agent) run(ctx context.Context, page []proto.Record) ([]proto.Failure, error) {
	list, dir, err := createList()
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	ctx, broken := context.WithCancelCause(ctx)
	defer broken(nil)
	stdout, err := startRelay(a.job.Output, a.display, broken)
	if err != nil {
		return nil, err
	}
	c := a.job.Command
	child := &exec.Cmd{Path: c.path, Args: c.args, Env: append(os.Environ(), failedVariable+"="+list), Stdout: stdout.inlet, Stderr: os.Stderr}
	// Where it can, the command keeps a standard error that outlives us.
	var stderr *relay
	if a.job.KeepGoing || a.display.isShared(os.Stderr) {
		if stderr, err = startRelay(os.Stderr, a.display, broken); err != nil {
			stdout.finish(ctx)
			return nil, err
		}
		child.Stderr = stderr.inlet
	}
	err = c.execute(ctx, child, linesOf(page))
	var lastWords string
	if stdout.finish(ctx); stderr != nil {
		lastWords = stderr.finish(ctx)
	} else if err != nil && hasNoReader(os.Stderr) {
		broken(errors.New("standard error is closed"))
	}

	exit, failed := errors.AsType[*exec.ExitError](err)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case failed:
		return nil, c.failure(exit.Error(), lastWords)
	case errors.Is(err, errTimedOut):
		return nil, c.failure(fmt.Sprint("timed out after ", c.timeout), lastWords)
	case err != nil:
		return nil, err
	}
	named, err := readList(list, page)
	if err != nil {
		return nil, c.failure(fmt.Sprintf("$%s: %v", failedVariable, err), "")
	}
	return named, nil
}

// execute gives the child lines on its standard input, and waits for it.
//
// The child has a session of its own. So Ctrl-C reaches it only through us,
// and cannot pass for its success or its failure; all that it starts can be
// signalled as one group; and a prompt on the terminal fails rather than hangs.
func (c Command) execute(ctx context.Context, child *exec.Cmd, lines []byte) error {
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
	signals := watchSignals()
	defer signal.Stop(signals)
	child.Stdin, child.SysProcAttr = input, childAttributes()
	start := time.Now()
	err = child.Start()
	if input.Close(); err != nil {
		return fmt.Errorf("cannot run %q: %w", c.args[0], err)
	}
	go writeLines(feed, lines)
	if err = c.await(ctx, child); errors.Is(err, errTimedOut) || errors.Is(err, context.Canceled) {
		return err
	}
	if sleep(ctx, signalLag(child.ProcessState, time.Since(start))) != nil || signals.came() {
		endGroup(child.Process.Pid)
		return context.Canceled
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

// await returns how the child ended or, once it is gone, why we ended it.
func (c Command) await(ctx context.Context, child *exec.Cmd) (err error) {
	var ending error
	exited := make(chan struct{})
	go func() {
		ending = child.Wait()
		close(exited)
	}()
	var overdue <-chan time.Time
	if c.timeout > 0 {
		overdue = time.After(c.timeout)
	}
	select {
	case <-exited:
		return ending
	case <-overdue:
		err = errTimedOut
	case <-ctx.Done():
		err = ctx.Err()
	}
	endGroup(child.Process.Pid)
	select {
	case <-exited:
	case <-time.After(stopGrace): // stuck on a dying device, where not even SIGKILL helps
	}
	return err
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
