// Loads the runtime's bundles, and the parser, under their real names. Compiling them is most of what gort adds to
// a program's start, so what V8 has compiled is kept: in memory for the other threads, and in a temporary file
// for the next process. None of the program's own code is kept.
// Without the file: the first result takes 1.19x. Without the memory: 1.07x, in a process that finds no file.

import buffers = require("node:buffer");
import fs = require("node:fs");
import os = require("node:os");
import path = require("node:path");
import vm = require("node:vm");
import threads = require("node:worker_threads");

type Boot = import("../runtime/host/boot").Boot;
type Core = typeof import("./core");

/** The first word is the length of the rest, once that has been written. */
const HEAD_BYTES = 8;

const boot: Boot | undefined = threads.workerData?.isGortThread ? threads.workerData : undefined;
const user = process.getuid?.();
/** What was compiled afresh. */
const unsaved: Compiled[] = [];

interface Compiled {
  readonly script: vm.Script;
  readonly filename: string;
  readonly content: Buffer;
  /** What the script was made from, if V8 took it. */
  readonly data: Uint8Array | undefined;
}

/** What has not been written for this long is deleted, and is made again if it is still in use. */
const KEPT_MS = 14 * 24 * 3600 * 1000;

/** V8 runs whatever is in a cache. So there is none unless its folder is this user's own, and closed to others. */
function findFolder(mayCreate: boolean): string | undefined {
  if (process.env.NODE_DISABLE_COMPILE_CACHE) return undefined;
  try {
    const found = path.join(os.tmpdir(), `gort-${user ?? "code"}`);
    if (mayCreate) fs.mkdirSync(found, { recursive: true, mode: 0o700 });
    const stats = fs.lstatSync(found);
    const isPrivate = user === undefined || (stats.uid === user && (stats.mode & 0o077) === 0);
    return isPrivate && stats.isDirectory() ? found : undefined;
  } catch {
    return undefined;
  }
}

/** Most threads read no cache file, and need not load zlib. */
function checksum(data: string | Uint8Array): number {
  return (require("node:zlib") as typeof import("node:zlib")).crc32(data);
}

function cacheFile(filename: string, mayCreate = false): string | undefined {
  const folder = findFolder(mayCreate);
  const name = [path.basename(filename), checksum(filename), process.version, process.arch];
  return folder && path.join(folder, name.join("-"));
}

function prune(within: string): void {
  for (const entry of fs.readdirSync(within, { recursive: true, withFileTypes: true })) {
    const file = path.join(entry.parentPath, entry.name);
    if (entry.isFile() && Date.now() - fs.statSync(file).mtimeMs > KEPT_MS) fs.rmSync(file);
  }
}

/** A file starts with the source and its path, since V8 compares only the length, and keeps the old path. */
function readCache(filename: string, content: Buffer): Uint8Array | undefined {
  const file = cacheFile(filename);
  if (file === undefined) return undefined;
  try {
    const kept = fs.readFileSync(file);
    const end = content.length + Buffer.byteLength(filename);
    const data = kept.subarray(end + HEAD_BYTES);
    const isSame =
      content.equals(kept.subarray(0, content.length)) &&
      kept.toString("utf8", content.length, end) === filename;
    // V8 does not check the code that it is given, and a machine that stopped may have left blocks unwritten.
    return isSame && kept.readDoubleLE(end) === checksum(data) ? data : undefined;
  } catch {
    return undefined;
  }
}

/** Running the script only makes a function. If V8 has dropped its code, each later start would parse all of it. */
function cachedDataOf(script: vm.Script): Buffer {
  script.runInThisContext();
  return script.createCachedData();
}

function save(): void {
  while (unsaved.length > 0) {
    const { script, filename, content } = unsaved.pop() as Compiled;
    const file = cacheFile(filename, true);
    if (file === undefined) continue;
    const draft = `${file}-${process.pid}-${threads.threadId}`;
    try {
      const [data, head] = [cachedDataOf(script), Buffer.alloc(HEAD_BYTES)];
      head.writeDoubleLE(checksum(data));
      const whole = Buffer.concat([content, Buffer.from(filename), head, data]);
      fs.writeFileSync(draft, whole, { flag: "wx", mode: 0o600 });
      fs.renameSync(draft, file);
      if (unsaved.length === 0) prune(path.dirname(file));
    } catch {
      fs.rm(draft, () => {});
    }
  }
}

function run(
  filename: string,
  given: Uint8Array | undefined,
  local: (id: string) => unknown,
): [unknown, Compiled] {
  const content = fs.readFileSync(filename);
  const cachedData = given ?? readCache(filename, content);
  const body = content.toString(buffers.isAscii(content) ? "latin1" : "utf8");
  const text = `(function (exports, require, module, __filename, __dirname) {${body}\n})`;
  const script = new vm.Script(text, { filename, cachedData });
  const compiled = {
    script,
    filename,
    content,
    data: script.cachedDataRejected ? undefined : cachedData,
  };
  if (compiled.data === undefined) unsaved.push(compiled);
  const own = { exports: {} };
  script.runInThisContext()(own.exports, local, own, filename, path.dirname(filename));
  return [own.exports, compiled];
}

function fromMainThread(): Uint8Array | undefined {
  const memory = boot?.code;
  const length = memory ? Atomics.load(new Int32Array(memory, 0, 1), 0) : 0;
  return memory && length > 0 ? new Uint8Array(memory, HEAD_BYTES, length) : undefined;
}

function publish(data: Uint8Array, memory: SharedArrayBuffer): void {
  if (HEAD_BYTES + data.length > memory.byteLength) return;
  new Uint8Array(memory, HEAD_BYTES).set(data);
  Atomics.store(new Int32Array(memory, 0, 1), 0, data.length);
}

const packages = new Map<string, unknown>();

/** A copy that is gort's own, of a package that is CommonJS, and of what that requires. */
function loadPackage(id: string, from: string): unknown {
  const { createRequire, isBuiltin } = require("node:module") as typeof import("node:module");
  if (isBuiltin(id)) return require(id);
  const filename = createRequire(from).resolve(id);
  if (filename.endsWith(".json")) return require(filename);
  if (!packages.has(filename))
    packages.set(filename, run(filename, undefined, (inner) => loadPackage(inner, filename))[0]);
  return packages.get(filename);
}

/** The bundle asks for each of Node's modules many times, which took 3 ms of a thread's start. */
function rememberingRequire(): NodeJS.Require {
  const known = new Map<string, unknown>();
  const local = (id: string): unknown => {
    if (!id.startsWith("node:")) return require(id);
    if (!known.has(id)) known.set(id, require(id));
    return known.get(id);
  };
  return Object.assign(local, require);
}

function load(): Core {
  // Only Node's own loader knows of source maps, and only jest's of its sandbox.
  if (process.sourceMapsEnabled || vm.runInThisContext("process") !== process)
    return require("./core");
  const [core, { script, content, data }] = run(
    path.join(__dirname, "core.cjs"),
    fromMainThread(),
    rememberingRequire(),
  );
  (core as Core).useCompiledCode({
    bytes: 2 * content.length,
    fill: (memory, isAfresh) => publish((!isAfresh && data) || cachedDataOf(script), memory),
    save,
    folder: () => findFolder(true),
    load: (id) => loadPackage(id, __filename),
  });
  return core as Core;
}

export = load();
