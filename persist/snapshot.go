package persist

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/frame"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
	"example.com/auxdb/proto"
)

// A snapshot, and a backup too, is these frames:
//
//	header   its number, which is that of the first log after it; 0 in a backup
//	index…   each container's id, record count and generation, 8 bytes apiece
//	part…    the containers in order
//	index…   again, so that salvage can name what is lost whichever end is damaged
//	end      with the time of the last write, and the runs that led to it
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

	Origin // for a backup. A snapshot has its Log's, and an installed map a new one.
}

// An Origin says which map some data is of, and as of when. What is not known,
// as in format 1, is zero.
type Origin struct {
	Identity uint64
	Time     time.Time // of the last write, or else of the map's making
}

func originOf(line lineage.Lineage) Origin {
	if line.Time == 0 {
		return Origin{Identity: line.Map}
	}
	return Origin{line.Map, time.Unix(0, line.Time)}
}

// A Section is one container of an [Image].
type Section struct {
	proto.Container
	Parts iter.Seq[[]byte] // run once
}

// WriteBackup streams an image.
func WriteBackup(ctx context.Context, sink io.Writer, image Image) error {
	if image.Format < 0 || image.Format > frame.Format {
		return fmt.Errorf("there is no format %d: the newest is %d", image.Format, frame.Format)
	}
	line := lineage.Lineage{Map: image.Identity, Latest: lineage.Run{Last: image.Sequence}}
	if !image.Time.IsZero() {
		line.Time = image.Time.UnixNano()
	}
	return writeFrames(ctx, sink, snapshotFrames(image, 0, line))
}

func writeFrames(ctx context.Context, sink io.Writer, frames iter.Seq[frame.Frame]) error {
	const writeBytes = 64 << 10
	var buf []byte
	var size int64
	for f := range frames {
		buf = f.AppendTo(buf, 0, size)
		size += f.Size()
		if len(buf) < writeBytes && f.Kind != frame.KindEnd {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if _, err := sink.Write(buf); err != nil {
			return err
		}
		buf = buf[:0]
	}
	return nil
}

func snapshotFrames(image Image, number uint64, line lineage.Lineage) iter.Seq[frame.Frame] {
	header := frame.Header{Magic: frame.SnapshotMagic, Number: number, Map: line.Map}
	end := frame.Frame{Kind: frame.KindEnd, A: image.Sequence}
	if number == 0 && image.Format == 1 {
		header.Format = 1
	} else {
		end.B, end.Body = uint64(line.Time), line.AppendRuns(nil)
	}
	return func(yield func(frame.Frame) bool) {
		if !yield(header.Frame()) || !image.yieldIndex(yield) {
			return
		}
		for _, section := range image.Containers {
			for part := range section.Parts {
				if !yield(frame.Frame{Kind: frame.KindPart, A: section.ID, Body: part}) {
					return
				}
			}
		}
		if image.yieldIndex(yield) {
			yield(end)
		}
	}
}

func (image Image) yieldIndex(yield func(frame.Frame) bool) bool {
	index := frame.Frame{Kind: frame.KindIndex, A: image.Sequence, B: uint64(len(image.Containers))}
	for sections := range slices.Chunk(image.Containers, indexItems) {
		index.Body = index.Body[:0]
		for _, s := range sections {
			for _, field := range []uint64{s.ID, s.Records, s.Generation} {
				index.Body = binary.LittleEndian.AppendUint64(index.Body, field)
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
	first, found := l.files.log(number)
	if !found {
		return 0, fmt.Errorf("there is no log %d for a snapshot to come before", number)
	}
	snapshot, pace := item{path: l.dir.Snapshot(number), number: number, snapshot: true, start: first.start}, newPacer(&l.bytes)
	err = l.dir.Do(
		l.checkOurs,
		func() (err error) {
			snapshot.Info, err = writeSnapshotFile(ctx, l.dir, snapshotFrames(image, number, first.start), number, pace)
			return err
		},
		func() error {
			if l.follower != nil && l.files.damaged() == 0 {
				l.follower.Await(ctx, number)
			}
			return l.checkOurs()
		},
		func() error { return l.publish(snapshot) },
	)
	if err != nil {
		if ctx.Err() == nil {
			l.files.refuseUntilHealed("healing failed: " + err.Error())
		}
		return 0, errors.Join(err, l.dir.Remove(snapshot.path+layout.Temporary))
	}
	defer pace.free(ctx, openSnapshotBefore(l.dir.Dir, number))
	return snapshot.Size, l.dir.RemoveBefore(number)
}

// publish takes the name back if it fails, or else a start would use a snapshot
// that nobody has watched.
func (l *Log) publish(snapshot item) error {
	err := l.dir.Publish(snapshot.path)
	if err == nil {
		l.files.noteSnapshot(snapshot)
	} else if current, _, _ := l.files.ends(); current.number != snapshot.number {
		_ = l.dir.Remove(snapshot.path)
	}
	return err
}

// writeSnapshotFile leaves the file under its temporary name.
func writeSnapshotFile(ctx context.Context, dir layout.Claim, frames iter.Seq[frame.Frame], number uint64, pace *pacer) (info disk.Info, err error) {
	file, err := disk.Create(dir.Snapshot(number) + layout.Temporary)
	if err != nil {
		return info, err
	}
	paced := &pacedWriter{file: file, pace: pace}
	err = dir.Do(
		func() error { return writeFrames(ctx, paced, frames) },
		paced.sync,
		func() (err error) { info, err = file.Stat(); return err },
	)
	return info, errors.Join(err, file.Close())
}
