package persist

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/proto"
)

// A snapshot, and a backup too, is these frames:
//
//	header   its number, which is that of the first log after it; 0 in a backup
//	index…   each container's id, record count and generation, 8 bytes apiece
//	part…    the containers in order
//	index…   again, so that salvage can name what is lost whichever end is damaged
//	end
const (
	indexItemBytes = 24
	indexItems     = 2048 // in one frame
)

// An Image is the whole map at one sequence number.
type Image struct {
	Sequence   uint64
	Containers []Section // in order

	// Format is the version that [WriteBackup] writes, and 0 is the newest. The
	// parts must be ones that it can hold.
	Format int
}

// A Section is one container of an [Image].
type Section struct {
	proto.Container
	Parts iter.Seq[[]byte] // run once
}

// WriteBackup streams an image.
func WriteBackup(ctx context.Context, sink io.Writer, image Image) error {
	if image.Format < 0 || image.Format > formatVersion {
		return fmt.Errorf("there is no format %d: the newest is %d", image.Format, formatVersion)
	}
	_, err := image.write(ctx, sink, 0)
	return err
}

func (image Image) write(ctx context.Context, sink io.Writer, number uint64) (size int64, err error) {
	const writeBytes = 64 << 10
	var buf []byte
	for f := range image.frames(number) {
		buf = f.appendTo(buf, 0, size)
		size += f.size()
		if len(buf) < writeBytes && f.kind != kindEnd {
			continue
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if _, err := sink.Write(buf); err != nil {
			return 0, err
		}
		buf = buf[:0]
	}
	return size, nil
}

func (image Image) frames(number uint64) iter.Seq[frame] {
	return func(yield func(frame) bool) {
		header := headerFrame(snapshotMagic, number)
		if number == 0 && image.Format != 0 {
			header.a = uint64(image.Format)
		}
		if !yield(header) || !image.yieldIndex(yield) {
			return
		}
		for _, section := range image.Containers {
			for part := range section.Parts {
				if !yield(frame{kind: kindPart, a: section.ID, body: part}) {
					return
				}
			}
		}
		if image.yieldIndex(yield) {
			yield(frame{kind: kindEnd, a: image.Sequence})
		}
	}
}

func (image Image) yieldIndex(yield func(frame) bool) bool {
	index := frame{kind: kindIndex, a: image.Sequence, b: uint64(len(image.Containers))}
	for sections := range slices.Chunk(image.Containers, indexItems) {
		index.body = index.body[:0]
		for _, s := range sections {
			for _, field := range []uint64{s.ID, s.Records, s.Generation} {
				index.body = binary.LittleEndian.AppendUint64(index.body, field)
			}
		}
		if !yield(index) {
			return false
		}
	}
	return len(image.Containers) > 0 || yield(index)
}

// WriteSnapshot makes an image durable as the snapshot before the log that
// [Log.Rotate] started, deletes what it replaces, and returns its size. If it
// fails, all that was there is still there. One call may run beside the Log's
// other methods, but not beside Close.
func (l *Log) WriteSnapshot(ctx context.Context, number uint64, image Image) (size int64, err error) {
	tmp, pace := l.dir.snapshot(number)+tmpSuffix, newPacer(&l.bytes)
	if size, err = writeSnapshotFile(ctx, tmp, number, image, pace); err == nil {
		err = inOrder(l.checkPlace, func() error { return disk.Rename(tmp, l.dir.snapshot(number)) })
	}
	if err != nil {
		return 0, errors.Join(err, disk.RemoveAll(tmp))
	}
	if err := l.dir.sync(); err != nil {
		return 0, err
	}
	defer pace.free(ctx, l.dir.openSnapshotBefore(number))
	return size, l.dir.removeBefore(number)
}

func writeSnapshotFile(ctx context.Context, path string, number uint64, image Image, pace *pacer) (size int64, err error) {
	file, err := disk.Open(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return 0, err
	}
	if size, err = image.write(ctx, &pacedWriter{file: file, pace: pace}, number); err == nil {
		err = file.Sync()
	}
	return size, errors.Join(err, file.Close())
}
