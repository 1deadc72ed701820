package server_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// A program embeds the map, and lets a repair agent in through a socket.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	dir, err := os.MkdirTemp("", "auxdb")
	check(err)
	defer os.RemoveAll(dir)

	m, err := shard.Open(ctx, filepath.Join(dir, "data"), shard.Options{})
	check(err)
	defer m.Close()
	socket := server.Socket{Path: filepath.Join(dir, "auxdb.sock")}
	listener, err := socket.Listen()
	check(err)
	var serving errgroup.Group
	serving.Go(func() error { return server.New(m, server.Options{}).Serve(ctx, listener) })

	_, err = m.Add(ctx, 5, proto.Fid{Lo: 2}, proto.Fid{Hi: 5, Lo: 2})
	check(err)

	agent, err := client.Dial(ctx, socket.Path, client.Options{})
	check(err)
	defer agent.Close()
	_, err = agent.StartSweep(ctx, proto.Sweep{Name: "repair-5", Container: 5})
	check(err)
	check(agent.RunSweep(ctx, "repair-5", 0, func(page []proto.Record) error {
		for _, record := range page {
			fmt.Println("rebuild", record.Cob)
		}
		// A file that is created behind the sweep is visited all the same.
		_, err := m.Add(ctx, 5, proto.Fid{Lo: 1}, proto.Fid{Hi: 5, Lo: 1})
		return err
	}))

	stop()
	check(serving.Wait())
	// Output:
	// rebuild 5:2
	// rebuild 5:1
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
