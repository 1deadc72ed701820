package server

import (
	"testing"
	"time"
)

// UseBudget sets the memory that connections share, until the test ends.
func UseBudget(t testing.TB, bytes int64, patience time.Duration) {
	oldBytes, oldPatience := budgetBytes, hogTimeout
	budgetBytes, hogTimeout = bytes, patience
	t.Cleanup(func() { budgetBytes, hogTimeout = oldBytes, oldPatience })
}
