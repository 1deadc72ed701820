package server_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/auxdb/shard/server"
)

// TestDialogues runs testdata/*.txt. In those, "> " starts a line to send, "#" a
// comment, and any other line is one to receive. There, "..." stands for any
// text, and $name for a number: the same each time, and that of no other name.
//
// Each runs twice: a request at a time, and as pipelined as its names allow.
func TestDialogues(t *testing.T) {
	for _, path := range sure(filepath.Glob("testdata/*.txt")) {
		for mode, pipelined := range map[string]bool{"stepwise": false, "pipelined": true} {
			t.Run(filepath.Base(path)+" "+mode, func(t *testing.T) {
				d := dialogue{wire: startDaemon(t, server.Options{}).wire(), numbers: map[string]string{}}
				d.run(string(sure(os.ReadFile(path))), pipelined)
			})
		}
	}
}

type dialogue struct {
	*wire
	numbers  map[string]string
	unsent   string
	expected []string
}

func (d *dialogue) run(script string, pipelined bool) {
	for line := range strings.SplitSeq(script, "\n") {
		request, isRequest := strings.CutPrefix(line, ">")
		switch {
		case isRequest:
			if len(d.expected) > 0 && (!pipelined || strings.Contains(line, "$")) {
				d.exchange()
			}
			d.unsent += os.Expand(strings.TrimPrefix(request, " "), func(name string) string { return d.numbers[name] }) + "\n"
		case line != "" && line[0] != '#':
			d.expected = append(d.expected, line)
		}
	}
	d.exchange()
	sure(0, d.CloseWrite())
	d.expectEnd()
}

var placeholder = regexp.MustCompile(`\\\$(\w+)`)

func (d *dialogue) exchange() {
	d.send(d.unsent)
	for _, want := range d.expected {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*")
		form := regexp.MustCompile("^" + placeholder.ReplaceAllString(pattern, `(?P<$1>[1-9]\d*)`) + "\n$")
		got := sure(d.in.ReadString('\n'))
		match := form.FindStringSubmatch(got)
		if match == nil {
			d.t.Fatalf("got %q, want %q", got, want)
		}
		for i, name := range form.SubexpNames()[1:] {
			for other, number := range d.numbers {
				if (other == name) != (number == match[i+1]) {
					d.t.Fatalf("got %q for %q, but $%s is %s", got, want, other, number)
				}
			}
			d.numbers[name] = match[i+1]
		}
	}
	d.unsent, d.expected = "", nil
}
