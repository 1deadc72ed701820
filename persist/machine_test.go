package persist_test

import (
	"bytes"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist"
	"example.com/auxdb/persist/internal/disk"
)

// The tests of faults drive a whole shard.Map, since the promise is about what
// its callers were told. Its files are real, but a machine stands between, which
// knows what has been synced and can fail any operation.

type machine struct {
	root string

	unplugged atomic.Bool // the archive's disk fails every operation
	hung      atomic.Pointer[hang]
	hanging   atomic.Int64 // operations that it has held

	mu    sync.Mutex
	nodes map[uint64]*node // by inode
	seen  map[operation]int
	hook  func(op operation, run func() error) error // may be nil
}

// An operation is the nth of its name on its path.
type operation struct {
	name, path string
	nth        int
}

// A node is a file or a directory, and what of it is durable.
type node struct {
	held  *os.File // keeps the inode's number from being reused
	isDir bool
	data  []byte
	names map[uint64]string
}

var machines sync.Map // by root

// useMachines lets the test make machines. Syncs are then only noted, never run,
// on machines and off them. So the files may as well be in memory, which is much faster.
func useMachines(t testing.TB) {
	if unix.Access("/dev/shm", unix.W_OK) == nil {
		t.Setenv("TMPDIR", "/dev/shm")
	}
	persist.UseSmallLogs(t)
	intercept := disk.Interceptor(func(name, path string, run func() error) error {
		for root := path; root != filepath.Dir(root); root = filepath.Dir(root) {
			if m, found := machines.Load(root); found {
				return m.(*machine).do(name, path, run)
			}
		}
		if name == "sync" {
			return nil
		}
		return run()
	})
	disk.Intercept.Store(&intercept)
	t.Cleanup(func() { disk.Intercept.Store(nil) })
}

func newMachine(t testing.TB) *machine {
	m := &machine{root: t.TempDir(), nodes: map[uint64]*node{}, seen: map[operation]int{}}
	machines.Store(m.root, m)
	t.Cleanup(func() {
		machines.Delete(m.root)
		for _, n := range m.nodes {
			n.held.Close()
		}
	})
	return m
}

func (m *machine) setHook(hook func(operation, func() error) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hook = hook
}

// A hang holds the operations beneath a path, and lets all others run.
type hang struct {
	path string
	over chan struct{}
}

func (m *machine) hang(path string) (release func()) {
	h := &hang{m.root + path, make(chan struct{})}
	m.hung.Store(h)
	return func() { close(h.over) }
}

