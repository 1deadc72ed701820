package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"

	"example.com/auxdb/proto"
)

const (
	maxFileBytes = 16 << 10
	churnPause   = 5 * time.Millisecond
	longestChurn = time.Minute
)

// randomFile returns a fid from anywhere in the order, so that new files land
// both ahead of a sweep and behind it.
func randomFile(random *rand.Rand) (proto.Fid, []byte) {
	content := make([]byte, random.IntN(maxFileBytes))
	for i := range content {
		content[i] = byte(random.Uint32())
	}
	return proto.Fid{Hi: 0x47 << 56, Lo: random.Uint64()}, content
}

func (s store) fill(ctx context.Context, files uint64) error {
	random := rand.New(rand.NewPCG(1, 0))
	for range files {
		file, content := randomFile(random)
		if err := s.create(ctx, file, content, noDevice); err != nil {
			return err
		}
	}
	return nil
}

// churn creates two files for each one that it deletes.
func (s store) churn(ctx context.Context, down uint64) error {
	running, restore := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer restore()
	files, err := listOriginals()
	random := rand.New(rand.NewPCG(2, 0))
	var created, deleted int
	for end := time.Now().Add(longestChurn); err == nil && running.Err() == nil && time.Now().Before(end); time.Sleep(churnPause) {
		if created < 2*(deleted+1) {
			file, content := randomFile(random)
			err = s.create(ctx, file, content, down)
			files, created = append(files, file), created+1
		} else {
			i, last := random.IntN(len(files)), len(files)-1
			err = s.remove(ctx, files[i])
			files[i], files, deleted = files[last], files[:last], deleted+1
		}
	}
	fmt.Printf("meanwhile %d files were created and %d deleted\n", created, deleted)
	return err
}

func listOriginals() ([]proto.Fid, error) {
	entries, err := os.ReadDir(originals)
	files := make([]proto.Fid, len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		files[i], err = proto.ParseFid(entries[i].Name())
	}
	return files, err
}
