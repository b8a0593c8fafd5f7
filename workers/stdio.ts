// Node would send this thread's output through the main thread, late. It goes straight out instead.

import { writeWhole } from "../runtime/host/output";

type Chunk = { chunk: string | Uint8Array; encoding: BufferEncoding };

function toBytes({ chunk, encoding }: Chunk): Uint8Array {
  return typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
}

function redirect(stream: NodeJS.WriteStream, descriptor: number, colourDepth: number): void {
  const write = (chunks: Chunk[], done: (error?: Error) => void): void => {
    try {
      writeWhole(descriptor, Buffer.concat(chunks.map(toBytes)));
    } catch (error) {
      done(error as Error);
      return;
    }
    done();
  };
  stream._writev = write;
  stream._write = (chunk, encoding, done) => write([{ chunk, encoding }], done);
  if (colourDepth > 0) Object.assign(stream, { isTTY: true, getColorDepth: () => colourDepth });
}

export function redirectOutput(colourDepths: readonly number[]): void {
  redirect(process.stdout, 1, colourDepths[0]);
  redirect(process.stderr, 2, colourDepths[1]);
}
