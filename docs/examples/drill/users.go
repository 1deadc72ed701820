package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

const (
	maxFileBytes = 16 << 10
	churnPause   = 5 * time.Millisecond
)

// badFile is on devices 1 to 5. It is always there, for the drill to damage.
var badFile = proto.Fid{Hi: 0x47 << 56, Lo: 0xbad}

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
	for i := range files {
		file, content := randomFile(random)
		if i == 0 {
			file = badFile
		}
		if err := s.create(ctx, file, content, nil); err != nil {
			return err
		}
	}
	return nil
}

// churn creates two files for each one that it deletes.
func (s store) churn(ctx context.Context, creations uint64, down []uint64) error {
	files, err := listOriginals()
	files = slices.DeleteFunc(files, func(file proto.Fid) bool { return file == badFile })
	random := rand.New(rand.NewPCG(2, 0))
	var created, deleted uint64
	for ; err == nil && deleted < creations/2; time.Sleep(churnPause) {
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
