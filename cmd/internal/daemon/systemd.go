package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	sd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/dustin/go-humanize"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/cmd/internal/metrics"
)

const (
	statusInterval   = time.Second
	lastNoticeWithin = time.Second
)

// A notifier tells systemd what the daemon is doing. It has its own goroutine
// because sending has no deadline, and must not hold up the daemon.
type notifier struct {
	logger  *slog.Logger
	serving chan metrics.Source
	stop    context.CancelFunc
	done    chan struct{}
	warn    sync.Once
}

// startNotifier reports a recovery, and that the daemon stops once ctx ends.
func startNotifier(ctx context.Context, logger *slog.Logger) *notifier {
	ctx, stop := context.WithCancel(ctx)
	n := &notifier{logger: logger, serving: make(chan metrics.Source, 1), stop: stop, done: make(chan struct{})}
	go func() {
		defer close(n.done)
		if os.Getenv("NOTIFY_SOCKET") == "" {
			return
		}
		n.send("STATUS=Recovering")
		select {
		case source := <-n.serving:
			n.reportServing(ctx, source)
		case <-ctx.Done():
		}
		n.send(sd.SdNotifyStopping + "\nSTATUS=Stopping")
	}()
	return n
}

// watch reports that the daemon is ready, and from then on its status.
func (n *notifier) watch(source metrics.Source) { n.serving <- source }

func (n *notifier) close() {
	n.stop()
	select {
	case <-n.done:
	case <-time.After(lastNoticeWithin):
	}
}

func (n *notifier) reportServing(ctx context.Context, source metrics.Source) {
	for sent := ""; ctx.Err() == nil; {
		if status, err := servingStatus(ctx, source); err == nil && status != sent {
			notice := "STATUS=" + status
			if sent == "" {
				notice = sd.SdNotifyReady + "\n" + notice
			}
			if n.send(notice) {
				sent = status
			}
		}
		select {
		case <-time.After(statusInterval):
		case <-ctx.Done():
		}
	}
}

func servingStatus(ctx context.Context, source metrics.Source) (string, error) {
	stats, err := source.Stats(ctx)
	serving := fmt.Sprintf("Serving; records: %s, containers: %d", humanize.Comma(int64(stats["records"])), stats["containers"])
	return strings.Join(figures.Troubles(stats, serving), ". "), err
}

func (n *notifier) send(notice string) bool {
	sent, err := sd.SdNotify(false, notice)
	if err != nil {
		n.warn.Do(func() { n.logger.Warn("cannot notify systemd", "cause", err) })
	}
	return sent
}
