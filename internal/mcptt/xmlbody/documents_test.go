package xmlbody

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

type document interface{ Marshal() []byte }

// reads checks what a peer's text means, and that our own form of it means the same.
func reads[D document](t *testing.T, parse func([]byte, multipart.Limits) (D, error), text string, want D) {
	t.Helper()
	for _, body := range [][]byte{[]byte(text), want.Marshal()} {
		got, err := parse(body, multipart.Limits{})
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	_, err := parse([]byte(text), multipart.Limits{XMLDepth: 2})
	require.ErrorIs(t, err, ErrTooDeep)
}

func refuses[D any](t *testing.T, parse func([]byte, multipart.Limits) (D, error), text, cause string) {
	t.Helper()
	_, err := parse([]byte(text), multipart.Limits{})
	require.ErrorContains(t, err, cause)
}

const listText = `<r:resource-lists xmlns:r="urn:ietf:params:xml:ns:resource-lists"><r:list><r:entry uri="tel:+1555"/><r:list>
<r:entry uri="sip:g@x;gr=1?Accept-Contact=*%3B+g.3gpp.mcptt&amp;accept-contact=%22urn%253A7%22&amp;Content-Type=multipart/mixed%3Bboundary%3Di` +
	`&amp;body=--i%0D%0AContent-Type:%20a/b+xml%0D%0A%0D%0A%3Ca%3E%26%0D%0A--i%0D%0AContent-Type:c/d%0D%0A%0D%0Av=0%0D%0A--i--"/>
</r:list></r:list></r:resource-lists>`

func TestResourceList(t *testing.T) {
	want := ResourceList{{URI: "tel:+1555"}, {
		URI:    "sip:g@x;gr=1",
		Header: multipart.Header{{Name: "Accept-Contact", Value: "*;+g.3gpp.mcptt"}, {Name: "accept-contact", Value: `"urn%3A7"`}},
		Body:   multipart.Parts{{Type: "a/b+xml", Content: []byte("<a>&")}, {Type: "c/d", Content: []byte("v=0")}},
	}}
	reads(t, ParseResourceList, listText, want)
	require.Len(t, want[1].Header.Values("ACCEPT-CONTACT"), 2)

	refuses(t, ParseResourceList, `<resource-lists><list/></resource-lists>`, "no entry")
	for uri, cause := range map[string]string{
		"":                                  "is not a URI",
		"sip:g@x&#10;Via:x":                 "is not a URI",
		"sip:g@x?body=%zz":                  "invalid URL escape",
		"sip:g@x?Answer-Mode=Auto%0D%0AX:y": "control character",
		"sip:g@x?A%0AB=1":                   "not the name",
	} {
		refuses(t, ParseResourceList, `<resource-lists><list><entry uri="`+uri+`"/></list></resource-lists>`, cause)
	}
}

func TestInnerBodyWithoutAType(t *testing.T) {
	for _, body := range []string{"%3Ca/%3E", "--i%0D%0AContent-Type:" + mcpttinfo.ContentType + "%0D%0A%0D%0A%3Ca/%3E%0D%0A--i--"} {
		entry, err := ParseEntry("sip:g@x?body="+body, multipart.Limits{})
		require.NoError(t, err)
		require.Equal(t, "<a/>", string(entry.Body.Find(mcpttinfo.ContentType)))
	}
}

func locationText(latitude, longitude string) string {
	return `<location-info><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate><longitude>` + longitude +
		`</longitude><latitude>` + latitude + `</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`
}

func TestLocation(t *testing.T) {
	reads(t, ParseLocation, locationText("<threebytes>4194304</threebytes>", "<threebytes>4194304</threebytes>"), &LocationReport{45, 90, true})
	reads(t, ParseLocation, locationText("10485760", "14680064"), &LocationReport{-22.5, -45, true})
	refuses(t, ParseLocation, locationText("16777216", "0"), "24 bits")
	refuses(t, ParseLocation, locationText("48.1", "11.5"), "whole numbers")

	none, err := ParseLocation([]byte(locationText("<EncryptedData/>", "<EncryptedData/>")), multipart.Limits{})
	require.NoError(t, err)
	require.Nil(t, none)
}

func TestAnyPositionIsKept(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := LocationReport{Latitude: rapid.Float64Range(-90, 90).Draw(t, "north"), Longitude: rapid.Float64Range(-180, 179.9999).Draw(t, "east")}
		got, err := ParseLocation(want.Marshal(), multipart.Limits{})
		require.NoError(t, err)
		require.InDelta(t, want.Latitude, got.Latitude, 2e-5)
		require.InDelta(t, want.Longitude, got.Longitude, 2e-5)
	})
}

func settingsText(mode string) string {
	return `<poc-settings xmlns="urn:oma:xml:poc:poc-settings"><entity id="urn:uuid:1"><am-settings><answer-mode>` +
		mode + `</answer-mode></am-settings></entity></poc-settings>`
}

func TestSettings(t *testing.T) {
	for text, mode := range map[string]mcptt.AnswerMode{" Manual ": mcptt.AnswerManual, "automatic": mcptt.AnswerAutomatic, "auto": mcptt.AnswerAutomatic, "": ""} {
		reads(t, ParseSettings, settingsText(text), Settings{"urn:uuid:1", mode})
	}
	refuses(t, ParseSettings, settingsText("later"), "neither automatic nor manual")
}

