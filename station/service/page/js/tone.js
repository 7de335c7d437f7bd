// A tone to tune by ear: sharp or flat as the screw is, pulsing outside its band and steady within it.

const VOLUME = 0.12;
const PULSE_HZ = 5;
const GLIDE_S = 0.03; // a sudden change would click
const STALE_S = 5; // without news from the station, a tone must not go on saying that all is well

export class Tone {
  #isOn = false;
  #nodes = null;

  /** Call it from a click, since a browser makes no sound before one. Gives whether the tone is now on. */
  toggle() {
    this.#nodes ??= connect(new AudioContext());
    this.#isOn = !this.#isOn;
    if (!this.#isOn) this.play(null);
    return this.#isOn;
  }

  /** Without a pitch it falls silent. */
  play(pitchHz, isSteady) {
    if (!this.#nodes) return;
    const { context, voice, depth, volume } = this.#nodes;
    const now = context.currentTime;
    if (pitchHz) voice.frequency.setTargetAtTime(pitchHz, now, GLIDE_S);
    depth.gain.setTargetAtTime(isSteady ? 0 : 0.5, now, GLIDE_S);
    volume.gain.cancelScheduledValues(now);
    volume.gain.setTargetAtTime(this.#isOn && pitchHz ? VOLUME : 0, now, GLIDE_S);
    volume.gain.setTargetAtTime(0, now + STALE_S, GLIDE_S);
  }
}

function connect(context) {
  const [voice, pulse] = [new OscillatorNode(context), new OscillatorNode(context, { frequency: PULSE_HZ })];
  const [depth, tremolo, volume] = [0, 0.5, 0].map((gain) => new GainNode(context, { gain }));
  pulse.connect(depth).connect(tremolo.gain);
  voice.connect(tremolo).connect(volume).connect(context.destination);
  voice.start();
  pulse.start();
  return { context, voice, depth, volume };
}
