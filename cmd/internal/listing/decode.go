package listing

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	sniffBytes    = 512
	maxGzipLayers = 3 // a download may add one to a file that had one
	gzipMagic     = "\x1f\x8b"
)

// foreignFiles are what people may mistake for a listing.
var foreignFiles = []struct {
	offset       int
	magic, cause string
}{
	{0, "PK\x03\x04", "this is a zip archive or a workbook: unpack it, or save the sheet as CSV"},
	{0, "\xd0\xcf\x11\xe0", "this is an Excel workbook: save the sheet as CSV"},
	{0, "\x28\xb5\x2f\xfd", "this is compressed with zstd: pipe it through zstdcat"},
	{0, "\xfd7zXZ", "this is compressed with xz: pipe it through xzcat"},
	{4, "1AY&SY", "this is compressed with bzip2: pipe it through bzcat"},
	{257, "ustar\x00", "this is a tar archive: unpack it"},
	{257, "ustar  \x00", "this is a tar archive: unpack it"},
	{0, gzipMagic, "this is gzipped too many times over: unpack it"},
}

// decode returns a listing's text as UTF-8 whose lines end in LF.
func decode(source io.Reader) (*bufio.Reader, error) {
	buffered := bufio.NewReaderSize(source, maxRowBytes)
	head, err := buffered.Peek(sniffBytes)
	for layer := 0; layer < maxGzipLayers && (err == nil || errors.Is(err, io.EOF)) && bytes.HasPrefix(head, []byte(gzipMagic)); layer++ {
		if source, err = gzip.NewReader(buffered); err != nil {
			return nil, err
		}
		buffered = bufio.NewReaderSize(source, maxRowBytes)
		head, err = buffered.Peek(sniffBytes)
	}
	if source = buffered; err != nil && err != io.EOF { //nolint:errorlint // only a bare EOF is a clean end
		return nil, err
	}
	for _, file := range foreignFiles {
		if bytes.HasPrefix(head[min(file.offset, len(head)):], []byte(file.magic)) {
			return nil, &Fault{Cause: file.cause}
		}
	}
	if bytes.IndexByte(head, 0) >= 0 && bytes.Contains(head, []byte("auxdb snapshot")) {
		return nil, &Fault{Cause: "this is a backup: use 'auxdb restore'"}
	}
	if wide := wideEncoding(head); wide != nil {
		source = wide.NewDecoder().Reader(source)
	}
	return bufio.NewReaderSize(&lineFeeds{source: source}, maxRowBytes), nil
}

// wideEncoding returns nil for UTF-8 and the legacy code pages, which all spell
// ids alike. A byte-order mark stays in the text, where it counts as padding.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int // at even and odd offsets: mostly ASCII in UTF-16 is half zeros
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), !marked("\xfe\xff") && zeros[1]-zeros[0] > len(head)/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xfe\xff"), zeros[0]-zeros[1] > len(head)/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// explainGzip tells damage, which is a Fault, from a failure to read.
func explainGzip(err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return &Fault{Cause: "the gzip stream is truncated: copy the file again"}
	case corrupt || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader):
		return faultf(0, "the gzip stream is corrupt (%v): copy the file again", err)
	}
	return err
}

// lineFeeds turns CRLF and CR into LF.
type lineFeeds struct {
	source  io.Reader
	afterCR bool
}

func (f *lineFeeds) Read(p []byte) (int, error) {
	n, err := f.source.Read(p)
	kept := 0
	for rest := p[:n]; len(rest) > 0; {
		if f.afterCR && rest[0] == '\n' {
			rest = rest[1:]
		}
		var text []byte
		text, rest, f.afterCR = bytes.Cut(rest, []byte{'\r'})
		if kept += copy(p[kept:], text); f.afterCR {
			p[kept] = '\n'
			kept++
		}
	}
	return kept, err
}
