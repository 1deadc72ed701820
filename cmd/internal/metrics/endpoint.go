// Package metrics serves the daemon's Prometheus metrics and health over HTTP.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/proto"
)

// MaxConnections keeps HTTP clients from taking the descriptors that the log needs.
const MaxConnections = 64

const (
	maxScrapes     = 4
	maxHeaderBytes = 16 << 10
	requestTimeout = 10 * time.Second // for each of reading, collecting and writing
	idleTimeout    = 2 * time.Minute  // longer than the usual time between scrapes
)

var (
	errRecovering = errors.New("recovering")
	errStopping   = errors.New("stopping")
)

// A Source is a daemon that is serving.
type Source struct {
	Lifetime context.Context // ends when it begins to stop
	Stats    func(context.Context) (proto.Stats, error)
	Map      proto.Store

	LogLinesDropped func() uint64
}

// An Endpoint answers /metrics, /livez and /readyz. It comes up before the map
// does, so that a long recovery does not look like a dead daemon.
type Endpoint struct {
	version     string
	address     net.Addr
	server      *http.Server
	source      atomic.Pointer[Source]
	connections atomic.Int64
}

// Listen starts an Endpoint on a TCP address. It says "recovering" until
// [Endpoint.Watch] is called.
func Listen(address, version string, logger *slog.Logger) (*Endpoint, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("serve metrics on %q: %w", address, err)
	}
	e := &Endpoint{version: version, address: listener.Addr()}
	e.server = &http.Server{
		Handler:        e.routes(),
		ReadTimeout:    requestTimeout,
		WriteTimeout:   2 * requestTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ConnState:      e.limitConnections,
		ErrorLog:       slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	go func() {
		if err := e.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			logger.Error("metrics are no longer served", "cause", err)
		}
	}()
	logger.Info("metrics are on", "address", e.address.String())
	return e, nil
}

// Watch makes the Endpoint ready, for as long as the source's lifetime lasts.
func (e *Endpoint) Watch(source Source) { e.source.Store(&source) }

// Close stops listening, and drops all connections.
func (e *Endpoint) Close() error { return e.server.Close() }

func (e *Endpoint) routes() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(e.collect), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, Timeout: requestTimeout}))
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	mux.HandleFunc("GET /readyz", e.readiness)
	return mux
}

// readiness stays 200 in a storage failure. No other node has this map, so
// turning clients away would only cost them the reads, which repair needs.
func (e *Endpoint) readiness(w http.ResponseWriter, request *http.Request) {
	stats, err := e.stats(request.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	if stats["sockets_lost"] != 0 {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	fmt.Fprintln(w, strings.Join(figures.Troubles(stats, "ready"), "\n"))
}

// stats returns an error unless the daemon is serving.
func (e *Endpoint) stats(ctx context.Context) (proto.Stats, error) {
	switch source := e.source.Load(); {
	case source == nil:
		return nil, errRecovering
	case source.Lifetime.Err() != nil:
		return nil, errStopping
	default:
		return source.Stats(ctx)
	}
}

func (e *Endpoint) read(ctx context.Context) (proto.Stats, []figures.Sweep, error) {
	stats, err := e.stats(ctx)
	if err != nil {
		return nil, nil, err
	}
	sweeps, err := figures.Sweeps(ctx, e.source.Load().Map)
	return stats, sweeps, err
}

func (e *Endpoint) limitConnections(connection net.Conn, state http.ConnState) {
	if state == http.StateNew && e.connections.Add(1) > MaxConnections {
		connection.Close()
	} else if state == http.StateClosed {
		e.connections.Add(-1)
	}
}
