import { after } from "./timers.js";

/** Covers the device's buffer, one 20 ms packet and the gateway's transcoder. */
const DRAIN_MS = 150;
/** The encoder is fed in blocks of 10 ms, so a microphone that keeps time may seem to be this far behind. */
const TOLERANCE_MS = 20;
/** A browser answers from the same statistics for this long. */
const MIN_PAUSE_MS = 50;
/** A microphone that has stopped for good must not hold the floor. */
const MAX_DRAIN_MS = 1000;

/**
 * Waits until the speech that was on its way when the key came up has been sent. It goes by the audio that the encoder
 * has taken, since on a busy machine that falls behind the clock.
 * @param {() => Promise<number | undefined>} encodedMs How much audio in all; undefined if the browser does not say.
 * @param {() => void} done
 * @returns {() => void} cancels it
 */
export function drain(encodedMs, done) {
  const atRelease = encodedMs();
  let isOver = false;
  const cancel = () => {
    isOver = true;
    cancelLimit();
    cancelCheck();
  };
  const finish = () => {
    cancel();
    done();
  };
  const check = async () => {
    const [before, now] = await Promise.all([atRelease, encodedMs()]);
    if (isOver) return;
    const missing = before === undefined || now === undefined ? 0 : DRAIN_MS - (now - before);
    if (missing <= TOLERANCE_MS) finish();
    else cancelCheck = after(Math.max(missing, MIN_PAUSE_MS), check);
  };
  const cancelLimit = after(MAX_DRAIN_MS, finish);
  let cancelCheck = after(DRAIN_MS, check);
  return cancel;
}
