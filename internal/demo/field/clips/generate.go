//go:build ignore

// Command generate makes the field units' clips. It needs espeak-ng, sox and libopus.
package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

var voices = map[string]string{"engine-1": "en-us+m3", "ambulance-7": "en-gb+f3", "patrol-4": "en-gb+m1", "workshop": "en-us+f2"}

var lines = map[string]string{
	"engine-1.report-0":    "Control, Engine 1. On scene at Mill Road. Do you copy?",
	"engine-1.report-1":    "Engine 1. The fire is under control. Over.",
	"engine-1.reply":       "Engine 1, loud and clear. Thank you.",
	"engine-1.private":     "Engine 1, go ahead.",
	"ambulance-7.report-0": "Ambulance 7, patient on board. Over.",
	"ambulance-7.report-1": "Ambulance 7, five minutes from hospital.",
	"ambulance-7.reply":    "Ambulance 7, received.",
	"ambulance-7.private":  "Ambulance 7, go ahead.",
	"patrol-4.report-0":    "Patrol 4, checking the market square.",
	"patrol-4.report-1":    "Patrol 4, nothing to report.",
	"patrol-4.reply":       "Patrol 4, understood.",
	"patrol-4.private":     "Patrol 4, go ahead.",
	"patrol-4.emergency":   "Emergency! Patrol 4 needs help at the market square.",
	"patrol-4.all-clear":   "Patrol 4, all clear. Cancelling the emergency.",
	"workshop.reply":       "Workshop, I hear you well.",
	"workshop.private":     "Radio workshop, go ahead.",
}

func main() {
	for name, text := range lines {
		unit, _, _ := strings.Cut(name, ".")
		if err := generate("clips/"+name+".frames", voices[unit], text); err != nil {
			log.Fatalf("%s: %v", name, err)
		}
	}
}

func generate(file, voice, text string) error {
	wave, err := exec.Command("espeak-ng", "-v", voice, "-s", "160", "-z", "--stdout", text).Output()
	if err != nil {
		return err
	}
	resample := exec.Command("sox", "-D", "-t", "wav", "-", "-t", "raw", "-L", "-e", "signed", "-b", "16", "-c", "1", "-",
		"gain", "-3", "rate", fmt.Sprint(codec.SampleRate), "pad", "0.1", "0.1")
	resample.Stdin = bytes.NewReader(wave)
	raw, err := resample.Output()
	if err != nil {
		return err
	}
	samples := make([]int16, len(raw)/2/codec.FrameSamples*codec.FrameSamples)
	if _, err := binary.Decode(raw, binary.LittleEndian, samples); err != nil {
		return err
	}
	encoder, err := codec.NewEncoder(codec.Format{Name: codec.Opus})
	if err != nil {
		return err
	}
	defer encoder.Close()
	var out []byte
	for frame := range slices.Chunk(samples, codec.FrameSamples) {
		packet := encoder.Encode(nil, frame)
		if len(packet) > math.MaxUint8 {
			return fmt.Errorf("a packet of %d octets does not fit its length", len(packet))
		}
		out = append(append(out, byte(len(packet))), packet...)
	}
	return os.WriteFile(file, out, 0o644)
}
