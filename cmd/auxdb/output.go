package main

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

	"github.com/urfave/cli/v2"
)

// errOutputClosed ends a command quietly, as after "| head".
var errOutputClosed = errors.New("standard output was closed")

// stdout is where results go. It tells its own closed pipe from a socket's.
var stdout io.Writer = standardOutput{}

type standardOutput struct{}

func (standardOutput) Write(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = errOutputClosed
	}
	return n, err
}

// printBuffered runs write on a buffered stdout. The buffer keeps the first
// error, so a short write function need not check each line.
func printBuffered(write func(*bufio.Writer) error) error {
	out := bufio.NewWriterSize(stdout, 64<<10)
	return cmp.Or(write(out), out.Flush())
}

// printResult prints a line of text or, with --json, a value.
func printResult[T any](c *cli.Context, text string, value T) error {
	if c.Bool("json") {
		return json.NewEncoder(stdout).Encode(value)
	}
	_, err := fmt.Fprintln(stdout, text)
	return err
}

// printJSONLines prints each value on a line of its own.
func printJSONLines[T any](values []T) error {
	return printBuffered(func(out *bufio.Writer) error {
		encoder := json.NewEncoder(out)
		for _, value := range values {
			if err := encoder.Encode(value); err != nil {
				return err
			}
		}
		return nil
	})
}

// printTable lines up the tab-separated columns that write gives it.
func printTable(write func(io.Writer)) error {
	return printBuffered(func(out *bufio.Writer) error {
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
		write(table)
		return table.Flush()
	})
}
