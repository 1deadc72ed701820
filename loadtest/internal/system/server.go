package system

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
)

const (
	startTimeout = 10 * time.Minute
	fastestPoll  = 250 * time.Microsecond

	longestSocketDir = 90
)

// A Program is a database that serves a Unix socket.
type Program struct {
	Path string
	Args func(data, socket string) []string

	// Dial fails until the program is ready to answer.
	Dial func(ctx context.Context, socket string) (Conn, error)
}

// A Server is a System in a child process, with a directory and a socket of its own.
type Server struct {
	program Program
	data    string
	run     string   // has the socket: beside data, unless that path is too long for one
	process *process // nil while stopped
}

// Launch starts a program with its data in a new directory under parent.
func Launch(ctx context.Context, parent string, program Program) (*Server, error) {
	s := &Server{program: program}
	var err error
	if s.data, err = os.MkdirTemp(parent, tempPattern); err != nil {
		return nil, err
	}
	if len(s.data) > longestSocketDir {
		parent = ""
	}
	if s.run, err = os.MkdirTemp(parent, tempPattern); err == nil {
		err = s.Start(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) socket() string { return filepath.Join(s.run, "sock") }

// Connect returns a client with a connection of its own.
func (s *Server) Connect(ctx context.Context) (Conn, error) { return s.program.Dial(ctx, s.socket()) }

// Start runs the program on the data that it has, and returns once it answers.
func (s *Server) Start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	alarm, err := measure.NewAlarm(ctx)
	if err != nil {
		return err
	}
	defer alarm.Close()
	began := time.Now()
	if s.process, err = startProcess(s.program.Path, s.program.Args(s.data, s.socket())); err != nil {
		return err
	}
	for !s.process.hasExited() {
		conn, refusal := s.Connect(ctx)
		if refusal == nil {
			return conn.Close()
		}
		// Restarts are timed, so the pause stays a small part of the wait.
		if err := alarm.Sleep(max(fastestPoll, time.Since(began)/100)); err != nil {
			return fmt.Errorf("%w while waiting for %s: %w", err, s.program.Path, refusal)
		}
	}
	return errors.Join(fmt.Errorf("%s exited before it answered", s.program.Path), s.Stop())
}

// Stop ends the program cleanly, and keeps its data.
func (s *Server) Stop() error {
	running := s.process
	if s.process = nil; running == nil {
		return nil
	}
	return running.stop()
}

// Kill ends the program as a crash would, and keeps its data.
func (s *Server) Kill() error {
	running := s.process
	s.process = nil
	return running.kill()
}

// ResidentBytes returns the physical memory of the whole running process: now, and
// at its peak, which is 0 where the system does not tell. Children do not count.
func (s *Server) ResidentBytes() (now, peak uint64, err error) {
	return residentBytes(s.process.command.Process.Pid)
}

// Close stops the program and removes its data.
func (s *Server) Close() error {
	return errors.Join(s.Stop(), os.RemoveAll(s.data), os.RemoveAll(s.run))
}
