package cmdline

import (
	"fmt"
	"io/fs"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

// IsSet reports whether a flag was given.
func (c *Call) IsSet(name string) bool { return c.line.IsSet(name) }

// Switch reports whether a switch is on.
func (c *Call) Switch(name string) bool { return c.line.Bool(name) }

// Flag returns a flag's value as it was typed.
func (c *Call) Flag(name string) string { return c.line.String(name) }

// Style is the one that the [JSON] flag asks for.
func (c *Call) Style() output.Style {
	if c.Switch(JSON.Name) {
		return output.JSON
	}
	return output.Text
}

// lacks reports whether a flag was not given and has no default. The methods
// that parse a flag then return zero.
func (c *Call) lacks(name string) bool { return !c.IsSet(name) && c.Flag(name) == "" }

func (c *Call) expect(ok bool, name, expected string) {
	c.Require(ok || c.lacks(name), "bad --%s %q: expected %s", name, c.Flag(name), expected)
}

// FidFlag returns nil if the flag was not given.
func (c *Call) FidFlag(name string) *proto.Fid {
	if c.lacks(name) {
		return nil
	}
	fid, err := proto.ParseFid(c.Flag(name))
	c.Require(err == nil, "--%s: %w", name, err)
	return &fid
}

// ContainersFlag returns the containers of the [Containers] flag, in order and each
// once, or nil if it was not given.
func (c *Call) ContainersFlag() (containers []uint64) {
	for _, word := range c.line.StringSlice("container") {
		container, err := proto.ParseContainer(word)
		c.Require(err == nil, "--container: %w", err)
		containers = append(containers, container)
	}
	slices.Sort(containers)
	return slices.Compact(containers)
}

// NumberFlag reads a decimal number.
func (c *Call) NumberFlag(name string, least, most int) int {
	n, err := strconv.Atoi(c.Flag(name))
	c.expect(err == nil && least <= n && n <= most, name, fmt.Sprintf("a decimal number from %d to %d", least, most))
	return n
}

// CountFlag is [Call.NumberFlag] for a positive number with no limit of its own.
func (c *Call) CountFlag(name string) int { return c.NumberFlag(name, 1, math.MaxInt32) }

// SizeFlag reads a number of bytes.
func (c *Call) SizeFlag(name string) int64 {
	size, ok := parseSize(c.Flag(name))
	c.expect(ok, name, "whole bytes, or a size such as 512MiB, 1.5GiB or 8GB")
	return size
}

// DurationFlag reads a duration. The message for a bad one ends with expected.
func (c *Call) DurationFlag(name string, least time.Duration, expected string) time.Duration {
	duration, ok := parseDuration(c.Flag(name))
	c.expect(ok && duration >= least, name, expected)
	return duration
}

// TimeFlag reads a time, or a duration before now.
func (c *Call) TimeFlag(name string) time.Time {
	at, ok := parseTime(c.Flag(name), time.Now())
	c.expect(ok, name, "a time such as 2026-12-20T14:05:00Z, with its zone, or a duration ago such as 10m")
	return at
}

// ModeFlag reads permissions.
func (c *Call) ModeFlag(name string) fs.FileMode {
	mode, err := strconv.ParseUint(c.Flag(name), 8, 9)
	c.expect(err == nil && mode != 0, name, "octal permissions, such as 0660")
	return fs.FileMode(mode)
}

// AddressFlag reads a TCP address, which may be empty.
func (c *Call) AddressFlag(name string) string {
	address := c.Flag(name)
	_, port, _ := net.SplitHostPort(address) // an error leaves no port
	_, err := strconv.ParseUint(port, 10, 16)
	c.expect(err == nil || address == "", name, "HOST:PORT, such as 127.0.0.1:9464")
	return address
}

// ChoiceFlag reads one of some lower-case words, in any case.
func (c *Call) ChoiceFlag(name string, words ...string) string {
	word := strings.ToLower(c.Flag(name))
	c.expect(slices.Contains(words, word), name, english.WordSeries(words, "or"))
	return word
}
