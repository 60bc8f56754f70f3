import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { assertAccessible, drive, openConsole, says } from "./console-driver.js";
import { temporaryDirectory } from "./harness/gateway.js";
import { launchBrowser, openPage, startGateway, uri } from "./harness/index.js";

const browser = await launchBrowser({ after });

async function startSite(t) {
  const folder = temporaryDirectory(t);
  const users = { bob: { name: "Bob Brown" }, carol: { name: "Carol" } };
  const edit = (_, { console }) => Object.assign(console, { accounts_dir: folder });
  const gateway = await startGateway(t, { users, edit });
  const digest = (text) => createHash("sha256").update(text).digest("hex");

  /** Writes what `user invite` does, which cannot make one that has expired. */
  function invite(name, expires = "2999-01-01T00:00:00Z") {
    const key = digest(uri(name)).slice(0, 32);
    const token = key + randomBytes(16).toString("hex");
    const record = { format: "account", version: 1, user: uri(name), invitation: { hash: digest(token), expires } };
    writeFileSync(join(folder, `${key}.json`), JSON.stringify(record));
    return `${gateway.url}#invitation=${token}`;
  }

  return { gateway, invite };
}

async function setPassword(page, password) {
  await page.getByLabel("New password", { exact: true }).fill(password);
  await page.getByRole("button", { name: "Set password and sign in" }).click();
}

test("an invited user sets a password, and later changes it without being signed out", async (t) => {
  const { gateway, invite } = await startSite(t);
  const link = invite("bob");
  const bob = drive(await openPage(t, browser, link));
  const { page } = bob;
  await says(page.getByRole("heading", { level: 2 }), /Bob Brown/);
  assert.equal(page.url(), gateway.url);
  await page.reload();
  assert.equal(await page.locator("[autocomplete=username]").inputValue(), "bob");
  await setPassword(page, "🐎🐎🐎🐎"); // A browser counts eight, and the gateway four.
  await says(page.getByRole("alert"), /8 to 256 characters/);
  await assertAccessible(page);
  await setPassword(page, "correct horse");
  await says(page.getByRole("banner"), /Live[\s\S]*Bob/);

  const other = drive(await openPage(t, browser, link));
  await says(other.page.getByRole("alert"), /has been used[\s\S]*sign in with that password/);
  await assertAccessible(other.page);
  await other.button("Go to sign-in").click();
  await other.page.getByLabel("User name").fill("bob");
  await other.page.getByLabel("Password").fill("correct horse");
  await other.page.keyboard.press("Enter");
  await says(other.link, /Live/);

  await bob.button("Change password").click();
  await page.getByLabel("Current password").fill("wrong horse");
  await page.getByLabel("New password").fill("battery staple");
  await page.keyboard.press("Enter");
  await says(page.getByRole("dialog").getByRole("alert"), /The current password is wrong/);
  await assertAccessible(page);
  await page.keyboard.type("correct horse\n");
  await says(page.getByRole("dialog"), /has been changed/);
  await bob.button("Done").click();
  await says(other.notices, /Disconnected/);
  await says(bob.link, /Live/);
  await page.reload();
  await says(page.getByRole("banner"), /Live[\s\S]*Bob/);
});

test("a link in a tab that is signed in leads back to that console, or to the invited user's", async (t) => {
  const { gateway, invite } = await startSite(t);
  const { page, button } = await openConsole(t, browser, gateway.link("carol"));
  const paste = (link) => Promise.all([page.waitForEvent("load"), page.goto(link)]);
  assert.equal(await button("Change password").count(), 0);
  await paste(invite("bob", "2020-01-01T00:00:00Z"));
  await says(page.getByRole("main"), /has expired[\s\S]*a new one[\s\S]*hears no calls/);
  await button("Back to the console").click();
  await says(page.getByRole("banner"), /Live[\s\S]*Carol/);

  const link = invite("bob");
  await paste(link.slice(0, -1));
  await says(page.getByRole("alert"), /does not work/);
  await paste(link);
  await setPassword(page, "correct horse");
  await says(page.getByRole("banner"), /Live[\s\S]*Bob/);
  assert.equal(page.url(), gateway.url);
});
