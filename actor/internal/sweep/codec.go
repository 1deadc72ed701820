package sweep

import (
	"encoding/binary"
	"math"
	"time"

	"example.com/auxdb/proto"
)

// A codec writes or reads the fields whose addresses it is given, so that one
// list of fields defines a stored form. Numbers are uvarints, a fid is two of
// them, and text and lists follow their length.
type codec struct {
	data    []byte // written so far, or still to read
	reading bool
	failed  bool
}

func encode(dst []byte, fields func(*codec)) []byte {
	c := codec{data: dst}
	fields(&c)
	return c.data
}

func decode(data []byte, fields func(*codec)) (ok bool) {
	c := codec{data: data, reading: true}
	fields(&c)
	return !c.failed && len(c.data) == 0
}

func (c *codec) require(sound bool) { c.failed = c.failed || !sound }

func (c *codec) number(n *uint64) *codec {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, *n)
		return c
	}
	read, size := binary.Uvarint(c.data)
	c.require(size > 0)
	*n, c.data = read, c.data[max(size, 0):]
	return c
}

func (c *codec) within(n *int, least, most int) *codec {
	wide := uint64(*n)
	if c.number(&wide); c.reading {
		if c.require(wide >= uint64(least) && wide <= uint64(most)); !c.failed {
			*n = int(wide)
		}
	}
	return c
}

func (c *codec) count(n *int) *codec { return c.within(n, 0, math.MaxInt) }

// length is that of what follows, whose items take a byte or more each.
func (c *codec) length(n int) int {
	c.within(&n, 0, len(c.data))
	if c.reading && (c.failed || n > len(c.data)) {
		c.failed = true
		return 0
	}
	return n
}

func (c *codec) flag(b *bool) *codec {
	n := 0
	if *b {
		n = 1
	}
	if c.within(&n, 0, 1); c.reading {
		*b = n == 1
	}
	return c
}

// duration is in milliseconds.
func (c *codec) duration(d *time.Duration) *codec {
	ms := int(d.Milliseconds())
	if c.within(&ms, 0, math.MaxInt32); c.reading {
		*d = time.Duration(ms) * time.Millisecond
	}
	return c
}

func (c *codec) text(s *string) *codec {
	b := []byte(*s)
	if c.bytes(&b); c.reading {
		*s = string(b)
	}
	return c
}

// bytes is stored like text, but what is read points into the data.
func (c *codec) bytes(b *[]byte) {
	if n := c.length(len(*b)); c.reading {
		*b, c.data = c.data[:n], c.data[n:]
	} else {
		c.data = append(c.data, *b...)
	}
}

// rest is all bytes to the end.
func (c *codec) rest(b *[]byte) *codec {
	if c.reading {
		*b, c.data = c.data, nil
	} else {
		c.data = append(c.data, *b...)
	}
	return c
}

func (c *codec) fid(f *proto.Fid) *codec { return c.number(&f.Hi).number(&f.Lo) }

func list[T any](c *codec, items *[]T, item func(*T)) *codec {
	if n := c.length(len(*items)); c.reading {
		*items = make([]T, n)
	}
	for i := range *items {
		item(&(*items)[i])
	}
	return c
}

func (c *codec) numbers(numbers *[]uint64) *codec {
	return list(c, numbers, func(n *uint64) { c.number(n) })
}

// files are sorted, so each is stored XOR the one before.
func (c *codec) files(files *[]proto.Fid) *codec {
	var last proto.Fid
	return list(c, files, func(f *proto.Fid) {
		change := proto.Fid{Hi: f.Hi ^ last.Hi, Lo: f.Lo ^ last.Lo}
		c.fid(&change)
		if last = (proto.Fid{Hi: change.Hi ^ last.Hi, Lo: change.Lo ^ last.Lo}); c.reading {
			*f = last
		}
	})
}

func (c *codec) settings(s *proto.SweepSettings) *codec {
	return c.flag(&s.Paused).count(&s.Rate).text((*string)(&s.Order)).count(&s.Attempts).duration(&s.Backoff)
}
