import { createHash, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { uri } from "./gateway.js";

/** Another site than the gateway's, so that the browser applies its rules for cookies between sites. */
const ADDRESS = "127.0.0.3";
const FORM = `<!doctype html><title>Provider</title>
<form method="post"><label>Account <input name="account"></label></form>`;

/** An OpenID provider with a sign-in page that takes any account, by its short name. Resolves with its issuer. */
export async function startProvider(t) {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const grants = new Map();
  const json = (response, body, status = 200) =>
    response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body));

  function idToken({ account, nonce, client_id: aud }) {
    const iat = Math.floor(Date.now() / 1000);
    const claims = { iss: issuer, sub: account, aud, nonce, iat, exp: iat + 600, mcptt_id: uri(account) };
    const signed = [{ alg: "RS256" }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"));
    return [...signed, sign("sha256", Buffer.from(signed.join(".")), privateKey).toString("base64url")].join(".");
  }

  const routes = {
    "GET /.well-known/openid-configuration": (response) =>
      json(response, {
        issuer,
        authorization_endpoint: `${issuer}/authorize`,
        token_endpoint: `${issuer}/token`,
        jwks_uri: `${issuer}/keys`,
      }),
    "GET /keys": (response) => json(response, { keys: [publicKey.export({ format: "jwk" })] }),
    "GET /authorize": (response) => response.writeHead(200, { "Content-Type": "text/html" }).end(FORM),
    "POST /authorize": (response, request) => {
      const code = randomUUID();
      grants.set(code, request);
      const answer = new URLSearchParams({ code, state: request.state });
      response.writeHead(303, { Location: `${request.redirect_uri}?${answer}` }).end();
    },
    "POST /token": (response, { code, code_verifier: verifier = "" }) => {
      const grant = grants.get(code);
      const isProven = grant?.code_challenge === createHash("sha256").update(verifier).digest("base64url");
      if (!isProven) return json(response, { error: "invalid_grant" }, 400);
      json(response, { token_type: "Bearer", access_token: randomUUID(), id_token: idToken(grant) });
    },
  };

  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, issuer);
    const parameters = Object.fromEntries([...searchParams, ...new URLSearchParams(await text(request))]);
    const route = routes[`${request.method} ${pathname}`];
    if (route) route(response, parameters);
    else response.writeHead(404).end();
  });
  await once(server.listen(0, ADDRESS), "listening");
  t.after(() => server.close().closeAllConnections());
  const issuer = `http://${ADDRESS}:${server.address().port}`;
  return issuer;
}
