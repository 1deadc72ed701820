package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"

	"example.com/auxdb/proto"
)

// Backup writes one consistent point of the whole map to sink. It has a
// connection of its own, so other calls go on meanwhile. It waits for the daemon
// as they do, but does not start again once sink has had a byte.
func (c *Client) Backup(ctx context.Context, sink io.Writer) error {
	return c.BackupInFormat(ctx, sink, 2)
}

// BackupInFormat is [Client.Backup] for a release that reads no later format than
// that. Format 1 leaves out the sweeps that it cannot hold.
func (c *Client) BackupInFormat(ctx context.Context, sink io.Writer, format int) error {
	if format < 1 {
		return proto.ErrSyntax.Errorf("there is no backup format %d", format)
	}
	w := c.watchdog.enter(ctx)
	defer c.watchdog.leave()
	out := &notingWriter{Writer: sink}
	for retry := (retry{patience: c.options.ReconnectWait}); ; {
		err := w.blame(c.tryBackup(w, out, format))
		if err == nil || out.used {
			return err
		}
		if err := retry.pauseAfter(w, err); err != nil {
			return err
		}
	}
}

func (c *Client) tryBackup(w wait, out *notingWriter, wanted int) error {
	if err := w.err(); err != nil {
		return err
	}
	ctx, cancel := w.context()
	defer cancel()
	socket, in, err := c.dial(ctx)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	for _, format := range []int{wanted, 0} { // the first release knows no formats, and refuses before it sends anything
		if _, err = socket.Write(proto.AppendRequest(nil, &proto.Request{Verb: proto.VerbBackup, Format: format})); err == nil {
			err = in.ReadBackup(out)
		}
		if out.used || !errors.Is(err, proto.ErrSyntax) {
			break
		}
	}
	if _, broke := errors.AsType[*net.OpError](err); !out.failed && (broke || errors.Is(err, io.EOF)) {
		return fmt.Errorf("%w: the backup was cut short", proto.ErrUnavailable)
	}
	return err
}

type notingWriter struct {
	io.Writer
	used, failed bool
}

func (w *notingWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.used, w.failed = true, err != nil
	return n, err
}