const presenceText = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:u@x">
<tuple id="urn:uuid:1"><status><m:affiliation group="sip:a@x" status="affiliated"/><m:affiliation group="sip:b@x"/></status></tuple>
<tuple id="urn:uuid:2"><status/></tuple><m:p-id>7</m:p-id></presence>`

func TestPresence(t *testing.T) {
	reads(t, ParsePresence, presenceText, Presence{Entity: "sip:u@x", PublishID: "7", Tuples: []Tuple{
		{"urn:uuid:1", []Affiliation{{Group: "sip:a@x", Status: Affiliated}, {Group: "sip:b@x"}}}, {ID: "urn:uuid:2"},
	}})
	reads(t, ParsePresence,
		`<presence entity="sip:a@x"><tuple id="sip:u@x"><affiliation client="c" expires="2030-01-01T00:00:00Z"/></tuple></presence>`,
		Presence{Entity: "sip:a@x", Tuples: []Tuple{{"sip:u@x", []Affiliation{{Client: "c", Expires: "2030-01-01T00:00:00Z"}}}}})
	refuses(t, ParsePresence, `<presence/>`, "entity")
	refuses(t, ParsePresence, `<presence entity="e"><tuple><affiliation/></tuple></presence>`, "neither a group nor a client")
}

const conferenceText = `<conference-info entity="sip:g@x" state="partial" version="4"><users state="partial">
<user entity="sip:a@x"><display-text>A &lt;1&gt;</display-text><endpoint><status>disconnected</status></endpoint><endpoint/></user>
<user entity="sip:b@x" state="deleted"/><user entity="sip:c@x"><endpoint><status>alerting</status></endpoint></user>
</users></conference-info>`

func TestConference(t *testing.T) {
	reads(t, ParseConference, conferenceText, Conference{Entity: "sip:g@x", Version: 4, Partial: true, Participants: []Participant{
		{"sip:a@x", "A <1>", Connected}, {"sip:b@x", "", Disconnected}, {"sip:c@x", "", "alerting"},
	}})
	reads(t, ParseConference, `<conference-info><users><user entity="sip:a@x"/></users></conference-info>`,
		Conference{Participants: []Participant{{User: "sip:a@x", Status: Connected}}})
	refuses(t, ParseConference, `<conference-info version="x"/>`, "not a number")
}

func usageText(content string) string {
	return `<mcptt-mbms-usage-info>` + content + `<version>1</version></mcptt-mbms-usage-info>`
}

func statusText(status, rest string) string {
	return usageText(`<mbms-listening-status><mbms-listening-status>` + status + `</mbms-listening-status>` + rest + `</mbms-listening-status>`)
}

var announcementText = usageText(`<announcement><TMGI>0000ab</TMGI><QCI>65</QCI>` +
	`<mbms-service-areas>010001ABCD</mbms-service-areas><GPMS>3</GPMS></announcement>`)

func TestMBMSUsage(t *testing.T) {
	const tmgi, session = `<TMGI>0000ab</TMGI>`, `<session-id>sip:c@x</session-id>`
	reads(t, ParseMBMSUsage, announcementText,
		MBMSUsage{Announcements: []Announcement{{TMGI: "0000AB", QCI: 65, ServiceAreas: ServiceAreas(1, 0xabcd), GeneralPurposeLine: 3}}})
	reads(t, ParseMBMSUsage, statusText("listening", `<general-purpose>1</general-purpose>`+tmgi+`<TMGI>00000162F210</TMGI>`),
		MBMSUsage{Listening: &ListeningStatus{Listening: true, GeneralPurpose: true, TMGIs: []mbms.TMGI{"0000AB", "00000162F210"}}})
	reads(t, ParseMBMSUsage, statusText("not-listening", session+tmgi),
		MBMSUsage{Listening: &ListeningStatus{SessionID: "sip:c@x", TMGIs: []mbms.TMGI{"0000AB"}}})

	refuses(t, ParseMBMSUsage, `<mcptt-mbms-usage-info/>`, "version")
	refuses(t, ParseMBMSUsage, statusText("maybe", session+tmgi), "neither listening")
	refuses(t, ParseMBMSUsage, statusText("listening", tmgi), "neither session-id")
	refuses(t, ParseMBMSUsage, statusText("listening", session), "no TMGI")
	refuses(t, ParseMBMSUsage, statusText("listening", session+`<TMGI>xyz</TMGI>`), "hexadecimal")
	refuses(t, ParseMBMSUsage, usageText(`<announcement>`+tmgi+`<QCI>high</QCI></announcement>`), "QCI")
}

// rewrites checks that whatever is read can be written and read again.
func rewrites[D document](t *testing.T, parse func([]byte, multipart.Limits) (D, error), body []byte) {
	if first, err := parse(body, multipart.Limits{}); err == nil {
		_, err = parse(first.Marshal(), multipart.Limits{})
		require.NoError(t, err)
	}
}

func FuzzDocuments(f *testing.F) {
	for _, text := range []string{
		listText, locationText("1", "2"), settingsText("manual"), presenceText, conferenceText, announcementText,
		statusText("listening", `<session-id>s</session-id><TMGI>000001</TMGI>`),
	} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		rewrites(t, ParseResourceList, body)
		rewrites(t, ParseSettings, body)
		rewrites(t, ParsePresence, body)
		rewrites(t, ParseConference, body)
		rewrites(t, ParseMBMSUsage, body)
		if l, _ := ParseLocation(body, multipart.Limits{}); l != nil {
			reads(t, ParseLocation, string(l.Marshal()), l)
		}
	})
}
