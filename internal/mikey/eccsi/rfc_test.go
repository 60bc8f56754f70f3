package eccsi

import "encoding/hex"

// The example of RFC 6507, appendix A.
var (
	rfcID      = []byte("2011-02\x00tel:+447700900123\x00")
	rfcMessage = []byte("message\x00")
	rfcKSAK    = unhex("012345")
	rfcV       = unhex("023456")
	rfcJ       = unhex("034567")
	rfcKPAK    = unhex("04" +
		"50d4670bde75244f28d2838a0d25558a7a72686d4522d4c8273fb6442aebfa93" +
		"dbdd37551afd263b5dfd617f3960c65a8c298850ff99f20366dce7d4367217f4")
	rfcPVT = unhex("04" +
		"758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36d9" +
		"a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f79")
	rfcSSK = unhex("23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d")
	rfcR   = unhex("269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81")
	rfcS   = unhex("e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd")
)

func unhex(text string) []byte { return must(hex.DecodeString(text)) }
