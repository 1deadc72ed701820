//go:build !linux

package measure

import (
	"context"
	"time"
)

// An Alarm wakes one goroutine on time. Go's own timers will do here, since
// kqueue, unlike epoll, takes its timeout in nanoseconds.
type Alarm struct{ ctx context.Context }

// NewAlarm returns an Alarm whose waits end with ctx.
func NewAlarm(ctx context.Context) (*Alarm, error) { return &Alarm{ctx}, nil }

// Sleep waits for at least d.
func (a *Alarm) Sleep(d time.Duration) error {
	select {
	case <-time.After(d):
	case <-a.ctx.Done():
	}
	return a.ctx.Err()
}

// Close has nothing to release.
func (a *Alarm) Close() {}
