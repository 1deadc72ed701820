package client_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// BenchmarkSharedClient has goroutines share one Client, with the server in the same process.
func BenchmarkSharedClient(b *testing.B) {
	const stored = 1000
	add := func(c *client.Client, n int) error { return errOf(c.Add(b.Context(), 2, fid(n), fid(n))) }
	get := func(c *client.Client, n int) error { return errOf(c.Get(b.Context(), 1, fid(n%stored))) }
	for _, load := range []struct {
		name string
		call func(c *client.Client, n int) error
	}{
		{"add", add},
		{"get", get},
		{"add-or-get", func(c *client.Client, n int) error {
			if n%4 == 0 {
				return get(c, n)
			}
			return add(c, n)
		}},
		{"128-adds", func(c *client.Client, n int) error {
			calls := make([]proto.Call, 128)
			for i := range calls {
				calls[i] = proto.AddCall(2, fid(n*len(calls)+i), fid(n))
			}
			return c.Do(b.Context(), calls)
		}},
		{"page", func(c *client.Client, _ int) error {
			return errOf(c.Page(b.Context(), proto.Query{Container: 1}, nil))
		}},
	} {
		for _, callers := range []int{1, 64} {
			b.Run(fmt.Sprint(load.name, "/", callers), func(b *testing.B) {
				d := plainDaemon(b)
				must(b, errOf(d.Batch(b.Context(), adds(1, stored))))
				c := d.dial(client.Options{})
				var next atomic.Int64
				b.ResetTimer()
				must(b, errors.Join(together(callers, func(int) (err error) {
					for n := int(next.Add(1)); n <= b.N && err == nil; n = int(next.Add(1)) {
						err = load.call(c, n)
					}
					return err
				})...))
			})
		}
	}
}
