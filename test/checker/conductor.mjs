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
  /** 0 during a scenario's prelude, which has one schedule. */
  IsExploring: 5,
  /** In milliseconds. It moves only when a wait's time runs out. */
  Clock: 6,
  /** For each thread: 0 ready, DONE, or the address that it is blocked on. */
  State: 8,
  /** For each thread: when its wait's time runs out, or 0. */
  Deadline: 16,
  WasNotified: 24,
  /** For each thread: the address of its pending waitAsync, and whether that has been notified. */
  Listens: 32,
  Heard: 40,
  /** For each thread: 1 when it is to look at the baton. */
  Called: 48,
  /** How many accesses the shadow has numbered. */
  Accesses: 56,
  /** The access with which the last one conflicted, and the access whose stack is wanted. */
  Earlier: 57,
  Traced: 58,
  /** 1 if threads may be switched at plain accesses too. */
  SwitchesAtPlain: 59,
  /** For each choice: the option taken, and how many there were. */
  Choices: 64,
};
export const Verdict = { Stuck: 1, Endless: 2, Failed: 3, Exited: 4 };
export const THREADS = 4;
export const MOST_STEPS = 20_000;
/** A step may bring two choices: of a thread, and of a value. */
export const CONTROL_WORDS = Control.Choices + 4 * MOST_STEPS;
const NOBODY = -1;
const DONE = -1;
const IN_EVENT_LOOP = -2;
/** A wait with no more than this left may run out though other threads can run. */
const SHORT_WAIT_MS = 20;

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
    while (Atomics.load(control, Control.Baton) !== this.me) {
      if (control[Control.Verdict] !== 0) this.abandon();
      Atomics.wait(control, Control.Called + this.me, 0);
      Atomics.store(control, Control.Called + this.me, 0);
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

  fail() {
    this.end(Verdict.Failed);
    this.abandon();
  }

  pass(thread) {
    Atomics.store(this.control, Control.Baton, thread);
    for (let each = 0; each < this.count; each++) {
      if (thread >= 0 && each !== thread) continue;
      Atomics.store(this.control, Control.Called + each, 1);
      Atomics.notify(this.control, Control.Called + each);
    }
  }

  now() {
    return this.control?.[Control.Clock] ?? 0;
  }

  beginExploring() {
    this.control[Control.IsExploring] = 1;
  }

  /** The threads that may go next: this one first if it can, and last those whose time may run out. */
  options() {
    const { control, me, count } = this;
    const [ready, timed] = [[], []];
    const deadlineOf = (thread) => control[Control.Deadline + thread];
    for (let index = 0; index < count; index++) {
      const thread = (me + index) % count;
      if (control[Control.State + thread] === 0) ready.push(thread);
      else if (deadlineOf(thread) !== 0) timed.push(thread);
    }
    timed.sort((a, b) => deadlineOf(a) - deadlineOf(b));
    for (const thread of timed) {
      if (ready.length === 0 || deadlineOf(thread) - this.now() <= SHORT_WAIT_MS)
        ready.push(thread);
    }
    return ready;
  }

  choose() {
    const ready = this.options();
    return ready.length === 0 ? NOBODY : ready[this.pick(ready.length)];
  }

  /** Which of `count` options the schedule takes. Any but the first counts as a forced switch. */
  pick(count) {
    const { control } = this;
    if (count === 1 || control[Control.IsExploring] === 0) return 0;
    const made = control[Control.Made]++;
    const at = Control.Choices + 2 * made;
    if (made >= control[Control.Dictated]) control[at] = 0;
    control[at + 1] = count;
    return control[at];
  }

  stepAtPlainAccess() {
    const { active, control } = this;
    if (active && control[Control.SwitchesAtPlain] && control[Control.IsExploring]) this.step();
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
  block(at, timeout) {
    const { control, me } = this;
    const deadline = Number.isFinite(timeout) ? this.now() + Math.max(1, Math.ceil(timeout)) : 0;
    control[Control.State + me] = at;
    control[Control.Deadline + me] = deadline;
    control[Control.WasNotified + me] = 0;
    this.step();
    control[Control.State + me] = control[Control.Deadline + me] = 0;
    if (control[Control.WasNotified + me] === 1) return true;
    control[Control.Clock] = Math.max(this.now(), deadline);
    return false;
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

  /** Settles the pending waitAsync if it has been notified, and returns whether it had. */
  hear() {
    if (this.control[Control.Heard + this.me] === 0) return false;
    this.control[Control.Heard + this.me] = 0;
    this.heard();
    return true;
  }

  /** What an event loop with nothing else to do would: waits for a notify, or for its next timer. */
  idle(timeout) {
    this.block(IN_EVENT_LOOP, timeout);
  }

  /** The main thread has ended, and takes the others with it. */
  exit() {
    this.active = false;
    this.end(Verdict.Exited);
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
