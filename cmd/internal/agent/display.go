package agent

import (
	"fmt"
	"io"

	"example.com/auxdb/cmd/internal/progress"
)

// A display keeps messages and the progress bar from sharing a line.
type display struct {
	label    string
	messages io.Writer

	bar          *progress.Bar // nil while it is off the screen
	first, shown uint64        // records handled when it appeared, and when it last moved
}

func (d *display) showBar(handled, ahead uint64) {
	if d.bar == nil {
		d.bar, d.first, d.shown = new(progress.Records(d.label, int64(ahead))), handled, handled
	}
	d.bar.SetTotal(int64(handled - d.first + ahead)) // first, since a bar that has been full is over
	d.bar.Add(int(handled - d.shown))
	d.shown = handled
}

func (d *display) hideBar() {
	if d.bar != nil {
		d.bar.Close()
		d.bar = nil
	}
}

func (d *display) say(format string, args ...any) {
	d.hideBar()
	fmt.Fprintln(d.messages, "auxdb:", fmt.Sprintf(format, args...))
}
