package codec

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAMissingLibraryNamesItsPackageAndLeavesRelaying(t *testing.T) {
	if testing.Short() {
		t.Skip("needs the codec libraries")
	}
	require.Empty(t, Missing())
	require.True(t, CanBridge(AMRWB, Opus))

	installed := *amrEncoderLibrary
	defer func() { *amrEncoderLibrary = installed }()
	*amrEncoderLibrary = *newLibrary(AMRWB, "libnot-installed", installed.Package, nil)

	require.Equal(t, []Library{amrEncoderLibrary.Library}, Missing())
	require.ErrorContains(t, Check(AMRWB), "install the package libvo-amrwbenc0")
	_, err := NewEncoder(Format{Name: AMRWB})
	require.ErrorIs(t, err, ErrUnavailable)
	require.False(t, CanBridge(AMRWB, Opus))
	require.True(t, CanBridge(AMRWB, AMRWB))
	require.True(t, CanBridge(PCMA, Opus))
	require.False(t, CanBridge("EVS", "EVS"))
}
