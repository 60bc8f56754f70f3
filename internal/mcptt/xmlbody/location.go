package xmlbody

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// LocationType is the media type of a location report (TS 24.379 annex F.3).
const LocationType = "application/vnd.3gpp.mcptt-location-info+xml"

// A coordinate takes 24 bits, of which the first is the sign (TS 23.032 §6.1).
const (
	signBit      = 1 << 23
	latitudeUnit = 90.0 / signBit
	// A longitude is in two's complement.
	longitudeUnit = 180.0 / signBit
)

// LocationReport is a position as a client reports it.
type LocationReport mcptt.Location

// ParseLocation reads a report. It returns nil if the report has no coordinates in the clear, as when it names only
// a cell.
func ParseLocation(body []byte, limits multipart.Limits) (*LocationReport, error) {
	return parseXML(body, "location-info", limits, func(root *safexml.Element) (*LocationReport, error) {
		report := root.Find("Report")
		point := report.Find("CurrentLocation", "CurrentCoordinate")
		latitude, longitude := coordinate(point, "latitude"), coordinate(point, "longitude")
		if latitude == "" || longitude == "" {
			return nil, nil
		}
		north, latitudeErr := strconv.ParseUint(latitude, 10, 24)
		east, longitudeErr := strconv.ParseUint(longitude, 10, 24)
		if latitudeErr != nil || longitudeErr != nil {
			return nil, fmt.Errorf("latitude %.20q and longitude %.20q must be whole numbers of 24 bits", latitude, longitude)
		}
		l := LocationReport{
			Latitude:  float64(north%signBit) * latitudeUnit,
			Longitude: float64(east) * longitudeUnit,
			Emergency: strings.EqualFold(report.Attr("ReportType"), "Emergency"),
		}
		if north >= signBit {
			l.Latitude = -l.Latitude
		}
		if east >= signBit {
			l.Longitude -= 360
		}
		return &l, nil
	})
}

// coordinate takes the value with its wrapper or, as in Release 13, without.
func coordinate(point *safexml.Element, name string) string {
	return cmp.Or(point.Value(name, "threebytes"), point.Value(name))
}

// Marshal writes a report. A position is kept to about two metres.
func (l LocationReport) Marshal() []byte {
	north := int(min(math.Round(math.Abs(l.Latitude)/latitudeUnit), signBit-1))
	if l.Latitude < 0 {
		north |= signBit
	}
	east := int(math.Round(l.Longitude/longitudeUnit)) & (2*signBit - 1)
	point := safexml.New("CurrentCoordinate",
		safexml.New("longitude", safexml.Leaf("threebytes", strconv.Itoa(east))),
		safexml.New("latitude", safexml.Leaf("threebytes", strconv.Itoa(north))))
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	report := safexml.New("Report", safexml.New("CurrentLocation", point)).With("ReportType", reportType)
	return safexml.New("location-info", report).In("urn:3gpp:ns:mcpttLocationInfo:1.0").Marshal()
}