func (m *machine) do(name, path string, run func() error) error {
	if h := m.hung.Load(); h != nil && strings.HasPrefix(path, h.path) {
		m.hanging.Add(1)
		<-h.over
	}
	if m.unplugged.Load() && strings.HasPrefix(path, m.root+"/archive") {
		return syscall.ENODEV
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if name == "sync" {
		run = func() error {
			m.sync(path)
			return nil
		}
	}
	op := operation{name: name, path: strings.TrimPrefix(path, m.root)}
	m.seen[op]++
	if op.nth = m.seen[op]; m.hook == nil {
		return run()
	}
	return m.hook(op, run)
}

func (m *machine) sync(path string) {
	if errOf(os.Stat(path)) != nil {
		return // a test has removed it
	}
	if _, n := m.node(path); n.isDir {
		n.names = m.list(path)
	} else {
		n.data = n.read()
	}
}

// meddle changes files behind the map's back, in one durable step.
func (m *machine) meddle(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
	sure(0, filepath.WalkDir(m.root, func(path string, _ os.DirEntry, err error) error {
		m.sync(path)
		return err
	}))
}

func (m *machine) node(path string) (inode uint64, _ *node) {
	info := sure(os.Stat(path))
	if inode = info.Sys().(*syscall.Stat_t).Ino; m.nodes[inode] == nil {
		m.nodes[inode] = &node{held: sure(os.Open(path)), isDir: info.IsDir()}
	}
	return inode, m.nodes[inode]
}

func (m *machine) list(dir string) map[uint64]string {
	names := map[uint64]string{}
	for _, entry := range sure(os.ReadDir(dir)) {
		inode, _ := m.node(filepath.Join(dir, entry.Name()))
		names[inode] = entry.Name()
	}
	return names
}

func (n *node) read() []byte { return sure(io.ReadAll(io.NewSectionReader(n.held, 0, math.MaxInt64))) }

// dropUnsynced does what a kernel may do to a file whose sync has failed.
func (m *machine) dropUnsynced(op operation) {
	if errOf(os.Stat(m.root+op.path)) != nil {
		return
	}
	if _, n := m.node(m.root + op.path); !n.isDir {
		sure(0, os.WriteFile(m.root+op.path, n.data, 0))
	}
}

// A tree is files by path. Directories end in a slash.
type tree map[string][]byte

// crashes returns what a power cut could leave at this moment: only what was
// synced, everything, and some mixes in which each name and each sector went its
// own way. The caller holds mu.
func (m *machine) crashes(random *rand.Rand, mixes int) []tree {
	live := map[*node]map[uint64]string{}
	var walk func(path string)
	walk = func(path string) {
		if _, n := m.node(path); n.isDir {
			live[n] = m.list(path)
			for _, name := range live[n] {
				walk(filepath.Join(path, name))
			}
		}
	}
	walk(m.root)
	_, root := m.node(m.root)
	var trees []tree
	for _, share := range append([]float64{0, 1}, slices.Repeat([]float64{0.5}, mixes)...) {
		cut := powerCut{m, live, func() bool { return random.Float64() < share }, tree{}}
		cut.copyDir(root, "")
		trees = append(trees, cut.left)
	}
	return trees
}

type powerCut struct {
	*machine
	live    map[*node]map[uint64]string
	reached func() bool // decides whether a change that was not synced is on the disk
	left    tree
}

func (p powerCut) copyDir(dir *node, path string) {
	children := map[string]*node{}
	inodes := slices.AppendSeq(slices.Collect(maps.Keys(dir.names)), maps.Keys(p.live[dir]))
	slices.Sort(inodes)
	for _, inode := range slices.Compact(inodes) {
		// A rename over a file is atomic: the old one goes only if the new one comes.
		name := dir.names[inode]
		replaced := p.live[dir][inode] == "" && !strings.HasSuffix(name, ".tmp") && slices.Contains(slices.Collect(maps.Values(p.live[dir])), name)
		if replaced || !p.reached() {
			if children[name] == nil {
				children[name] = p.nodes[inode]
			}
		} else {
			children[p.live[dir][inode]] = p.nodes[inode]
		}
	}
	delete(children, "")
	for _, name := range slices.Sorted(maps.Keys(children)) {
		if child := children[name]; child.isDir {
			p.left[path+name+"/"] = nil
			p.copyDir(child, path+name+"/")
		} else {
			p.left[path+name] = p.contents(child)
		}
	}
}

func (p powerCut) contents(file *node) []byte {
	const sectorBytes = 512
	written := file.read()
	if bytes.Equal(written, file.data) {
		return file.data
	}
	mixed := make([]byte, max(len(written), len(file.data)))
	copy(mixed, file.data)
	for at := 0; at < len(written); at += sectorBytes {
		if p.reached() {
			copy(mixed[at:], written[at:min(at+sectorBytes, len(written))])
		}
	}
	if p.reached() {
		return mixed[:len(written)]
	}
	return mixed[:len(file.data)]
}

func readTree(root string) tree {
	files := tree{}
	sure(0, filepath.WalkDir(root, func(path string, entry os.DirEntry, err error) error {
		if name := sure(filepath.Rel(root, path)); err != nil || name == "." {
			return err
		} else if entry.IsDir() {
			files[name+"/"] = nil
		} else {
			files[name] = sure(os.ReadFile(path))
		}
		return nil
	}))
	return files
}

// writeTo makes root hold these files and no others.
func (files tree) writeTo(root string) {
	sure(0, os.RemoveAll(root))
	sure(0, os.MkdirAll(root, 0o700))
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if strings.HasSuffix(path, "/") {
			sure(0, os.Mkdir(filepath.Join(root, path), 0o700))
		} else {
			sure(0, os.WriteFile(filepath.Join(root, path), files[path], 0o600))
		}
	}
}

func (files tree) equal(other tree) bool { return maps.EqualFunc(files, other, bytes.Equal) }

// sure is for what fails only if the test itself is broken. It works on any goroutine.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
