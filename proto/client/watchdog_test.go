package client_test

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

func TestAFrozenDaemonIsGivenUpOn(t *testing.T) {
	t.Parallel()
	d := plainDaemon(t)
	options := client.Options{ReconnectWait: time.Second}
	c, fresh := d.dial(options), d.dial(options)
	must(t, errors.Join(together(6, func(i int) error { return everyKindOfCall(t.Context(), c, i) })...))
	thaw, start := d.freeze(), time.Now()
	// Shorter than the default wait, and than two of these callers in a row.
	ctx := within(t, 9*time.Second)
	for i, err := range together(40, func(i int) error {
		switch i {
		case 0:
			return errOf(client.Dial(ctx, d.path, options))
		case 1:
			return c.Backup(ctx, io.Discard)
		}
		return everyKindOfCall(ctx, []*client.Client{c, fresh}[i/20], i)
	}) {
		if errors.Is(err, proto.ErrUnavailable) == errors.Is(err, proto.ErrUnknownOutcome) || ctx.Err() != nil || !strings.Contains(err.Error(), "no answer") {
			t.Errorf("caller %d got %v", i, err)
		}
	}
	if waited := time.Since(start); waited < options.ReconnectWait {
		t.Errorf("they waited only %v", waited)
	}
	thaw()
	eventually(t, "the client works again", func() bool {
		return errors.Join(together(6, func(i int) error { return everyKindOfCall(t.Context(), c, i) })...) == nil
	})
}

func TestABusyDaemonIsWaitedFor(t *testing.T) {
	t.Parallel()
	p, c := connect(t, client.Options{ReconnectWait: time.Second})
	snapshot, snapshotted := p.beginKind(t.Context(), c, "snapshot")
	add, added := p.beginKind(t.Context(), c, "add")
	backedUp := begin(func() error { return c.Backup(t.Context(), io.Discard) })
	backup := p.expect("BACKUP")
	time.Sleep(2 * time.Second)
	snapshot.reply("OK\n")
	add.reply("OK added\n")
	backup.reply("OK\n")
	must(t, errors.Join(<-snapshotted, <-added, <-backedUp))
}

func TestABackupWaitsForADaemonThatIsAway(t *testing.T) {
	d := plainDaemon(t)
	c := d.dial(client.Options{ReconnectWait: patience})
	must(t, os.Rename(d.path, d.path+".away"))
	d.loseReply.Store(true)
	var backup strings.Builder
	done := begin(func() error { return c.Backup(t.Context(), &backup) })
	time.Sleep(50 * time.Millisecond)
	must(t, os.Rename(d.path+".away", d.path))
	must(t, <-done)
	must(t, errOf(shard.Restore(t.Context(), strings.NewReader(backup.String()), t.TempDir())))
}
