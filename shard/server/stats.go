package server

import (
	"context"
	"strings"

	"example.com/auxdb/proto"
)

// Stats returns what STATS does: the Map's figures and the Server's.
func (s *Server) Stats(ctx context.Context) (proto.Stats, error) {
	stats, err := s.m.Stats(ctx)
	if err != nil {
		return nil, err
	}
	stats["connections"] = uint64(s.connections.Load())
	stats["connections_limit"] = uint64(s.options.MaxConnections)
	stats["connections_refused"] = uint64(s.refused.Load())
	stats["connections_waiting"] = uint64(s.budget.waiting.Load())
	stats["connection_bytes"] = uint64(s.budget.lent.Load())
	stats["sockets_lost"] = uint64(s.socketsLost.Load())
	stats["requests_unknown"], stats["errors_unknown"] = s.requests[0].Load(), s.failures[0].Load()
	for verb := range proto.Verbs() {
		name := strings.ReplaceAll(strings.ToLower(verb.String()), " ", "_")
		stats["requests_"+name], stats["errors_"+name] = s.requests[verb].Load(), s.failures[verb].Load()
	}
	return stats, nil
}

func (s *Server) count(call *proto.Call) {
	s.requests[call.Verb].Add(1)
	if call.Err != nil {
		s.failures[call.Verb].Add(1)
	}
}
