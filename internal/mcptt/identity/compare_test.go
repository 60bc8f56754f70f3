package identity

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	same = [][2]string{
		{"sip:%69nes@example.org;transport=TCP", "sip:ines@Example.ORG;Transport=tcp"},
		{"sip:ines@example.org", "SIP:ines@example.org;cpc=ordinary"},
		{"sip:ines@example.org;a=1;b=2", "sip:ines@example.org;c;B=2"},
		{"sip:a%3bb@example.org", "sip:a%3Bb@example.org"},
		{"sip:ines@example.org?a=1&b=2", "sip:ines@example.org?b=2&a=1"},
		{"sip:ines@[2001:db8::1]:5060", "sip:ines@[2001:DB8:0:0:0:0:0:1]:5060"},
		{"sip:cf.example.org;gr=1", "sip:cf.example.org;lr;GR=%31"},
		{"tel:+15550142", "tel:+1-(555)-01.42;cpc=ordinary"},
		{"tel:+1-555-0142", "sip:+15550142@ims.example.org;user=phone"},
		{"tel:+15550142", "sip:%2B1555-0142;cpc=ordinary@ims.example.org;User=Phone"},
		{"tel:42;phone-context=+1-555", "sip:4-2;phone-context=+1555@example.org;user=phone"},
		{"sip:4-2@example.org;user=phone", "sip:42@example.org;user=phone"},
		{"tel:g101", "TEL:G101"},
	}
	different = [][2]string{
		{"sip:ines@example.org", "sip:Ines@example.org;a"},
		{"sip:ines@example.org;a", "sips:ines@example.org"},
		{"sip:ines@example.org;a", "sip:ines@example.org:5060"},
		{"sip:ines@example.org", "sip:ines@example.org;transport=udp"},
		{"sip:ines@example.org", "sip:ines@example.org;maddr=192.0.2.1"},
		{"sip:ines@example.org", "sip:ines@example.org?subject=a"},
		{"sip:a;b@example.org", "sip:a%3Bb@example.org"},
		{"sip:a%40example.org", "sip:a@example.org"},
		{"sip:%2561@example.org", "sip:%61@example.org"},
		{"sip:cf.example.org;gr=a", "sip:cf.example.org;gr=A"},
		{"sip:cf.example.org;gr=a", "sip:cf.example.org"},
		{"sip:cf.example.org;session=1", "sip:cf.example.org;session=2"},
		{"tel:+15550142", "sip:+15550142@example.org"},
		{"tel:+15550142", "sip:+15550142@example.org;user=phone;gr=1"},
		{"tel:+15550142", "tel:+15550142;ext=1"},
		{"tel:42", "sip:42@example.org;user=phone"},
		{"sip:+1555@one.example.org;user=phone", "sip:+1555@two.example.org;user=phone"},
		{"tel:g-101", "tel:g101"},
		{"", "sip:"},
	}
)

func TestEqual(t *testing.T) {
	for want, pairs := range map[bool][][2]string{true: same, false: different} {
		for _, pair := range pairs {
			require.Equal(t, want, Equal(pair[0], pair[1]), pair)
		}
	}
}

func FuzzIndexAgreesWithEqual(f *testing.F) {
	for _, pair := range append(same, different...) {
		f.Add(pair[0], pair[1])
		f.Add(pair[1], pair[0])
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		var index Index[bool]
		index.Add(a, true)
		require.Equal(t, Equal(a, b), Equal(b, a))
		require.Equal(t, Equal(a, b), index.Get(b))
	})
}

func TestNoneIsChosenOfTwoThatMatch(t *testing.T) {
	list := []string{"sip:g@example.org;id=1", "sip:g@example.org;id=2"}
	var index Index[string]
	for _, uri := range list {
		index.Add(uri, uri)
	}
	require.Equal(t, list[1], index.Get("sip:g@example.org;x;id=2"))
	require.Equal(t, list[1], Among(list, "sip:g@example.org;x;id=2"))
	require.Empty(t, index.Get("sip:g@example.org"))
	require.Equal(t, "sip:g@example.org", Among(list, "sip:g@example.org"))
}
