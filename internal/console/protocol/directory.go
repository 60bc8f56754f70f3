package protocol

// PathDirectory is where a console finds users, relative to the console's address.
const PathDirectory = "api/v1/directory"

const (
	// MaxPeople bounds the users in one answer from the directory.
	MaxPeople = 100
	// defaultPeople is the Limit of a Search that gives none.
	defaultPeople = 50
	// maxQuery is in octets.
	maxQuery = 1024
)

// Search asks the directory for the users who match Query or, if IDs is present, for those users.
type Search struct {
	Query string   `json:"query,omitempty"`
	Limit int      `json:"limit,omitempty"`
	IDs   []string `json:"ids,omitzero"`
	// Presence asks who of them is online.
	Presence bool `json:"presence,omitempty"`
}

// Found answers a Search. Total counts the matches, of which Users may be only the first.
type Found struct {
	Users []Person `json:"users,omitempty"`
	Total int      `json:"total"`
}

// Person is a user whom the directory has found.
type Person struct {
	User
	Presence Presence `json:"presence,omitempty"`
}

// Presence is whether a user is online. It is empty if the gateway cannot tell.
type Presence string

// The states of presence.
const (
	Online  Presence = "online"
	Offline Presence = "offline"
)

// DecodeSearch reads and checks a Search, and fills in its Limit. A failure is an *Error.
func DecodeSearch(data []byte) (Search, error) {
	var s Search
	switch err := unmarshal(data, &s); {
	case err != nil:
		return Search{}, err
	case len(s.Query) > maxQuery:
		return Search{}, badRequest(`"query" has %d octets; the limit is %d`, len(s.Query), maxQuery)
	case s.Limit < 0 || s.Limit > MaxPeople:
		return Search{}, badRequest(`"limit" is %d; use 1 to %d`, s.Limit, MaxPeople)
	case len(s.IDs) > MaxPeople:
		return Search{}, badRequest(`"ids" names %d users; ask for %d at most`, len(s.IDs), MaxPeople)
	case s.IDs != nil && s.Query != "":
		return Search{}, badRequest(`give either "query" or "ids"`)
	case s.Limit == 0:
		s.Limit = defaultPeople
	}
	return s, nil
}
