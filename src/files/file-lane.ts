// A lane whose items are the lines or the records of files. Its part is a stretch of a plain file, a whole gzip file, or
// a piece that the caller has read. A part has no items until the part before it has counted its own.

import { peek } from "../../runtime/codec/pack";
import { cellIn, indexOfBatch } from "../../runtime/jobs/batches";
import { type Counted, isCountedUpTo, numberPart } from "../../runtime/jobs/parts";
import { awaitJob, Job, locked, Part } from "../../runtime/jobs/record";
import { floats, words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { programNow } from "../../runtime/thread/alarm";
import { type Crew, Lane } from "../pipeline/lane";
import type { ItemPlace } from "../pipeline/source";
import type { Push } from "../pipeline/steps";
import { type Entry, endOfPart, entryAt, type FileSet } from "./file-set";
import { guessPart, type OpenFile, readPart } from "./parts";
import { errorIn, isBroken, placeIn, placeRun, type Run, runIn } from "./runs";
import { type Piece, runsOfFile } from "./sequence";
import { badText, Fault } from "./text";

const FIRST_BYTES = 32;
const MOST_BYTES = 1 << 20;
/** A whole file's items cannot be counted ahead, so this many indexes are set aside for them. They only keep the order. */
const INDEXES_OF_WHOLE_FILE = 2 ** 32;

const MOST_RECENT = 2;

/**
 * For each worker: the last runs that it has parsed, with the places at which their parts start. In a Map, a deleted run
 * could stay alive until the next full garbage collection.
 */
const recentRuns = new WeakMap<Crew, [from: number, run: Run][]>();

function fieldOf(record: number, field: number): number {
  return floats[(record + field) >> 1];
}

class FileLane extends Lane {
  private run: Run | undefined = undefined;
  /** Whether the part is a whole file, whose items no other worker can take. */
  private isWhole = false;
  private readonly recent: [from: number, run: Run][];
  private finalError: unknown = undefined;

  constructor(
    crew: Crew,
    private readonly files: FileSet | undefined,
  ) {
    super(crew);
    this.recent = recentRuns.get(crew) ?? [];
    recentRuns.set(crew, this.recent);
    this.size = FIRST_BYTES;
    this.groupsResults = files !== undefined && crew.extras.output === undefined;
    this.fit = (from, to) => (files ? endOfPart(files, from, to) : from + 1);
  }

  /** A Fault is its item's error. */
  private checking(push: Push): Push {
    return (item, index) => {
      if (!(item instanceof Fault)) return push(item, index);
      const error = errorIn(this.run as Run, index - this.base);
      if (item.isFinal) this.finalError = error;
      throw error;
    };
  }

  /** The worker's other lanes may take items of the same stretch, and need not parse it again. */
  private remember(run: Run): Run {
    const { recent } = this;
    // The thief would give its steps other items than the part's first worker has counted.
    if (this.isStolen && run.items.length !== this.length)
      throw badText(run.layout.name, "it was changed while it was read. Read a copy of it.");
    if (recent.push([fieldOf(this.part, Part.From), run]) > MOST_RECENT) recent.shift();
    return run;
  }

  private use(run: Run): void {
    this.run = run;
    this.items = run.items;
    this.length = run.items.length;
    this.push = run.items.some((item) => item instanceof Fault)
      ? this.checking(this.steps)
      : this.steps;
  }

  protected override begin(): Promise<unknown> | undefined {
    const from = fieldOf(this.part, Part.From);
    const entry = this.files && entryAt(this.files, from);
    this.isWhole = false;
    const known = this.isStolen ? this.recent.find(([each]) => each === from) : undefined;
    if (known !== undefined) return void this.use(known[1]);
    if (entry === undefined) return this.beginPiece();
    if (entry.open !== undefined) return this.beginStretch(entry, entry.open);
    return this.inTurn(() => {
      this.number({ count: 0, indexes: INDEXES_OF_WHOLE_FILE });
      return this.runWhole(entry, this.files as FileSet);
    });
  }

  /** A part that was taken from another worker has its indexes already. */
  private get isStolen(): boolean {
    return this.base >= 0;
  }

  private beginPiece(): Promise<unknown> | undefined {
    const input = words[this.part + Part.Input];
    let piece: Piece;
    enter();
    try {
      piece = peek(
        cellIn(input, fieldOf(this.part, Part.From) - indexOfBatch(input)),
        false,
      ) as Piece;
    } finally {
      leave();
    }
    this.use(this.remember(placeRun(runIn(piece.bytes, piece.layout, piece.isLast), piece.line)));
    return this.isStolen ? undefined : this.inTurn(() => this.number({ count: this.length }));
  }

  private beginStretch(entry: Entry, file: OpenFile): Promise<unknown> | undefined {
    const { part, crew } = this;
    const [from, to] = [Part.From, Part.To].map(
      (field) => fieldOf(part, field) - entry.from + file.start,
    );
    if (this.isStolen)
      return void this.use(
        this.remember(
          placeRun(readPart(file, fieldOf(part, Part.Start), to), fieldOf(part, Part.Line)),
        ),
      );
    const guess = guessPart(file, from, to);
    return this.inTurn(() => {
      const [start, line] =
        from === file.start
          ? [from, file.line]
          : locked(crew.job, (job) => [fieldOf(job, Job.NextStart), fieldOf(job, Job.NextLine)]);
      const run = placeRun(readPart(file, start, to, guess), line);
      const end = isBroken(run) ? file.size : start + run.byteCount;
      this.use(this.remember(run));
      return this.number({
        count: this.length,
        start,
        line,
        end,
        endLine: run.line + run.lineCount,
      });
    });
  }

  /** Calls `work` once all the parts before this one have been counted. */
  private inTurn(work: () => Promise<unknown> | undefined): Promise<unknown> | undefined {
    const { part, crew } = this;
    const waiting = awaitJob(crew.handle, Job.Held, (job) => isCountedUpTo(job, part));
    if (waiting !== undefined) {
      const since = programNow();
      return waiting.then(() => {
        // Otherwise a wait would make the next part smaller, and smaller parts make more waits.
        this.began += programNow() - since;
        return this.inTurn(work);
      });
    }
    this.results.checkWanted();
    return work();
  }

  private number(counted: Counted): undefined {
    this.setBase(numberPart(this.crew.job, this.part, counted, this.stride));
  }

  private async runWhole(entry: Entry, { format, names }: FileSet): Promise<void> {
    this.isWhole = true;
    for await (const [run] of runsOfFile(entry, format, { names })) {
      this.results.checkWanted();
      this.use(run);
      this.at = this.end = 0;
      for (let waiting = this.runItems(); waiting; waiting = this.runItems()) await waiting;
      this.base += run.items.length;
    }
  }

  protected override takeStride(): boolean {
    if (!this.isWhole) return super.takeStride();
    this.end = Math.min(this.length, this.at + this.stride);
    return this.end > this.at;
  }

  protected override lookAtClock(): Promise<unknown> | undefined {
    if (this.isWhole) this.results.checkWanted();
    return super.lookAtClock();
  }

  protected override placeOf(index: number): ItemPlace {
    return placeIn(this.run as Run, index - this.base);
  }

  protected override endsJob(error: unknown): boolean {
    return (error !== undefined && error === this.finalError) || super.endsJob(error);
  }

  protected override sizeFor(count: number): number {
    const bytes = fieldOf(this.part, Part.To) - fieldOf(this.part, Part.From);
    this.run = undefined;
    // A part with no item lies within a long one.
    return Math.min(
      MOST_BYTES,
      (count * bytes) / ((this.isWhole ? this.done : this.length) || 0.5),
    );
  }
}

/** @internal `files` is undefined if the caller feeds the job with pieces. */
export function createFileLane(crew: Crew, files: FileSet | undefined): Lane {
  return new FileLane(crew, files);
}
