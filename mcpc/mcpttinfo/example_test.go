package mcpttinfo_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Values are read with or without their wrappers. An absent indicator is not a false one.
func ExampleParse() {
	info, err := mcpttinfo.Parse([]byte(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
		<session-type>prearranged</session-type>
		<mcptt-calling-user-id type="Normal"><mcpttURI>sip:bob@example.org</mcpttURI></mcptt-calling-user-id>
		<emergency-ind>true</emergency-ind>
	</mcptt-Params></mcpttinfo>`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(info.SessionType, "call from", info.CallingUserID)
	fmt.Println("emergency:", info.Emergency)
	fmt.Println("alert:", info.Alert)
	// Output:
	// prearranged call from sip:bob@example.org
	// emergency: true
	// alert: absent
}

// The body of a MESSAGE that cancels an alert.
func ExampleInfo_Marshal() {
	body := mcpttinfo.Info{RequestURI: "sip:fire@example.org", Alert: mcpttinfo.False}.Marshal()
	fmt.Println(strings.ReplaceAll(string(body), "\r\n", "\n"))
	// Output:
	// <?xml version="1.0" encoding="UTF-8"?>
	// <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri type="Normal"><mcpttURI>sip:fire@example.org</mcpttURI></mcptt-request-uri><alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind></mcptt-Params></mcpttinfo>
}
