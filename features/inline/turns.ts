// Who goes next in a simulation. Each runner has a speed, which changes now and then: many bugs need one
// goroutine to get far ahead of another, and even chances would seldom let it.

/** A stream of numbers from 0 up to 1, the same for the same seed. */
export function seededRandom(seed: number): () => number {
  let state = (seed % 2 ** 32) ^ Math.floor(seed / 2 ** 32);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    const more = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((more ^ (more >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** What goes on in order, as on one thread. */
export class Runner {
  readonly queue: (() => void)[] = [];
  speed: number | undefined;
}

/** Each is a quarter of the one before. A run uses the first one, three or five. */
const SPEED_COUNTS = [1, 3, 5];
const CHANGE_CHANCES = [0, 0.05, 0.25];

export class Turns {
  private readonly ready: Runner[] = [];
  private readonly speedCount: number;
  private readonly changeChance: number;

  constructor(private readonly random: () => number) {
    this.speedCount = this.oneOf(SPEED_COUNTS);
    this.changeChance = this.oneOf(CHANGE_CHANCES);
  }

  oneOf<T>(all: readonly T[]): T {
    return all[Math.floor(this.random() * all.length)];
  }

  add(runner: Runner, act: () => void): void {
    if (runner.queue.push(act) === 1) this.ready.push(runner);
  }

  private newSpeed(): number {
    return 4 ** -Math.floor(this.random() * this.speedCount);
  }

  private choose(): number {
    for (const { ready } = this; ; ) {
      const index = Math.floor(this.random() * ready.length);
      const runner = ready[index];
      runner.speed ??= this.newSpeed();
      if (ready.length === 1 || this.random() < runner.speed) return index;
    }
  }

  /** Undefined if nothing is ready. */
  take(): (() => void) | undefined {
    const { ready } = this;
    if (ready.length === 0) return undefined;
    const index = this.choose();
    const runner = ready[index];
    const act = runner.queue.shift() as () => void;
    if (runner.queue.length === 0) {
      ready[index] = ready[ready.length - 1];
      ready.pop();
    }
    if (this.random() < this.changeChance) runner.speed = undefined;
    return act;
  }
}
