// Just enough SIP over loopback UDP, which loses nothing, to play a controlling function.

import { randomUUID } from "node:crypto";
import { LOOPBACK, openUdp } from "./ports.js";
import { until } from "./wait.js";

export async function openSip(t, onRequest) {
  return new SipEndpoint(await openUdp(t), onRequest);
}

class SipEndpoint {
  #socket;
  /** By Via branch: final responses received, and our last response to each request, for its retransmissions. */
  #finals = new Map();
  #answered = new Map();

  constructor(socket, onRequest) {
    this.#socket = socket;
    this.port = socket.address().port;
    socket.on("message", (datagram, source) => {
      const message = parse(datagram.toString(), source.port);
      if (message.status >= 200) this.#finals.set(message.branch, message);
      if (message.status || message.method === "ACK") return;
      const key = message.branch + message.method;
      if (this.#answered.has(key)) socket.send(this.#answered.get(key), source.port, LOOPBACK);
      else onRequest(message);
    });
  }

  /** Sends a request without waiting, and returns its branch. */
  send(port, method, target, headers, body, branch = `z9hG4bK${randomUUID()}`) {
    const via = `SIP/2.0/UDP ${LOOPBACK}:${this.port};branch=${branch}`;
    const text = format(
      `${method} ${target} SIP/2.0`,
      Object.entries({ Via: via, "Max-Forwards": 70, ...headers }),
      body,
    );
    this.#socket.send(text, port, LOOPBACK);
    return branch;
  }

  /** Sends a request and resolves with its final response. */
  request(port, method, target, headers, body) {
    const branch = this.send(port, method, target, headers, body);
    return until(`the answer to ${method}`, () => this.#finals.get(branch), 40_000);
  }

  respond(request, status, headers = {}, body = undefined) {
    const copied = request.lines.filter(([name]) => /^(via|from|call-id|cseq)$/i.test(name));
    const text = format(
      `SIP/2.0 ${status} Scripted`,
      [...copied, ...Object.entries({ To: tagged(request.header("to")), ...headers })],
      body,
    );
    this.#answered.set(request.branch + request.method, text);
    this.#socket.send(text, request.sourcePort, LOOPBACK);
  }
}

export function tagged(address) {
  return address.includes(";tag=") ? address : `${address};tag=cf`;
}

/** Makes a body of `[contentType, text]` parts. */
export function multipart(...parts) {
  const text = parts.map(([type, content]) => `--part\r\nContent-Type: ${type}\r\n\r\n${content}\r\n`).join("");
  return ["multipart/mixed;boundary=part", `${text}--part--\r\n`];
}

function format(firstLine, headers, [type, text] = [undefined, ""]) {
  const all = [...headers, ["Content-Type", type], ["Content-Length", Buffer.byteLength(text)]];
  const lines = all.filter(([, value]) => value !== undefined).map(([name, value]) => `${name}: ${value}`);
  return [firstLine, ...lines, "", text].join("\r\n");
}

function parse(text, sourcePort) {
  const split = text.indexOf("\r\n\r\n");
  const [firstLine, ...rest] = text.slice(0, split).split("\r\n");
  const lines = rest.map((line) => line.match(/^([^:]*):\s*(.*)$/).slice(1));
  const header = (name) => lines.find(([candidate]) => candidate.toLowerCase() === name)?.[1];
  const [first, second] = firstLine.split(" ");
  return {
    ...(first === "SIP/2.0" ? { status: Number(second) } : { method: first, target: second }),
    branch: header("via").match(/branch=([^;,]+)/)[1],
    contact: header("contact")?.match(/<([^>]+)>/)?.[1],
    body: text.slice(split + 4),
    lines,
    header,
    sourcePort,
  };
}
