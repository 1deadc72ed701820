// Package progress shows a progress bar on standard error, if that is a terminal.
package progress

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Unknown is the total of work whose size is not known.
const Unknown = -1

// A Bar shows how far some work is, its rate, and the time left. It counts the
// bytes that are written to it.
type Bar struct {
	bar *progressbar.ProgressBar // nil off a terminal
}

// Records returns a Bar that counts records.
func Records(label string, total int64) Bar {
	return start(label, total, progressbar.OptionShowIts(), progressbar.OptionSetItsString("records"))
}

// Bytes returns a Bar that counts bytes.
func Bytes(label string, total int64) Bar {
	return start(label, total, progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true))
}

func start(label string, total int64, options ...progressbar.Option) Bar {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return Bar{}
	}
	if total == 0 {
		total = Unknown // the library refuses to count towards 0
	}
	return Bar{progressbar.NewOptions64(total, append(options,
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription(label),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine that draws after Close
		progressbar.OptionClearOnFinish(),
	)...)}
}

// Add counts work as done. A bar that cannot be drawn is no reason to stop it.
func (b Bar) Add(n int) {
	if b.bar != nil {
		_ = b.bar.Add(n)
	}
}

// SetTotal corrects the total, for work that grows or shrinks.
func (b Bar) SetTotal(total int64) {
	if b.bar != nil && total > 0 {
		b.bar.ChangeMax64(total)
	}
}

func (b Bar) Write(p []byte) (int, error) {
	b.Add(len(p))
	return len(p), nil
}

// Close takes the bar off the screen.
func (b Bar) Close() {
	if b.bar != nil {
		_, _ = b.bar.Finish(), b.bar.Clear()
	}
}
