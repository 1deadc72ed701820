package agent

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/proto"
)

const (
	maxLineBytes = 1 << 20 // a longer line is passed on in pieces
	maxPipeBytes = 1 << 20 // the most that a pipe holds, even if enlarged
	maxTailBytes = 4096
)

// A relay passes on one output of one command. So no line is torn by another
// worker or by the bar, and an output that fails is our fault, not the page's.
type relay struct {
	inlet   *os.File // the command's end
	outlet  *os.File
	to      *os.File
	display *display
	inLines bool
	broken  func(error)

	unended []byte
	tail    []byte // the end of what has passed
	err     error
	settled chan string // gets the last line
}

// startRelay calls broken if the output cannot be written.
func startRelay(to *os.File, d *display, broken func(error)) (*relay, error) {
	outlet, inlet, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	r := &relay{inlet: inlet, outlet: outlet, to: to, display: d, inLines: d.isShared(to), broken: broken, settled: make(chan string, 1)}
	go func() {
		defer outlet.Close()
		buf := make([]byte, 32<<10)
		exited := errors.Is(r.copy(buf), os.ErrDeadlineExceeded)
		if exited {
			r.drain(buf)
		}
		r.endLine()
		if r.settled <- r.lastLine(); exited {
			_ = r.copy(buf) // for what the command has left running
			r.endLine()
		}
	}()
	return r, nil
}

// finish returns once all that the command wrote before it exited is passed on.
// It does not wait for the pipe's end, which a child may hold open for ever.
func (r *relay) finish(ctx context.Context) (lastLine string) {
	r.inlet.Close()
	_ = r.outlet.SetReadDeadline(time.Now()) // it may be closed already
	select {
	case lastLine = <-r.settled:
		return lastLine
	case <-ctx.Done():
	}
	select {
	case lastLine = <-r.settled:
	case <-time.After(time.Second): // nobody reads our output
	}
	return lastLine
}

func (r *relay) copy(buf []byte) error {
	for {
		n, err := r.outlet.Read(buf)
		if r.pass(buf[:n]); err != nil {
			return err
		}
	}
}

// drain passes on what is in the pipe now.
func (r *relay) drain(buf []byte) {
	_ = r.outlet.SetReadDeadline(time.Time{}) // neither of these fails on an open pipe
	raw, _ := r.outlet.SyscallConn()
	for n, total := 1, 0; n > 0 && total < maxPipeBytes; total += n {
		_ = raw.Control(func(fd uintptr) { n, _ = syscall.Read(int(fd), buf) })
		r.pass(buf[:max(n, 0)])
	}
}

func (r *relay) pass(text []byte) {
	r.tail = append(r.tail, text[max(len(text)-maxTailBytes, 0):]...)
	r.tail = r.tail[max(len(r.tail)-maxTailBytes, 0):]
	r.unended = append(r.unended, text...)
	n := len(r.unended)
	if r.inLines && n < maxLineBytes {
		n = bytes.LastIndexByte(r.unended, '\n') + 1
	}
	if n > 0 && r.err == nil {
		if err := r.display.write(r.to, r.unended[:n]); err != nil {
			r.err = fmt.Errorf("the command's output is closed or full: %w", err)
			r.broken(r.err)
		}
	}
	r.unended = append(r.unended[:0], r.unended[n:]...)
}

func (r *relay) endLine() {
	if len(r.unended) > 0 {
		r.pass([]byte{'\n'})
	}
}

func (r *relay) lastLine() string {
	text := bytes.TrimSpace(r.tail)
	return proto.CleanReason(string(text[bytes.LastIndexAny(text, "\r\n")+1:]))
}

// hasNoReader reports whether a file is a pipe or socket whose other end is closed.
func hasNoReader(file *os.File) bool {
	polled := []unix.PollFd{{Fd: int32(file.Fd()), Events: unix.POLLOUT}}
	for {
		if _, err := unix.Poll(polled, 0); !errors.Is(err, unix.EINTR) {
			return polled[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0
		}
	}
}
