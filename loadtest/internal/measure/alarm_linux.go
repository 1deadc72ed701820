package measure

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// An Alarm wakes one goroutine on time. Go's own timers can be a millisecond
// late in an idle process, which is longer than a durable write takes. A timerfd
// wakes the same poller within microseconds, and unlike spinning it leaves the
// processor to the system under test.
type Alarm struct {
	ctx    context.Context
	fd     int
	file   *os.File
	detach func() bool
}

// NewAlarm returns an Alarm whose waits end with ctx.
func NewAlarm(ctx context.Context) (*Alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create a timer: %w", err)
	}
	file := os.NewFile(uintptr(fd), "timer")
	detach := context.AfterFunc(ctx, func() { _ = file.SetReadDeadline(time.Now()) })
	return &Alarm{ctx: ctx, fd: fd, file: file, detach: detach}, nil
}

// Sleep waits for at least d.
func (a *Alarm) Sleep(d time.Duration) error {
	if d <= 0 {
		return a.ctx.Err()
	}
	err := unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	if err == nil {
		var expirations [8]byte
		_, err = a.file.Read(expirations[:])
	}
	return cmp.Or(a.ctx.Err(), err)
}

// Close releases the timer.
func (a *Alarm) Close() {
	a.detach()
	a.file.Close()
}
