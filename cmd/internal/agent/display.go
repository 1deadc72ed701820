package agent

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"example.com/auxdb/cmd/internal/progress"
)

const (
	barInterval = 200 * time.Millisecond
	eraseLine   = "\r\x1b[K"
)

// A display is the one writer of a run's output. It keeps the progress bar on the
// last line of the terminal, below whatever is written.
type display struct {
	workers int

	mu  sync.Mutex
	bar string // as it is on the screen
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// isShared reports whether others may write between two writes of one command.
// If not, its output is passed on byte for byte.
func (d *display) isShared(file *os.File) bool { return d.workers > 1 || isTerminal(file) }

func (d *display) write(to *os.File, text []byte) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.bar != "" {
		fmt.Fprint(os.Stderr, eraseLine)
		defer fmt.Fprint(os.Stderr, d.bar)
	}
	_, err := to.Write(text)
	return err
}

// say is for messages, whose loss is no reason to stop.
func (d *display) say(format string, args ...any) {
	_ = d.write(os.Stderr, fmt.Appendf(nil, "auxdb: "+format+"\n", args...))
}

// showBar keeps a bar up to date until hide is called, if there is a terminal.
func (d *display) showBar(name string, measure func() (handled, total uint64, remark string)) (hide func()) {
	if !isTerminal(os.Stderr) {
		return func() {}
	}
	hidden := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		defer d.draw("")
		var line progress.Line
		for {
			handled, total, remark := measure()
			d.draw(line.Render(name+remark, int64(handled), int64(total)))
			select {
			case <-hidden:
				return
			case <-time.After(barInterval):
			}
		}
	})
	return func() {
		close(hidden)
		drawing.Wait()
	}
}

func (d *display) draw(bar string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if bar != d.bar {
		d.bar = bar
		fmt.Fprint(os.Stderr, eraseLine+bar)
	}
}
