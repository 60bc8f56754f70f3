/** @typedef {{selected: Output, other: Output}} Outputs */

export const canChooseOutput = "setSinkId" in HTMLMediaElement.prototype;

/** One loudspeaker or headset. While the chosen device is missing, the default one plays in its place. */
export class Output {
  /** The chosen device is not the one that plays. */
  isMissing = false;
  /** @type {string} The device that plays; empty for the default one. */
  playsOn = "";
  #chosen = "";
  /** @type {HTMLAudioElement | undefined} */
  #element;
  #generation = 0;
  #context;
  #onChange;

  /**
   * @param {AudioContext} context
   * @param {() => void} onChange
   */
  constructor(context, onChange) {
    this.#context = context;
    this.#onChange = onChange;
    // A limiter, since many groups at once add up to more than full scale.
    this.input = new DynamicsCompressorNode(context, { threshold: -2, knee: 0, ratio: 20, attack: 0.002 });
    this.input.connect(context.destination);
    const retry = () => this.#chosen && this.#route();
    navigator.mediaDevices?.addEventListener("devicechange", retry);
    // An element may not play before the first gesture either.
    context.addEventListener("statechange", retry);
  }

  /** @param {string} device */
  use(device) {
    if (device === this.#chosen) return;
    this.#chosen = device;
    this.#route();
  }

  async #route() {
    const generation = ++this.#generation;
    const device = this.#chosen;
    const wanted = device !== "" && this.#context.state === "running";
    const opened = wanted ? await this.#open(device).catch(() => undefined) : undefined;
    if (generation !== this.#generation) return opened?.element.pause();
    this.#element?.pause();
    this.#element = opened?.element;
    this.input.disconnect();
    this.input.connect(opened?.sink ?? this.#context.destination);
    this.playsOn = opened ? device : "";
    this.isMissing = wanted && !opened;
    this.#onChange();
  }

  /**
   * A context has one device, but each media element can have its own.
   * @param {string} device
   */
  async #open(device) {
    const sink = this.#context.createMediaStreamDestination();
    const element = Object.assign(new Audio(), { srcObject: sink.stream });
    await element.setSinkId(device);
    await element.play();
    // A headset's play button pauses whatever plays, and must not silence the console.
    element.onpause = () => element === this.#element && this.#route();
    return { element, sink };
  }
}
