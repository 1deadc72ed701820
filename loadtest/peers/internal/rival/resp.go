package rival

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"strconv"
)

const readBufferBytes = 64 << 10

// A resp speaks Redis's protocol, as far as the workloads need it. Client
// libraries allocate for every member of a reply, and on a machine that client
// and server share, that would be counted against Redis.
type resp struct {
	socket net.Conn
	in     *bufio.Reader
	out    []byte
}

func newResp(socket net.Conn) resp {
	return resp{socket: socket, in: bufio.NewReaderSize(socket, readBufferBytes)}
}

// command begins one that has so many arguments, which must follow.
func (r *resp) command(name string, arguments int) {
	r.header('*', 1+arguments)
	r.text(name)
}

func (r *resp) header(kind byte, n int) {
	r.out = append(strconv.AppendInt(append(r.out, kind), int64(n), 10), "\r\n"...)
}

func (r *resp) text(arguments ...string) {
	for _, argument := range arguments {
		r.binary([]byte(argument))
	}
}

func (r *resp) binary(argument []byte) {
	r.header('$', len(argument))
	r.out = append(append(r.out, argument...), "\r\n"...)
}

func (r *resp) number(n uint64) {
	var digits [20]byte
	r.binary(strconv.AppendUint(digits[:0], n, 10))
}

func (r *resp) flush() error {
	_, err := r.socket.Write(r.out)
	r.out = r.out[:0]
	return err
}

// readLine returns a line of the expected kind, without its mark and its ending.
func (r *resp) readLine(kind byte) ([]byte, error) {
	line, err := r.in.ReadSlice('\n')
	if err != nil {
		return nil, fmt.Errorf("read from Redis: %w", err)
	}
	if line[0] != kind {
		return nil, fmt.Errorf("unexpected reply from Redis: %q", line)
	}
	return bytes.TrimSuffix(line[1:], []byte("\r\n")), nil
}

// readNumber reads an integer, or the length of an array or a string.
func (r *resp) readNumber(kind byte) (int, error) {
	line, err := r.readLine(kind)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(line))
}

// readString returns bytes that are good until the next read.
func (r *resp) readString() ([]byte, error) {
	n, err := r.readNumber('$')
	if err != nil {
		return nil, err
	}
	if n < 0 {
		return nil, fmt.Errorf("unexpected reply from Redis: a string of length %d", n)
	}
	text, err := r.take(n + len("\r\n"))
	if err != nil {
		return nil, err
	}
	return text[:n], nil
}

// take returns the next n bytes, which are good until the next read.
func (r *resp) take(n int) ([]byte, error) {
	taken, err := r.in.Peek(n)
	if err != nil {
		return nil, fmt.Errorf("read from Redis: %w", err)
	}
	_, err = r.in.Discard(n)
	return taken, err
}
