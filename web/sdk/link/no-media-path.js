const LOOPBACK = /^(localhost|127\.[\d.]+|\[?::1\]?)$/;

/**
 * Says why WebRTC may have failed to connect, and what the gateway's operator can change.
 * @param {string} gateway Its URL.
 * @param {string} answer Its SDP.
 */
export function noMediaPath(gateway, answer) {
  const isLocal = LOOPBACK.test(new URL(gateway).hostname);
  if (isLocal && globalThis.navigator?.userAgent.includes("Firefox")) {
    return "Firefox ignores a gateway on loopback: set media.peerconnection.ice.loopback to true in about:config";
  }
  const offered = [...answer.matchAll(/^a=candidate:\S+ \S+ (\S+) \S+ (\S+) (\d+)/gm)];
  const places = offered.slice(0, 4).map(([, transport, host, port]) => `${host} (${transport} port ${port})`);
  const remedy =
    !isLocal && offered.every(([, , host]) => LOOPBACK.test(host))
      ? "Only its own machine can reach that, so its operator must change console.webrtc"
      : "A firewall may block it, or the gateway's operator must set console.advertise or console.ice_tcp";
  return `the gateway answers, but WebRTC never connected to it at ${places.join(", ")}. ${remedy}`;
}
