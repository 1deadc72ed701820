package persist_test

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// The byte flips in the file system's image, so the page cache above it keeps a
// good copy.
func TestAScrubReadsTheDiskAndNotTheCache(t *testing.T) {
	image, dir := filepath.Join(t.TempDir(), "image"), t.TempDir()
	for _, command := range [][]string{{"mkfs.ext4", "-q", image, "32M"}, {"mount", "-o", "loop", image, dir}} {
		if output, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Skipf("this machine cannot mount an ext4 image: %v: %s", err, output)
		}
	}
	defer func() { sure(0, unix.Unmount(dir, unix.MNT_DETACH)) }()
	l := &life{Map: sure(shard.Open(ctx, dir, shard.Options{}))}
	defer l.close()
	sure(0, errors.Join(batch(1, 100)(l), snapshot(l)))
	cached := sure(os.ReadFile(dir + "/snapshot-0000000003"))
	flip(image, int64(bytes.Index(sure(os.ReadFile(image)), cached[:300])+200))("")
	if !bytes.Equal(cached, sure(os.ReadFile(dir+"/snapshot-0000000003"))) {
		t.Skip("the page cache did not keep the snapshot")
	}
	if first, second := sure(l.Scrub(ctx)), sure(l.Scrub(ctx)); first != proto.Healed || second != proto.Clean {
		t.Errorf("the scrubs said %v and %v", first, second)
	}
}
