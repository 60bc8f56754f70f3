// Package floor reads and writes the floor control messages of 3GPP TS 24.380 §8.2. It does no I/O. Its errors match
// those of package mcpc.
package floor

// Message is any floor control message. An optional field is absent when it is nil or empty; the number after each
// is its field ID.
type Message struct {
	Type        Type
	AckRequired bool
	SSRC        uint32 // Of the sender, in the header.

	Priority *uint8  // 0
	Duration *uint16 // 1: how long the talker may hold the floor, in seconds.

	// Field 2, Reject Cause. The same numbers mean different things in the two messages that have it.
	DenyCause   DenyCause
	RevokeCause RevokeCause
	CauseText   string

	Queue        *QueueInfo // 3
	GrantedParty string     // 4
	MayRequest   *bool      // 5: Permission to Request the Floor.
	UserID       string     // 6
	QueueSize    *uint16    // 7
	Sequence     *uint16    // 8: Message Sequence Number.
	QueuedUserID string     // 9
	Source       *Source    // 10: mandatory in a Floor Ack.
	TrackInfo    []byte     // 11: opaque; a server echoes it.
	AckedType    *Type      // 12: Message Type, mandatory in a Floor Ack.
	Indicator    Indicator  // 13
	AudioSSRC    *uint32    // 14: of the granted participant.

	GrantedUsers      []string      // 15
	FunctionalAlias   string        // 17
	FunctionalAliases []string      // 18
	Location          []byte        // 19: the type of location, then its value. {0} is "not provided".
	QueuePurpose      *QueuePurpose // 21
	QueuedUsers       []string      // 22
	QueueResult       *uint16       // 23
	ResumeMedia       *bool         // 24: Media Flow Control Indicator.
	RevokeUserID      string        // 25

	// Other holds the fields that have no place above, so that a relay which changes a message loses none of it.
	Other []Field
}

// Field is a field that this package does not interpret.
type Field struct {
	ID    uint8
	Value []byte
}

// Field IDs (§8.2.3).
const (
	idPriority          = 0
	idDuration          = 1
	idRejectCause       = 2
	idQueueInfo         = 3
	idGrantedParty      = 4
	idPermission        = 5
	idUserID            = 6
	idQueueSize         = 7
	idSequence          = 8
	idQueuedUserID      = 9
	idSource            = 10
	idTrackInfo         = 11
	idMessageType       = 12
	idIndicator         = 13
	idAudioSSRC         = 14
	idGrantedUsers      = 15
	idSSRCs             = 16
	idFunctionalAlias   = 17
	idFunctionalAliases = 18
	idLocation          = 19
	idLocations         = 20
	idQueuePurpose      = 21
	idQueuedUsers       = 22
	idQueueResult       = 23
	idMediaFlow         = 24
	idRevokeUserID      = 25
)

const resumeBit = 0x80 // In the first octet of the Media Flow Control Indicator.

// isOther reports whether a field belongs in Message.Other.
func isOther(id uint8) bool { return id == idSSRCs || id == idLocations || id > idRevokeUserID }
