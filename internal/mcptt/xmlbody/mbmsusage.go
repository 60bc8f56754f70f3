package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

// MBMSUsageType is the media type of bearer announcements and listening reports (TS 24.379 annex F.2).
const MBMSUsageType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"

// MBMSUsage holds announcements for a client, or a client's report.
type MBMSUsage struct {
	Announcements []Announcement
	Listening     *ListeningStatus
}

// Announcement tells a client of a bearer. Zero numbers are absent.
type Announcement struct {
	TMGI           mbms.TMGI
	QCI, Frequency int
	// ServiceAreas is in hexadecimal; see the function of that name. Empty cancels the bearer.
	ServiceAreas string
	// GeneralPurposeLine is the number of that subchannel's m-line in the message's SDP.
	GeneralPurposeLine int
}

// ServiceAreas codes 1 to 256 service area identities: their count less one, then each (TS 29.061 §17.7.6).
func ServiceAreas(areas ...uint16) string {
	if len(areas) == 0 {
		return ""
	}
	coded := fmt.Appendf(nil, "%02X", len(areas)-1)
	for _, area := range areas {
		coded = fmt.Appendf(coded, "%04X", area)
	}
	return string(coded)
}

// ListeningStatus says whether a client listens to bearers: for one call, or to their general purpose subchannel.
type ListeningStatus struct {
	Listening      bool
	SessionID      string
	GeneralPurpose bool
	TMGIs          []mbms.TMGI
}

// ParseMBMSUsage reads a document of version 1.
func ParseMBMSUsage(body []byte, limits multipart.Limits) (MBMSUsage, error) {
	return parseXML(body, "mcptt-mbms-usage-info", limits, func(root *safexml.Element) (u MBMSUsage, err error) {
		if version := root.Value("version"); version != "1" {
			return u, fmt.Errorf("the version is %.20q, want 1", version)
		}
		for _, e := range root.All("announcement") {
			a, err := readAnnouncement(e)
			if err != nil {
				return u, err
			}
			u.Announcements = append(u.Announcements, a)
		}
		if e := root.Find("mbms-listening-status"); e != nil {
			u.Listening, err = readListeningStatus(e)
		}
		return u, err
	})
}

func readAnnouncement(e *safexml.Element) (Announcement, error) {
	tmgi, err := mbms.ParseTMGI(e.Value("TMGI"))
	number := func(name string) int {
		n, bad := strconv.ParseUint(cmp.Or(e.Value(name), "0"), 10, 31)
		if bad != nil && err == nil {
			err = fmt.Errorf("%s %.20q is not a number", name, e.Value(name))
		}
		return int(n)
	}
	a := Announcement{tmgi, number("QCI"), number("frequency"), e.Value("mbms-service-areas"), number("GPMS")}
	return a, err
}

func readListeningStatus(e *safexml.Element) (*ListeningStatus, error) {
	status := strings.ToLower(e.Value("mbms-listening-status"))
	if status != "listening" && status != "not-listening" {
		return nil, fmt.Errorf("the status %.20q is neither listening nor not-listening", status)
	}
	generalPurpose, err := safexml.ParseBool(cmp.Or(e.Value("general-purpose"), "false"))
	if err != nil {
		return nil, fmt.Errorf("general-purpose: %w", err)
	}
	l := ListeningStatus{Listening: status == "listening", SessionID: e.Value("session-id"), GeneralPurpose: generalPurpose}
	if l.SessionID == "" && e.Value("general-purpose") == "" {
		return nil, errors.New("the listening status has neither session-id nor general-purpose")
	}
	for _, t := range e.All("TMGI") {
		tmgi, err := mbms.ParseTMGI(t.Text)
		if err != nil {
			return nil, err
		}
		l.TMGIs = append(l.TMGIs, tmgi)
	}
	if l.TMGIs == nil {
		return nil, errors.New("the listening status names no TMGI")
	}
	return &l, nil
}

// Marshal writes the document.
func (u MBMSUsage) Marshal() []byte {
	root := safexml.New("mcptt-mbms-usage-info").In("urn:3gpp:ns:mcpttMbmsUsage:1.0")
	if u.Listening != nil {
		root.Add(u.Listening.element())
	}
	for _, a := range u.Announcements {
		root.Add(safexml.New("announcement",
			safexml.Leaf("TMGI", string(a.TMGI)), numberLeaf("QCI", a.QCI), numberLeaf("frequency", a.Frequency),
			safexml.Leaf("mbms-service-areas", a.ServiceAreas), numberLeaf("GPMS", a.GeneralPurposeLine)))
	}
	return root.Add(safexml.Leaf("version", "1")).Marshal()
}

func (l ListeningStatus) element() *safexml.Element {
	status := "not-listening"
	if l.Listening {
		status = "listening"
	}
	e := safexml.New("mbms-listening-status",
		safexml.Leaf("mbms-listening-status", status), safexml.Leaf("session-id", l.SessionID))
	if l.GeneralPurpose || l.SessionID == "" {
		e.Add(safexml.Leaf("general-purpose", strconv.FormatBool(l.GeneralPurpose)))
	}
	for _, tmgi := range l.TMGIs {
		e.Add(safexml.Leaf("TMGI", string(tmgi)))
	}
	return e
}

func numberLeaf(name string, n int) *safexml.Element {
	if n == 0 {
		return nil
	}
	return safexml.Leaf(name, strconv.Itoa(n))
}
