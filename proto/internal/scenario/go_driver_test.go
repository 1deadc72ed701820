package scenario

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// A session is what the Go driver holds.
type session struct {
	socket   string
	db       *client.Client
	writes   []proto.Write
	iterator *proto.Iterator
	sweep    string
	ticket   uint64
}

func drive(socket string) {
	s := session{socket: socket}
	for commands := bufio.NewScanner(os.Stdin); commands.Scan(); {
		words := strings.Split(commands.Text(), " ")
		answer, err := s.do(context.Background(), words[0], words[1:])
		if err != nil {
			answer = fmt.Sprintf("error %s %v", kindOf(err), err)
		}
		fmt.Println(answer)
	}
}

func kindOf(err error) string {
	code, refused := errors.AsType[proto.Code](err)
	switch {
	case errors.Is(err, proto.ErrUnknownOutcome):
		return "unknown"
	case errors.Is(err, proto.ErrUnavailable):
		return "unsent"
	case errors.Is(err, proto.ErrFraming):
		return "garbled"
	case refused:
		return strings.ToLower(string(code))
	}
	return "other"
}

// arguments are well formed. A "-" reads as zero, which is each default.
type arguments []string

func (a arguments) number(i int) uint64 {
	n, _ := strconv.ParseUint(a[i], 10, 64)
	return n
}

func (a arguments) duration(i int) time.Duration {
	return time.Duration(a.number(i)) * time.Millisecond
}

func (a arguments) fid(i int) proto.Fid {
	fid, _ := proto.ParseFid(a[i])
	return fid
}

func (a arguments) upto(i int) *proto.Fid {
	if a[i] == "-" {
		return nil
	}
	return new(a.fid(i))
}

func ok[T any](value T, err error) (string, error) { return fmt.Sprint("ok ", value), err }

func done(_ proto.Outcome, err error) (string, error) { return "ok", err }

func (s *session) do(ctx context.Context, verb string, a arguments) (answer string, err error) {
	switch verb {
	case "open":
		s.db, err = client.Dial(ctx, s.socket, client.Options{ReconnectWait: a.duration(0), RepeatWrites: a[1] == "1"})
	case "close":
		err = s.db.Close()
	case "fid":
		return ok(proto.ParseFid(a[0]))
	case "add":
		return done(s.db.Add(ctx, a.number(0), a.fid(1), a.fid(2)))
	case "del":
		err = s.db.Delete(ctx, a.number(0), a.fid(1))
	case "get":
		return ok(s.db.Get(ctx, a.number(0), a.fid(1)))
	case "count":
		return ok(s.count(ctx, a))
	case "containers":
		return s.containers(ctx)
	case "drop":
		return ok(s.db.Drop(ctx, a.number(0)))
	case "begin", "abort":
		s.writes = nil
	case "tx-add":
		s.writes = append(s.writes, proto.Write{Record: proto.Record{Container: a.number(0), File: a.fid(1), Cob: a.fid(2)}})
	case "tx-del":
		s.writes = append(s.writes, proto.Write{Record: proto.Record{Container: a.number(0), File: a.fid(1)}, Delete: true})
	case "commit":
		_, err = s.db.Batch(ctx, s.writes)
	case "iter":
		s.iterator = s.db.Iterate(proto.Query{Container: a.number(0), From: a.fid(1), Upto: a.upto(2), Limit: int(a.number(3))})
	case "iter-map":
		s.iterator = s.db.Iterate(proto.Query{All: true, Container: a.number(0), From: a.fid(1), Limit: int(a.number(2))})
	case "next": // always strict
		record, found, err := s.iterator.Next(ctx)
		if !found {
			return "end", err
		}
		return ok(record, err)
	default:
		return s.doSweep(ctx, verb, a)
	}
	return "ok", err
}

func (s *session) count(ctx context.Context, a arguments) (n uint64, err error) {
	if a[0] == "-" {
		n, _, err = s.db.CountAll(ctx)
	} else {
		n, _, err = s.db.Count(ctx, a.number(0))
	}
	return n, err
}

func (s *session) containers(ctx context.Context) (string, error) {
	answer := "ok"
	containers, err := s.db.Containers(ctx)
	for _, c := range containers {
		answer += fmt.Sprintf(" %d=%d", c.ID, c.Records)
	}
	return answer, err
}

func (s *session) doSweep(ctx context.Context, verb string, a arguments) (string, error) {
	switch verb {
	case "start":
		scope, list := proto.SweepScope{Name: a[0], From: a.fid(2), Upto: a.upto(3)}, arguments(strings.Split(a[1], ","))
		for i := range list {
			scope.Containers = append(scope.Containers, list.number(i))
		}
		return done(s.db.StartSweepOver(ctx, scope))
	case "stop":
		return "ok", s.db.StopSweep(ctx, a[0])
	case "take":
		return s.take(ctx, a)
	case "renew":
		return "ok", s.db.RenewSweep(ctx, s.sweep, s.ticket, a.duration(0))
	case "ack":
		var failed []proto.Failure
		for i := 0; i < len(a); i += 2 {
			failed = append(failed, proto.Failure{File: a.fid(i), Reason: strings.NewReplacer("_", " ", "~", "\n").Replace(a[i+1])})
		}
		return "ok", s.db.AckSweepExcept(ctx, s.sweep, s.ticket, failed)
	case "check":
		return ok(s.db.CheckSweep(ctx, a[0], a.fid(1)))
	}
	return "", errors.New("no such command")
}

func (s *session) take(ctx context.Context, a arguments) (string, error) {
	work, err := s.db.TakeSweep(ctx, a[0], int(a.number(1)), a.duration(2))
	switch {
	case err != nil:
		return "", err
	case work.End():
		report, err := s.db.SweepReport(ctx, a[0])
		if report.FilesAbandoned > 0 {
			return "abandoned", err
		}
		return "end", err
	case len(work.Records) == 0:
		return "wait", nil
	}
	s.sweep, s.ticket = a[0], work.Ticket
	return ok(strings.Trim(fmt.Sprint(work.Records), "[]"), nil)
}
