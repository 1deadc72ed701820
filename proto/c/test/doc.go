// Package test tests libauxdb, against the real daemon and a mock one, under the
// address, undefined-behaviour and thread sanitizers. It has only tests. Their C is in
// testdata, where the Go tool does not take it for cgo.
package test
