package persist

import "testing"

// UseSmallLogs makes logs rotate early, and cheap to copy, until the test ends.
func UseSmallLogs(t testing.TB) {
	oldSegment, oldFill := segmentBytes, fillBytes
	segmentBytes, fillBytes = 4<<10, 4<<10
	t.Cleanup(func() { segmentBytes, fillBytes = oldSegment, oldFill })
}
