package compat

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// A fixture that was made again would prove only that the code reads what it writes.
func TestReleasedFixturesStayByteForByte(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release build) {
		fixtures, err := fs.Glob(os.DirFS(release.source), "shard/testdata/format*")
		if len(fixtures) == 0 {
			t.Fatal("the release has no fixture:", err)
		}
		for _, fixture := range fixtures {
			must(t, execute(today.source, "diff", "-rq", filepath.Join(release.source, fixture), fixture))
		}
	})
}
