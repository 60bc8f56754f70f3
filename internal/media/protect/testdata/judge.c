/* Seals or opens packets with libsrtp.
 *
 * Usage: judge SUITE KEY_AND_SALT MKI SSRC ROC, where the key and the MKI are hex, and the MKI may be empty.
 * Each line of input is "seal HEX" or "open HEX", for RTP or RTCP. Each line of output is hex, or "error N".
 */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
	const char *name;
	void (*rtp)(srtp_crypto_policy_t *);
	void (*rtcp)(srtp_crypto_policy_t *);
} suites[] = {
	{"AEAD_AES_128_GCM", srtp_crypto_policy_set_aes_gcm_128_16_auth, srtp_crypto_policy_set_aes_gcm_128_16_auth},
	{"AEAD_AES_256_GCM", srtp_crypto_policy_set_aes_gcm_256_16_auth, srtp_crypto_policy_set_aes_gcm_256_16_auth},
	{"AES_CM_128_HMAC_SHA1_80", srtp_crypto_policy_set_rtp_default, srtp_crypto_policy_set_rtcp_default},
	{"AES_CM_128_HMAC_SHA1_32", srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32, srtp_crypto_policy_set_rtcp_default},
	{"AES_256_CM_HMAC_SHA1_80", srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80, srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80},
	{"AES_256_CM_HMAC_SHA1_32", srtp_crypto_policy_set_aes_cm_256_hmac_sha1_32, srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80},
};

static int unhex(const char *text, unsigned char *octets) {
	int n = 0;
	while (sscanf(text + 2 * n, "%2hhx", octets + n) == 1) n++;
	return n;
}

int main(int argc, char **argv) {
	static unsigned char key[64], mki[128], packet[2048];
	static char verb[8], text[2048];
	srtp_master_key_t master = {.key = key, .mki_id = mki}, *masters = &master;
	srtp_policy_t policy = {.keys = &masters, .num_master_keys = 1, .window_size = 128};
	srtp_t session;

	if (argc != 6) return 2;
	for (size_t i = 0; i < sizeof suites / sizeof *suites; i++) {
		if (strcmp(suites[i].name, argv[1]) == 0) {
			suites[i].rtp(&policy.rtp);
			suites[i].rtcp(&policy.rtcp);
		}
	}
	unhex(argv[2], key);
	master.mki_size = unhex(argv[3], mki);
	policy.ssrc = (srtp_ssrc_t){ssrc_specific, strtoul(argv[4], NULL, 10)};
	if (srtp_init() || srtp_create(&session, &policy)) return 3;
	if (srtp_set_stream_roc(session, policy.ssrc.value, strtoul(argv[5], NULL, 10))) return 4;

	while (scanf("%7s %2047s", verb, text) == 2) {
		int size = unhex(text, packet), use_mki = master.mki_size > 0;
		int rtcp = packet[1] >= 192 && packet[1] <= 223;
		srtp_err_status_t status = strcmp(verb, "seal") == 0
			? (rtcp ? srtp_protect_rtcp_mki : srtp_protect_mki)(session, packet, &size, use_mki, 0)
			: (rtcp ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki)(session, packet, &size, use_mki);
		if (status) printf("error %d", status);
		for (int i = 0; !status && i < size; i++) printf("%02x", packet[i]);
		putchar('\n');
	}
	return 0;
}
