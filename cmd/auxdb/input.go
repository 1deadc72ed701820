package main

import (
	"context"
	"io"
	"os"
	"syscall"
)

// An input is a file that a command reads. A read that is waiting, as on a pipe
// or a terminal, ends when the command is interrupted.
type input struct {
	*io.PipeReader
	name string
	size int64 // -1 unless it is a regular file
}

// openInput takes "-" for standard input.
func openInput(ctx context.Context, path string) (*input, error) {
	file, name := os.Stdin, "standard input"
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, badInput(err)
		}
		name = path
	}
	reader, writer := io.Pipe()
	in := &input{PipeReader: reader, name: name, size: -1}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		file.Close()
		return nil, badInput(&os.PathError{Op: "read", Path: name, Err: syscall.EISDIR})
	} else if err == nil && info.Mode().IsRegular() {
		in.size = info.Size()
	}
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer file.Close()
		_, err := io.Copy(writer, file)
		writer.CloseWithError(err)
	}()
	return in, nil
}

// Name is what messages call the input.
func (in *input) Name() string { return in.name }
