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

	bar               *progress.Bar // nil while it is off the screen
	first, shown, end uint64        // records handled when it appeared, when it last moved, and when it will be full
}

func (d *display) showBar(handled, ahead uint64) {
	if d.bar == nil {
		d.bar, d.first, d.shown = new(progress.Records(d.label, int64(ahead))), handled, handled
	}
	// Only the first of these calls draws, so the count goes first if it can. A
	// bar that has once been full is over.
	total := int64(handled + ahead - d.first)
	if handled >= d.end {
		d.bar.SetTotal(total)
	}
	d.bar.Add(int(handled - d.shown))
	d.bar.SetTotal(total)
	d.shown, d.end = handled, handled+ahead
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
