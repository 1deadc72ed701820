package persist

import "testing"

// UseSmallLogs makes logs rotate early, and cheap to copy, until the test ends.
func UseSmallLogs(t testing.TB) {
	old := segmentBytes
	segmentBytes = fillBytes
	t.Cleanup(func() { segmentBytes = old })
}
