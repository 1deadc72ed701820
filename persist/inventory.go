package persist

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// An inventory is what the directory of an open Log should hold, and what is
// known to be wrong with it. It is all that the Log's goroutines share.
type inventory struct {
	logger *slog.Logger

	mu    sync.Mutex
	items []item          // the snapshot, then each log up to the one being written
	line  lineage.Lineage // as of the last durable entry

	displaced   error  // the directory is not ours
	damage      error  // the first that was found since the files were last whole
	damagedUpto uint64 // a snapshot with a higher number replaces all that is damaged
	unsafe      error  // the damage is such that no write may be acknowledged
	heals       uint64
}

// An item is one file.
type item struct {
	path      string
	number    uint64
	snapshot  bool
	disk.Info                 // whose Size is what is durable
	run       uint64          // that made a log
	start     lineage.Lineage // the map that a snapshot holds, or that a log goes on from
}

func newInventory(s *scanner, logger *slog.Logger) (*inventory, error) {
	spares := func(it item) bool { return it.number > s.end.Log }
	v := &inventory{logger: logger, items: slices.DeleteFunc(s.items, spares), line: s.line}
	v.line.Time = cmp.Or(v.line.Time, time.Now().UnixNano()) // format 1 kept none
	for i := range v.items {
		info, err := disk.Stat(v.items[i].path)
		if err != nil {
			return nil, err
		}
		v.items[i].ID = info.ID
	}
	return v, nil
}

var errMisplaced = errors.New("is no longer in its place")

// checkPlace returns errMisplaced unless path leads to that file, at least that long.
func checkPlace(path string, want disk.Info) error {
	switch got, err := disk.Stat(path); {
	case disk.IsMissing(err):
		return fmt.Errorf("%s %w: it was removed or moved", path, errMisplaced)
	case err != nil:
		return err
	case got.ID != want.ID:
		return fmt.Errorf("%s %w: another file has its name", path, errMisplaced)
	case got.Size < want.Size:
		return fmt.Errorf("%s %w: it was cut short", path, errMisplaced)
	}
	return nil
}

func (v *inventory) list() []item {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.items)
}

// ends returns the snapshot, the log being written, and the map at its end.
func (v *inventory) ends() (snapshot, last item, line lineage.Lineage) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.items[0], v.items[len(v.items)-1], v.line
}

func (v *inventory) lastLog() item {
	_, last, _ := v.ends()
	return last
}

func (v *inventory) log(number uint64) (_ item, found bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	i, found := v.find(number)
	if !found {
		return item{}, false
	}
	return v.items[i], true
}

// find returns the place of a log in items. The caller holds mu.
func (v *inventory) find(number uint64) (int, bool) {
	i, found := slices.BinarySearchFunc(v.items[1:], number, func(it item, number uint64) int { return cmp.Compare(it.number, number) })
	return i + 1, found
}

func (v *inventory) lineage() lineage.Lineage {
	_, _, line := v.ends()
	return line
}

func (v *inventory) noteEntry(end layout.Position, run lineage.Run, at int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.items[len(v.items)-1].Size = end.Offset
	v.line.Extend(run, at)
}

// noteLog adds a log, after one that a seal has made longer.
func (v *inventory) noteLog(sealBytes int64, next item) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.items[len(v.items)-1].Size += sealBytes
	next.start = v.line
	v.items = append(v.items, next)
}

// noteSnapshot forgets what a durable snapshot replaces, damage included.
func (v *inventory) noteSnapshot(snapshot item) {
	v.mu.Lock()
	first, _ := v.find(snapshot.number)
	v.items = slices.Concat([]item{snapshot}, v.items[first:])
	healed := v.damage != nil && snapshot.number > v.damagedUpto
	if healed {
		v.damage, v.unsafe = nil, nil
		v.heals++
	}
	if v.mu.Unlock(); healed {
		v.logger.Info("healed the map's files from memory", "snapshot", snapshot.path)
	}
}

// noteDamage reports whether the file still counts: a snapshot may have
// replaced it since it was looked at.
func (v *inventory) noteDamage(number uint64, damage error) bool {
	v.mu.Lock()
	counts, first := number >= v.items[0].number, v.damage == nil
	if counts {
		v.damage, v.damagedUpto = cmp.Or(v.damage, damage), max(v.damagedUpto, number)
	}
	if v.mu.Unlock(); counts && first {
		v.logger.Error("a file of the map is lost or damaged; healing it from memory", "cause", damage)
	}
	return counts
}

// damaged returns the highest number of a damaged file, or 0.
func (v *inventory) damaged() uint64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.damage == nil {
		return 0
	}
	return v.damagedUpto
}

// refuseUntilHealed does nothing if there is no damage.
func (v *inventory) refuseUntilHealed(reason string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.damage != nil {
		v.unsafe = fmt.Errorf("%v; %s", v.damage, reason) //nolint:errorlint // callers must not take it for damage to their data
	}
}

func (v *inventory) setDisplaced(err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.displaced = err
}

// refusal returns why no write may be acknowledged, or nil.
func (v *inventory) refusal() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return cmp.Or(v.displaced, v.unsafe)
}

// trouble returns why the directory would not open with the whole map, or nil.
func (v *inventory) trouble() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return cmp.Or(v.displaced, v.unsafe, v.damage)
}
