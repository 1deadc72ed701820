package daemon

import (
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestJSONLogHasSecondsAndExactNumbers(t *testing.T) {
	var log strings.Builder
	slog.New(slog.NewJSONHandler(&log, &slog.HandlerOptions{ReplaceAttr: fitForJSON})).
		Info("", "took", 1500*time.Millisecond, "number", uint64(7), "write", uint64(1<<53+1))
	if want := `"took":1.5,"number":7,"write":"9007199254740993"}`; !strings.Contains(log.String(), want) {
		t.Errorf("got %s, want %s", log.String(), want)
	}
}
