package proto

// options drives a loop whose body names a request's options. The body runs once
// to print them. To parse them, it runs once for each, so they take any order.
func (w *wire) options() bool {
	first := w.slot == 0
	w.slot = 1
	if w.in == nil {
		return first
	}
	if w.offered != nil {
		w.misfit("unknown, repeated or conflicting option " + quote(w.offered))
	}
	if !w.more() {
		return false
	}
	w.offered = w.next("option")
	return true
}

// option reports whether an option's words come now. given says whether to print it.
func (w *wire) option(keyword string, given bool) bool {
	w.slot <<= 1
	if w.in != nil {
		if given = w.seen&w.slot == 0 && is(w.offered, keyword); given {
			w.seen, w.offered = w.seen|w.slot, nil
		}
	} else if given {
		w.keyword(keyword)
	}
	return given
}

// flag is an option whose presence is a value.
func (w *wire) flag(keyword string, given *bool) bool {
	present := w.option(keyword, *given)
	set(w, given, *given || present)
	return present
}

// optional is an option whose value is nil without it.
func optional[T any](w *wire, keyword string, value **T) bool {
	present := w.option(keyword, *value != nil)
	if present && w.in != nil {
		*value = new(T)
	}
	return present
}

// start is FROM or AFTER.
func (w *wire) start(after *bool) bool {
	from := w.option("FROM", !*after)
	w.slot >>= 1 // they exclude each other
	return w.flag("AFTER", after) || from
}

func (w *wire) upto(last **Fid) *wire {
	if optional(w, "UPTO", last) {
		w.fid("file", *last)
	}
	return w
}

func (w *wire) limit(n *int) *wire {
	if w.option("LIMIT", *n != 0) {
		w.size("limit", n, 1, MaxPageItems, errPageSize)
	}
	return w
}

func (w *wire) unless(generation **uint64) *wire {
	if optional(w, "UNLESS", generation) {
		w.number("generation", *generation)
	}
	return w
}
