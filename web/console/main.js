// Takes the page from sign-in to a running console.

import { getProfile, McpttError } from "../sdk/index.js";
import { listenToKeyboard } from "./input/keyboard.js";
import { Pedal } from "./input/pedal.js";
import { Desk } from "./model/desk.js";
import { KeptIncidents } from "./model/kept-incidents.js";
import { Settings } from "./model/settings.js";
import { explain } from "./model/words.js";
import * as session from "./session.js";
import { acceptInvitation } from "./view/invitation.js";
import { showConsole } from "./view/shell.js";
import { askForToken, showWaiting } from "./view/sign-in.js";

const RETRY_MS = 2000;
const gateway = new URL(".", location.href).href;
const kept = new KeptIncidents(() => sessionStorage);

async function followInvitation() {
  const { invitation, isSignedIn } = session.takeInvitation();
  if (!invitation) return;
  const token = await acceptInvitation(gateway, invitation, isSignedIn);
  if (token) session.begin(token);
  else session.forgetInvitation();
}

/** Resolves once there is a token that the gateway accepts, or at once if an alarm was sounding before the reload. */
async function admit() {
  let { token, problem } = session.resume();
  const before = kept.read(session.user());
  if (token && before?.incidents.some(({ acknowledged }) => !acknowledged)) return { token, profile: before.profile };
  for (;;) {
    token ??= session.begin(await askForToken(gateway, problem));
    try {
      return { token, profile: await getProfile(gateway, token) };
    } catch (error) {
      problem = explain(error);
      if (error instanceof McpttError && ["unauthorized", "forbidden"].includes(error.code)) {
        token = undefined;
        session.forget();
      } else {
        showWaiting(problem);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
  }
}

/** @param {Desk} desk */
async function signOut(desk) {
  // A user whose sign-in has expired is about to sign in again.
  const isLeaving = desk.client.link.error?.code !== "unauthorized";
  session.forget();
  const problem = await desk.client.signOut().then(
    () => undefined,
    (error) => (error.code === "unauthorized" ? undefined : "Signed out here, but the gateway could not be told."),
  );
  if (isLeaving) desk.incidents.all = [];
  kept.write(desk.profile, desk.incidents.all);
  session.restart(problem);
}

session.watchForLinks();
await followInvitation();
const { token, profile } = await admit();
session.setUser(profile.user.id);
const settings = new Settings(profile.user.id, () => localStorage);
const incidents = kept.read(profile.user.id)?.incidents;
const desk = new Desk({ gateway, token, profile, settings, rejoin: session.savedCalls(), incidents });
// At every change, because a tab that crashes gets no pagehide.
desk.watch(() => kept.write(desk.profile, desk.incidents.all));
addEventListener("pagehide", () => session.saveCalls(token, desk.client.savedCalls));
const shortcuts = showConsole(desk, new Pedal(desk), () => signOut(desk));
desk.start();
// After the start, so that the SDK sees a blur first and the dispatcher is told why the talk ended.
listenToKeyboard(desk, shortcuts);
