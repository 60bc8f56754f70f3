package directory

import (
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

const (
	alice, bob, carol = "sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"
	fire, police      = "sip:fire@example.org", "sip:police@example.org"
)

func site() *Directory {
	secret := gatewayconfig.NewSecret("secret")
	return New(&gatewayconfig.Participating{
		Groups: []gatewayconfig.Group{{ID: fire}, {ID: police}},
		Users: []gatewayconfig.User{
			{ID: alice, PublicID: "sip:Radio1@ims.example.org", Login: "Alice", SIPPassword: secret, Groups: []string{fire, "sip:gone@example.org"}},
			{ID: bob, PublicID: "sip:radio2@ims.example.org", Login: "bob", PasswordHash: secret, Tokens: []string{"hash1", "hash2"}},
			{ID: carol, PublicID: bob + ";device=2", SIPPassword: secret},
		},
	})
}

func TestUserLookUps(t *testing.T) {
	d := site()
	for name, c := range map[string]struct {
		found *gatewayconfig.User
		want  string
	}{
		"by ID":                                 {d.User(alice), alice},
		"the host has no case":                  {d.User("SIP:alice@EXAMPLE.org"), alice},
		"the user part has":                     {d.User("sip:Alice@example.org"), ""},
		"an escaped letter":                     {d.User("sip:%61lice@example.org"), alice},
		"a public identity is no ID":            {d.User("sip:radio2@ims.example.org"), ""},
		"exact, but for the host's case":        {d.ExactUser("sip:alice@EXAMPLE.org"), alice},
		"exact takes no other spelling":         {d.ExactUser("sip:%61lice@example.org"), ""},
		"by public identity":                    {d.ByPublicID("sip:radio%32@ims.example.org"), bob},
		"an ID is no public identity":           {d.ByPublicID(alice), ""},
		"named by ID":                           {d.Named("sip:%61lice@example.org"), alice},
		"named by public identity":              {d.Named("sip:radio%32@ims.example.org"), bob},
		"an exact ID comes first":               {d.Named(bob), bob},
		"an exact public identity comes first":  {d.Named(bob + ";device=2"), carol},
		"nobody is named":                       {d.Named(fire), ""},
		"a digest name is the login":            {d.ByDigestName("aLICE"), alice},
		"a digest name is the private identity": {d.ByDigestName("radio1@IMS.example.org"), alice},
		"no digest without a SIP password":      {d.ByDigestName("bob"), ""},
		"no empty digest name":                  {d.ByDigestName(""), ""},
		"a login has no case":                   {d.ByLogin("aLICE"), alice},
		"no empty login":                        {d.ByLogin(""), ""},
		"any of a user's tokens":                {d.ByToken("hash2"), bob},
		"an unknown token":                      {d.ByToken("hash3"), ""},
	} {
		if c.want == "" {
			require.Nil(t, c.found, name)
		} else {
			require.NotNil(t, c.found, name)
			require.Equal(t, c.want, c.found.ID, name)
		}
	}
}

func TestMembership(t *testing.T) {
	d := site()
	for group, want := range map[string]bool{
		fire: true, "sip:%66ire@EXAMPLE.org": true, police: false, "sip:gone@example.org": false, "": false,
	} {
		require.Equal(t, want, d.IsMember(d.User(alice), group), group)
	}
	require.True(t, d.IsGroup(police))
	require.False(t, d.IsGroup(alice))
}

func TestCanonicalSpelling(t *testing.T) {
	for uri, want := range map[string]string{
		"sip:%66ire@EXAMPLE.org":     fire,
		"sip:%61lice@EXAMPLE.org":    alice,
		"sip:radio2@ims.example.org": "sip:radio2@ims.example.org",
		"sip:stranger@EXAMPLE.org":   "sip:stranger@EXAMPLE.org",
	} {
		require.Equal(t, want, site().Canonical(uri))
	}
}

func TestWaysToSignIn(t *testing.T) {
	require.True(t, site().HasPasswords(), "one user's password is enough")
	require.True(t, site().HasDigestUsers())

	none := New(&gatewayconfig.Participating{Users: []gatewayconfig.User{{ID: alice, PublicID: alice, Login: "alice"}}})
	require.False(t, none.HasPasswords())
	require.False(t, none.HasDigestUsers())
}
