package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"example.com/auxdb/proto"
)

func socketFlag() cli.Flag {
	return &cli.StringFlag{Name: "socket", Value: "./auxdb.sock", EnvVars: []string{"AUXDB_SOCKET"}, Usage: "the daemon's socket, at `PATH`", Action: notEmpty("socket")}
}

func dataFlag() cli.Flag {
	return &cli.StringFlag{Name: "data", Value: "./auxdb-data", EnvVars: []string{"AUXDB_DATA"}, Usage: "the data directory, `DIR`", Action: notEmpty("data")}
}

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print JSON, one object a line", DisableDefaultText: true}
}

// notEmpty catches --flag "$UNSET".
func notEmpty(name string) func(*cli.Context, string) error {
	return func(c *cli.Context, value string) error {
		if value == "" {
			return usageError(c, fmt.Errorf("--%s is empty", name))
		}
		return nil
	}
}

// arguments reads a command's arguments in order. The first fault sticks, so
// that a command can read all that it expects and check once, with end.
type arguments struct {
	c    *cli.Context
	rest []string
	err  error
}

func argumentsOf(c *cli.Context) *arguments { return &arguments{c: c, rest: c.Args().Slice()} }

func (a *arguments) more() bool { return len(a.rest) > 0 }

func (a *arguments) fail(err error) { a.err = cmp.Or(a.err, err) }

// word returns the next argument, which the command's help calls what.
func (a *arguments) word(what string) string {
	if !a.more() {
		a.fail(errors.New("missing " + what))
		return ""
	}
	word := a.rest[0]
	a.rest = a.rest[1:]
	return word
}

func (a *arguments) container() uint64 {
	container, err := proto.ParseContainer(a.word("container"))
	a.fail(err)
	return container
}

func (a *arguments) fid(what string) proto.Fid {
	fid, err := proto.ParseFid(a.word(what))
	a.fail(err)
	return fid
}

// fidFlag returns nil if the flag was not given.
func (a *arguments) fidFlag(name string) *proto.Fid {
	if !a.c.IsSet(name) {
		return nil
	}
	fid, err := proto.ParseFid(a.c.String(name))
	if err != nil {
		a.fail(fmt.Errorf("--%s: %w", name, err))
	}
	return &fid
}

// numberFlag reads a string flag. urfave/cli's integer flags would take 010 for
// 8: their Base applies only to environment variables.
func (a *arguments) numberFlag(name string, least, most int) int {
	n, err := strconv.Atoi(a.c.String(name))
	if err != nil || n < least || n > most {
		a.fail(fmt.Errorf("bad --%s %q: expected a decimal number from %d to %d", name, a.c.String(name), least, most))
	}
	return n
}

func (a *arguments) sizeFlag(name string) int64 {
	size, err := humanize.ParseBytes(a.c.String(name))
	if err != nil || size > math.MaxInt64 {
		a.fail(fmt.Errorf("bad --%s %q: expected bytes, or a size such as 512MiB or 8GB", name, a.c.String(name)))
	}
	return int64(size)
}

// modeFlag returns 0 if the flag was not given.
func (a *arguments) modeFlag(name string) fs.FileMode {
	if !a.c.IsSet(name) {
		return 0
	}
	mode, err := strconv.ParseUint(a.c.String(name), 8, 9)
	if err != nil || mode == 0 {
		a.fail(fmt.Errorf("bad --%s %q: expected octal permissions, such as 0660", name, a.c.String(name)))
	}
	return fs.FileMode(mode)
}

// end returns the first fault, an argument too many included.
func (a *arguments) end() error {
	if a.more() {
		a.fail(fmt.Errorf("unexpected argument %q", a.rest[0]))
	}
	if a.err != nil {
		return usageError(a.c, a.err)
	}
	return nil
}
