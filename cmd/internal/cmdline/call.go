package cmdline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A Call is one use of a command. It reads the arguments in order. The first
// fault sticks, so that a command can read all that it expects and check once:
// with [Call.End], or with a method that goes on to do the work.
type Call struct {
	Context context.Context
	Daemon  *client.Client // nil outside [Call.WithDaemon]

	root Command
	line *cli.Context
	rest []string
	err  error

	onlyReads bool
}

// Fail records a fault in the command line, unless err is nil.
func (c *Call) Fail(err error) { c.err = cmp.Or(c.err, err) }

// Require records a fault unless ok.
func (c *Call) Require(ok bool, format string, args ...any) {
	if !ok {
		c.Fail(fmt.Errorf(format, args...))
	}
}

// End returns the first fault, an argument too many included.
func (c *Call) End() error {
	if c.More() {
		c.Fail(fmt.Errorf("unexpected argument %q", c.rest[0]))
	}
	if c.err != nil {
		return usageError(c.line, c.err)
	}
	return nil
}

// More reports whether an argument is left.
func (c *Call) More() bool { return len(c.rest) > 0 }

// Word returns the next argument, which messages call what.
func (c *Call) Word(what string) (word string) {
	if c.Require(c.More(), "missing %s", what); c.More() {
		word, c.rest = c.rest[0], c.rest[1:]
	}
	return word
}

// Skip takes the next argument if it is word, and reports whether it was.
func (c *Call) Skip(word string) bool {
	return c.More() && c.rest[0] == word && c.Word(word) == word
}

// Container is [Call.Word] for a container.
func (c *Call) Container() uint64 {
	container, err := proto.ParseContainer(c.Word("container"))
	c.Fail(err)
	return container
}

// Fid is [Call.Word] for a fid.
func (c *Call) Fid(what string) proto.Fid {
	fid, err := proto.ParseFid(c.Word(what))
	c.Fail(err)
	return fid
}

// Program takes away the arguments after "--", which are another program's.
func (c *Call) Program() (words []string) {
	if i := slices.Index(c.rest, "--"); i >= 0 {
		c.rest, words = c.rest[:i], c.rest[i+1:]
	}
	return words
}

// Do runs work if the command line was right.
func (c *Call) Do(work func() error) error {
	if err := c.End(); err != nil {
		return err
	}
	return work()
}

// WithDaemon is [Call.Do] for work that needs [Call.Daemon].
func (c *Call) WithDaemon(work func() error) error {
	return c.Do(func() (err error) {
		if c.Daemon, err = c.Connect(client.Options{}); err != nil {
			return err
		}
		defer c.Daemon.Close()
		return work()
	})
}

// WithDaemonIfAny is [Call.WithDaemon], but leaves [Call.Daemon] nil if none is listening.
func (c *Call) WithDaemonIfAny(work func() error) error {
	if err := c.WithDaemon(work); !errors.Is(err, errNoDaemon) {
		return err
	}
	return work()
}

// Ask is [Call.WithDaemon] for a request whose answer is printed: as a line of
// text, or as the JSON of a value.
func Ask[T any](c *Call, request func() (text string, value T, err error)) error {
	return c.WithDaemon(func() error {
		text, value, err := request()
		if err != nil {
			return err
		}
		return output.Result(c.Style(), text, value)
	})
}

// AskOutcome is [Ask] for a request whose answer is a word, such as "added".
func (c *Call) AskOutcome(request func() (fmt.Stringer, error)) error {
	return Ask(c, func() (string, map[string]string, error) {
		outcome, err := request()
		word := fmt.Sprint(outcome)
		return word, map[string]string{"outcome": word}, err
	})
}
