// Command embedder is built as a module of its own. It writes a record to an
// embedded map, and reads it back through the socket.
package main

import (
	"context"
	"fmt"
	"log"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

func main() {
	ctx := context.Background()
	file, cob := must(proto.ParseFid("47:7")), must(proto.ParseFid("43:7"))

	m := must(shard.Open(ctx, "data", shard.Options{}))
	defer m.Close()
	must(m.Add(ctx, 5, file, cob))

	go server.New(m, server.Options{}).Serve(ctx, must(server.Socket{Path: "sock"}.Listen()))
	c := must(client.Dial(ctx, "sock", client.Options{}))
	defer c.Close()
	fmt.Println(must(c.Get(ctx, 5, file)))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
