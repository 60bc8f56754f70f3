// A USB pedal or headset button, through WebHID. It is one bit of one input report.

/** @import { HidBinding } from "../model/settings.js" */

/**
 * @typedef {EventTarget & {vendorId: number, productId: number, productName: string, opened: boolean,
 *   open: () => Promise<void>}} Device
 * @typedef {EventTarget & {getDevices: () => Promise<Device[]>,
 *   requestDevice: (options: object) => Promise<Device[]>}} Hid
 */

/** @type {Hid | undefined} */
const hid = /** @type {any} */ (navigator).hid;

export const hasHid = hid !== undefined;

/**
 * @param {Device[]} devices The interfaces of one product. The system may keep some of them to itself.
 * @param {(report: number, bytes: Uint8Array) => void} onReport
 * @param {AbortSignal} signal
 * @returns {Promise<boolean>} Whether any could be opened.
 */
async function listen(devices, onReport, signal) {
  /** @param {any} event */
  const listener = ({ reportId, data }) =>
    onReport(reportId, new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  for (const device of devices) device.addEventListener("inputreport", listener, { signal });
  await Promise.allSettled(devices.map((device) => device.opened || device.open()));
  return devices.some((device) => device.opened);
}

/**
 * @param {HidBinding} binding
 * @param {(state: {present: boolean, down: boolean}) => void} report
 * @param {AbortSignal} signal
 */
export function watchHid(binding, report, signal) {
  if (!hid) return;
  const isBound = (/** @type {Device} */ d) => d.vendorId === binding.vendor && d.productId === binding.product;
  /** @type {(id: number, bytes: Uint8Array) => void} */
  const onReport = (id, bytes) => {
    if (id !== binding.report || binding.byte >= bytes.length) return;
    report({ present: true, down: (bytes[binding.byte] & binding.mask) === binding.pressed });
  };
  const attach = async (/** @type {Device[]} */ devices) => {
    if (await listen(devices.filter(isBound), onReport, signal)) report({ present: true, down: false });
  };
  const detach = (/** @type {Device} */ device) => isBound(device) && report({ present: false, down: false });
  hid.addEventListener("connect", (/** @type {any} */ { device }) => attach([device]), { signal });
  hid.addEventListener("disconnect", (/** @type {any} */ { device }) => detach(device), { signal });
  hid.getDevices().then(attach, () => {}); // The pedal then shows as not connected.
}

/**
 * Asks for a device and watches it until `done`. Its last report shows the button at rest: the reports alone cannot
 * tell which of two states is "pressed", and a wrong guess would leave the microphone live.
 * @param {AbortSignal} done
 * @returns {Promise<HidBinding | undefined>}
 */
export async function learnHid(done) {
  const devices = (await hid?.requestDevice({ filters: [] })) ?? [];
  if (devices.length === 0) return undefined;
  /** @type {Map<number, {last: Uint8Array, flips: number[]}>} */
  const seen = new Map();
  /** @type {(id: number, bytes: Uint8Array) => void} */
  const onReport = (id, bytes) => {
    const { last, flips } = seen.get(id) ?? { last: bytes, flips: [] };
    for (let bit = 0; bit < bytes.length * 8; bit++) {
      flips[bit] = (flips[bit] ?? 0) + (((bytes[bit >> 3] ^ last[bit >> 3]) >> (bit & 7)) & 1);
    }
    seen.set(id, { last: bytes.slice(), flips });
  };
  if (!(await listen(devices, onReport, done))) throw new Error("the device cannot be opened");
  if (!done.aborted) await new Promise((resolve) => done.addEventListener("abort", resolve));

  const { productName: name, vendorId: vendor, productId: product } = devices[0];
  for (const [report, { last, flips }] of seen) {
    // A bit that changed more often is a counter or an axis.
    const bit = flips.findIndex((count) => count === 1 || count === 2);
    if (bit < 0) continue;
    const [byte, mask] = [bit >> 3, 1 << (bit & 7)];
    return { type: "hid", name, vendor, product, report, byte, mask, pressed: ~last[byte] & mask };
  }
  throw new Error("no button was pressed and let go once");
}
