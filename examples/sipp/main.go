// Command sipp calls a console as a controlling function would. SIPp does the signalling, from call.xml. This program
// does what SIPp cannot: floor control, and speech in AMR-WB.
package main

import (
	"bytes"
	"context"
	_ "embed"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"time"
)

//go:embed call.xml
var scenario []byte

type options struct {
	gateway                            netip.AddrPort
	participating, user, group, caller string
	duration                           time.Duration
	record                             string
}

func main() {
	var o options
	flag.TextVar(&o.gateway, "gateway", netip.MustParseAddrPort("127.0.0.1:5060"), "the gateway's SIP `address`, on loopback")
	flag.StringVar(&o.participating, "participating", "sip:participating@demo.example", "the participating function's `URI`")
	flag.StringVar(&o.user, "user", "sip:dana@demo.example", "the `ID` of the user to call")
	flag.StringVar(&o.group, "group", "sip:training@demo.example", "the group's `ID`")
	flag.StringVar(&o.caller, "caller", "sip:sipp@demo.example", "the caller's `ID`")
	flag.DurationVar(&o.duration, "duration", 15*time.Second, "how long the call lasts")
	flag.StringVar(&o.record, "record", "", "a WAV `file` for what the console says")
	flag.Parse()
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(o options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	media, err := openMedia(o.caller)
	if err != nil {
		return err
	}
	err = runSIPp(ctx, o, media)
	heard := media.close()
	if err != nil {
		return err
	}
	fmt.Printf("The call is over. The console spoke for %.1f s.\n", heard.seconds())
	if o.record == "" {
		return nil
	}
	return os.WriteFile(o.record, heard.wav(), 0o600)
}

// runSIPp runs the scenario, and starts the media when the scenario's log gives the gateway's ports.
func runSIPp(ctx context.Context, o options, media *media) error {
	dir, err := os.MkdirTemp("", "sipp")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := os.WriteFile(filepath.Join(dir, "call.xml"), scenario, 0o600); err != nil {
		return err
	}
	log, logWriter, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()

	var problems bytes.Buffer
	sipp := exec.CommandContext(ctx, "sipp", arguments(o, media)...) //nolint:gosec // The arguments are the user's own.
	sipp.Dir, sipp.Stderr, sipp.ExtraFiles = dir, &problems, []*os.File{logWriter}
	err = sipp.Start()
	_ = logWriter.Close()
	if err != nil {
		return fmt.Errorf("%w; Debian's package is sip-tester", err)
	}
	var speechPort, floorPort uint16
	if _, err := fmt.Fscan(log, &speechPort, &floorPort); err == nil {
		fmt.Println("The console is in the call.")
		media.start(netip.AddrPortFrom(o.gateway.Addr(), speechPort), netip.AddrPortFrom(o.gateway.Addr(), floorPort))
	}
	if err := sipp.Wait(); err != nil {
		return fmt.Errorf("the call failed; is %s signed in? SIPp says (%w):\n%s", o.user, err, &problems)
	}
	return nil
}

func arguments(o options, media *media) []string {
	return []string{
		o.gateway.String(), "-sf", "call.xml", "-m", "1", "-nostdin", "-recv_timeout", "35s",
		"-i", loopback, "-ci", loopback, "-mi", loopback, "-bind_local",
		"-d", strconv.FormatInt(o.duration.Milliseconds(), 10),
		"-trace_logs", "-log_file", "/dev/fd/3",
		"-key", "participating", o.participating, "-key", "user", o.user,
		"-key", "group", o.group, "-key", "caller", o.caller,
		"-key", "speech_port", portOf(media.speech), "-key", "floor_port", portOf(media.floor),
	}
}
