package system

import (
	"errors"
	"os"
	"strings"
	"testing"

	"example.com/auxdb/proto"
)

func TestAWriteWithAnUnexpectedOutcomeIsWrong(t *testing.T) {
	db, err := Embedded(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	conn, _ := db.Connect(t.Context())
	add := func(lo uint64) proto.Write { return proto.Write{Record: proto.Record{File: proto.Fid{Lo: lo}}} }
	for _, c := range []struct {
		name   string
		writes []proto.Write
		want   error
	}{
		{"a new record", []proto.Write{add(1)}, nil},
		{"the same again", []proto.Write{add(1)}, ErrWrong},
		{"the same in a batch", []proto.Write{add(2), add(1)}, ErrWrong},
		{"a delete", []proto.Write{{Record: add(1).Record, Delete: true}}, nil},
		{"the same delete", []proto.Write{{Record: add(1).Record, Delete: true}}, ErrWrong},
	} {
		if err := conn.Write(t.Context(), c.writes, len(c.writes)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func TestADaemonThatCannotStartIsExplainedAndRemoved(t *testing.T) {
	parent := t.TempDir()
	t.Setenv("TMPDIR", parent)
	for binary, complaint := range map[string]string{
		"/bin/sh":             "serve", // from its log: it has no such script
		parent + "/not-there": "no such file",
	} {
		if _, err := Daemon(t.Context(), binary, parent); err == nil || !strings.Contains(err.Error(), complaint) {
			t.Errorf("%s: got %v", binary, err)
		}
		if left, _ := os.ReadDir(parent); len(left) > 0 {
			t.Errorf("%s left %v", binary, left)
		}
	}
}
