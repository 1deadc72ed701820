package client

import (
	"context"
	"errors"
	"slices"

	"example.com/auxdb/proto"
)

// runInBinary is run, with pages of records in binary until a daemon refuses that.
// Calls among which is a write stay in text, since they could not be repeated.
func (c *Client) runInBinary(ctx context.Context, calls []proto.Call) {
	if c.options.TextPages || c.textOnly.Load() || hasWrite(calls) || !askForBinary(calls, true) {
		c.run(ctx, calls)
		return
	}
	c.run(ctx, calls)
	refused := slices.ContainsFunc(calls, func(call proto.Call) bool { return call.Binary && errors.Is(call.Err, proto.ErrSyntax) })
	if askForBinary(calls, false); refused {
		c.textOnly.Store(true)
		c.run(ctx, calls)
	}
}

func askForBinary(calls []proto.Call, binary bool) (anyPage bool) {
	for i := range calls {
		if verb := calls[i].Verb; verb == proto.VerbEnum || verb == proto.VerbMap {
			calls[i].Binary, anyPage = binary, true
		}
	}
	return anyPage
}
