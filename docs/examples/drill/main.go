// Command drill is a toy object store for the repair drill in docs/repair.md.
// It stripes files, as three units of data and two of parity, over the directories
// dev1 to dev7, and indexes their cobs in the daemon at $AUXDB_SOCKET. It keeps a
// plain copy of each file in originals, to compare with.
//
//	drill fill N          create N files
//	drill churn N C...    create N files and delete half as many, while the devices C are down
//	drill rebuild         rebuild the cobs that standard input lists: the repair agent
//	drill verify          compare every file with its original
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"example.com/auxdb/proto/client"
)

func main() {
	if err := run(context.Background(), os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "drill:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) error {
	index, err := client.Dial(ctx, os.Getenv("AUXDB_SOCKET"), client.Options{})
	if err != nil {
		return err
	}
	defer index.Close()
	s := store{index.Store}
	switch {
	case len(args) == 1 && args[0] == "rebuild":
		return s.rebuildAll(ctx, os.Stdin)
	case len(args) == 1 && args[0] == "verify":
		return s.verify(ctx)
	case len(args) == 2 && args[0] == "fill" || len(args) >= 2 && args[0] == "churn":
		numbers := make([]uint64, len(args)-1)
		for i := range numbers {
			if numbers[i], err = strconv.ParseUint(args[i+1], 10, 64); err != nil {
				return err
			}
		}
		if args[0] == "fill" {
			return s.fill(ctx, numbers[0])
		}
		return s.churn(ctx, numbers[0], numbers[1:])
	}
	return errors.New("usage: drill fill N | churn N C... | rebuild | verify")
}
