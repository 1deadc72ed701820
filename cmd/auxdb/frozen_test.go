package main

import (
	"context"
	"errors"
	"io"
	"sync"
	"syscall"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

func TestAClientGivesUpOnAStoppedDaemonAndGoesOnAfterIt(t *testing.T) {
	t.Parallel()
	d, options := startDaemon(t), client.Options{ReconnectWait: time.Second}
	c, err := client.Dial(t.Context(), d.socket, options)
	must(t, err)
	defer c.Close()
	must(t, d.process.Process.Signal(syscall.SIGSTOP))
	var status syscall.WaitStatus
	_, err = syscall.Wait4(d.process.Process.Pid, &status, syscall.WUNTRACED, nil)
	must(t, err)

	ctx, cancel := context.WithTimeout(t.Context(), client.DefaultReconnectWait)
	defer cancel()
	var callers sync.WaitGroup
	for name, call := range map[string]func() error{
		"Dial":   func() error { _, err := client.Dial(ctx, d.socket, options); return err },
		"Backup": func() error { return c.Backup(ctx, io.Discard) },
		"Add":    func() error { _, err := c.Add(ctx, 1, proto.Fid{}, proto.Fid{}); return err },
		"Stats":  func() error { _, err := c.Stats(ctx); return err },
	} {
		callers.Go(func() {
			if err := call(); !errors.Is(err, proto.ErrUnavailable) && (name != "Add" || !errors.Is(err, proto.ErrUnknownOutcome)) || ctx.Err() != nil {
				t.Errorf("%s got %v", name, err)
			}
		})
	}
	callers.Wait()
	must(t, d.process.Process.Signal(syscall.SIGCONT))
	eventually(t, "the client works again", func() bool { return c.Backup(t.Context(), io.Discard) == nil && c.Snapshot(t.Context()) == nil })
}
