package rival

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"time"

	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

const rewritePoll = 10 * time.Millisecond

// Redis starts redis-server on a private socket, with its data under parent. A
// container is a sorted set whose members are file and cob, all with score 0.
func Redis(ctx context.Context, parent string) (*system.Server, error) {
	path, err := exec.LookPath("redis-server")
	if err != nil {
		return nil, fmt.Errorf("%w; Debian has it in the package redis-server", err)
	}
	return system.Launch(ctx, parent, system.Program{
		Path: path,
		Dial: dialRedis,
		Args: func(data, socket string) []string {
			return []string{
				"--port", "0", "--unixsocket", socket, "--unixsocketperm", "600", "--dir", data,
				"--appendonly", "yes", "--appendfsync", "always",
				"--save", "", // the log is enough, and dumps beside it would slow Redis down
			}
		},
	})
}

type redisConn struct {
	resp
	detach func() bool
	page   []proto.Record
}

func dialRedis(ctx context.Context, path string) (system.Conn, error) {
	socket, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, err
	}
	c := &redisConn{resp: newResp(socket), detach: context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })}
	if err := c.order("PING"); err != nil { // refused while Redis is loading
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *redisConn) Close() error {
	c.detach()
	return c.socket.Close()
}

// order runs a command that has no arguments and answers with a status.
func (c *redisConn) order(name string) error {
	c.command(name, 0)
	if err := c.flush(); err != nil {
		return err
	}
	_, err := c.readLine('+')
	return err
}

func (c *redisConn) Write(_ context.Context, writes []proto.Write, group int) error {
	for batch := range slices.Chunk(writes, group) {
		if len(batch) == 1 {
			c.sendWrite(&batch[0])
			continue
		}
		c.command("MULTI", 0)
		for i := range batch {
			c.sendWrite(&batch[i])
		}
		c.command("EXEC", 0)
	}
	if err := c.flush(); err != nil {
		return err
	}
	for batch := range slices.Chunk(writes, group) {
		if err := c.readOutcomes(batch); err != nil {
			return err
		}
	}
	return nil
}

func (c *redisConn) sendWrite(write *proto.Write) {
	if write.Delete {
		c.command("ZREM", 2)
		c.number(write.Container)
	} else {
		c.command("ZADD", 3)
		c.number(write.Container)
		c.text("0")
	}
	var member [2 * fidBytes]byte
	c.binary(appendFid(appendFid(member[:0], write.File), write.Cob))
}

func (c *redisConn) readOutcomes(batch []proto.Write) error {
	if len(batch) > 1 {
		for range 1 + len(batch) { // OK to MULTI, and QUEUED to each write
			if _, err := c.readLine('+'); err != nil {
				return err
			}
		}
		if _, err := c.readLine('*'); err != nil {
			return err
		}
	}
	for i := range batch {
		if changed, err := c.readNumber(':'); err != nil {
			return err
		} else if changed != 1 {
			return system.Wrongf("the write of %v changed %d members", batch[i].Record, changed)
		}
	}
	return nil
}

// sendRange asks for members from a file on. A bare file sorts just before the
// member that begins with it.
func (c *redisConn) sendRange(container uint64, from proto.Fid, limit int) {
	c.command("ZRANGE", 7)
	c.number(container)
	var bound [1 + fidBytes]byte
	c.binary(appendFid(append(bound[:0], '['), from))
	c.text("+", "BYLEX", "LIMIT", "0")
	c.number(uint64(limit))
}

// readRange reads the answer into c.page. All members are as long, so it takes
// each with its framing in one piece.
func (c *redisConn) readRange(container uint64) error {
	const header = "$32\r\n"
	c.page = c.page[:0]
	n, err := c.readNumber('*')
	if err != nil {
		return err
	}
	for range n {
		item, err := c.take(len(header) + 2*fidBytes + len("\r\n"))
		if err != nil {
			return err
		}
		if string(item[:len(header)]) != header {
			return system.Wrongf("container %d has a member that is not two fids: %q", container, item)
		}
		c.page = append(c.page, proto.Record{Container: container, File: fidOf(item[len(header):]), Cob: fidOf(item[len(header)+fidBytes:])})
	}
	return nil
}

func (c *redisConn) Lookup(_ context.Context, records []proto.Record) error {
	for i := range records {
		c.sendRange(records[i].Container, records[i].File, 1)
	}
	if err := c.flush(); err != nil {
		return err
	}
	var missed error
	for i := range records {
		if err := c.readRange(records[i].Container); err != nil {
			return err
		}
		if len(c.page) == 1 && c.page[0].File == records[i].File {
			records[i].Cob = c.page[0].Cob
		} else {
			missed = proto.ErrNotFound
		}
	}
	return missed
}

func (c *redisConn) Scan(_ context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error {
	for from, more := (proto.Fid{}), true; more; from, more = c.page[pageSize-1].File.Next() {
		c.sendRange(container, from, pageSize)
		if err := c.flush(); err != nil {
			return err
		}
		if err := c.readRange(container); err != nil {
			return err
		}
		if err := visit(c.page); err != nil || len(c.page) < pageSize {
			return err
		}
	}
	return nil
}

// Settle rewrites the log as a snapshot, and waits until that has replaced it.
func (c *redisConn) Settle(ctx context.Context) error {
	for {
		err := c.order("BGREWRITEAOF")
		if err == nil {
			return c.awaitRewrite(ctx)
		}
		// One that Redis began by itself may lack the latest writes.
		if !strings.Contains(err.Error(), "already in progress") {
			return err
		}
		if err := c.awaitRewrite(ctx); err != nil {
			return err
		}
	}
}

func (c *redisConn) awaitRewrite(ctx context.Context) error {
	for ; ctx.Err() == nil; time.Sleep(rewritePoll) {
		c.command("INFO", 1)
		c.text("persistence")
		if err := c.flush(); err != nil {
			return err
		}
		info, err := c.readString()
		if err != nil {
			return err
		}
		switch has := func(line string) bool { return strings.Contains(string(info), "\n"+line+"\r") }; {
		case !has("aof_rewrite_in_progress:0") || !has("aof_rewrite_scheduled:0"):
		case has("aof_last_bgrewrite_status:ok"):
			return nil
		default:
			return errors.New("the rewrite of Redis's log failed")
		}
	}
	return ctx.Err()
}
