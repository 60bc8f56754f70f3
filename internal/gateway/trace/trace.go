// Package trace writes SIP messages and the plugins' packets to a pcap file.
package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const (
	// backlog is how many packets may wait for the disk.
	backlog = 2048

	fileHeader, packetHeader = 24, 16
	snapLength               = 1 << 18
)

// Options configure a Writer.
type Options struct {
	Path string
	// MaxSize is the size at which the file becomes Path + ".1" and a new one starts.
	MaxSize int64
	Log     *slog.Logger
	// Drop counts a packet that was left out.
	Drop func(reason string)
}

// Writer writes packets from a goroutine of its own.
type Writer struct {
	options Options
	packets chan stamped
	closing chan struct{}
	done    chan error
	maxSize atomic.Int64

	file   *os.File
	buffer *bufio.Writer
	pcap   *pcapgo.Writer
	size   int64
}

type stamped struct {
	host.Packet
	time time.Time
}

// Open starts a trace. An earlier one is kept as Path + ".1".
func Open(options Options) (*Writer, error) {
	w := &Writer{options: options, packets: make(chan stamped, backlog), closing: make(chan struct{}), done: make(chan error, 1)}
	w.SetMaxSize(options.MaxSize)
	if err := w.begin(); err != nil {
		return nil, fmt.Errorf("cannot write the trace: %w", err)
	}
	go func() { w.done <- errors.Join(w.run(), w.finish()) }()
	return w, nil
}

// SetMaxSize changes Options.MaxSize.
func (w *Writer) SetMaxSize(size int64) { w.maxSize.Store(size) }

// Write queues a copy of the packet. It never blocks, and is safe for concurrent use.
func (w *Writer) Write(packet host.Packet) {
	packet.Payload = bytes.Clone(packet.Payload)
	select {
	case w.packets <- stamped{packet, time.Now()}:
	default:
		w.options.Drop("trace_backlog")
	}
}

// Close writes what waits and closes the file. It must be called once.
func (w *Writer) Close() error {
	close(w.closing)
	return <-w.done
}

func (w *Writer) run() error {
	for {
		select {
		case packet := <-w.packets:
			if err := w.write(packet); err != nil {
				w.options.Log.Error("the trace has stopped", "error", err)
				return err
			}
		case <-w.closing:
			if len(w.packets) == 0 {
				return nil
			}
		}
	}
}

func (w *Writer) write(packet stamped) error {
	if packet.SIP {
		mask(packet.Payload)
	}
	whole, err := datagram(packet.From, packet.To, packet.Payload)
	if err != nil {
		return err
	}
	limit := w.maxSize.Load()
	data := whole[:min(int64(len(whole)), limit-fileHeader-packetHeader)]
	size := packetHeader + int64(len(data))
	if w.size+size > limit {
		if err := errors.Join(w.finish(), w.begin()); err != nil {
			return err
		}
	}
	w.size += size
	err = w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: packet.time, CaptureLength: len(data), Length: len(whole)}, data)
	if err == nil && len(w.packets) == 0 {
		err = w.buffer.Flush()
	}
	return err
}

func (w *Writer) begin() error {
	path := w.options.Path
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", path)
	default:
		if err := os.Rename(path, path+".1"); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	w.file, w.buffer, w.size = file, bufio.NewWriterSize(file, 64<<10), fileHeader
	w.pcap = pcapgo.NewWriter(w.buffer)
	return errors.Join(w.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw), w.buffer.Flush())
}

func (w *Writer) finish() error { return errors.Join(w.buffer.Flush(), w.file.Close()) }
