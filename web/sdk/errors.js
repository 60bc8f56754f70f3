/**
 * Stable error codes: those of the console protocol, and the last five, which arise in the browser.
 * @typedef {"bad_request" | "unsupported_protocol" | "bad_credentials" | "throttled" | "unauthorized" | "forbidden"
 *   | "unknown_call" | "wrong_state" | "no_line" | "limit" | "rejected" | "unavailable" | "no_key" | "too_slow"
 *   | "bad_password" | "invitation_invalid" | "invitation_used" | "invitation_expired"
 *   | "unreachable" | "not_connected" | "insecure_page" | "microphone_denied" | "microphone_unavailable"} ErrorCode
 */

/** Every failure that the SDK reports. Match on `code`; `message` is for people. */
export class McpttError extends Error {
  /**
   * @param {ErrorCode} code
   * @param {string} message
   * @param {{status?: number, warning?: string, cause?: unknown}} [details]
   */
  constructor(code, message, details = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.name = "McpttError";
    /** @type {ErrorCode} */
    this.code = code;
    /** The SIP status, when the network refused. */
    this.status = details.status;
    /** The text of the SIP Warning, when the network gave one. */
    this.warning = details.warning;
  }
}

/**
 * @internal
 * @param {{code?: ErrorCode, message?: string, status?: number, warning?: string}} [error] as the gateway sends it
 */
export function gatewayError(error = {}) {
  return new McpttError(error.code ?? "unavailable", error.message ?? "the gateway gave no reason", error);
}
