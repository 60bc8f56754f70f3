package forms

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// What a subscription to group keys is made of (RFC 5875).
const (
	Event            = "xcap-diff"
	SubscriptionType = "application/resource-lists+xml"
	NotificationType = "application/xcap-diff+xml"
)

const (
	diffNamespace = "urn:ietf:params:xml:ns:xcap-diff"
	listNamespace = "urn:ietf:params:xml:ns:resource-lists"
	gktpNamespace = "urn:3gpp:ns:mcpttGKTP:1.0"

	documentPath = "org.3gpp.MCPTT-GKTP/global/byGroupID/"
	elementPath  = "/~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=" + gktpNamespace + ")"

	regrouped   = "on-network-regrouped-GKTPs"
	temporaryID = "temporary-MCPTT-group-ID"
)

// Escape percent-encodes a URI, to stand as one segment of a path.
func Escape(uri string) string { return strings.ReplaceAll(url.QueryEscape(uri), "+", "%20") }

func selector(group string) string { return documentPath + Escape(group) + elementPath }

// groupOf finds the group in a selector. It gives "" for one that selects something else.
func groupOf(selector string) (string, error) {
	_, rest, found := strings.Cut(selector, documentPath)
	if !found {
		return "", nil
	}
	// Not every server encodes the group, but a SIP URI's user and host have no slash.
	rest, _, _ = strings.Cut(rest, "/")
	group, err := url.PathUnescape(rest)
	if err != nil || group == "" {
		return "", fmt.Errorf("the selector %.120q names no group", selector)
	}
	return group, nil
}

// Subscription writes the body of the SUBSCRIBE for these groups' keys.
func Subscription(groups []string) []byte {
	list := safexml.New("list")
	for _, group := range groups {
		list.Add(safexml.New("entry").With("uri", selector(group)))
	}
	return safexml.New("resource-lists", list).In(listNamespace).Marshal()
}

func (d *Document) readNotification(root *safexml.Element) {
	for _, change := range root.Children {
		if !change.Is("element") && !change.Is("document") {
			continue
		}
		group, err := groupOf(change.Attr("sel"))
		keys := change.Find("GKTPs")
		exists, notBoolean := safexml.ParseBool(change.Attr("exists"))
		switch {
		case err != nil:
			d.skip(err)
		case group == "" && keys != nil:
			d.skip(fmt.Errorf("the selector %.120q names no group", change.Attr("sel")))
		case group == "":
		case notBoolean == nil && !exists,
			change.Is("document") && change.Attr("previous-etag") != "" && change.Attr("new-etag") == "": // RFC 5874 §3.
			d.GroupsGone = append(d.GroupsGone, group)
		case keys == nil:
			d.skip(fmt.Errorf("the notification for %.80q holds no GKTPs element", group))
		default:
			d.readGroup(group, keys)
		}
	}
}

// readGroup counts a list with a bad entry as incomplete, lest that entry's key be taken for withdrawn.
func (d *Document) readGroup(group string, keys *safexml.Element) {
	complete := true
	read := func(list *safexml.Element, key GroupKey) {
		for _, e := range list.All("GKTP") {
			if key, err := readGKTP(e, key); err != nil {
				d.skip(fmt.Errorf("GKTP %.16q of %.80q: %w", e.Attr("id"), group, err))
				complete = false
			} else {
				d.GroupKeys = append(d.GroupKeys, key)
			}
		}
	}
	for _, list := range keys.All("GMK-GKTPs") {
		read(list, GroupKey{Group: group})
		for _, temporary := range list.All(regrouped) {
			read(temporary, GroupKey{Group: temporary.Attr(temporaryID), Constituent: group})
		}
	}
	if complete {
		d.Groups = append(d.Groups, group)
	}
}

func readGKTP(e *safexml.Element, key GroupKey) (GroupKey, error) {
	var isHex, isTime bool
	key.ID = e.Attr("id")
	key.Message, isHex = parseHex(e.Text)
	key.Activation, isTime = parseTime(e.Attr("activationtime"))
	switch {
	case key.Group == "":
		return key, errors.New(temporaryID + " is missing")
	case !isHex || key.Message == nil:
		return key, errors.New("it is not an I_MESSAGE in hex")
	case !isTime:
		return key, errors.New("activationtime is not a time such as 2030-01-31T12:00:00Z")
	}
	return key, nil
}

// WriteGKTPs writes a notification that gives one member these keys, and says that those of the groups in gone have
// been removed. A key with no ID is given its place in the list.
func WriteGKTPs(keys []GroupKey, gone ...string) []byte {
	root := safexml.New("xcap-diff").In(diffNamespace).With("xcap-root", "/")
	lists := map[[2]string]*safexml.Element{} // By constituent and group.
	listOf := func(group string) *safexml.Element {
		name := [2]string{"", group}
		if lists[name] == nil {
			lists[name] = safexml.New("GMK-GKTPs")
			root.Add(safexml.New("element", safexml.New("GKTPs", lists[name]).In(gktpNamespace)).
				With("sel", selector(group)).With("exists", "true"))
		}
		return lists[name]
	}
	// The schema has a group's own keys before those of its temporary groups.
	for i, key := range keys {
		if key.Constituent == "" {
			listOf(key.Group).Add(key.element(i))
		}
	}
	for i, key := range keys {
		if name := [2]string{key.Constituent, key.Group}; key.Constituent != "" {
			if lists[name] == nil {
				lists[name] = safexml.New(regrouped).With(temporaryID, key.Group)
				listOf(key.Constituent).Add(lists[name])
			}
			lists[name].Add(key.element(i))
		}
	}
	for _, group := range gone {
		root.Add(safexml.New("element").With("sel", selector(group)).With("exists", "false"))
	}
	return root.Marshal()
}

func (k GroupKey) element(index int) *safexml.Element {
	e := safexml.New("GKTP").With("id", cmp.Or(k.ID, strconv.Itoa(index+1))).With("activationtime", formatTime(k.Activation))
	e.Text = hex.EncodeToString(k.Message)
	return e
}
