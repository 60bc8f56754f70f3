// A browser slows the timers of a background tab to one a second or one a minute, but not those of a worker. Each
// timer therefore runs in both places and the first to fire wins, so a page that may not start workers still works.

/** @type {Map<number, () => void>} */
const pending = new Map();
let lastId = 0;
/** @type {Worker | null | undefined} null when there can be none */
let worker;

function startWorker() {
  try {
    const started = new Worker(workerUrl());
    started.onmessage = ({ data }) => pending.get(data)?.();
    return started;
  } catch {
    return null;
  }
}

/** A worker's script must have the page's origin, so an SDK that is loaded from the gateway needs a local stub. */
function workerUrl() {
  const url = new URL("./timer-worker.js", import.meta.url);
  if (url.origin === location.origin) return url;
  return URL.createObjectURL(new Blob([`importScripts(${JSON.stringify(url)})`], { type: "text/javascript" }));
}

/**
 * Like setTimeout, but on time in a background tab too.
 * @param {number} ms
 * @param {() => void} callback
 * @returns {() => void} cancels the timer
 */
export function after(ms, callback) {
  const id = ++lastId;
  const cancel = () => {
    pending.delete(id);
    clearTimeout(timeout);
  };
  const fire = () => {
    cancel();
    callback();
  };
  const timeout = setTimeout(fire, ms);
  pending.set(id, fire);
  if (worker === undefined) worker = startWorker();
  worker?.postMessage({ id, ms });
  return cancel;
}
