package agent

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/proto"
)

// failedVariable names the file in which a command lists the files that it could
// not repair, as lines of "file reason".
const failedVariable = "AUXDB_FAILED"

// createList makes that file for one command, in a directory of its own. A failing
// node may well have lost its $TMPDIR, and that should not stop the repair.
func createList() (path string, dir *scratch.Dir, err error) {
	for _, parent := range []string{os.TempDir(), "/dev/shm", "."} {
		dir, createErr := scratch.NewDir(parent)
		if createErr == nil {
			path, createErr = filepath.Abs(filepath.Join(dir.Path, "failed"))
			if createErr = cmp.Or(createErr, os.WriteFile(path, nil, 0o600)); createErr == nil {
				return path, dir, nil
			}
			dir.Close()
		}
		err = cmp.Or(err, createErr)
	}
	return "", nil, fmt.Errorf("cannot create $%s: %w\nSet $TMPDIR to a writable directory", failedVariable, err)
}

// readList returns each file that is listed, once. Any line that does not name a
// file of the page is an error, since it may stand for one that failed.
func readList(path string, page []proto.Record) (failed []proto.Failure, err error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var listed map[proto.Fid]bool // has the files of the page
	for lines := bufio.NewReader(file); ; {
		line, err := readLineStart(lines)
		if errors.Is(err, io.EOF) {
			return failed, nil
		} else if err != nil {
			return nil, err
		}
		if listed == nil {
			listed = map[proto.Fid]bool{}
			for _, record := range page {
				listed[record.File] = false
			}
		}
		word, reason, _ := strings.Cut(strings.TrimSpace(strings.ReplaceAll(line, "\t", " ")), " ")
		fid, err := proto.ParseFid(word)
		switch again, inPage := listed[fid]; {
		case err != nil:
			return nil, fmt.Errorf("the line %.80q does not start with a file", line)
		case !inPage:
			return nil, fmt.Errorf("file %v is not in the page", fid)
		case !again:
			listed[fid], failed = true, append(failed, proto.Failure{File: fid, Reason: proto.CleanReason(reason)})
		}
	}
}

// readLineStart skips what the buffer cannot hold, which is far more than a reason keeps.
func readLineStart(lines *bufio.Reader) (string, error) {
	start, more, err := lines.ReadLine()
	line := string(start)
	for more && err == nil {
		if _, more, err = lines.ReadLine(); errors.Is(err, io.EOF) {
			return line, nil
		}
	}
	return line, err
}
