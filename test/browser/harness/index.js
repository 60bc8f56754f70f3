// What the browser tests share. Everything that is started takes the test's context first, and ends with the test.

export { launchBrowser, openPage } from "./browser.js";
export { connectClient, hears, inPage, openClient } from "./client.js";
export { startController } from "./controller.js";
export { startForwarder } from "./forwarder.js";
export { startDemo, startGateway, uri } from "./gateway.js";
export { level, levelled, loudest, toneMs } from "./tones.js";
export { sleep, until } from "./wait.js";
