import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { crc32, gzipSync } from "node:zlib";

/** @type {(block: Uint8Array) => Uint8Array} */
export default (block) => gzipSync(block);

/**
 * Passes a file's blocks of 1 MB through `transform`, and gives a checksum that depends on their order.
 * @type {(file: string, transform: (blocks: AsyncIterable<Uint8Array>) => AsyncIterable<Uint8Array>) => Promise<number>}
 */
export const checksumThrough = (file, transform) =>
  pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), transform, async (packed) => {
    let sum = 0;
    for await (const block of packed) sum = crc32(block, sum);
    return sum;
  });
