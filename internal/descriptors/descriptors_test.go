package descriptors

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDivide(t *testing.T) {
	require.Equal(t, Shares{Media: 18904, Connections: 18968}, Divide(20000, 1000))
	require.Equal(t, Shares{Media: 139, Connections: 155}, Divide(256, 1000), "a low limit leaves most to ordinary use")
}
