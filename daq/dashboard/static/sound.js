// Two rising notes for a good result, a low buzz for a bad one, and a chord for a finished plan.

const KEY = "trackdaq.sound";
const TUNES = {
  good: { wave: "sine", notes: [880, 1320], seconds: 0.12 },
  bad: { wave: "sawtooth", notes: [200, 150], seconds: 0.3 },
  done: { wave: "sine", notes: [660, 880, 1100, 1320], seconds: 0.15 },
};

export class Sound {
  #context = null;
  #button;
  #on = true;

  constructor(button) {
    this.#button = button;
    try {
      this.#on = localStorage.getItem(KEY) !== "off";
    } catch {
      // Storage is blocked, so a choice lasts until the page is closed.
    }
    button.addEventListener("click", () => this.#toggle());
    // A browser keeps a page silent until it has been touched.
    document.addEventListener("click", () => {
      this.#context ??= new AudioContext();
      this.#context.resume();
      this.#label();
    });
    this.#label();
  }

  play(name) {
    if (!(this.#on && this.#context)) return;
    const { wave, notes, seconds } = TUNES[name];
    notes.forEach((frequency, index) => {
      const start = this.#context.currentTime + index * seconds;
      const note = new OscillatorNode(this.#context, { type: wave, frequency });
      const volume = new GainNode(this.#context);
      volume.gain.setValueAtTime(0.5, start);
      volume.gain.linearRampToValueAtTime(0, start + seconds);
      note.connect(volume).connect(this.#context.destination);
      note.start(start);
      note.stop(start + seconds);
    });
  }

  #toggle() {
    if (this.#context || !this.#on) this.#on = !this.#on;
    localStorage.setItem(KEY, this.#on ? "on" : "off");
  }

  #label() {
    const waits = this.#on && !this.#context;
    this.#button.textContent = waits ? "Tap for sound" : `Sound ${this.#on ? "on" : "off"}`;
  }
}
