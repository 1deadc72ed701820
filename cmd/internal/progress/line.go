package progress

import (
	"io"
	"os"
	"strings"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// A Line is a bar of records as text, for a caller that shares the terminal with
// other output and so must place the bar itself.
type Line struct {
	bar  *progressbar.ProgressBar
	done int64
}

// Render returns a bar that fits the terminal, or only the label while no work is
// left: the library's bar is over once it has been full, but the total may grow.
func (l *Line) Render(label string, done, total int64) string {
	text := label
	if done = max(done, l.done); done < total {
		if l.bar == nil {
			l.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(io.Discard), progressbar.OptionShowCount(),
				progressbar.OptionSetWidth(10), progressbar.OptionShowIts(), progressbar.OptionSetItsString("records"))
		}
		l.bar.Describe(label)
		l.bar.ChangeMax64(total)
		_ = l.bar.Add64(done - l.done) // it fails only past the total
		text, l.done = strings.TrimSpace(l.bar.String()), done
	}
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 0 {
		runes := []rune(text)
		text = string(runes[:min(len(runes), width-1)])
	}
	return text
}
