// Package input opens the file that an argument names.
package input

import (
	"context"
	"io"
	"os"
	"syscall"

	"example.com/auxdb/cmd/internal/exit"
)

// A File is open for reading. A read that is waiting, as on a pipe or a
// terminal, ends when the command is interrupted.
type File struct {
	*io.PipeReader
	name string
	Size int64 // -1 unless it is a regular file
}

// Open takes "-" for standard input.
func Open(ctx context.Context, path string) (*File, error) {
	file, name := os.Stdin, "standard input"
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, exit.BadInput(err)
		}
		name = path
	}
	reader, writer := io.Pipe()
	in := &File{PipeReader: reader, name: name, Size: -1}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		file.Close()
		return nil, exit.BadInput(&os.PathError{Op: "read", Path: name, Err: syscall.EISDIR})
	} else if err == nil && info.Mode().IsRegular() {
		in.Size = info.Size()
	}
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer file.Close()
		_, err := io.Copy(writer, file)
		writer.CloseWithError(err)
	}()
	return in, nil
}

// Name is what messages call the file. shard.Restore looks for this method.
func (in *File) Name() string { return in.name }
