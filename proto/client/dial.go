package client

import (
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"example.com/auxdb/proto"
)

const greetingTimeout = 10 * time.Second

// dial connects and says HELLO. That checks the version, and takes the refusal
// of a daemon that is full before any request could be mistaken for its cause.
func dial(ctx context.Context, path string) (net.Conn, *proto.Decoder, error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	if strings.HasPrefix(path, "@") {
		path = "./" + path // a file, not an abstract socket
	}
	socket, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", proto.ErrUnavailable, err)
	}
	stop := context.AfterFunc(ctx, func() { socket.Close() })
	in, hello := proto.NewDecoder(socket), proto.Call{Request: proto.Request{Verb: proto.VerbHello}}
	_, _ = socket.Write(proto.AppendRequest(nil, &hello.Request)) // a refusal can be read even if this fails
	err = in.ReadReply(&hello)
	switch {
	case !stop():
		err = fmt.Errorf("%w: no answer from %s", proto.ErrUnavailable, path)
	case err != nil:
		err = fmt.Errorf("%w: no greeting from %s: %w", proto.ErrUnavailable, path, err)
	case hello.Err != nil:
		err = hello.Err
	case hello.N != proto.Version:
		err = fmt.Errorf("the daemon at %s speaks protocol %d, and this client %d", path, hello.N, proto.Version)
	default:
		return socket, in, nil
	}
	socket.Close()
	return nil, nil, err
}
