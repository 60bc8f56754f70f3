package xmlprotect

import (
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// sensitive lists what is encrypted in one kind of document.
type sensitive struct {
	elements []string
	// lists are elements each of whose children is encrypted.
	lists []string
	// attributes are written element/attribute. Every peer encrypts these.
	attributes []string
	// users are attributes that hold either a client's ID, which stays readable, or an MCPTT ID.
	users []string
	// names are elements that name a person and have no encrypted form. They are left out.
	names []string
}

var byType = map[string]sensitive{
	mcpttinfo.ContentType: {elements: []string{
		"mcptt-access-token", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id", "mcptt-calling-group-id",
		"emergency-ind", "alert-ind", "imminentperil-ind", "associated-group-id", "originated-by", "mcptt-client-id",
		"functional-alias-URI", "called-functional-alias-URI",
	}},
	xmlbody.LocationType: {elements: []string{
		"longitude", "latitude", "altitude", "CurrentServingEcgi", "NeighbouringEcgi", "MbmsSaId", "MbsfnArea",
	}},
	xmlbody.RegroupType: {
		elements: []string{"mcptt-regroup-uri", "preconfigured-group"},
		lists:    []string{"groups-for-regroup", "users-for-regroup"},
	},
	xmlbody.ResourceListsType: {attributes: []string{"entry/uri"}, names: []string{"display-name"}},
	xmlbody.PresenceType: {
		attributes: []string{"presence/entity", "affiliation/group", "functionalAlias/functionalAliasID"},
		users:      []string{"tuple/id", "affiliation/client", "functionalAlias/user"},
	},
	xmlbody.ConferenceType: {
		attributes: []string{"user/entity"},
		users:      []string{"conference-info/entity", "endpoint/entity"},
		names:      []string{"display-text"},
	},
	xmlbody.SettingsType: {users: []string{"entity/id"}},
}

// harmless are the wrappers of mcptt-info that the standard does not encrypt.
var harmless = []string{"required", "alert-ind-rcvd", "emergency-ind-rcvd", "multiple-devices-ind"}

// listsElement reports whether the element is one that every peer encrypts. Of two of one name, the inner is the wrapper.
func (s sensitive) listsElement(e *etree.Element) bool {
	return is(e, s.elements...) && child(e, e.Tag) == nil || is(e.Parent(), s.lists...)
}

// hidesElement adds the wrappers that we do not know, so that what came encrypted goes on encrypted.
func (s sensitive) hidesElement(e *etree.Element) bool {
	wraps := strings.EqualFold(attribute(e, "type"), "Normal") || child(e, "mcpttURI") != nil
	return s.listsElement(e) || wraps && !is(e, harmless...)
}

func (s sensitive) listsAttribute(e *etree.Element, a etree.Attr) bool {
	return names(s.attributes, e, a)
}

func (s sensitive) hidesAttribute(e *etree.Element, a etree.Attr) bool {
	scheme, _, isURI := strings.Cut(strings.TrimSpace(a.Value), ":")
	return s.listsAttribute(e, a) || names(s.users, e, a) && isURI && !strings.EqualFold(scheme, "urn")
}

func names(paths []string, e *etree.Element, a etree.Attr) bool {
	return a.Value != "" && a.Space != "xmlns" &&
		slices.ContainsFunc(paths, func(path string) bool { return strings.EqualFold(path, e.Tag+"/"+a.Key) })
}
