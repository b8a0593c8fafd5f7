// Runs real threads one at a time. At each atomic operation the running thread looks up in a shared
// schedule which thread goes next, and if that is another, hands it the baton and sleeps.

export const Control = {
  Baton: 0,
  /** Why the execution ended early, or 0. */
  Verdict: 1,
  Steps: 2,
  /** How many choices have been made, and how many of them the schedule dictates. */
  Made: 3,
  Dictated: 4,
  /** For each thread: 0 ready, DONE, or the address that it is blocked on. */
  State: 8,
  HasTimeout: 16,
  WasNotified: 24,
  /** For each thread: the address of its pending waitAsync, and whether that has been notified. */
  Listens: 32,
  Heard: 40,
  /** For each choice: the option taken, and how many there were. */
  Choices: 64,
};
export const Verdict = { Stuck: 1, Endless: 2, Failed: 3 };
export const MOST_STEPS = 20_000;
export const CONTROL_WORDS = Control.Choices + 2 * MOST_STEPS;
export const NOBODY = -1;
const DONE = -1;
const IN_EVENT_LOOP = -2;

/** Unwinds a thread when the execution is over. */
export const ABANDONED = Symbol("abandoned");

class Conductor {
  /** False while setting up and checking, when this thread is the only one. */
  active = false;

  join(control, me, count) {
    Object.assign(this, { control, me, count, active: true, heard: undefined });
    this.awaitBaton();
  }

  awaitBaton() {
    const { control } = this;
    for (let seen = Atomics.load(control, Control.Baton); seen !== this.me; ) {
      if (control[Control.Verdict] !== 0) this.abandon();
      Atomics.wait(control, Control.Baton, seen);
      seen = Atomics.load(control, Control.Baton);
    }
  }

  abandon() {
    this.active = false;
    throw ABANDONED;
  }

  end(verdict) {
    this.control[Control.Verdict] ||= verdict;
    this.pass(NOBODY - 1);
  }

  pass(thread) {
    Atomics.store(this.control, Control.Baton, thread);
    Atomics.notify(this.control, Control.Baton);
  }

  /** Option 0 is for the running thread to go on, if it can. */
  choose() {
    const { control, me, count } = this;
    const order = Array.from({ length: count }, (_, index) => (me + index) % count);
    let ready = order.filter((thread) => control[Control.State + thread] === 0);
    if (ready.length === 0) {
      ready = order.filter((thread) => control[Control.HasTimeout + thread] === 1).slice(0, 1);
      if (ready.length === 0) return NOBODY;
    }
    if (ready.length === 1) return ready[0];
    const made = control[Control.Made]++;
    const at = Control.Choices + 2 * made;
    if (made >= control[Control.Dictated]) control[at] = 0;
    control[at + 1] = ready.length;
    return ready[control[at]];
  }

  step() {
    if (!this.active) {
      if (this.control?.[Control.Verdict]) throw ABANDONED;
      return;
    }
    const isEndless = ++this.control[Control.Steps] >= MOST_STEPS;
    const next = isEndless ? NOBODY : this.choose();
    if (next === this.me) return;
    if (next === NOBODY) this.end(isEndless ? Verdict.Endless : Verdict.Stuck);
    else this.pass(next);
    this.awaitBaton();
  }

  /** Returns false if the time ran out. */
  block(at, hasTimeout) {
    const { control, me } = this;
    control[Control.State + me] = at;
    control[Control.HasTimeout + me] = hasTimeout ? 1 : 0;
    control[Control.WasNotified + me] = 0;
    this.step();
    control[Control.State + me] = control[Control.HasTimeout + me] = 0;
    return control[Control.WasNotified + me] === 1;
  }

  listen(at) {
    this.control[Control.Listens + this.me] = at;
    return new Promise((resolve) => {
      this.heard = resolve;
    });
  }

  notify(at) {
    const { control } = this;
    for (let thread = 0; this.active && thread < this.count; thread++) {
      const isHeard = control[Control.Listens + thread] === at;
      if (isHeard) {
        control[Control.Listens + thread] = 0;
        control[Control.Heard + thread] = 1;
      }
      const state = control[Control.State + thread];
      if (state === at || (isHeard && state === IN_EVENT_LOOP)) {
        control[Control.State + thread] = 0;
        control[Control.WasNotified + thread] = 1;
      }
    }
  }

  /** What an event loop with nothing else to do would: waits for the pending waitAsync. */
  idle() {
    const heard = Control.Heard + this.me;
    if (this.control[heard] === 0) this.block(IN_EVENT_LOOP, false);
    this.control[heard] = 0;
    this.heard();
  }

  finish() {
    const { control, count } = this;
    control[Control.State + this.me] = DONE;
    const next = this.choose();
    const states = [...control.subarray(Control.State, Control.State + count)];
    this.active = false;
    if (next === NOBODY && states.some((state) => state !== DONE)) this.end(Verdict.Stuck);
    else this.pass(next);
  }
}

// One for the thread, though the runtime around it is evaluated afresh for each execution.
globalThis.gortConductor ??= new Conductor();
export const conductor = globalThis.gortConductor;
