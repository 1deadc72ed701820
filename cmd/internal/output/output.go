// Package output prints the results of commands, as text or as JSON.
package output

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"text/tabwriter"
)

// A Style says whether results are for people or for programs.
type Style int

// The styles. JSON is one object a line.
const (
	Text Style = iota
	JSON
)

// ErrClosed ends a command quietly, as after "| head".
var ErrClosed = errors.New("standard output was closed")

// Stdout is where results go. It tells its own closed pipe from a socket's.
var Stdout io.Writer = standardOutput{}

type standardOutput struct{}

func (standardOutput) Write(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = ErrClosed
	}
	return n, err
}

// Buffered runs write on a buffered Stdout. The buffer keeps the first
// error, so a short write function need not check each line.
func Buffered(write func(*bufio.Writer) error) error {
	out := bufio.NewWriterSize(Stdout, 64<<10)
	return cmp.Or(write(out), out.Flush())
}

// Print prints what text writes or, as JSON, the values.
func Print[T any](style Style, text func(io.Writer), values ...T) error {
	return Buffered(func(out *bufio.Writer) error {
		if style == Text {
			text(out)
			return nil
		}
		for _, value := range values {
			if err := json.NewEncoder(out).Encode(value); err != nil {
				return err
			}
		}
		return nil
	})
}

// Result is [Print] for one line of text and one value.
func Result[T any](style Style, text string, value T) error {
	return Print(style, func(out io.Writer) { fmt.Fprintln(out, text) }, value)
}

// Table is [Print] for text whose tab-separated columns are to be lined up.
func Table[T any](style Style, text func(io.Writer), values ...T) error {
	return Print(style, func(out io.Writer) {
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		text(table)
		_ = table.Flush() // the buffer keeps an error
	}, values...)
}

// Stream prints any number of values, a line each, as produce emits them.
func Stream[T any](style Style, appendLine func(T, []byte) []byte, produce func(emit func(T) error) error) error {
	return Buffered(func(out *bufio.Writer) error {
		if style == JSON {
			encoder := json.NewEncoder(out)
			return produce(func(value T) error { return encoder.Encode(value) })
		}
		return produce(func(value T) error {
			_, err := out.Write(appendLine(value, out.AvailableBuffer()))
			return err
		})
	})
}

// Note tells the user something that is no result, on standard error.
func Note(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "auxdb:", fmt.Sprintf(format, args...))
}
