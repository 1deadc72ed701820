package lineage

import "testing"

func TestAStaleCopyLacksWritesHoweverFarItGoes(t *testing.T) {
	original := New(10, 1)
	original.Extend(Run{1, 20}, 2)
	stale := original
	original.Extend(Run{1, 30}, 3)
	stale.Extend(Run{2, 1000}, 4)
	if stale.Holds(original.Latest) || original.Holds(stale.Latest) || !stale.Holds(Run{1, 20}) || !original.Holds(Run{1, 20}) {
		t.Errorf("the original has runs %x, and the copy %x", original.AppendRuns(nil), stale.AppendRuns(nil))
	}
}

func TestOnlyTheOldestRunsAreForgotten(t *testing.T) {
	var written, read Lineage
	for id := range uint64(maxRuns + 10) {
		written.Extend(Run{id, id}, 0)
	}
	if !read.SetRuns(written.AppendRuns(nil)) || read != written || read.Holds(Run{8, 8}) || !read.Holds(Run{9, 9}) {
		t.Errorf("%d runs are kept", len(read.AppendRuns(nil))/runBytes)
	}
}
