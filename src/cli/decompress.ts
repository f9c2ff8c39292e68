import { createGunzip } from "node:zlib";
import { messageOf, UserError } from "../model/errors.ts";
import { limited, readAll } from "../sources/files.ts";

interface Compression {
  name: string;
  /** How its data begins. No text begins so. */
  magic: Buffer;
  unpack(bytes: Buffer): AsyncIterable<Uint8Array>;
}

/** What Pulumi's backends compress state with. */
const COMPRESSIONS: Compression[] = [
  { name: "gzip", magic: Buffer.from("1f8b", "hex"), unpack: (bytes) => createGunzip().end(bytes) },
  { name: "zstd", magic: Buffer.from("28b52ffd", "hex"), unpack: unpackZstd },
];

/** The decoder does not report damage: it yields nothing, for ever. A sound file has hardly any empty pieces. */
const MAX_EMPTY_PIECES = 1000;

/** Node has zstd of its own only from version 22.15. */
async function* unpackZstd(bytes: Buffer): AsyncIterable<Uint8Array> {
  const decoder = new (await import("zstddec/stream")).ZSTDDecoder();
  await decoder.init();
  let empty = 0;
  for (const piece of decoder.decodeStreaming([bytes])) {
    if (piece.length === 0 && ++empty > MAX_EMPTY_PIECES) throw new Error("invalid data");
    yield piece;
  }
}

/** Unpacks a compressed file, whatever it is called, and returns any other as it is. `limit` is on the result. */
export async function decompress(bytes: Buffer, name: string, limit: number): Promise<Buffer> {
  const compression = COMPRESSIONS.find(({ magic }) => magic.equals(bytes.subarray(0, magic.length)));
  if (!compression) return bytes;
  try {
    return await readAll(limited(compression.unpack(bytes), { name: `${name}, unpacked,`, limit }));
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(
      `${name} is compressed with ${compression.name}, and is damaged or cut short: ${messageOf(error)}`,
    );
  }
}
